"""Tables for the chapter that builds a network from scratch, out of its own arrays."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from torch import Tensor

from replay_core.metrics import first_arrival
from replay_core.science import Dynamics
from replay_core.science.codes.base import BLOWN_UP
from replay_core.science.metrics.standard import REACH

from . import stack
from .fit import median_and_range
from .grids import corner_name, setting_label

Runs = Mapping[tuple[float, float, float], Tensor]  # (time, path, xy), by friction, b and tau
METRICS = ["diverged", "reach_time", "reach_fraction"]
RADIUS = 0.1


def _title(setting: Dynamics) -> str:
    return f"{corner_name(setting).capitalize()}: {setting_label(setting)}"


def titled(runs: Runs) -> dict[str, Tensor]:
    return {_title(Dynamics(*setting)): run for setting, run in runs.items()}


def arrivals(runs: Mapping[int, Runs], goals: Tensor) -> pd.DataFrame:
    rows = []
    for seed, own in runs.items():
        for numbers, run in own.items():
            setting, distances = Dynamics(*numbers), (run - goals).norm(dim=-1).numpy().T
            row = setting.settings | {"seed": seed, "Replay": _title(setting)}
            row["diverged"] = float(not (distances < BLOWN_UP).all())
            if not row["diverged"]:
                times = [first_arrival(distances < RADIUS)]
                row |= {name: pool(times, len(run) - 1) for name, pool in REACH.items()}
            rows.append(dict.fromkeys(METRICS, np.nan) | row)
    return stack(rows)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    return stack(
        {"Replay": name, "Median steps to arrive": median_and_range(part.reach_time.to_numpy(), 0)}
        | {"Share that arrives": median_and_range(part.reach_fraction.to_numpy())}
        for name, part in table.groupby("Replay", sort=False)
    )
