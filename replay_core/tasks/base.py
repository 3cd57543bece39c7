"""What every task provides: awake paths, a notion of arriving, and its default settings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..checks import one_of

STEPS = 100
"""The length of a training path, and the span over which fidelity is measured."""

READINGS = ("fast", "slow", "printed")
FAST_DIVISOR = 99
"""The `fast` reading's strengths are the paper's, divided by its tau - 1."""


class Paths(NamedTuple):
    positions: np.ndarray  # (paths, steps + 1, 2)
    routes: np.ndarray  # (paths,): which route each takes; all 0 in an open field


@dataclass(frozen=True)
class Grid:
    """A task's default frictions, and its adaptation strengths under each reading."""

    frictions: tuple[float, ...] = (1.0, 0.9, 0.8, 0.7)
    printed: tuple[float, ...] = (0.0, 0.5, 1.0)
    slow: tuple[float, ...] = (0.0, 0.01, 0.02)

    def adaptation(self, reading: str) -> tuple[tuple[float, ...], float]:
        """The strengths and the time constant of one reading, as they enter the update."""
        return {
            "fast": (tuple(b / FAST_DIVISOR for b in self.printed), 1.0),
            "slow": (self.slow, 50.0),
            "printed": (self.printed, 100.0),
        }[one_of("reading", reading, READINGS)]


class Task(ABC):
    name: str
    grid: Grid
    masking: int
    horizon: int  # steps of a long replay
    default_paths: ClassVar[int]

    @abstractmethod
    def sample(
        self, n_paths: int, rng: np.random.Generator, steps: int = STEPS, training: bool = False
    ) -> Paths:
        """Awake paths. Those drawn for `training` never overlap the others."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Everything about the task that shapes a network trained on it."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The arena's scale of length."""

    def check_steps(self, steps: int) -> None:  # noqa: B027
        """Refuse a length of awake path that the task cannot supply."""

    def at_goal(self, paths: Paths) -> np.ndarray | None:
        """Where each path is at its goal, as (paths, steps + 1) booleans; None if it has none."""
        return None
