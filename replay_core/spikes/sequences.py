"""How like a sequence a decoded event is, and its path: along a line or a maze, or in a plane.

Each takes log-likelihoods (..., time bins, places), and which time bins are `filled` with spikes.
"""

from itertools import groupby, repeat
from typing import Any

import numpy as np

from .decoder import normalised
from .graph import HAIR, Graph
from .maps import RateMaps

LEAST_BINS = 4  # that have spikes, in an event and in a trajectory
LONGEST_JUMP = 0.4  # arenas
LINE_ENDS = np.linspace(-1, 1, 161)  # in lengths of the route, from its middle
RIVALS = 6  # routes
CLEAR = 2 / 3  # of the posterior on the path: one direction's maps need this much to label it


class Routes:
    """A sequence follows one of a maze's routes, whichever suits it best. A line has only one."""

    def __init__(self, maps: RateMaps) -> None:
        (edges,), self.maps = maps.edges, maps
        self.graph = maps.graph or Graph([(edges[0], 0), (edges[-1], 0)], [(0, 1)])
        self.traces = list(map(self.graph.trace, self.graph.routes))
        places, self.side = maps.places - edges[0], np.diff(edges).max()
        # For each place and route: the distance from the route's middle, and which way it passes.
        self.along, self.ways = np.zeros((2, len(places), len(self.traces)))
        for route, (along, ends) in enumerate(self.traces):
            on, edge = np.nonzero((places >= ends.min(1) - 2 * HAIR) & (places < ends.max(1)))
            covered = along[edge, 0] + abs(places[on, 0] - ends[edge, 0])
            self.along[on, route] = covered - along.max() / 2
            self.ways[on, route] = np.sign(np.diff(ends))[edge, 0]
        self.powers = np.hstack([abs(self.ways), self.along, self.along**2]).astype(np.float32)
        self.width = max(self.powers.shape)

    def score(self, log_likelihood: np.ndarray, filled: np.ndarray) -> np.ndarray:
        return abs(self._regressions(log_likelihood, filled)[0]).max(axis=-1)

    def _regressions(self, log_likelihood: np.ndarray, filled: np.ndarray) -> tuple:
        """Of position on time, for each route, weighted by the posterior: the correlation, times
        the posterior's share on that route; and the slope."""
        t = np.arange(filled.shape[1]) - (filled.shape[1] - 1) / 2
        weights = (filled / filled.sum(axis=1, keepdims=True))[:, None] * [t**0, t, t * t]
        sums = (weights @ (normalised(log_likelihood) @ self.powers)).reshape(len(filled), 3, 3, -1)
        (share, x, xx), (t, xt, _), (tt, _, _) = np.moveaxis(sums, 0, 2)
        n = share.clip(1e-9)
        xx, xt, tt = xx - x * x / n, xt - x * t / n, (tt - t * t / n).clip(1e-9)
        return share * xt / np.sqrt((xx * tt).clip(1e-6)), xt / tt

    def fit(self, log_likelihood: np.ndarray, filled: np.ndarray) -> tuple[np.ndarray, dict]:
        """The line with the most posterior near it, as rows of time bin and place; its facts."""
        (scores,), (slopes,) = self._regressions(log_likelihood[None], filled[None])
        posterior, bins = normalised(log_likelihood)[filled], np.flatnonzero(filled)
        # One stray bin can sway a regression, so the line also chooses among the best routes.
        routes = (-abs(scores)).argsort()[:RIVALS]
        fits = (self._line(posterior, bins, route, slopes[route]) for route in routes)
        _, route, line, band = max(fits, key=lambda fit: fit[0])
        (along, places), sign = self.traces[route], np.sign(line[-1] - line[0])

        # The path is the part of the line that has posterior anywhere near it.
        mass = posterior * _bell((self.along[:, route] - line[:, None]) / (3 * band))
        mass *= abs(self.ways[:, route])
        kept = bins[mass.sum(axis=1) >= mass.sum(axis=1).max() / 5]
        steps = np.linspace(kept[0], kept[-1], 50)
        covered = (np.interp(steps, bins, line) + along.max() / 2).clip(1e-5, along.max() - 1e-5)
        covered[-1] += sign * 1e-6  # so that it has a heading
        path = np.interp(covered, along.ravel(), places.ravel())
        start, stop = self.graph.points(path[[0, -1]]) @ [1, 1j]
        facts = _facts(np.ptp(line) / np.ptp(bins), stop - start, start, stop)
        # A line's end is only known to a bin or two, so it may run on past a junction.
        arms = [(arm, len([*same])) for arm, same in groupby(self.graph.arm_at(path))]
        least = min(max(n for _, n in arms), 1.5 * self.side * len(path) / np.ptp(covered))
        facts["arms"] = " > ".join(arm for arm, n in arms if n >= least)
        if self.maps.is_directional:
            agrees = 1 - 2 * np.nonzero(self.maps.occupancy)[0] == sign * self.ways[:, route]
            share = facts["forward"] = mass[:, agrees].sum() / mass.sum()
            clear = "forward" if share > 0.5 else "reverse"
            facts["direction"] = clear if max(share, 1 - share) > CLEAR else "unclear"
        return np.column_stack([steps, path + self.maps.edges[0][0]]), facts

    def _line(self, posterior: np.ndarray, bins: np.ndarray, route: int, slope: float) -> tuple:
        """It must go the way of the tested regression, at half its `slope` or more. Or it would
        often be fitted to a pause beside the sequence."""
        length = self.traces[route][0].max()
        ends, band = LINE_ENDS * length, max(2 * self.side, self.graph.length / 50)
        nearness = _bell((self.along[:, [route]] - ends) / band)  # soft, so that there is no tie
        near = posterior * abs(self.ways[:, route]) @ nearness
        first, last = np.meshgrid(ends, ends)
        allowed = np.copysign(1, slope) * (last - first) > min(
            abs(slope) * np.ptp(bins) / 2, length
        )
        lines = first[allowed] + np.outer((bins - bins[0]) / np.ptp(bins), (last - first)[allowed])
        masses = np.sum([*map(np.interp, lines, repeat(ends), near)], axis=0)
        return masses.max(), route, lines[:, masses.argmax()], band


