"""How far one set of paths is from another."""

import numpy as np

from ..checks import count
from ..stand_ins import fastest
from .arrays import checked

ROUTE_POINTS = 64


def _flattened(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    first = checked("first", first, ("paths", ...))
    second = checked("second", second, ("paths", *first.shape[1:]))
    return [paths.reshape(len(paths), -1) for paths in (first, second)]


def gaussian_wasserstein(first: np.ndarray, second: np.ndarray) -> float:
    """The 2-Wasserstein distance between Gaussians fitted to two sets of flattened paths.

    `W^2 = |m1 - m2|^2 + tr C1 + tr C2 - 2 tr (C1^1/2 C2 C1^1/2)^1/2`. With `C = X^T X`, the last
    trace is the nuclear norm of `X1 X2^T`, which stays exact when the covariances are singular.
    """
    means: list[np.ndarray] = []
    factors: list = []
    for flat in _flattened(first, second):
        means.append(flat.mean(axis=0))
        factor = (flat - means[-1]) / np.sqrt(len(flat))
        # With more paths than coordinates, R of a QR has the same covariance, and is smaller.
        factors.append(np.linalg.qr(factor, mode="r") if len(flat) > flat.shape[1] else factor)
    spread = sum(np.sum(factor**2) for factor in factors)
    shared = np.linalg.norm(factors[0] @ factors[1].T, "nuc")
    return float(np.sqrt(max(np.sum((means[0] - means[1]) ** 2) + spread - 2 * shared, 0)))


def sliced_wasserstein(first: np.ndarray, second: np.ndarray, projections: int = 200) -> float:
    """The sliced 2-Wasserstein distance between sets of flattened paths (Bonneel et al., 2015).

    The directions are the same every time: those of POT with seed 0. Two samples of one
    distribution are a positive distance apart, so compare with that floor at the same sample size.
    """
    flat, projections = _flattened(first, second), count("projections", projections)
    directions = np.random.RandomState(0).randn(flat[0].shape[1], projections)
    directions /= np.linalg.norm(directions, axis=0)
    one, other = (np.sort(paths @ directions, axis=0) for paths in flat)
    # On a line, transport pairs equal quantiles. Both are constant between these multiples of 1/nm.
    n, m = len(one), len(other)
    edges = np.union1d(m * np.arange(n + 1), n * np.arange(m + 1))
    gaps = one[edges[:-1] // m] - other[edges[:-1] // n]
    return float(np.sqrt(np.diff(edges) @ np.mean(gaps**2, axis=1) / (n * m)))


def route_error(path: np.ndarray, route: np.ndarray) -> float:
    """The Frechet distance between two (points, dimensions) curves: the shortest leash that lets
    one walker follow each, at any speeds, without turning back. Timing plays no part in it.

    It is the discrete form (Eiter and Mannila, 1994), on points a 64th of the route apart.
    """
    route = checked("route", route, ("points", "dimensions"))
    return fastest(frechet)(checked("path", path, ("points", route.shape[1])), route)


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
