"""Replay for the protocol's tests: one number for each network, setting and metric."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from inspect import getsource
from itertools import tee
from pathlib import Path
from sys import modules

import numpy as np
from torch import Tensor

from replay_core import Maze, fast, metrics
from replay_core.experiments.bench import Measurement, position_error
from replay_core.experiments.workers import Workers
from replay_core.machine import one_thread
from replay_core.science import Dynamics, Paths, Task, running
from replay_core.store.files import digest
from replay_core.store.networks import NetworkSpec

from .. import cached
from ..sweep import AWAKE, Sweep
from .learning import stage_losses

STRIDE = 10  # steps between the positions on which travel is measured
LOSS, REACH, REGIONS, TRAVEL = "final_loss", "median_reach_time", "regions_visited", "travel"
MEAN_REACH, ARRIVED = "reach_time_restricted", "reach_fraction"
CODE = digest(getsource(modules[__name__]))  # the store's keys know only replay_core's


@dataclass(frozen=True)
class MomentumWithoutKick:
    """The paper's momentum, except that the first step is left out of the velocity."""

    friction: float

    def start(self, state: Tensor) -> None:
        return None

    def step(self, f: Callable, state: Tensor, velocity: Tensor | None) -> tuple[Tensor, Tensor]:
        if velocity is None:
            return f(state), 0 * state
        velocity = (1 - self.friction) * velocity + f(state) - state
        return state + velocity, velocity


@cache  # a mechanism equals only itself, so every test must get the same one
def without_kick(friction: float) -> Dynamics:
    return Dynamics(mechanisms=[MomentumWithoutKick(friction)])


def fill(sweeps: Sequence[Sweep], workers: Workers) -> None:
    """Fill in `sweeps` with this module's few metrics, which cost far less than the usual ones."""
    cached.prepare(sweeps, workers)
    wanted = [
        cached.Wanted(s, seed, (s.n_paths, s.steps), setting, _key(s, seed, setting))
        for s in sweeps
        for seed in s.seeds
        for setting in ((AWAKE, *s.settings) if s.settings else ())
    ]
    found = cached.cached_or_measured(_measure, wanted, workers, "Replays")
    for each, measurement in zip(wanted, found, strict=True):
        each.sweep.measured[each.seed, each.case] = measurement


def _key(sweep: Sweep, seed: int, setting: Dynamics | None) -> list:
    return [CODE, sweep.key(seed, setting), repr(setting.mechanisms if setting else ())]


def tracking_errors(sweep: Sweep, workers: Workers) -> np.ndarray:
    """Each network's tracking error as it is, and with its input weights at 0: (seeds, 2)."""
    cached.prepare([sweep], workers)
    wanted = [
        cached.Wanted(sweep, seed, (), None, [CODE, "tracking", sweep.key(seed, AWAKE)])
        for seed in sweep.seeds
    ]
    found = cached.cached_or_measured(_track, wanted, workers, "Tracking")
    return np.array([each["errors"] for each in found])


def values(sweep: Sweep, metric: str, setting: Dynamics | None) -> np.ndarray:
    """One value a seed, which is NaN if that network's replay failed."""
    return np.array([each.get(metric, np.nan) for each in sweep.measurements(setting)], float)


def rows(sweep: Sweep) -> Iterator[dict]:
    """For the results table. A sweep without settings is there for its training loss."""
    shared = sweep.identity | {"n_paths": sweep.n_paths, "steps": sweep.steps}
    if not sweep.settings:
        for seed, loss in zip(sweep.seeds, stage_losses(sweep)[:, -1], strict=True):
            yield shared | {"seed": seed, "condition": "training", "metric": LOSS, "value": loss}
    for (seed, setting), measured in sweep.measured.items():
        row = shared | {"seed": seed, "condition": "replay" if setting else "awake"}
        row |= setting.settings if setting else {}
        if setting and setting.mechanisms:
            row["label"] = repr(setting.mechanisms[0])
        yield from (row | {"metric": name, "value": float(x)} for name, x in measured.items())


def describe(task: Task, paths: Paths) -> dict[str, float]:
    """A path that has not arrived by its end counts as arriving then, so none is left out."""
    steps = paths.positions.shape[1] - 1
    found = {TRAVEL: metrics.path_length(paths.positions[:, ::STRIDE]).mean()}
    if (at_goal := task.at_goal(paths)) is not None:
        arrivals = metrics.first_arrival(at_goal)
        found[REACH] = np.median(np.minimum(arrivals, steps))
        found[MEAN_REACH] = metrics.restricted_mean(arrivals, steps)
        found[ARRIVED] = np.isfinite(arrivals).mean()
    if isinstance(task, Maze):
        found[REGIONS] = metrics.regions_visited(paths.positions, task.endpoints).mean()
    return found


def _track(spec: NetworkSpec, network: Path | bytes, _: list) -> list[Measurement]:
    with one_thread():
        model = cached.received(spec, network)
        intact = position_error(model)
        model.network.input.weight.zero_()
        return [{"errors": np.array([intact, position_error(model)])}]


def _measure(
    spec: NetworkSpec, network: Path | bytes, n_paths: int, steps: int, settings: list
) -> list[Measurement]:
    with one_thread():
        model, found = cached.received(spec, network), []
        asleep, awake = fast.for_shared_noise(model), running.awake_paths(model, n_paths, steps)
        compiled = [setting for setting in settings if setting and not setting.mechanisms]
        noises = list(tee(running.replay_noise(asleep, n_paths), len(compiled)))
        for setting in settings:
            paths, failed = awake, False
            if setting:
                form, noise = (model, None) if setting.mechanisms else (asleep, noises.pop())
                decoded = fast.replay_from(form, awake, setting, steps, noise)
                paths = Paths(decoded.positions, awake.routes)
                diverged = np.isnan(paths.positions).any()
                failed = bool(diverged or model.code.flags(decoded).get("silent"))
            numbers = {"failed": float(failed)}
            numbers |= {} if failed else describe(model.task, paths)
            found.append({name: np.asarray(value) for name, value in numbers.items()})
        return found
