"""Attempts to make a network that learned a track in one direction replay it in the other."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core import Dynamics, Recording, Track, states
from replay_core.generative import Runs
from replay_core.science import Model

from .fit import median_and_range

PATHS, SHOWN = 30, 8
FAR, LEEWAY, JUMP = 0.5, 0.1, 0.25  # shares of the track
PUSH_STEPS, ONE_WAY = 3, 0.9
CONTROL = "Trained both ways"
READINGS = "By the readout", "By the units"


def both_ways(task: Recording) -> Recording:
    """The same runs, and then each of them played backwards."""
    track = task.track
    turn = 2 * (track.times[-1] + track.max_gap)
    times, breaks = (np.r_[t, turn - np.flip(t)] for t in (track.times, track.breaks))
    positions = np.r_[track.positions, track.positions[::-1]]
    return Recording(
        f"{task.name}_both_ways", Track(times, positions, track.max_gap, breaks=breaks)
    )


def direction(runs: Runs) -> int:
    """1 or -1 if nearly all of the running goes that way along a line, and otherwise 0."""
    moves = np.concatenate([np.diff(run, axis=0) for run in runs.split.training])
    net = moves.sum() / abs(moves).sum()
    return int(np.sign(net)) if moves.shape[1] == 1 and abs(net) > 2 * ONE_WAY - 1 else 0


class Swapped:
    """A mechanism that puts another noiseless step in place of the network's own, for a while."""

    def __init__(self, model: Model, other: Callable[[Tensor], Tensor], steps: float = np.inf):
        self.network, self.other, self.steps = model.network, other, steps

    def start(self, state: Tensor) -> int:
        return 0

    def step(self, f: Callable, state: Tensor, time: int) -> tuple[Tensor, int]:
        change = self.other(state) - self.network.step(state, 0 * state) if time < self.steps else 0
        return f(state) + change, time + 1


def mirrored(model: Model, share: float) -> Swapped:
    """That `share` of each connection's strength goes to the connection in the other direction."""
    network = deepcopy(model.network)
    weights = network.recurrent.weight.data
    network.recurrent.weight.data = (1 - share) * weights + share * weights.T
    return Swapped(model, lambda state: network.step(state, 0 * state))


def told(model: Model, move: float, steps: float = np.inf) -> Swapped:
    """The network's input says that it moves by `move` metres a step."""
    given = torch.tensor([[move]], dtype=torch.float32)
    return Swapped(model, lambda state: model.network.step(state, 0 * state, given), steps)


def attempts(model: Model, depressed: Callable, back: float) -> Iterator[tuple[str, str, Dynamics]]:
    """Each idea at several strengths. `back` is a step of running, in the reverse direction."""
    yield "Plain replay", "", Dynamics()
    for scale in (2, 4, 8):
        yield "More noise", f"× {scale}", Dynamics(noise_scale=scale)
    for friction in (0.7, 0.5, 0.3):
        yield "Momentum", f"friction {friction}", Dynamics(friction)
    for strength in (0.05, 0.1, 0.2, 0.4):
        for tau in (10, 40):
            yield "Adaptation", f"{strength}, over {tau} steps", Dynamics(1, strength, tau)
    for strength in (0.1, 0.2, 0.5, 1):
        yield "Depression", f"{strength}", depressed(model, strength)
    for share in (0.1, 0.5, 1):
        yield "Mirrored weights", f"share {share}", Dynamics(mechanisms=[mirrored(model, share)])
    for friction in (1, 0.7, 0.5):
        pushed = Dynamics(friction, mechanisms=[told(model, back, PUSH_STEPS)])
        yield "A backward push", f"friction {friction}", pushed
    for pace in (0.5, 1):
        steady = Dynamics(mechanisms=[told(model, pace * back)])
        yield "A steady input", f"{pace} × running", steady


def is_sweep(paths: np.ndarray) -> np.ndarray:
    """For (paths, steps) that start near 1, the end of the track: whether each goes back over
    `FAR` of it, before it first leaves the track or jumps."""
    is_on = abs(paths - 0.5) < 0.5 + LEEWAY
    is_smooth = abs(np.diff(paths, prepend=paths[:, :1])) < JUMP
    is_sound = np.logical_and.accumulate(is_on & is_smooth, axis=1)
    return (is_sound & (paths < paths[:, :1] - FAR)).any(axis=1)


def _from_the_end(model: Model, way: int, cases: Any) -> Iterator[dict[str, Any]]:
    from scipy.spatial import KDTree

    runs = model.task
    assert isinstance(runs, Runs)
    first, last = np.array(runs.bounds)[::way, 0]
    steps = round(abs(last - first) / (runs.running.speed * runs.step_seconds))
    wake = states(model, n_paths=PATHS, steps=min(steps, runs.longest), awake=True)
    wake = wake.reshape(-1, wake.shape[-1])

    def places(hidden: np.ndarray) -> np.ndarray:
        return (model.decode(torch.as_tensor(hidden)).positions[..., 0] - first) / (last - first)

    tree, awake = KDTree(wake), places(wake)
    for attempt, strength, dynamics in cases:
        start = first + 0.95 * (last - first)
        hidden = states(model, dynamics, n_paths=PATHS, steps=steps, starts=start)
        by_units = awake[tree.query(np.nan_to_num(hidden).clip(-1e6, 1e6))[1]]
        found = dict(zip(READINGS, (places(hidden), by_units), strict=True))
        shares = {name: is_sweep(paths).mean() for name, paths in found.items()}
        shown = {"paths": found[READINGS[0]][:SHOWN], "seed": model.seed}
        yield {"Attempt": attempt, "Strength": strength} | shares | shown


def race(networks: list[Model], controls: list[Model], depressed: Callable) -> pd.DataFrame:
    """For each network, attempt and strength, the share of replays that sweep back."""
    runs, rows = networks[0].task, []
    assert isinstance(runs, Runs)
    way = direction(runs)
    back = -way * runs.running.speed * runs.step_seconds
    for model in networks:
        rows += _from_the_end(model, way, attempts(model, depressed, back))
    for model in controls:
        rows += _from_the_end(model, way, [(CONTROL, "", Dynamics())])
    return pd.DataFrame(rows)


def best(found: pd.DataFrame) -> pd.DataFrame:
    """Each attempt's rows at the strength that does best over seeds, so as to give it every
    chance. Among equals, that is the one that gets farthest back while still on the track."""
    reach = found.paths.map(lambda paths: -np.nanmin(np.where(is_sweep(paths)[:, None], 0, paths)))
    merit = found.assign(merit=found[list(READINGS)].sum(axis=1) + 1e-3 * reach.clip(-1, 0))
    means = merit.groupby(["Attempt", "Strength"], sort=False).merit.mean()
    chosen = means.groupby("Attempt", sort=False).idxmax()
    return found[pd.MultiIndex.from_frame(found[["Attempt", "Strength"]]).isin(chosen)]


def summary(chosen: pd.DataFrame) -> pd.DataFrame:
    each = chosen.groupby(["Attempt", "Strength"], sort=False)[list(READINGS)]
    return each.agg(lambda shares: median_and_range(shares.to_numpy())).reset_index()
