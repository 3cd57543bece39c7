"""Could a slip of ours explain the biased rat's late arrival? Replay, with one thing changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core.science import STEPS, Dynamics, Model, Paths
from replay_core.science.metrics.reach import first_arrival
from replay_core.science.running import awake_paths, decode_run, replay_states

from . import stack
from .recipes import STRONG, Networks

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


CHANGES = {
    "None": USUAL,
    "Momentum by the look-ahead rule": replace(USUAL, rule="look_ahead"),
    "Momentum by the lagged rule": replace(USUAL, rule="lagged"),
    "Noise √2 times as wide": replace(USUAL, noise_scale=2**0.5),
    TOP_THREE: USUAL,
    "First velocity +r(0), not 0": replace(USUAL, mechanisms=[Shove(1 - STRONG)]),
    "First velocity −r(0), not 0": replace(USUAL, mechanisms=[Shove(STRONG - 1)]),
}


@torch.no_grad()
def _median_reach(model: Model, starts: Paths, change: str) -> float:
    states = replay_states(model, starts, CHANGES[change])
    if change == TOP_THREE:
        cells = [model.network.readout(r).topk(3).indices for r in islice(states, STEPS + 1)]
        positions = model.landmarks[torch.stack(cells, dim=1)].mean(dim=2).numpy()
    else:
        positions = decode_run(model, states, len(starts.routes), STEPS).positions
    at_goal = model.task.at_goal(Paths(positions, starts.routes))
    assert at_goal is not None
    return float(np.median(first_arrival(at_goal)))


def table(networks: Sequence[Networks]) -> pd.DataFrame:
    """The median reach time of each of the biased rat's networks by the authors' recipe."""
    columns: dict[str, list] = {}
    for each in networks:
        if (each.recipe, each.printed.task.name) == ("reference", "rat_biased"):
            for model in map(each.printed.model, each.printed.seeds):
                starts = awake_paths(model, each.printed.n_paths, 1)
                columns[f"Seed {model.seed}"] = [_median_reach(model, starts, c) for c in CHANGES]
    return stack([{"Change": list(CHANGES)} | columns] if columns else [])
