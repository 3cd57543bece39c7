"""The sign test, which asks only how many networks pass, so that no one network can sway it."""

import numpy as np
from scipy.special import bdtr

from replay_core.experiments.evidence import ALPHA, POWER

MOST_SEEDS = 1000


def p_value(passed: int, n: int) -> float:
    """Two-sided and exact, against the hypothesis that half of all networks would pass."""
    return min(1.0, 2 * float(bdtr(min(passed, n - passed), n, 0.5)))


def most_dissenters(n: int, alpha: float) -> int:
    """How many of `n` networks may disagree with a verdict. -1 if even none is too many."""
    return int(np.sum(2 * bdtr(np.arange(n + 1), n, 0.5) < alpha)) - 1


def median_interval(values: np.ndarray) -> tuple[float, float]:
    """The 95 % interval of the median that matches the test. Under six values give none."""
    if (k := most_dissenters(len(values), ALPHA)) < 0:
        return np.nan, np.nan
    ordered = np.sort(values)
    return float(ordered[k]), float(ordered[-1 - k])


def power(share: float, n: int, alpha: float) -> float:
    """The chance that `n` networks give the right verdict, if `share` of all networks pass."""
    k = most_dissenters(n, alpha)
    return float(bdtr(k, n, min(share, 1 - share))) if k >= 0 else 0.0


def seeds_needed(share: float, alpha: float) -> float:
    """The fewest networks that give a power of 80 %. Infinite past a thousand."""
    return next((n for n in range(1, MOST_SEEDS + 1) if power(share, n, alpha) >= POWER), np.inf)
