"""Test an event against two kinds of shuffle."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..science import checks, numpy_stream
from .maps import RateMaps
from .sequences import Plane, Routes

LEAST_CELLS, MOST_SHUFFLES = 5, 20_000
BLOCK = 2**18  # values of the posteriors that are held at once


class Test:
    """All events meet the same shuffles, so that one's p does not depend on the others."""

    def __init__(self, maps: RateMaps, shuffles: int, seed: int) -> None:
        checks.number("shuffles", checks.count("shuffles", shuffles), 1, MOST_SHUFFLES)
        self.sequence = Routes(maps) if len(maps.edges) == 1 else Plane(maps)
        rng, (cells, places) = numpy_stream(seed, "shuffles"), maps.fields.shape
        self.place_shifts = rng.integers(places, size=(1 + shuffles, cells))
        self.time_shifts = rng.random((1 + shuffles, cells))
        self.place_shifts[0] = self.time_shifts[0] = 0  # the event itself
        twice = np.tile(maps.fields, 2).astype(np.float32)
        self.rolled, self.logs = (sliding_window_view(f, places, 1) for f in (twice, np.log(twice)))
        self.watched: np.ndarray = np.zeros(0)
        self.totals: np.ndarray

    def __call__(self, counts: np.ndarray, seconds: float, watched: np.ndarray) -> tuple:
        """The score, its p, and the log-likelihoods. Only the `watched` cells' silence counts."""
        if not np.array_equal(watched, self.watched):
            self.watched = watched
            self.totals = reduce(np.add, (self.rolled[c, self.place_shifts[:, c]] for c in watched))
        cells, bins = np.flatnonzero(counts.any(axis=0)), len(counts)
        counts, filled = counts[:, cells].astype(np.float32), counts.sum(axis=1) > 0
        logs, silence = self.logs[cells, 0], -np.float32(seconds) * self.totals
        in_time = sliding_window_view(np.tile(counts.T, 2), bins, 1)
        scores, size = [], max(1, BLOCK // (max(bins, len(cells)) * self.sequence.width))
        for first in range(0, len(silence), size):
            block = slice(first, first + size)
            moved_maps = counts @ self.logs[cells, self.place_shifts[block, cells]]
            moved_maps += silence[block, None]
            shifts = (bins * self.time_shifts[block, cells]).astype(int)
            moved = in_time[np.arange(len(cells)), shifts].swapaxes(1, 2)
            moved_spikes = moved.reshape(-1, len(cells)) @ logs + silence[0]
            by_maps = self.sequence.score(moved_maps, np.tile(filled, (len(moved), 1)))
            by_spikes = self.sequence.score(moved_spikes.reshape(moved_maps.shape), moved.any(2))
            scores.append([by_maps, by_spikes])
        both = np.hstack(scores)
        p = np.mean(both >= both[:, :1] - 1e-5, axis=1).max()
        return both[0, 0], p, counts @ logs + silence[0]
