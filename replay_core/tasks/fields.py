"""Open fields, which a network sees through place cells; and the authors' random walk in one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .base import STEPS, Grid, Paths, Task

BOX = 2.2
FIELD_WIDTH = 0.2
STEP_SECONDS = 0.02
CENTRE_PULL = 0.05
SETTLING_STEPS = 2  # discarded: the authors' awake lengths and reach time are those that follow
GOAL_RING = (0.2, 0.45)

BIASED_GRID = Grid((1.0, 0.8, 0.6, 0.5), (0.0, 1.0, 3.0, 5.0), (0.0, 0.01, 0.02, 0.03))
UNBIASED_GRID = Grid(printed=(0.0, 0.1, 0.2, 0.3), slow=(0.0, 0.005, 0.01))


class OpenField(Task):
    """A rectangle of place cells. A biased rat heads for a ring around its centre."""

    horizon = 500
    default_paths = 40
    biased: bool = False

    @property
    def bounds(self) -> np.ndarray:
        """[[left, bottom], [right, top]] in metres."""
        return np.array([[-BOX / 2] * 2, [BOX / 2] * 2])

    @property
    def size(self) -> float:
        return float(np.sqrt(np.ptp(self.bounds, axis=0).prod()))

    @property
    def field_width(self) -> float:
        """Place fields grow with the arena, so that the cells always overlap alike."""
        return FIELD_WIDTH * self.size / BOX

    @property
    def grid(self) -> Grid:  # type: ignore[override]
        return BIASED_GRID if self.biased else UNBIASED_GRID

    @property
    def masking(self) -> int:  # type: ignore[override]
        return 3 if self.biased else 6

    def at_goal(self, paths: Paths) -> np.ndarray | None:
        if not self.biased:
            return None
        radius = np.linalg.norm(paths.positions - self.bounds.mean(axis=0), axis=-1)
        return (GOAL_RING[0] < radius) & (radius < GOAL_RING[1])


@dataclass(frozen=True)
class ReferenceWalk(OpenField):
    """The walk behind the paper's numbers (Krishna et al., 2024), for all paths at once."""

    name: str
    biased: bool

    def sample(
        self, n_paths: int, rng: np.random.Generator, steps: int = STEPS, training: bool = False
    ) -> Paths:
        steps += SETTLING_STEPS
        # Positions and headings are complex numbers: x + iy, and a unit vector.
        positions = np.empty((steps + 1, n_paths), complex)
        positions[0] = rng.uniform(-BOX / 2, BOX / 2, (n_paths, 2)) @ [1, 1j]
        heading = np.exp(2j * np.pi * rng.random(n_paths))
        strides = STEP_SECONDS * rng.rayleigh(0.26 * np.pi, (steps, n_paths))
        turns = np.exp(1j * STEP_SECONDS * rng.normal(0, 11.52, (steps, n_paths)))
        for t in range(steps):
            here, stride = positions[t], strides[t]
            x, y = abs(here.real), abs(here.imag)
            near = np.maximum(x, y) > BOX / 2 - 0.03
            if near.any():
                outward = np.where(x > y, np.sign(here.real), 1j * np.sign(here.imag))
                approach = heading * outward.conj()
                blocked = near & (approach.real > 0)
                heading = np.where(blocked, outward * np.where(approach.imag < 0, -1j, 1j), heading)
                stride = np.where(blocked, stride / 4, stride)
            positions[t + 1] = here * (1 - CENTRE_PULL * self.biased) + stride * heading
            heading = heading * turns[t]
        kept = positions[SETTLING_STEPS:].T
        return Paths(np.stack([kept.real, kept.imag], -1), np.zeros(n_paths, int))

    def identity(self) -> dict[str, Any]:
        return {"walk": "reference", "biased": self.biased}
