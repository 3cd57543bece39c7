"""The statistics behind `claims.csv`: a t interval over seeds.

Effects are (..., seeds) arrays, in which NaN is a seed that gave no effect.
"""

import math
from bisect import bisect_left

import numpy as np
from scipy.special import nctdtr, stdtr, stdtrit

from replay_core.experiments.rule import ALPHA, POWER

LEAST_SEEDS, MOST_SEEDS = 3, 10_000
MOST_FAILED = 0.25


def log_ratio(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Each seed's change, on a scale where a halving cancels a doubling."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(after / before)


def per_cent(log_ratios: np.ndarray | float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return 100 * np.expm1(log_ratios)


def counted_against(
    values: np.ndarray, broken: np.ndarray, direction: int, threshold: float = 0
) -> np.ndarray:
    """Count each `broken` seed against the claim, so that a failed replay can never help it.

    Such a seed is put as far from `threshold` as any seed is, on the side that the claim denies.
    """
    margins = abs(values[np.isfinite(values)] - threshold)
    worst = threshold - direction * margins.max() if len(margins) else np.nan
    return np.where(broken, worst, values)


def mostly_broken(broken: np.ndarray | bool, n_seeds: int) -> bool:
    return bool(n_seeds >= LEAST_SEEDS and np.sum(broken) > n_seeds / 2)


def enough(values: np.ndarray) -> np.ndarray:
    n = np.isfinite(values).sum(axis=-1)
    return (n >= LEAST_SEEDS) & (n >= (1 - MOST_FAILED) * values.shape[-1])


def interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and the half-width of its 95 % t interval."""
    known = np.ma.masked_invalid(values)
    n = np.asarray(known.count(axis=-1))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = known.filled(0).sum(axis=-1) / n
        squares = ((known - mean[..., None]).filled(0) ** 2).sum(axis=-1)
        return mean, stdtrit(n - 1, 1 - ALPHA / 2) * np.sqrt(squares / (n - 1) / n)


def verdicts(values: np.ndarray, direction: int, threshold: float = 0) -> np.ndarray:
    """Whether the 95 % interval shows the effects to be LOWER, or HIGHER, than `threshold`."""
    ample, (mean, half) = enough(values), interval(direction * (values - threshold))
    tests = [ample & (mean - half > 0), ample & (mean + half <= 0)]
    return np.select(tests, ["holds", "fails"], "inconclusive")


def p_value(values: np.ndarray, threshold: float = 0) -> float:
    """Two-sided, from the t test that matches the interval. NaN if too few seeds gave an effect.

    If all seeds give the same value, t is undefined. Exact ties then give 1, and anything else
    the sign test's p.
    """
    if not enough(values):
        return np.nan
    margins = values[np.isfinite(values)] - threshold
    if _all_alike(margins):
        return 2.0 ** (1 - len(margins)) if margins[0] else 1.0
    error = margins.std(ddof=1) / len(margins) ** 0.5
    return float(2 * stdtr(len(margins) - 1, -abs(margins.mean()) / error))


def rank_p_value(values: np.ndarray, threshold: float = 0) -> float:
    """The two-sided p of Wilcoxon's signed-rank test, which one wild seed cannot sway."""
    from scipy.stats import wilcoxon  # slow to import

    if not enough(values):
        return np.nan
    margins = values[np.isfinite(values) & (values != threshold)] - threshold
    return float(wilcoxon(margins).pvalue) if len(margins) > 1 else 1.0


def seeds_needed(values: np.ndarray, threshold: float = 0) -> float:
    """How many seeds in all give the t test a power of 80 %, if the mean and the spread are truly
    those of `values`. Infinite past 10,000, and NaN without two seeds."""
    if len(margins := values[np.isfinite(values)] - threshold) < 2:
        return np.nan
    if _all_alike(margins):
        return math.ceil(1 - math.log2(ALPHA)) if margins[0] else np.inf  # for the sign test
    size, counts = abs(margins.mean()) / margins.std(ddof=1), range(MOST_SEEDS + 1)

    def ample(n: int) -> bool:
        return nctdtr(n - 1, min(size * n**0.5, 30), stdtrit(n - 1, 1 - ALPHA / 2)) <= 1 - POWER

    return bisect_left(counts, True, LEAST_SEEDS, key=ample) if ample(MOST_SEEDS) else np.inf


def _all_alike(margins: np.ndarray) -> bool:
    return bool(np.ptp(margins) <= 1e-12 * abs(margins).max())