class Plane:
    def __init__(self, maps: RateMaps) -> None:
        self.places, self.jump = maps.places @ [1, 1j], LONGEST_JUMP * max(map(np.ptp, maps.edges))
        self.width = len(self.places)

    def score(self, log_likelihood: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """How far the best trajectory gets, over how far its steps would take a random walk."""
        return self._trajectories(log_likelihood, filled)[2].max(axis=1)

    def fit(self, log_likelihood: np.ndarray, filled: np.ndarray) -> tuple[np.ndarray, dict]:
        """A straight line through the best trajectory, as rows of time bin, x and y; its facts."""
        (peaks,), (firsts,), (scores,) = self._trajectories(log_likelihood[None], filled[None])
        bins = np.flatnonzero(filled & (firsts == firsts[scores.argmax()]))
        if len(bins) < LEAST_BINS:
            return np.empty((0, 3)), {}
        line = np.polyval(terms := np.polyfit(bins, peaks[bins], 1), bins)
        path = np.column_stack([bins, line.real, line.imag])
        return path, _facts(abs(terms[0]), terms[0], line[0], line[-1])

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


def _facts(speed: float, move: complex, start: complex, stop: complex) -> dict[str, Any]:
    """`speed` is in metres a time bin, and the others are x + iy."""
    ends = {"from_x": start.real, "from_y": start.imag, "to_x": stop.real, "to_y": stop.imag}
    return {"speed": speed, "heading": np.angle(move, deg=True)} | ends


def _bell(x: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * x**2)
