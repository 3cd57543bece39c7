"""How much ground paths cover. A length or a variance that takes in a NaN position is NaN."""

import numpy as np

from ..checks import number
from .arrays import checked, checked_paths


def path_length(paths: np.ndarray) -> np.ndarray:
    """The sum of each path's step lengths: (paths,)."""
    return _lengths(np.diff(checked_paths(paths), axis=1)).sum(axis=1)


def mean_displacement(paths: np.ndarray) -> np.ndarray:
    """`E |x(t) - x(0)|` at each time (McNamee et al., 2021): (times,)."""
    paths = checked_paths(paths)
    return _lengths(paths - paths[:, :1]).mean(axis=0)


def _lengths(moves: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(axis**2 for axis in np.moveaxis(moves, -1, 0)))  # far quicker than norm


def variance(paths: np.ndarray) -> np.ndarray:
    """The variance across paths at each time, averaged over the dimensions: (times,)."""
    return checked_paths(paths).var(axis=0).mean(axis=-1)


def regions(paths: np.ndarray, endpoints: np.ndarray) -> np.ndarray:
    """The index of the nearest of the (n, dimensions) `endpoints`, or -1 at NaN: (paths, times)."""
    endpoints = checked("endpoints", endpoints, ("n", "dimensions"))
    paths = checked("paths", paths, (..., endpoints.shape[1]), finite=False)
    with np.errstate(invalid="ignore"):
        nearness = paths @ endpoints.T - 0.5 * (endpoints**2).sum(axis=1)
    return np.where(np.isfinite(nearness[..., 0]), nearness.argmax(axis=-1), -1)


def regions_visited(paths: np.ndarray, endpoints: np.ndarray, stay: int = 10) -> np.ndarray:
    """How many visits each path makes: (paths,).

    A visit is an unbroken stay of at least `stay` steps in a region other than the one visited
    last. So A, B, A is three visits, but a brief flicker across a border does not split one.
    A NaN position is in no region.
    """
    places = regions(checked_paths(paths), endpoints)
    firsts = np.flatnonzero(np.diff(places, axis=1, prepend=-2))
    long = np.diff(firsts, append=places.size) >= number("stay", stay, 0)
    path, time = np.divmod(firsts[long & (places.flat[firsts] >= 0)], places.shape[1])
    new = (np.diff(path, prepend=-1) != 0) | (np.diff(places[path, time], prepend=-1) != 0)
    return np.bincount(path[new], minlength=len(places)).astype(float)


def displacement_exponent(paths: np.ndarray, longest_lag: int = 30) -> float:
    """The slope of log RMS displacement on log lag, over lags 1 to `longest_lag`.

    It is 0.5 for Brownian and 1 for ballistic motion (Krause and Drugowitsch, 2022).
    """
    paths = checked("paths", paths, ("paths", "times", ...), finite=False)
    lags = np.arange(1, min(int(number("longest_lag", longest_lag, 0)), paths.shape[1] - 1) + 1)
    squares = np.array([np.mean((paths[:, lag:] - paths[:, :-lag]) ** 2) for lag in lags])
    if len(lags) < 2 or not ((squares > 0) & (squares < np.inf)).all():
        return float("nan")
    return float(np.polyfit(np.log(lags), np.log(squares) / 2, 1)[0])
