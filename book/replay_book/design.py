"""A reader's choices for one run of a chapter. What they leave open comes from the task."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from replay_core.experiments import plans
from replay_core.experiments.table import network_columns
from replay_core.experiments.workers import Workers
from replay_core.science import Dynamics, InputError, Maze, Task, checks, make_recipe

from . import cached
from .shipped import RATS, REFERENCE_SEEDS
from .sweep import Sweep


@dataclass(frozen=True)
class Design:
    tasks: Sequence[Task] = ()
    seeds: Any = None
    frictions: Any = None
    adaptation_strengths: Any = None
    adaptation_tau: float | None = None
    reading: str = "fast"
    step_size: float = 1.0
    rule: str = "heavy_ball"
    n_paths: int | None = None
    steps: int | None = None
    training: dict[str, Any] = field(default_factory=dict)
    workers: Workers = field(default_factory=Workers)

    def __post_init__(self) -> None:
        for name in ("seeds", "frictions", "adaptation_strengths"):
            object.__setattr__(self, name, plans.listed(name, getattr(self, name)))

    @property
    def own_adaptation(self) -> bool:
        """Whether the user has set adaptation, so that the named readings no longer apply."""
        return self.adaptation_strengths is not None or self.adaptation_tau is not None

    def grid(self, task: Task, reading: str | None = None) -> list[Dynamics]:
        """Every friction with every strength."""
        axes = self.frictions, self.adaptation_strengths, self.adaptation_tau
        reading = reading or self.reading
        return plans.grid(task, *axes, reading, step_size=self.step_size, rule=self.rule)

    def plan(
        self,
        task: Task,
        settings: Iterable[Dynamics],
        usual_seeds: Sequence[int] | None = None,
        usual_paths: int | None = None,
        **training: Any,
    ) -> Sweep:
        """An empty sweep. Whatever can be refused is refused here, before any work."""
        settings, training = tuple(dict.fromkeys(settings)), self.training | training
        checks.count("The grid's size", len(settings), 0, "grid points")
        is_a_maze, task = isinstance(task, Maze), task.for_recipe(training.get("recipe", "default"))
        given = self.seeds or usual_seeds or plans.default_seeds(task)
        seeds = tuple(dict.fromkeys(checks.count("seed", seed, 0) for seed in given))
        sizes = plans.size(task, usual_paths if self.n_paths is None else self.n_paths, self.steps)
        recipe = make_recipe(task, **training)
        if is_a_maze and recipe.scoring:
            raise InputError(
                f"The chapters measure {task.name!r} along cued routes, and the generative recipe"
                " gives no cue. Choose another recipe, or call replay_core.run."
            )
        sweep = Sweep(task, network_columns(task, recipe), seeds, settings, *sizes, recipe=recipe)
        if self.takes_stored_seeds(sweep):
            stored = (s for s in seeds if s in REFERENCE_SEEDS or sweep.spec(s).path.is_file())
            sweep.seeds = tuple(stored)
        return sweep

    def takes_stored_seeds(self, sweep: Sweep) -> bool:
        """By the authors' recipe a rat's seed takes hours to train, so it has to be asked for."""
        task = sweep.task
        return not self.seeds and task.name in RATS and sweep.recipe == task.recipes()["reference"]

    def fill(self, sweeps: Iterable[Sweep]) -> list[Sweep]:
        cached.fill(sweeps := list(sweeps), self.workers)
        return sweeps
