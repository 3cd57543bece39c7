"""How much ground paths cover."""

import numpy as np


def path_length(paths: np.ndarray) -> np.ndarray:
    """The sum of each path's step lengths: (paths,)."""
    steps = np.diff(paths, axis=1)
    return np.sqrt(steps[..., 0] ** 2 + steps[..., 1] ** 2).sum(axis=1)


def mean_displacement(paths: np.ndarray) -> np.ndarray:
    """`E |x(t) - x(0)|` at each time (McNamee et al., 2021): (times,)."""
    moved = paths - paths[:, :1]
    return np.sqrt(moved[..., 0] ** 2 + moved[..., 1] ** 2).mean(axis=0)


def variance(paths: np.ndarray) -> np.ndarray:
    """The variance across paths at each time, averaged over x and y: (times,)."""
    return paths.var(axis=0).mean(axis=-1)


def regions(paths: np.ndarray, endpoints: np.ndarray) -> np.ndarray:
    """The index of the nearest of the (n, 2) `endpoints`: (paths, times)."""
    return (paths @ endpoints.T - 0.5 * (endpoints**2).sum(axis=1)).argmax(axis=-1)


def regions_visited(paths: np.ndarray, endpoints: np.ndarray, stay: int = 10) -> np.ndarray:
    """How many visits each path makes: (paths,).

    A visit is an unbroken stay of at least `stay` steps in a region other than the one visited
    last. So A, B, A is three visits, but a brief flicker across a border does not split one.
    """
    counts = np.zeros(len(paths))
    for index, row in enumerate(regions(paths, endpoints)):
        edges = np.concatenate([[0], np.flatnonzero(row[1:] != row[:-1]) + 1, [len(row)]])
        stays = row[edges[:-1][edges[1:] - edges[:-1] >= stay]]
        counts[index] = len(stays) - np.count_nonzero(stays[1:] == stays[:-1])
    return counts


def displacement_exponent(paths: np.ndarray, longest_lag: int = 30) -> float:
    """The slope of log RMS displacement on log lag, over lags 1 to `longest_lag`.

    It is 0.5 for Brownian and 1 for ballistic motion (Krause and Drugowitsch, 2022).
    """
    lags = np.arange(1, min(longest_lag, paths.shape[1] - 1) + 1)
    squares = np.array([np.mean((paths[:, lag:] - paths[:, :-lag]) ** 2) for lag in lags])
    if len(lags) < 2 or not (squares > 0).all():
        return float("nan")
    return float(np.polyfit(np.log(lags), np.log(squares) / 2, 1)[0])
