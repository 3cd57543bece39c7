"""How far one set of paths is from another."""

from typing import Any

import numpy as np

from ..kernels.simd import kernel

ROUTE_POINTS = 64


def gaussian_wasserstein(first: np.ndarray, second: np.ndarray) -> float:
    """The 2-Wasserstein distance between Gaussians fitted to two sets of flattened paths.

    `W^2 = |m1 - m2|^2 + tr C1 + tr C2 - 2 tr (C1^1/2 C2 C1^1/2)^1/2`. With `C = X^T X`, the last
    trace is the nuclear norm of `X1 X2^T`, which stays exact when the covariances are singular.
    """
    means: list[np.ndarray] = []
    factors: list[Any] = []
    for paths in (first, second):
        flat = paths.reshape(len(paths), -1).astype(float)
        means.append(flat.mean(axis=0))
        factor = (flat - means[-1]) / np.sqrt(len(flat))
        # With more paths than coordinates, R of a QR has the same covariance, and is smaller.
        factors.append(np.linalg.qr(factor, mode="r") if len(flat) > flat.shape[1] else factor)
    spread = sum(np.sum(factor**2) for factor in factors)
    shared = np.linalg.norm(factors[0] @ factors[1].T, "nuc")
    return float(np.sqrt(max(np.sum((means[0] - means[1]) ** 2) + spread - 2 * shared, 0)))


def sliced_wasserstein(first: np.ndarray, second: np.ndarray, projections: int = 200) -> float:
    """The sliced 2-Wasserstein distance between sets of flattened paths (Bonneel et al., 2015).

    POT computes it, on the same directions every time. Two samples of one distribution are a
    positive distance apart, so compare with that floor at the same sample size.
    """
    import ot  # slow to import

    flat = [paths.reshape(len(paths), -1).astype(float) for paths in (first, second)]
    return float(ot.sliced_wasserstein_distance(*flat, n_projections=projections, p=2, seed=0))


def route_error(path: np.ndarray, route: np.ndarray) -> float:
    """The Frechet distance between two (points, 2) curves: the shortest leash that lets one
    walker follow each, at any speeds, without turning back. Timing plays no part in it.

    It is the discrete form (Eiter and Mannila, 1994), on points a 64th of the route apart.
    """
    return _frechet(path.astype(float), route.astype(float))


@kernel
def _frechet(path: np.ndarray, route: np.ndarray) -> float:
    spacing = _distances_along(route)[-1] / ROUTE_POINTS
    path, route = _evenly(path, spacing), _evenly(route, spacing)
    leashes = np.full(len(route) + 1, np.inf)
    leashes[0] = 0
    for i in range(len(path)):
        diagonal, leashes[0] = leashes[0], np.inf
        for j in range(len(route)):
            gap = (path[i, 0] - route[j, 0]) ** 2 + (path[i, 1] - route[j, 1]) ** 2
            best = min(diagonal, leashes[j], leashes[j + 1])
            diagonal, leashes[j + 1] = leashes[j + 1], max(gap, best)
    return np.sqrt(leashes[-1])


@kernel
def _distances_along(curve: np.ndarray) -> np.ndarray:
    along = np.zeros(len(curve))
    for i in range(1, len(curve)):
        dx, dy = curve[i, 0] - curve[i - 1, 0], curve[i, 1] - curve[i - 1, 1]
        along[i] = along[i - 1] + np.sqrt(dx * dx + dy * dy)
    return along


@kernel
def _evenly(curve: np.ndarray, spacing: float) -> np.ndarray:
    along = _distances_along(curve)
    count = int(along[-1] / spacing + 0.5) + 2 if spacing > 0 else 2 * len(curve)
    points, i = np.empty((count, 2)), 0
    for n in range(count):
        wanted = along[-1] * n / (count - 1)
        while i < len(curve) - 2 and along[i + 1] < wanted:
            i += 1
        following = min(i + 1, len(curve) - 1)
        share = (wanted - along[i]) / max(along[following] - along[i], 1e-300)
        for axis in range(2):
            points[n, axis] = curve[i, axis] + share * (curve[following, axis] - curve[i, axis])
    return points
