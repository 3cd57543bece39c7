"""The calls that most programs need."""

import warnings
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .experiments.design import Design
from .experiments.runner import ensure_trained
from .experiments.sweep import tidy
from .experiments.workers import Workers
from .generative import Runs
from .generative.measures import caution
from .machine import one_thread
from .science import Dynamics, Model, Paths, Task, checks, get_task, make_recipe, running
from .science.dynamics import checked_dynamics
from .store import loading
from .store.networks import NetworkSpec, TrainedModel


@partial(checks.explained, passes_to=make_recipe)
def train(task: str | Task, seed: int = 0, **training: Any) -> TrainedModel:
    """The network for `task` and `seed`: shipped, stored, or else trained now and stored.

    Training settings, each the task's or the cell's own by default: `cell` ("leaky", "gru" or
    "layer_norm"), `activation` ("relu" or "tanh"), `leak`, `units`, `noise`, `masking` (the final
    k), `epochs` (a total, or one count for each k), `device` and `recipe`. That is "default",
    "quick", "reference" for the authors' own through autograd, or "generative" for replay that
    moves as the animal of a `Recording` or an `AgentWalk` does.
    """
    task = get_task(task).for_recipe(training.get("recipe", "default"))
    spec = NetworkSpec(task, make_recipe(task, **training), checks.count("seed", seed, 0))
    _warn_if_meagre([task])
    ensure_trained([spec], Workers(1))
    return spec.load()


@checks.explained
def load(path: str | PathLike, task: str | Task | None = None) -> TrainedModel:
    """The network in the file at `path`, which any release may have written.

    A built-in task or a `Maze` is made again from the file. Of another task a file holds only
    where replay starts, and one of format 1 not even that. Give that `task` to have all of it.
    """
    checks.instance("path", path, str | PathLike, "the path of a network's file")
    return loading.load(Path(path).expanduser(), None if task is None else get_task(task))


@partial(checks.explained, advice="Replay settings go in dynamics=Dynamics(friction=...).")
def replay(
    model: TrainedModel,
    dynamics: Dynamics | None = None,
    *,
    n_paths: int | None = None,
    steps: int | None = None,
) -> Paths:
    """Replay: `positions` (n_paths, steps + 1, dimensions), and the `routes` they were cued for.

    A position is NaN once its path has diverged, and while a network of tuned cells has no bump.
    Starts and noise depend on the network's seed and `n_paths` alone. So calls differ only by
    `dynamics`, and a short replay is the beginning of a long one.
    """
    checks.instance("model", model, Model, "a network from train or load")
    n_paths = model.task.default_paths if n_paths is None else n_paths
    running.check_size(n_paths, steps := model.task.horizon if steps is None else steps)
    with one_thread():
        dynamics, starts = checked_dynamics(dynamics), running.awake_paths(model, n_paths, 1)
        decoded = running.replay_from(model, starts, dynamics, steps)
    return Paths(np.where(decoded.has_bump[..., None], decoded.positions, np.nan), starts.routes)


@partial(checks.explained, passes_to=make_recipe)
def run(
    tasks: str | Task | Sequence[str | Task],
    seeds: int | Sequence[int] = (0, 1, 2, 3, 4),
    *,
    frictions: float | Sequence[float] | None = None,
    adaptation_strengths: float | Sequence[float] | None = None,
    adaptation_tau: float | None = None,
    reading: str = "fast",
    step_size: float = 1.0,
    rule: str = "heavy_ball",
    n_paths: int | None = None,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **training: Any,
) -> pd.DataFrame:
    """Measure replay over a grid of frictions and strengths; return the rows of `results.csv`.

    One value stands for a list of it. What is None comes from the task and the `reading` of
    adaptation: "fast", "slow" or "printed". `step_size` and `rule` are those of `Dynamics`.
    `workers` is a number of local processes, and `scheduler` a Dask address. Training settings
    are those of `train`.
    """
    grid = frictions, adaptation_strengths, adaptation_tau, reading, step_size, rule
    chosen = list(map(get_task, checks.listed("tasks", tasks, low=0)))
    design = Design(chosen, seeds, *grid, n_paths, steps, training, Workers(workers, scheduler))
    plans = [design.plan(task, design.grid(task)) for task in chosen]
    _warn_if_meagre([plan.task for plan in plans])
    return tidy([row for sweep in design.fill(plans) for row in sweep.rows()])


def _warn_if_meagre(tasks: list[Task]) -> None:
    for task in tasks:
        if isinstance(task, Runs) and (reason := caution(task)):
            warnings.warn(f"{task.name}: {reason}", stacklevel=4)  # at the user's own call
