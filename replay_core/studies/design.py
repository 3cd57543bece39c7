"""A reader's choices for one run. What they leave open comes from the task."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..experiments import runner
from ..experiments.shipped import default_seeds
from ..experiments.sweep import Sweep
from ..experiments.workers import Workers
from ..running import Setting
from ..tasks.base import Task


@dataclass(frozen=True)
class Design:
    tasks: Sequence[Task] = ()
    seeds: Sequence[int] | None = None
    frictions: Sequence[float] | None = None
    adaptation_strengths: Sequence[float] | None = None
    adaptation_tau: float | None = None
    reading: str = "fast"
    n_paths: int | None = None
    steps: int | None = None
    training: dict[str, Any] = field(default_factory=dict)
    workers: Workers = field(default_factory=Workers)

    @property
    def own_adaptation(self) -> bool:
        """Whether the reader has set adaptation, so that the named readings no longer apply."""
        return self.adaptation_strengths is not None or self.adaptation_tau is not None

    def grid(self, task: Task, reading: str | None = None) -> list[Setting]:
        adaptation = self.adaptation_strengths, self.adaptation_tau
        return runner.grid(task, reading or self.reading, self.frictions, *adaptation)

    def plan(
        self,
        task: Task,
        settings: Iterable[Setting],
        usual_seeds: Sequence[int] | None = None,
        usual_paths: int | None = None,
        **training: Any,
    ) -> Sweep:
        seeds = self.seeds or usual_seeds or default_seeds(task)
        sizes = self.n_paths or usual_paths, self.steps
        return runner.plan(task, seeds, settings, *sizes, **self.training | training)

    def fill(self, sweeps: Iterable[Sweep]) -> list[Sweep]:
        return list(runner.fill(list(sweeps), self.workers))
