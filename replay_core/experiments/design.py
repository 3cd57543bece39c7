"""A user's choices for one run. What they leave open comes from the task."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from ..science import STEPS, Dynamics, Task, checks, make_recipe, running
from . import runner
from .shipped import default_seeds
from .sweep import Sweep
from .workers import Workers


def _chosen(*options: Any) -> Any:
    return next(option for option in options if option is not None)


def size(task: Task, n_paths: int | None, steps: int | None, least: int = STEPS) -> tuple[int, int]:
    """How many paths to measure, and how many steps: the task's own numbers, or checked ones."""
    n_paths = _chosen(n_paths, max(task.default_paths, 2 * task.n_routes))
    n_paths = checks.count(f"n_paths for {task.name}", n_paths, 2 * task.n_routes, "paths")
    steps = checks.count("steps", _chosen(steps, task.horizon), least, "steps")
    running.check_size(n_paths, steps)
    return n_paths, steps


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
            if (given := getattr(self, name)) is not None:
                limit = "seeds" if name == "seeds" else "grid points"
                object.__setattr__(self, name, checks.listed(name, given, limit))

    @property
    def own_adaptation(self) -> bool:
        """Whether the user has set adaptation, so that the named readings no longer apply."""
        return self.adaptation_strengths is not None or self.adaptation_tau is not None

    def grid(self, task: Task, reading: str | None = None) -> list[Dynamics]:
        """Every friction with every strength."""
        strengths, tau = task.grid.adaptation(reading or self.reading)
        strengths, tau = self.adaptation_strengths or strengths, _chosen(self.adaptation_tau, tau)
        frictions = self.frictions or task.grid.frictions
        checks.count("The grid's size", len(frictions) * len(strengths), limit="grid points")
        pairs = product(frictions, strengths)
        return [Dynamics(*pair, tau, self.step_size, rule=self.rule) for pair in pairs]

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
        task = task.for_recipe(training.get("recipe", "default"))
        checks.count("The grid's size", len(settings), 0, "grid points")
        seeds = self.seeds or usual_seeds or default_seeds(task)
        seeds = tuple(dict.fromkeys(checks.count("seed", seed, 0) for seed in seeds))
        n_paths, steps = size(
            task, usual_paths if self.n_paths is None else self.n_paths, self.steps
        )
        recipe = make_recipe(task, **training)
        return Sweep(task, recipe, seeds, settings, n_paths, steps)

    def fill(self, sweeps: Iterable[Sweep]) -> list[Sweep]:
        return runner.fill(list(sweeps), self.workers)
