"""Attempts to make a network that learned a track in one direction replay it in the other."""

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from itertools import product
from typing import cast

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core import Dynamics, states
from replay_core.generative import Runs
from replay_core.progress import progress
from replay_core.science import Model, Task

from .animal import spread_of

PATHS, SHOWN = 30, 8
FAR, LEEWAY, JUMP = 0.5, 0.1, 0.25  # shares of the track
PUSH_STEPS, ONE_WAY = 3, 0.9
CONTROL = "Trained both ways"
READINGS = "By the readout", "By the units too"
Case = tuple[str, str]  # an attempt, and its strength


def direction(task: Task) -> int:
    """1 or -1 if nearly all of the running goes that way along a line, and otherwise 0."""
    runs = cast(Runs, task.for_recipe("generative")).split.training
    moves = np.concatenate([np.diff(run, axis=0) for run in runs])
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


def _stride(model: Model) -> float:
    runs = cast(Runs, model.task)
    return runs.running.speed * runs.step_seconds


def attempts(model: Model, depressed: Callable) -> dict[Case, Dynamics]:
    """Each way to send replay backwards, at several strengths, weakest first."""
    back, found = -direction(model.task) * _stride(model), {("Plain replay", ""): Dynamics()}
    for scale in (2, 4, 8):
        found["More noise", f"× {scale}"] = Dynamics(noise_scale=scale)
    for friction in (0.7, 0.5, 0.3):
        found["Momentum", f"at friction {friction}"] = Dynamics(friction)
    for strength, tau in product((0.1, 0.2, 0.4), (40, 10)):
        found["Adaptation", f"of {strength} over {tau} steps"] = Dynamics(1, strength, tau)
    for strength in (0.2, 0.5, 0.75, 1):
        found["Depression", f"of {strength}"] = depressed(model, strength)
    for share in (0.1, 0.5, 1):
        found["Mirrored weights", f"by {share}"] = Dynamics(mechanisms=[mirrored(model, share)])
    for friction in (1, 0.7, 0.5):
        push = told(model, back, PUSH_STEPS)
        found["A backward push", f"at friction {friction}"] = Dynamics(friction, mechanisms=[push])
    for pace in (0.5, 1):
        steady = told(model, pace * back)
        found["A steady input", f"of {pace} × running"] = Dynamics(mechanisms=[steady])
    return found


def is_sweep(paths: np.ndarray) -> np.ndarray:
    """Whether each of (paths, steps) goes back over `FAR` of the track before it first leaves the
    track or jumps. The track runs from 0 to 1, and the paths start near 1."""
    is_on = abs(paths - 0.5) < 0.5 + LEEWAY
    is_smooth = abs(np.diff(paths, prepend=paths[:, :1])) < JUMP
    is_sound = np.logical_and.accumulate(is_on & is_smooth, axis=1)
    return (is_sound & (paths < paths[:, :1] - FAR)).any(axis=1)


def _patterns(hidden: np.ndarray) -> np.ndarray:
    """Each state, scaled so that the product of two is their correlation over the units."""
    flat = np.nan_to_num(hidden).clip(-1e6, 1e6).reshape(-1, hidden.shape[-1])
    flat -= flat.mean(axis=1, keepdims=True)
    return flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-12)


def _from_the_end(model: Model, way: int, cases: Mapping[Case, Dynamics]) -> Iterator[dict]:
    first, last = np.array(model.task.bounds)[::way, 0]
    steps, start = round(abs(last - first) / _stride(model)), first + 0.95 * (last - first)

    def places(hidden: np.ndarray) -> np.ndarray:
        return (model.decode(torch.as_tensor(hidden)).positions[..., 0] - first) / (last - first)

    plain = states(model, starts=np.linspace(first, last, 100), steps=steps // 2)
    patterns, their_places = _patterns(plain), places(plain).ravel()
    for (attempt, strength), dynamics in cases.items():
        hidden = states(model, dynamics, n_paths=PATHS, steps=steps, starts=start)
        by_units = their_places[(_patterns(hidden) @ patterns.T).argmax(axis=1)]
        by_readout = is_sweep(paths := places(hidden))
        sweeps = by_readout, by_readout & is_sweep(by_units.reshape(PATHS, -1))
        yield (
            {"Attempt": attempt, "Strength": strength, "seed": model.seed}
            | dict(zip(READINGS, np.mean(sweeps, axis=1), strict=True))
            | {"paths": paths[:SHOWN], "are_sweeps": sweeps[1][:SHOWN]}
        )


def race(networks: list[Model], controls: list[Model], depressed: Callable) -> pd.DataFrame:
    """For each network, attempt and strength, the share of replays that sweep back."""
    way = direction(networks[0].task)
    rows: list[dict] = []
    cases = [(model, attempts(model, depressed)) for model in networks]
    cases += [(model, {(CONTROL, ""): Dynamics()}) for model in controls]
    for model, tried in progress(cases, "Networks", len(cases)):
        rows += _from_the_end(model, way, tried)
    return pd.DataFrame(rows)


def best(found: pd.DataFrame) -> pd.DataFrame:
    """Each attempt's rows at the strength that works best. In a tie, that is the greatest."""
    merit = found[READINGS[1]] + found[READINGS[0]] / 100
    means = merit.groupby([found.Attempt, found.Strength], sort=False).mean()[::-1]
    chosen = means.groupby("Attempt").idxmax()
    return found[pd.MultiIndex.from_frame(found[["Attempt", "Strength"]]).isin(chosen)]


def winner(chosen: pd.DataFrame, depressed: Callable) -> dict[str, Callable[[Model], Dynamics]]:
    """The best of the attempts, labelled, as `compare_replay` takes it."""
    tried = chosen[chosen.Attempt != CONTROL].groupby(["Attempt", "Strength"], sort=False)
    case = tried[READINGS[1]].mean().idxmax()
    return {" ".join(case).lower().strip(): lambda model: attempts(model, depressed)[case]}


def summary(chosen: pd.DataFrame) -> pd.DataFrame:
    each = chosen.groupby(["Attempt", "Strength"], sort=False)[list(READINGS)]
    return each.agg(spread_of).reset_index()
