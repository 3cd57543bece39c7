"""The rule: a 95 % t interval over seeds, against the value that the claim must beat."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .t_interval import interval, mostly_broken, per_cent, verdicts


class Judgement(NamedTuple):
    effect: float
    low: float
    high: float
    n_seeds: int
    n_agree: int
    n_failed: int
    verdict: str


def judge(values: np.ndarray, direction: int, threshold: float = 0) -> Judgement:
    """Judge the claim that per-seed `values` are LOWER or HIGHER than `threshold`."""
    valid = np.isfinite(values)
    mean, half = map(float, interval(values))
    agree = int(np.sum(direction * (values[valid] - threshold) > 0))
    verdict = str(verdicts(values, direction, threshold))
    counts = int(valid.sum()), agree, int((~valid).sum())
    return Judgement(mean, mean - half, mean + half, *counts, verdict)


@dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    measure: str
    direction: int
    figure: str  # chapter.html#fig-name
    threshold: float = 0
    relative: bool = True  # values and threshold are log ratios, shown as per cent


@dataclass(frozen=True, eq=False)
class Evidence:
    """One value a seed. `papers` is the same contrast in the paper's reach-time statistic.

    A seed is `broken` if its replay failed under the treatment alone. `doses` has the evidence at
    each strength of the treatment, by labels such as `taken_at`.
    """

    claim: Claim
    task: str
    reading: str
    values: np.ndarray
    papers: np.ndarray | None = None
    broken: np.ndarray | bool = False
    taken_at: str = ""
    doses: dict[str, "Evidence"] = field(default_factory=dict)

    @property
    def n_broken(self) -> int:
        return int(np.sum(self.broken))

    @property
    def mostly_broken(self) -> bool:
        return mostly_broken(self.broken, len(self.values))

    @property
    def measured(self) -> np.ndarray:
        return self.values[np.isfinite(self.values) & np.logical_not(self.broken)]

    def judged(self, values: np.ndarray | None = None, threshold: float | None = None) -> Judgement:
        values = self.values if values is None else values
        threshold = self.claim.threshold if threshold is None else threshold
        result = judge(values, self.claim.direction, threshold)
        if self.mostly_broken:  # a mean would be of stand-ins
            return result._replace(effect=np.nan, low=np.nan, high=np.nan, verdict="fails")
        effect, low, high = (self.shown(value) for value in result[:3])
        return result._replace(effect=effect, low=low, high=high)

    def shown(self, value: float) -> float:
        return float(per_cent(value)) if self.claim.relative else value
