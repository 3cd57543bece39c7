"""The rule: a 95 % t interval over seeds, against the value that the claim must beat."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

ALPHA = 0.05
LEAST_SEEDS = 3
MOST_FAILED = 0.25
LOWER, HIGHER = -1, 1


class Judgement(NamedTuple):
    effect: float
    low: float
    high: float
    n_seeds: int
    n_agree: int
    n_failed: int
    verdict: str


def verdicts(values: np.ndarray, direction: int, threshold: float = 0) -> np.ndarray:
    """The verdict for each row of (..., seeds) effects. NaN is a seed that gave no effect."""
    margins = np.ma.masked_invalid(direction * (values - threshold))
    enough, (mean, half) = _enough(values), _interval(margins)
    tests = [enough & (mean - half > 0), enough & (mean + half <= 0)]
    return np.select(tests, ["holds", "fails"], "inconclusive")


def _enough(values: np.ndarray) -> np.ndarray:
    n = np.isfinite(values).sum(axis=-1)
    return (n >= LEAST_SEEDS) & (n >= (1 - MOST_FAILED) * values.shape[-1])


def _interval(values: np.ma.MaskedArray) -> tuple[np.ndarray, np.ndarray]:
    """The mean along the last axis, and the half-width of its 95 % interval."""
    n = np.asarray(values.count(axis=-1))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.filled(0).sum(axis=-1) / n
        squares = ((values - mean[..., None]).filled(0) ** 2).sum(axis=-1)
        return mean, stdtrit(n - 1, 1 - ALPHA / 2) * np.sqrt(squares / (n - 1) / n)


def judge(values: np.ndarray, direction: int, threshold: float = 0) -> Judgement:
    """Judge the claim that per-seed `values` are LOWER or HIGHER than `threshold`."""
    valid = np.isfinite(values)
    mean, half = map(float, _interval(np.ma.masked_invalid(values)))
    agree = int(np.sum(direction * (values[valid] - threshold) > 0))
    verdict = str(verdicts(values, direction, threshold))
    counts = int(valid.sum()), agree, int((~valid).sum())
    return Judgement(mean, mean - half, mean + half, *counts, verdict)


def p_value(values: np.ndarray, threshold: float = 0) -> float:
    """Two-sided, from the t test that matches the interval. NaN if too few seeds gave an effect."""
    if not _enough(values):
        return np.nan
    margins = values[np.isfinite(values)] - threshold
    error = margins.std(ddof=1) / len(margins) ** 0.5
    return float(2 * stdtr(len(margins) - 1, -abs(margins.mean()) / error)) if error else 0.0


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's adjusted p values. A test without one still counts toward the family's size."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))  # NaN sorts last
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def log_ratio(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Paired changes, on a scale where a halving cancels a doubling."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(after / before)


def per_cent(log_ratios: np.ndarray | float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return 100 * np.expm1(log_ratios)


@dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    measure: str
    direction: int
    figure: str  # chapter.html#fig-name
    threshold: float = 0
    relative: bool = True  # values and threshold are log ratios, shown as per cent


def counted_against(claim: Claim, values: np.ndarray, broken: np.ndarray) -> np.ndarray:
    """Give each `broken` seed the largest margin that any seed has, but on the wrong side."""
    margins = abs(values[np.isfinite(values)] - claim.threshold)
    worst = claim.threshold - claim.direction * margins.max() if len(margins) else np.nan
    return np.where(broken, worst, values)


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
        return len(self.values) >= LEAST_SEEDS and self.n_broken > len(self.values) / 2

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
