"""How far one set of paths is from another."""

from functools import lru_cache

import numpy as np

from ..checks import count
from .arrays import checked

ROUTE_POINTS = 64
# POT takes the root of a matrix whose condition number is that of X to the fourth power.
MOST_CONDITION = 1e3


def _flattened(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    first = checked("first", first, ("paths", ...))
    second = checked("second", second, ("paths", *first.shape[1:]))
    return [paths.reshape(len(paths), -1) for paths in (first, second)]


def gaussian_wasserstein(first: np.ndarray, second: np.ndarray) -> float:
    """The 2-Wasserstein distance between Gaussians fitted to two sets of flattened paths.

    `W^2 = |m1 - m2|^2 + tr C1 + tr C2 - 2 tr (C1^1/2 C2 C1^1/2)^1/2`. POT computes it if both
    covariances have full rank. With fewer paths than coordinates they do not, and POT gives NaN.
    The last trace is then taken as the nuclear norm of `X1 X2^T`, where `C = X^T X`.
    """
    flat = _flattened(first, second)
    means = [each.mean(axis=0) for each in flat]
    factors = [(each - mean) / np.sqrt(len(each)) for each, mean in zip(flat, means, strict=True)]
    if all(len(each) > each.shape[1] for each in factors):
        # The R of a QR decomposition gives the same covariance as X, and is smaller.
        factors = [np.linalg.qr(each, mode="r") for each in factors]
        if all(np.linalg.cond(each) < MOST_CONDITION for each in factors):
            from ot.gaussian import bures_wasserstein_distance  # slow to import

            return float(bures_wasserstein_distance(*means, *(each.T @ each for each in factors)))
    spread = sum(np.sum(factor**2) for factor in factors)
    shared = np.linalg.norm(factors[0] @ factors[1].T, "nuc")
    return float(np.sqrt(max(np.sum((means[0] - means[1]) ** 2) + spread - 2 * shared, 0)))


def sliced_wasserstein(first: np.ndarray, second: np.ndarray, projections: int = 200) -> float:
    """The sliced 2-Wasserstein distance between sets of flattened paths (Bonneel et al., 2015).

    Both sets are projected onto random directions, which are the same every time, and compared
    along each. The value is POT's. Even two samples of one distribution are some distance apart,
    so compare a result with that distance, at the same sample size.
    """
    from ot import sliced_wasserstein_distance  # slow to import

    flat, projections = _flattened(first, second), count("projections", projections)
    directions = _directions(flat[0].shape[1], projections)
    if len(flat[0]) != len(flat[1]):
        return float(sliced_wasserstein_distance(*flat, projections=directions))
    # Between sets of one size, the best pairing along a line is by rank, which is far quicker.
    ours, theirs = (np.sort(each @ directions, axis=0) for each in flat)
    return float(np.sqrt(np.mean((ours - theirs) ** 2)))


@lru_cache(2)
def _directions(dimensions: int, projections: int) -> np.ndarray:
    from ot.sliced import get_random_projections

    return get_random_projections(dimensions, projections, seed=0)


def route_error(path: np.ndarray, route: np.ndarray) -> float:
    """The Frechet distance between two (points, dimensions) curves: the shortest leash that lets
    one walker follow each, at any speeds, without turning back. Timing plays no part in it.

    It is the discrete form (Eiter and Mannila, 1994), on points a 64th of the route apart.
    """
    route = checked("route", route, ("points", "dimensions"))
    return frechet(checked("path", path, ("points", route.shape[1])), route)


def frechet(path: np.ndarray, route: np.ndarray) -> float:
    spacing = distances_along(route)[-1] / ROUTE_POINTS
    path, route = evenly(path, spacing), evenly(route, spacing)
    axes, gaps, leashes = route.T.copy(), np.empty(len(route)), np.full(len(route) + 1, np.inf)
    leashes[0] = 0
    for i in range(len(path)):
        gaps[:] = 0
        for axis in range(len(axes)):
            here = path[i, axis]
            for j in range(len(route)):
                gaps[j] += (here - axes[axis, j]) ** 2
        diagonal, leashes[0], leash = leashes[0], np.inf, np.inf
        for j in range(len(route)):
            leash = max(gaps[j], min(min(diagonal, leashes[j + 1]), leash))
            diagonal, leashes[j + 1] = leashes[j + 1], leash
    return np.sqrt(leashes[-1])


def distances_along(curve: np.ndarray) -> np.ndarray:
    along = np.zeros(len(curve))
    for i in range(1, len(curve)):
        square = 0.0
        for axis in range(curve.shape[1]):
            square += (curve[i, axis] - curve[i - 1, axis]) ** 2
        along[i] = along[i - 1] + np.sqrt(square)
    return along


def evenly(curve: np.ndarray, spacing: float) -> np.ndarray:
    along = distances_along(curve)
    total = int(along[-1] / spacing + 0.5) + 2 if spacing > 0 else 2 * len(curve)
    points, i = np.empty((total, curve.shape[1])), 0
    for n in range(total):
        wanted = along[-1] * n / (total - 1)
        while i < len(curve) - 2 and along[i + 1] < wanted:
            i += 1
        following = min(i + 1, len(curve) - 1)
        share = (wanted - along[i]) / max(along[following] - along[i], 1e-300)
        for axis in range(curve.shape[1]):
            points[n, axis] = curve[i, axis] + share * (curve[following, axis] - curve[i, axis])
    return points
