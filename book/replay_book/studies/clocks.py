"""The largest faithful speed-up, in networks trained with longer and longer time constants."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from replay_core.experiments.workers import Workers
from replay_core.generative import Runs
from replay_core.science import STEPS, Dynamics

from ..design import Design
from ..shipped import runs_of
from ..sweep import AWAKE, Sweep
from ..theory.linear import growth
from . import speed_up, stack
from .fit import PLAIN, TOLERANCE, median_and_range
from .others import RULE_NAMES

SPEEDS = (1.2, 1.5, 2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 48)
COVERED_STEPS = 200  # of the animal's, by a replay that is as fast as it was asked to be
ROUTE_SHARE = 0.8  # of the animal's own
GAIN, TEMPERED, UNCHANGED = "gain alone", "tempered", "unchanged"
CHANGES = (*RULE_NAMES.values(), GAIN)
INERTIA = Dynamics(friction=0.25, step_size=0.25)
TAU, LIMIT = "Time constant (steps)", "Faithful up to"
CASE = ["Task", "Noise", "Change"]


def speeding(speed: float) -> dict[tuple[str, str], Dynamics]:
    """By noise and change: the settings that make a steady drift `speed` times as fast.

    Each also makes the noise spread `speed` squared times as fast. Tempered, it keeps pace.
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
    """Each task's networks at each speed, up to twice their time constant."""
    design = Design(seeds=seeds, workers=workers)

    def plans() -> Iterator[tuple[tuple[Runs, float], Sweep]]:
        for task in tasks:
            for speed in (1, *(each for each in SPEEDS if each <= 2 * task.time_constant)):
                steps = max(STEPS, round(COVERED_STEPS * task.substeps / speed))
                settings = speeding(speed).values() if speed > 1 else [PLAIN, INERTIA]
                yield (task, speed), replace(design, steps=steps).plan(task, settings)

    design.fill((sweeps := dict(plans())).values())
    return sweeps


def trials(sweeps: dict[tuple[Runs, float], Sweep]) -> pd.DataFrame:
    """A row for each network and setting, with whether its replay was faithful."""
    parts = []
    for (task, speed), sweep in sweeps.items():
        for (noise, change), setting in speeding(speed).items():
            setting = setting if speed > 1 else PLAIN
            names = "diverged", "compression", "slowed_exponent", "on_track", "on_route"
            ours = {name: sweep.per_seed(name, setting) for name in names}
            animal = {name: sweep.pooled(name, AWAKE) for name in names}
            faithful = abs(ours["slowed_exponent"] - animal["slowed_exponent"]) <= TOLERANCE
            faithful &= ours["on_track"] >= animal["on_track"] - TOLERANCE
            faithful &= ours["on_route"] >= ROUTE_SHARE * animal["on_route"]
            case: dict = dict(zip(CASE, (sweep.label, noise, change), strict=True))
            case |= {TAU: task.time_constant, "seed": np.array(sweep.seeds), "speed": speed}
            parts.append(case | ours | {"faithful": faithful})
    return stack(parts)


def limits(table: pd.DataFrame) -> pd.DataFrame:
    """For each network: the largest compression measured before its first unfaithful replay."""
    rows = []
    for keys, part in table.groupby(names := [*CASE, TAU, "seed"], sort=False):
        row = dict(zip(names, keys, strict=True))
        rows.append(row | {LIMIT: part.compression[part.faithful.cummin()].max()})
    return stack(rows)


@cache
def stable_speed(change: str, tau: float) -> float:
    """The linear theory's limit, for a mode that decays and rotates by 1 / tau in a step."""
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
        f"Inertia alone, which is a friction of {INERTIA.friction:g} with its gain cancelled by a"
        f" step of {INERTIA.step_size:g}, multiplies the speed of replay by"
        f" {median_and_range(np.concatenate(ratios))} at a time constant of {longest} steps."
    )
