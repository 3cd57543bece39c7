"""How like a sequence a decoded event is, and how fast: one class for a line, one for a plane.

Each takes log-likelihoods (..., time bins, places), and which time bins are `filled` with spikes.
A velocity is a complex number, x + iy, in metres a time bin.
"""

import numpy as np

from .maps import RateMaps, normalised

LEAST_BINS = 4  # that have spikes, in an event and in a trajectory
LONGEST_JUMP = 0.4  # arenas
LINE_ENDS = np.linspace(-1, 1, 161)  # in lengths of the track, from its middle


class Line:
    def __init__(self, maps: RateMaps) -> None:
        (edges,) = maps.edges
        self.places, self.ends = maps.places[:, 0] - edges.mean(), LINE_ENDS * np.ptp(edges)
        band = max(2 * (edges[1] - edges[0]), np.ptp(edges) / 50)
        self.nearness = np.exp(-0.5 * ((self.places[:, None] - self.ends) / band) ** 2)

    def score(self, log_likelihood: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """The absolute correlation of position with time, weighted by the posterior."""
        powers = np.column_stack([self.places, self.places**2]).astype(log_likelihood.dtype)
        x, xx = np.moveaxis(normalised(log_likelihood) @ powers, -1, 0)
        weights, t = filled / filled.sum(axis=1, keepdims=True), np.arange(filled.shape[1])
        t = t - (weights * t).sum(axis=1, keepdims=True)
        x, xx, xt, tt = ((weights * each).sum(axis=1) for each in (x, xx, x * t, t * t))
        return abs(xt) / np.sqrt(((xx - x * x) * tt).clip(1e-6))

    def velocity(self, log_likelihood: np.ndarray, filled: np.ndarray) -> complex:
        """That of the line with the most posterior near it. A soft band leaves no ties."""
        near, bins = normalised(log_likelihood) @ self.nearness, np.flatnonzero(filled)
        first, last = np.meshgrid(self.ends, self.ends)
        shares = (bins - bins[0]) / np.ptp(bins)
        lines = (first + share * (last - first) for share in shares)
        mass = sum(np.interp(x, self.ends, near[t]) for t, x in zip(bins, lines, strict=True))
        return (last - first).flat[np.argmax(mass)] / np.ptp(bins)


class Plane:
    def __init__(self, maps: RateMaps) -> None:
        self.places, self.jump = maps.places @ [1, 1j], LONGEST_JUMP * max(map(np.ptp, maps.edges))

    def score(self, log_likelihood: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """How far the best trajectory gets, over how far its steps would take a random walk."""
        return self._trajectories(log_likelihood, filled)[2].max(axis=1)

    def velocity(self, log_likelihood: np.ndarray, filled: np.ndarray) -> complex:
        """That of a straight line fitted to the best trajectory."""
        (peaks,), (firsts,), (scores,) = self._trajectories(log_likelihood[None], filled[None])
        bins = np.flatnonzero(filled & (firsts == firsts[scores.argmax()]))
        return np.polyfit(bins, peaks[bins], 1)[0] if len(bins) >= LEAST_BINS else np.nan

    def _trajectories(self, log_likelihood: np.ndarray, filled: np.ndarray) -> tuple:
        """For each time bin: the peak, the bin after its last jump, and the score since then."""
        windows, halves = log_likelihood.copy(), log_likelihood / 2  # one bin has too few spikes
        windows[:, 1:] += halves[:, :-1]
        windows[:, :-1] += halves[:, 1:]
        rows, bins = np.ogrid[: len(filled), : filled.shape[1]]
        latest = np.maximum.accumulate(np.where(filled, bins, filled.argmax(axis=1)[rows]), axis=1)
        peaks = self.places[windows.argmax(axis=-1)[rows, latest]]
        steps = abs(np.diff(peaks, prepend=peaks[:, :1]))
        firsts = np.maximum.accumulate((steps > self.jump) * bins, axis=1)
        seen, squares = filled.cumsum(axis=1), np.square(steps).cumsum(axis=1)
        long_enough = seen - (seen - filled)[rows, firsts] >= LEAST_BINS
        diffusion = np.sqrt((squares - squares[rows, firsts]).clip(1e-12))
        return peaks, firsts, long_enough * abs(peaks - peaks[rows, firsts]) / diffusion
