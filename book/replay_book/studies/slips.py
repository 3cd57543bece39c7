"""Could a slip of ours explain the biased rat's late arrival? Replay, with one thing changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core.science import STEPS, Dynamics, Model, OpenField, Paths
from replay_core.science.metrics import Trial
from replay_core.science.running import awake_paths, decode_run, fresh_paths, replay_states

from . import stack
from .rats import AUTHORS_FRICTIONS, AUTHORS_VALUES, authors_reach
from .recipes import AUTHORS, MEASURES, STRONG, Networks

USUAL = Dynamics(STRONG)
TOP_THREE = "Position read from the three most active cells"


@dataclass(frozen=True)
class Shove:
    """A mechanism that adds `size` times r(0) to the first step.

    That is a start with the velocity `size` r(0) / (1 - friction), in place of none.
    """

    size: float

    def start(self, state: Tensor) -> Tensor | float:
        return self.size * state

    def step(self, f: Callable, state: Tensor, extra: Any) -> tuple[Tensor, float]:
        return f(state) + extra, 0.0


@dataclass(frozen=True)
class Lift:
    """A mechanism that adds a constant to every unit at every step."""

    size: float

    def start(self, state: Tensor) -> None:
        return None

    def step(self, f: Callable, state: Tensor, memory: None) -> tuple[Tensor, None]:
        return f(state) + self.size, None


def _noise_times(factor: float) -> Dynamics:
    """`noise_scale` alone would keep the mean of the uniform noise, which is half its size."""
    return replace(USUAL, noise_scale=factor, mechanisms=[Lift((factor - 1) * OpenField.noise / 2)])


CHANGES = {
    "Ours, with no change": USUAL,
    "Momentum by the look-ahead rule": replace(USUAL, rule="look_ahead"),
    "Momentum by the lagged rule": replace(USUAL, rule="lagged"),
    TOP_THREE: USUAL,
    "Noise √2 times as large": _noise_times(2**0.5),
    "Noise twice as large": _noise_times(2),
    "First velocity +r(0), not 0": replace(USUAL, mechanisms=[Shove(1 - STRONG)]),
    "First velocity −r(0), not 0": replace(USUAL, mechanisms=[Shove(STRONG - 1)]),
}


@torch.no_grad()
def _measure(model: Model, n_paths: int, change: str) -> dict[str, float]:
    starts, awake = awake_paths(model, n_paths, 1), fresh_paths(model, n_paths, "reference")
    states = replay_states(model, starts, CHANGES[change])
    if change == TOP_THREE:
        cells = [model.network.readout(r).topk(3).indices for r in islice(states, STEPS + 1)]
        positions = model.landmarks[torch.stack(cells, dim=1)].mean(dim=2).double().numpy()
    else:
        positions = decode_run(model, states, n_paths, STEPS).positions
    if np.isnan(positions).any():
        return {"reach_time": np.nan, "wasserstein": np.nan}
    trial = Trial(model.task, Paths(positions, starts.routes), awake)
    reach, distance = np.median(trial.value("arrival")), trial.value("wasserstein")
    return {"reach_time": float(reach), "wasserstein": float(distance)}


def table(networks: Sequence[Networks]) -> pd.DataFrame:
    """A row for each change, and each of the biased rat's networks by the authors' recipe."""
    return stack(
        {"change": change, "seed": model.seed} | _measure(model, each.printed.n_paths, change)
        for each in networks
        if (each.recipe, each.printed.task.name) == ("reference", "rat_biased")
        for model in map(each.printed.model, each.printed.seeds)
        for change in CHANGES
    )


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """`table`, with each network's value in turn, under the authors' own."""
    if found.empty:
        return found
    distance = AUTHORS_VALUES["rat_biased"]["wasserstein"][AUTHORS_FRICTIONS.index(STRONG)]
    rows = [(AUTHORS, f"{authors_reach(STRONG):.0f}", f"{distance:.3f}")]
    for change, each in found.groupby("change", sort=False):
        times = ", ".join(f"{value:g}" for value in each.reach_time)
        rows.append((str(change), times, ", ".join(f"{value:.3f}" for value in each.wasserstein)))
    shown = pd.DataFrame(
        rows, columns=["Replay", "Median reach time (steps)", MEASURES["wasserstein"]]
    )
    shown.attrs["note"] = "Each number of ours is one network's, over the first 100 steps."
    return shown
