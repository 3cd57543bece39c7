"""Could a mistake of ours explain the biased rat's late arrival? We change one thing at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core.experiments.measure import Measurement
from replay_core.experiments.runner import Wanted, cached_or_measured, received
from replay_core.experiments.workers import Workers
from replay_core.machine import one_thread
from replay_core.science import STEPS, Dynamics, Model, OpenField, Paths
from replay_core.science.metrics import Trial
from replay_core.science.running import awake_paths, decode_run, fresh_paths, replay_states
from replay_core.store.files import digest
from replay_core.store.networks import NetworkSpec

from . import stack
from .rats import AUTHORS_FRICTIONS, AUTHORS_VALUES, authors_reach
from .recipes import AUTHORS, MEASURES, STRONG, Networks

SOURCE = digest(Path(__file__).read_text("utf-8"))  # the cache knows only replay_core's code
USUAL = Dynamics(STRONG)
TOP_THREE = "Position read from the three most active cells"


@dataclass(frozen=True)
class Shove:
    """A mechanism that adds `size` times r(0) to the first step.

    This is the same as starting with the velocity `size` r(0) / (1 - friction), instead of 0.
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
    """Scale the uniform noise. `noise_scale` changes only its spread, so `Lift` raises its mean."""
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
def _measure(
    spec: NetworkSpec, network: Path | bytes, n_paths: int, changes: list[str]
) -> list[Measurement]:
    with one_thread():
        model = received(spec, network)
        starts, awake = awake_paths(model, n_paths, 1), fresh_paths(model, n_paths, "reference")
        found = [_under(change, model, starts, awake) for change in changes]
    return [{name: np.asarray(value) for name, value in each.items()} for each in found]


def _under(change: str, model: Model, starts: Paths, awake: Paths) -> dict[str, float]:
    states = replay_states(model, starts, CHANGES[change])
    if change == TOP_THREE:
        cells = [model.network.readout(r).topk(3).indices for r in islice(states, STEPS + 1)]
        positions = model.landmarks[torch.stack(cells, dim=1)].mean(dim=2).double().numpy()
    else:
        positions = decode_run(model, states, len(starts.routes), STEPS).positions
    if np.isnan(positions).any():
        return {"reach_time": np.nan, "wasserstein": np.nan}
    trial = Trial(model.task, Paths(positions, starts.routes), awake)
    reach, distance = np.median(trial.value("arrival")), trial.value("wasserstein")
    return {"reach_time": float(reach), "wasserstein": float(distance)}


def table(networks: Sequence[Networks]) -> pd.DataFrame:
    """A row for each change, and each of the biased rat's networks by the authors' recipe."""
    wanted = [
        Wanted(sweep, seed, (sweep.n_paths,), change, [SOURCE, sweep.key(seed, USUAL), change])
        for sweep in (each.printed for each in networks if each.recipe == "reference")
        if sweep.task.name == "rat_biased"
        for seed in sweep.seeds
        for change in CHANGES
    ]
    found = cached_or_measured(_measure, wanted, Workers(1), "Replays")
    return stack(
        {"change": each.case, "seed": each.seed}
        | {name: values[name].item() for name in ("reach_time", "wasserstein")}
        for each, values in zip(wanted, found, strict=True)
    )


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """`table` for display: the authors' values, and then a row of ours for each change."""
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
