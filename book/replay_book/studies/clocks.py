"""The largest faithful speed-up, in networks trained with longer and longer time constants."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from replay_core.experiments.bench import Bench, Measurement
from replay_core.experiments.workers import Workers
from replay_core.generative import Runs
from replay_core.machine import one_thread
from replay_core.science import STEPS, Dynamics
from replay_core.store.networks import NetworkSpec

from ..cached import Wanted, cached_or_measured, prepare, received
from ..design import Design
from ..shipped import runs_of
from ..sweep import AWAKE, Sweep
from ..theory.linear import growth
from . import speed_up, stack
from .fit import PLAIN, TOLERANCE, median_and_range
from .others import RULE_NAMES

SPEEDS = (1.2, 1.5, 2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 48)
COVERED_STEPS = 200  # a replay lasts long enough to cover this many of the animal's steps
ROUTE_SHARE = 0.8  # replay must be on route at least this often, relative to the animal
GAIN, TEMPERED, UNCHANGED = "gain alone", "tempered", "unchanged"
CHANGES = (*RULE_NAMES.values(), GAIN)
INERTIA = Dynamics(friction=0.25, step_size=0.25)
TAU, LIMIT = "Time constant (steps)", "Faithful up to"
CASE = ["Task", "Noise", "Change"]
MEASURED = "diverged", "compression", "slowed_exponent", "on_track", "on_route"


def speeding(speed: float) -> dict[tuple[str, str], Dynamics]:
    """By noise and change: the settings that make a steady drift `speed` times as fast.

    Unchanged noise then spreads paths `speed` squared times as fast. Tempered noise is smaller,
    and spreads them only `speed` times as fast, as a faster clock would.
    """
    changes = {name: Dynamics(1 / speed, rule=rule) for rule, name in RULE_NAMES.items()}
    changes[GAIN] = Dynamics(step_size=speed)
    return {
        (noise, name): replace(setting, noise_scale=scale)
        for noise, scale in ((TEMPERED, speed**-0.5), (UNCHANGED, 1))
        for name, setting in changes.items()
    }


def refined(names: Sequence[str], time_constants: Sequence[int]) -> list[Runs]:
    tasks = [runs.refined(each) for runs in map(runs_of, names) for each in sorted(time_constants)]
    for task in tasks:
        task.measures = speed_up.MEASURES
    return tasks


def ladder(
    tasks: Sequence[Runs], seeds: Sequence[int], workers: Workers
) -> dict[tuple[Runs, float], Sweep]:
    """Each task's networks at rising speeds, up to twice their time constant.

    A network's limit ends at its first unfaithful replay, so that change is tried no faster.
    """
    design, sweeps = Design(seeds=seeds, workers=workers), {}
    for task in tasks:
        for speed in (1, *(each for each in SPEEDS if each <= 2 * task.time_constant)):
            steps = max(STEPS, round(COVERED_STEPS * task.substeps / speed))
            settings = _settings(speed).values() if speed > 1 else [PLAIN, INERTIA]
            sweeps[task, speed] = replace(design, steps=steps).plan(task, settings)
    prepare(list(sweeps.values()), workers)
    for task in tasks:
        _climb({speed: sweep for (own, speed), sweep in sweeps.items() if own is task}, workers)
    return sweeps


def _settings(speed: float) -> dict[tuple[str, str], Dynamics]:
    return speeding(speed) if speed > 1 else dict.fromkeys(speeding(speed), PLAIN)


def _climb(rungs: dict[float, Sweep], workers: Workers) -> None:
    plain = rungs[1]
    _fill(plain, list(product(plain.seeds, (AWAKE, *plain.settings))), workers)
    going = list(product(plain.seeds, _settings(1)))
    for speed, sweep in rungs.items():
        settings = _settings(speed)
        if speed > 1:
            sweep.measured = {pair: {} for pair in product(sweep.seeds, sweep.settings)}
            _fill(sweep, [(seed, settings[case]) for seed, case in going], workers)
        kept = {case: _faithful(sweep, setting, plain) for case, setting in settings.items()}
        going = [(seed, case) for seed, case in going if kept[case][sweep.seeds.index(seed)]]


def _fill(sweep: Sweep, pairs: Sequence[tuple[int, Dynamics | None]], workers: Workers) -> None:
    """Measure only these pairs of a seed and a setting."""
    size = sweep.n_paths, sweep.steps
    wanted = [Wanted(sweep, seed, size, each, sweep.key(seed, each)) for seed, each in pairs]
    found = cached_or_measured(_measure, wanted, workers, "Replays")
    sweep.measured.update(zip(pairs, found, strict=True))


def _measure(
    spec: NetworkSpec, network: Path | bytes, n_paths: int, steps: int, settings: list
) -> list[Measurement]:
    with one_thread():
        bench = Bench(received(spec, network), n_paths, steps)
        return [bench.measure(setting) for setting in settings]


def _faithful(sweep: Sweep, setting: Dynamics, plain: Sweep) -> np.ndarray:
    """For each seed. The animal is the same at every speed, so only `plain` has measured it."""
    ours = {name: sweep.per_seed(name, setting) for name in MEASURED}
    animal = {name: plain.pooled(name, AWAKE) for name in MEASURED}
    faithful = abs(ours["slowed_exponent"] - animal["slowed_exponent"]) <= TOLERANCE
    faithful &= ours["on_track"] >= animal["on_track"] - TOLERANCE
    return faithful & (ours["on_route"] >= ROUTE_SHARE * animal["on_route"])


def trials(sweeps: dict[tuple[Runs, float], Sweep]) -> pd.DataFrame:
    """A row for each replay that was tried, with whether it was faithful."""
    parts = []
    for (task, speed), sweep in sweeps.items():
        for (noise, change), setting in _settings(speed).items():
            row: dict = dict(zip(CASE, (sweep.label, noise, change), strict=True))
            row |= {TAU: task.time_constant, "seed": np.array(sweep.seeds), "speed": speed}
            row |= {name: sweep.per_seed(name, setting) for name in MEASURED}
            parts.append(row | {"faithful": _faithful(sweep, setting, sweeps[task, 1])})
    return stack(parts).dropna(subset="diverged", ignore_index=True)


def limits(table: pd.DataFrame) -> pd.DataFrame:
    """For each network: the largest compression measured before its first unfaithful replay."""
    rows = []
    for keys, part in table.groupby(names := [*CASE, TAU, "seed"], sort=False):
        row = dict(zip(names, keys, strict=True))
        rows.append(row | {LIMIT: part.compression[part.faithful.cummin()].max()})
    return stack(rows)


@cache
def stable_speed(change: str, tau: float) -> float:
    """The largest stable speed-up of a linear mode that decays and rotates by 1 / tau a step."""
    speeds = np.geomspace(1, 4 * tau, 200)
    settings = (speeding(speed)[UNCHANGED, change] for speed in speeds)
    stable = np.array([growth(1 + (-1 + 1j) / tau, setting) <= 1 for setting in settings])
    return float(speeds[np.minimum.accumulate(stable)].max(initial=1))


def theory(time_constants: Sequence[int]) -> pd.DataFrame:
    return stack(
        {"Change": change, TAU: tau, LIMIT: stable_speed(change, tau)}
        for change in (CHANGES[0], GAIN)
        for tau in sorted(time_constants)
    )


def describe_inertia(sweeps: dict[tuple[Runs, float], Sweep]) -> str:
    longest = max(task.time_constant for task, _ in sweeps)
    plain = [
        s for (task, speed), s in sweeps.items() if (task.time_constant, speed) == (longest, 1)
    ]
    ratios = [s.per_seed("compression", INERTIA) / s.per_seed("compression", PLAIN) for s in plain]
    return (
        f"Inertia alone (a friction of {INERTIA.friction:g}, with a step of"
        f" {INERTIA.step_size:g} to cancel its gain) multiplies the speed of replay by"
        f" {median_and_range(np.concatenate(ratios))} at a time constant of {longest} steps."
    )
