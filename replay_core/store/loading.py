"""Open a network's file without the program that made it."""

import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..generative import MazeRuns, Runs, Trials
from ..released.formats import describe_version_1
from ..science import InputError, Model, checks, running
from ..science.cells import CELLS, Architecture
from ..science.codes import CODES, Code
from ..science.recipe import STEPS, Recipe, Tuning
from ..science.spaces import Ring, Space
from ..science.tasks.base import LABELS, Paths, Task, get_task
from ..science.tasks.mazes import TMAZE, Maze
from ..science.training.settings import cell_fields
from . import files, keys
from .networks import TrainedModel, assemble


def describe(model: Model, recipe: Recipe) -> dict[str, Any]:
    """What a file needs, besides its key and its arrays, to be opened and replayed."""
    task, code = model.task, model.code
    settings = {each.name: getattr(code, each.name) for each in fields(code)[1:]}
    description: dict = {"name": task.name, "recipe": asdict(recipe), "horizon": task.horizon}
    description |= {"code": [type(code).__name__, settings], "ring": isinstance(task.space, Ring)}
    if description["recipe"]["architecture"].pop("own_cell"):
        description["own_cell"] = True
    description["step_seconds"] = task.step_seconds
    if type(task) not in (Maze, MazeRuns) and not _same(task, _built_in(task.name, recipe)):
        starts = running.awake_paths(model, task.default_paths, 1)
        description["starts"] = [starts.positions[:, 0].tolist(), starts.routes.tolist()]
    return description


def _same(task: Task, other: Task | None) -> bool:
    return other is not None and type(task) is type(other) and task.identity() == other.identity()


def _as_trained(task: Task, recipe: Recipe) -> Task:
    if not recipe.scoring:
        return task
    runs = task.for_recipe("generative")
    assert isinstance(runs, Runs) and recipe.architecture.retention
    return runs.refined(round(1 / (1 - recipe.architecture.retention)))


def _built_in(name: str, recipe: Recipe) -> Task | None:
    with suppress(InputError):  # a user's animal may have a maze's name
        return _as_trained(get_task(name), recipe) if name in LABELS else None
    return None


@dataclass(eq=False)
class StoredTask(Task):
    """Stands in for a task that only the user's program can make. It has enough to replay."""

    name: str
    description: dict[str, Any]
    landmarks: torch.Tensor

    def __post_init__(self) -> None:
        self.space = Ring() if self.description.get("ring") else Space()
        self.horizon = self.description["horizon"]
        self.step_seconds = self.description.get("step_seconds")
        self.default_paths = len(self.description.get("starts", [[0]])[0])

    def identity(self) -> dict[str, Any]:
        raise InputError(
            f"The network's file does not hold the paths of {self.name!r}. Give the task that it"
            " was trained on: load(path, task=...)."
        )

    def code(self, units: int, rng: np.random.Generator) -> Code:
        kind, settings = self.description["code"]
        return CODES[checks.one_of("code", kind, CODES)](self.landmarks, **settings)

    def sample(
        self, n_paths: int, rng: np.random.Generator, steps: int = STEPS, training: bool = False
    ) -> Paths:
        """The stored starts in turn. What followed them is not known."""
        if training or "starts" not in self.description:
            self.identity()
        starts, routes = map(np.array, self.description["starts"])
        chosen = np.arange(n_paths) % len(starts)
        positions = np.full((n_paths, steps + 1, starts.shape[1]), np.nan)
        positions[:, 0] = starts[chosen]
        return Paths(positions, routes[chosen])


def load(path: Path, task: Task | None, cell: Any = None) -> TrainedModel:
    record = files.read(path)
    stored = record.metadata
    if "recipe" not in stored:
        raise files.StoreError(f"{path} holds a checkpoint or a measurement, not a network.")
    description = stored.get("description") or describe_version_1(
        path.stem, stored["recipe"], record.arrays["landmarks"]
    )
    settings = description["recipe"]
    parts = {"architecture": _architecture(path, description, cell)}
    others = {"epochs": tuple(settings["epochs"]), "tuning": Tuning(**settings.get("tuning", {}))}
    recipe = Recipe(**settings | parts | others)

    def fits(task: Task) -> bool:
        origin = keys.origin(task, recipe, stored["seed"])
        compared = stored.keys() & {"task", "behaviour"}
        return all(files.digest(origin.get(key)) == files.digest(stored[key]) for key in compared)

    if task is not None and recipe.scoring and "trials" not in stored["task"]:
        runs = task.for_recipe("generative")  # released versions knew nothing of trials
        task = runs.as_runs() if isinstance(runs, Trials) else runs
    if task is not None and not fits(task := _as_trained(task, recipe)):
        raise InputError(f"{path} was trained on another task than this {task.name!r}.")
    name = description["name"]
    if task is None and "starts" not in description:
        # A version 1 file has its task's name only in its own, which may have been changed.
        names = [name, *LABELS] if description.get("name_is_a_guess") else [name]
        task = next(filter(fits, filter(None, (_built_in(each, recipe) for each in names))), None)
        if task is None and stored["task"].keys() >= TMAZE.identity().keys():
            task = Maze(name, **{key: stored["task"][key] for key in TMAZE.identity()})
        elif task is None and (routes := stored["task"].get("runs", {}).get("routes")):
            task = _as_trained(Maze(name, routes), recipe)
    if task is not None and "definition" in stored:
        now = keys.origin(task, recipe, stored["seed"]).get("definition")
        if now != stored["definition"]:
            warnings.warn(f"Your task or cell has changed since {path} was trained.", stacklevel=4)
    task = task or StoredTask(name, description, torch.tensor(record.arrays["landmarks"]))
    return assemble(task, recipe, stored["seed"], record)


def _architecture(path: Path, description: dict[str, Any], cell: Any) -> Architecture:
    stored = Architecture(**description["recipe"]["architecture"])
    if own := cell is not None and cell_fields(cell).get("own_cell"):
        return replace(stored, own_cell=own)
    if description.get("own_cell") or stored.cell not in CELLS:
        raise InputError(
            f"{path} holds the weights of your own cell {stored.cell!r}, but not its code. Give the"
            " class: load(path, cell=...)."
        )
    if cell is not None and cell_fields(cell)["cell"] != stored.cell:
        raise InputError(f"{path} holds a {stored.cell} cell, and not {cell!r}.")
    return stored
