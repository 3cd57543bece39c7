"""What an experimenter would detect in a network's replay, and how that compares with rats."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from replay_core import spikes
from replay_core.science import Dynamics
from replay_core.spikes.decoder import BIN_SECONDS

from ..sweep import Sweep
from . import stack
from .decoding import Case, Protocol, maps_of
from .fit import median_and_range
from .running import RUNNING_BIN

FRICTION = "Friction λ"
NAMES = {"friction": FRICTION, "n_cells": "Cells", "detected": "Share detected"}
METRICS = [
    "diverged", "in_arena", "true_speed", "true_exponent", "scored", "detected", "significant",
    "false_positives", "mean_p", "decoded_speed", "decoded_compression", "decoded_exponent",
    "significant_exponent",
]  # fmt: skip
SHOWN = 4  # events in a figure
LEAST_DETECTED, LEAST_INSIDE = 0.2, 0.8  # for a setting to be compared with a rat
PUBLISHED = [  # the figure, our metric, its value, and how near counts as reached
    ("8 m/s (Davidson et al.)", "decoded_speed", 8, 1.2),
    ("10 m/s (classic)", "decoded_speed", 10, 1.5),
    ("Under 1 m/s (Denovellis et al.)", "decoded_speed", 0.5, 0.5),
    ("6.75 × running (Krause and Drugowitsch)", "decoded_compression", 6.75, 1),
    ("20 × running (classic)", "decoded_compression", 20, 3),
    ("Exponent 0.86, true path", "true_exponent", 0.86, 0.05),
    ("Exponent 0.86, decoded", "significant_exponent", 0.86, 0.05),
    ("Exponent 0.5, true path", "true_exponent", 0.5, 0.05),
    ("Exponent 0.5, decoded", "significant_exponent", 0.5, 0.05),
]


class View(NamedTuple):
    title: str
    spikes: Any
    maps: spikes.RateMaps
    windows: np.ndarray
    bin_seconds: float = BIN_SECONDS
    truth: Any = None  # a path for each window


def usual_cells(sweep: Sweep) -> int:
    """An arena needs more cells to cover it than a line does."""
    return 60 if len(sweep.task.bounds[0]) == 1 else 240  # type: ignore[attr-defined]


def pair(sweep: Sweep) -> dict[str, Dynamics]:
    """Two settings to show: the grid's greatest and middle frictions, with least adaptation."""
    chosen = sweep.frictions[0], sweep.frictions[len(sweep.frictions) // 2]
    return {_name(friction): sweep.at(friction) for friction in chosen}


def cases(sweep: Sweep, cell_counts: Sequence[int]) -> list[Case]:
    return [(setting, count) for count in cell_counts for setting in pair(sweep).values()]


def views(sweep: Sweep, protocol: Protocol, n_cells: int) -> tuple[list[View], spikes.Session]:
    """The first network's first run and first events; and its session with momentum."""
    simulate = protocol.sessions(sweep.model(), n_cells)
    sessions = {name: simulate(how, n_cells) for name, how in pair(sweep).items()}
    last = list(sessions.values())[-1]
    track, maps = last.track, maps_of(last)
    end = int(np.argmin(track.joined))
    run = track.times[None, [0, end]], RUNNING_BIN, [track.positions[: end + 1]]
    return [View("Awake running", last.spikes, maps, *run)] + [
        View(f"Replay, {name}", each.spikes, maps, each.events[:SHOWN], truth=each.paths)
        for name, each in sessions.items()
    ], last


def _name(friction: float) -> str:
    return "no momentum" if friction == 1 else f"friction {friction:g}"


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with added columns whose names and values suit axes and legends."""
    strengths = [f"b = {b:g}" for b in table.adaptation_strength]
    labels = {title: table[name] for name, title in NAMES.items()}
    return table.assign(Replay=table.friction.map(_name), Adaptation=strengths, **labels)


def by_cells(counts: pd.DataFrame) -> pd.DataFrame:
    """Detection by number of cells, with the mean false positives as one more line."""
    control = counts.assign(detected=counts.false_positives.fillna(0) * counts.scored)
    control = control.groupby(["Task", "seed", "n_cells"], sort=False).detected.mean().reset_index()
    control = control.assign(Replay="cells permuted").rename(columns=NAMES)
    return pd.concat([labelled(counts), control])


def before_and_after(grid: pd.DataFrame, y: str, lines: dict[str, str]) -> pd.DataFrame:
    """At the least adaptation, a line against friction for each metric that `lines` names."""
    plain = grid[grid.adaptation_strength == grid.adaptation_strength.min()]
    return stack(
        {"Task": plain.Task, "seed": plain.seed, FRICTION: plain.friction, "Path": name}
        | {y: plain[metric]}
        for metric, name in lines.items()
    )


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Of a `labelled` table: for each task and kind of replay, the median and range over seeds."""
    columns = {"scored": "Scored", "significant": "Of those, p < 0.05"}
    columns |= {"false_positives": "With cells permuted", "decoded_speed": "Speed (m/s)"}
    return stack(
        {"Spikes of": f"{task}, {replay}"}
        | {title: median_and_range(part[name].to_numpy()) for name, title in columns.items()}
        for (task, replay), part in table.groupby(["Task", "Replay"], sort=False)
    )


def nearest(grid: pd.DataFrame) -> pd.DataFrame:
    """For each published figure, the setting whose mean over seeds is nearest."""
    rows, setting = [], ["friction", "adaptation_strength"]
    for task, part in grid.groupby("Task", sort=False):
        fit = part.groupby(setting).filter(
            lambda seeds: (
                not seeds.diverged.any()
                and seeds.detected.mean() >= LEAST_DETECTED
                and seeds.in_arena.mean() >= LEAST_INSIDE
            )
        )
        for figure, metric, value, leeway in PUBLISHED:
            gaps = (fit.groupby(setting)[metric].mean() - value).abs().dropna()
            row = {"Task": task, "Published": figure, "λ, b": "–", "Ours": "–", "Reached": "no"}
            if len(gaps):
                best = gaps.idxmin()
                values = fit.groupby(setting).get_group(best)[metric].to_numpy()
                row |= {"λ, b": "{:g}, {:g}".format(*best), "Ours": median_and_range(values)}
                row["Reached"] = "yes" if gaps[best] <= leeway else "no"
            rows.append(row)
    return stack(rows)
