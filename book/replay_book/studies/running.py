"""How well a recording's cells tell where the animal runs, judged on held-out running."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from replay_core import InputError, spikes
from replay_core.spikes.decoder import Cells
from replay_core.spikes.motion import movement
from replay_core.tracking.intervals import within

RUNNING_BIN, CHUNK = 0.25, 500  # seconds: a time bin, and as much as is decoded at once


@dataclass(eq=False)
class Halves:
    """Maps of firing rate from each half of the running, each used to decode the other half.

    `true` and `decoded` have a position for each time bin of running in which a cell fired.
    """

    units: spikes.Units
    maps: spikes.RateMaps
    bin_size: float | None = None

    def __post_init__(self) -> None:
        assert self.maps.track
        self._moved = moved = movement(self.maps.track)
        running = moved.times[moved.runs & within(moved.times, self.units.recorded)]
        spans = np.quantile(running, [[0, 0.5], [0.5, 1]])
        self.halves: list[spikes.RateMaps] = []
        self.true = self.decoded = np.empty((0, len(self.maps.edges)))
        with suppress(InputError):  # half of the running may be too little for a map
            self.halves = [self._maps(span) for span in ([None, spans[0, 1]], [spans[1, 0], None])]
        for maps, (start, stop) in zip(self.halves, spans[::-1], strict=False):
            for first in start + CHUNK * np.unique((running[running >= start] - start) // CHUNK):
                if first < stop:
                    self._decode(maps, first, min(first + CHUNK, stop))

    def _maps(self, span: list) -> spikes.RateMaps:
        part = spikes.read_spikes(self.units, observed=span, clean=False)
        how = {"bin_size": self.bin_size, "directional": self.maps.is_directional}
        return spikes.rate_maps(part, self.maps.track, check_clock=False, **how)  # type: ignore[arg-type]

    def _decode(self, maps: spikes.RateMaps, start: float, stop: float) -> None:
        found, moved = Cells(self.units, maps).decode(start, stop, RUNNING_BIN), self._moved
        at = moved.times.searchsorted(found.times).clip(max=len(moved.times) - 1)
        seen = moved.runs[at] & (abs(moved.times[at] - found.times) < RUNNING_BIN / 2)
        seen &= np.isfinite(found.positions[:, 0])
        self.true = np.r_[self.true, moved.positions[at[seen]]]
        self.decoded = np.r_[self.decoded, found.positions[seen]]

    def error(self, guessing: bool = False) -> float:
        """The median error in metres, measured along the maze if there is one. With `guessing`,
        the decoded positions are shuffled first, which gives the error expected by chance."""
        decoded = np.random.default_rng(0).permutation(self.decoded) if guessing else self.decoded
        if graph := self.maps.graph:
            return pd.Series(graph.distances(self.true[:, 0], decoded[:, 0])).median()
        return pd.Series(np.linalg.norm(self.true - decoded, axis=1)).median()

    def stability(self) -> np.ndarray:
        """For each cell, the correlation of its two maps, over the bins that both have."""
        if not self.halves:
            return np.full(len(self.maps.cells), np.nan)
        first, second = (pd.DataFrame(h.rates.reshape(len(h.cells), -1).T) for h in self.halves)
        with np.errstate(all="ignore"):  # a silent cell has none
            return first.corrwith(second).to_numpy()

    def confusion(self, axis: int) -> np.ndarray:
        """(true bins, decoded bins) along one axis, as counts."""
        edges = self.maps.edges[axis]
        return np.histogram2d(self.true[:, axis], self.decoded[:, axis], (edges, edges))[0]
