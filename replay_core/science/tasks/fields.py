"""Open fields, which a network sees through place cells; and the authors' random walk in one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..cells import Architecture
from ..codes import Code, PlaceCells
from ..recipe import STEPS, Recipe, Tuning
from .base import Grid, Paths, Task, register

BOX = 2.2
N_CELLS = 512
FIELD_WIDTH = 0.2
STEP_SECONDS = 0.02
CENTRE_PULL = 0.05
SETTLING_STEPS = 2  # we drop these first steps, since the authors' awake values then match ours
GOAL_RING = (0.2, 0.45)  # in the paper's box; like the fields, it grows with the arena

BIASED_GRID = Grid((1.0, 0.8, 0.6, 0.5), (0.0, 1.0, 3.0, 5.0), (0.0, 0.01, 0.02, 0.03))
UNBIASED_GRID = Grid(printed=(0.0, 0.1, 0.2, 0.3), slow=(0.0, 0.005, 0.01))


class OpenField(Task):
    """A rectangle or a line of place cells. A biased rat heads for a ring around its centre."""

    horizon, default_paths, n_routes = 500, 40, 1
    units, noise = 512, 0.01
    biased: bool = False

    @property
    def bounds(self) -> np.ndarray:
        return np.array([[-BOX / 2] * 2, [BOX / 2] * 2])

    @property
    def size(self) -> float:
        sides = np.ptp(self.bounds, axis=0)
        return float(np.sqrt(sides[0] * sides[-1]))  # of a line, its length

    @property
    def field_width(self) -> float:
        """Place fields grow with the arena, so that the cells always overlap alike."""
        return FIELD_WIDTH * self.size / BOX

    @property
    def input_scale(self) -> float:  # type: ignore[override]
        """Displacements grow with the arena, so the input weights must shrink with it."""
        return BOX / self.size

    @property
    def family(self) -> str:  # type: ignore[override]
        return "biased" if self.biased else "unbiased"

    @property
    def grid(self) -> Grid:  # type: ignore[override]
        return BIASED_GRID if self.biased else UNBIASED_GRID

    @property
    def masking(self) -> int:  # type: ignore[override]
        return 3 if self.biased else 6

    @property
    def goal_circles(self) -> list:  # type: ignore[override]
        return [(self.centre, radius * self.size / BOX) for radius in GOAL_RING if self.biased]

    def at_goal(self, paths: Paths) -> np.ndarray | None:
        if not self.biased:
            return None
        (centre, inner), (_, outer) = self.goal_circles
        radius = np.linalg.norm(paths.positions - centre, axis=-1)
        return (inner < radius) & (radius < outer)

    def code(self, units: int, rng: np.random.Generator) -> Code:
        centres = rng.uniform(self.bounds[0], self.bounds[1], (N_CELLS, self.bounds.shape[1]))
        return PlaceCells(torch.tensor(centres).float(), self.field_width)

    def recipes(self) -> dict[str, Recipe]:
        architecture = Architecture(self.units, "plain_relu", True, self.noise, retention=0.8)
        masking, (total, rate) = self.masking, (2000, 4e-3) if self.biased else (3600, 3e-3)
        early = round(0.3 * total / (masking - 1))
        stages = (early,) * (masking - 1) + (total - early * (masking - 1),)
        tuning = population_tuning(inputs=40, readout=0.5, encoder=1, decay=0.3)
        if self.biased:
            tuning = population_tuning(inputs=20, readout=0.3, encoder=2, decay=0.1)
        theirs = (15_000 // masking,) * masking
        recipes = population_recipes(architecture, stages, rate, tuning, theirs)
        # If the recurrent weights learn more slowly, replay stays stable under more momentum.
        steady = replace(tuning, rates=tuning.rates | {"recurrent.weight": 0.5})
        return recipes | {"steady": replace(recipes["default"], tuning=steady)}


def population_tuning(inputs: float, readout: float, encoder: float, decay: float) -> Tuning:
    """For a bump of activity: three weights' relative rates, and the encoder's weight decay."""
    rates = {"input.weight": inputs, "readout.weight": readout, "encoder.weight": encoder}
    scales, decays = {"readout.weight": 0.1}, {"encoder.weight": decay}
    weights: dict = {"scales": scales, "rates": rates | {"recurrent.bias": 0.1}, "decays": decays}
    return Tuning(batches=0, restart=False, score_every=4, short_paths=0.6, tanh_bias=1, **weights)


def population_recipes(
    architecture: Architecture, epochs: tuple, rate: float, tuning: Tuning, their_epochs: tuple
) -> dict[str, Recipe]:
    """A quick recipe as the default, and that of Krishna et al. as the reference."""
    quick = Recipe(architecture, epochs, 32, rate, "soap", "fused", "cpu", tuning)
    plain = Tuning(batches=0, restart=False)
    theirs = Recipe(architecture, their_epochs, 200, 1e-3, "adam", "autograd", "cpu", plain)
    return {"default": quick, "quick": quick, "reference": theirs}


@dataclass(frozen=True)
class ReferenceWalk(OpenField):
    """The walk behind the paper's numbers (Krishna et al., 2024), for all paths at once."""

    name: str
    biased: bool

    step_seconds = STEP_SECONDS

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


register("rat_biased", "Biased rat", ReferenceWalk, biased=True)
register("rat_unbiased", "Unbiased rat", ReferenceWalk, biased=False)
