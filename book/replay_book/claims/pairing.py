"""From two measurements of each network to the evidence on a claim."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from replay_core.science import Dynamics

from ..studies.grids import strength_label
from ..sweep import Sweep
from .catalogue import REACH
from .rule import Claim, Evidence
from .t_interval import counted_against, log_ratio

Case = tuple[Sweep, Dynamics | None]
ANY_READING = "any"


def paired(
    claim: Claim, task: str, reading: str, metric: str, after: Case, before: Case
) -> Evidence:
    """`metric` under the treatment `after`, against `before`, seed by seed."""
    shared = min(len(after[0].seeds), len(before[0].seeds))  # seed lists differ only in length

    def values(case: Case, name: str) -> np.ndarray:
        return case[0].per_seed(name, case[1])[:shared]

    def failed(case: Case) -> np.ndarray:
        return (values(case, "diverged") > 0) | (values(case, "silent") > 0)

    broken = failed(after) & ~failed(before)

    def change(name: str) -> np.ndarray:
        new, old = values(after, name), values(before, name)
        return log_ratio(new, old) if claim.relative else new - old

    # The paper's statistic leaves out the paths that never arrive.
    papers = change("reach_time_of_arrivals") if metric == REACH else None
    counted = counted_against(change(metric), broken, claim.direction, claim.threshold)
    return Evidence(claim, task, reading, counted, papers, broken)


def over_range(by_setting: Mapping[Dynamics, Evidence], taken: Dynamics, varied: str) -> Evidence:
    """The evidence at `taken`, with that at each value of the `varied` "λ" or "b" beside it."""

    def label(setting: Dynamics) -> str:
        return f"{varied} = " + (
            f"{setting.friction:g}" if varied == "λ" else strength_label(setting)
        )

    doses = {label(setting): evidence for setting, evidence in by_setting.items()}
    return replace(by_setting[taken], taken_at=label(taken), doses=doses)
