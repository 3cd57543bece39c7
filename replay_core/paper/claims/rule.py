"""The rule: a 95 % t interval over seeds, against the value that the claim must beat."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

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
    n = np.asarray(margins.count(axis=-1))
    enough = (n >= LEAST_SEEDS) & (n >= (1 - MOST_FAILED) * values.shape[-1])
    mean, half = _interval(margins)
    tests = [enough & (mean - half > 0), enough & (mean + half <= 0)]
    return np.select(tests, ["holds", "fails"], "inconclusive")


def _interval(values: np.ma.MaskedArray) -> tuple[np.ndarray, np.ndarray]:
    """The mean along the last axis, and the half-width of its 95 % interval."""
    n = np.asarray(values.count(axis=-1))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.filled(0).sum(axis=-1) / n
        squares = ((values - mean[..., None]).filled(0) ** 2).sum(axis=-1)
        return mean, stdtrit(n - 1, 0.975) * np.sqrt(squares / (n - 1) / n)


def judge(values: np.ndarray, direction: int, threshold: float = 0) -> Judgement:
    """Judge the claim that per-seed `values` are LOWER or HIGHER than `threshold`."""
    valid = np.isfinite(values)
    mean, half = map(float, _interval(np.ma.masked_invalid(values)))
    agree = int(np.sum(direction * (values[valid] - threshold) > 0))
    verdict = str(verdicts(values, direction, threshold))
    counts = int(valid.sum()), agree, int((~valid).sum())
    return Judgement(mean, mean - half, mean + half, *counts, verdict)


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


@dataclass(frozen=True, eq=False)
class Evidence:
    """One value a seed. `papers` is the same contrast in the paper's reach-time statistic."""

    claim: Claim
    task: str
    reading: str
    values: np.ndarray
    papers: np.ndarray | None = None

    def judged(self, values: np.ndarray | None = None) -> Judgement:
        claim = self.claim
        result = judge(self.values if values is None else values, claim.direction, claim.threshold)
        effect, low, high = (self.shown(value) for value in result[:3])
        return result._replace(effect=effect, low=low, high=high)

    def shown(self, value: float) -> float:
        return float(per_cent(value)) if self.claim.relative else value
