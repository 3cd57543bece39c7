"""Does the largest faithful speed-up grow with the time constant as our law says?"""

import numpy as np
import pandas as pd

from replay_core.experiments.rule import HIGHER

from ..markup import Heading
from ..studies.clocks import LIMIT, TAU, stable_speed
from ..studies.fit import median_and_range
from .rule import judge


def powers(part: pd.DataFrame) -> np.ndarray:
    """For each seed, the slope of log limit on log time constant."""
    logs = np.log(part.pivot(index=TAU, columns="seed", values=LIMIT).astype(float))
    taus = np.log(logs.index.to_numpy(float))
    taus -= taus.mean()
    return (
        taus @ logs.to_numpy() / (taus @ taus) if len(taus) > 1 else np.full(logs.shape[1], np.nan)
    )


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """From `clocks.limits`: each limit at the longest time constant, and its power of growth."""
    rows: list[dict] = []
    for (noise, task), case in table.groupby(["Noise", "Task"], sort=False):
        rows.append({"Change": Heading(f"{task}, noise {noise}")})
        for change, part in case.groupby("Change", sort=False):
            last, power = part[part[TAU] == part[TAU].max()], judge(powers(part), HIGHER)
            interval = f"{power.effect:.2f} ({power.low:.2f} to {power.high:.2f})"
            rows.append(
                {"Change": change, LIMIT: median_and_range(last[LIMIT].to_numpy(), 1)}
                | {"Stable in theory up to": round(stable_speed(str(change), part[TAU].max()), 1)}
                | {"Power": interval.replace("-", "−") if power.n_seeds > 1 else "–"}
            )
    result = pd.DataFrame(rows, dtype=object).fillna("")
    result.attrs["note"] = (
        "The limit is the median over seeds, with their range. The power is the slope of its"
        " logarithm on that of the time constant: the mean over seeds, with its 95 % interval,"
        " which leaves out the error from trying only a few speeds."
    )
    return result
