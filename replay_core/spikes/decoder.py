"""The Bayesian decoder that rate maps define."""

from typing import Any, NamedTuple

import numpy as np

from ..science import InputError, checks
from ..tracking.intervals import intervals_of, within
from ..tracking.samples import warn
from .maps import RateMaps
from .units import Units, named, units_of

BIN_SECONDS = 0.02
SILENCE = 10  # seconds before the first spike, and after the last, that may be decoded
MOST_VALUES = 50_000_000


class Decoding(NamedTuple):
    """For each time bin: its middle, the likeliest position (NaN if no cell fired), and the
    posterior, which has the shape of a rate map."""

    times: np.ndarray
    positions: np.ndarray
    posterior: np.ndarray


class Cells:
    """The spikes of the cells that `maps` uses. They are matched by name, if both have names."""

    def __init__(self, units: Units, maps: RateMaps) -> None:
        checks.instance("maps", maps, RateMaps, "what rate_maps gives")
        if len(units) != len(maps.cells):
            raise InputError(f"spikes has {len(units)} cells, but maps has {len(maps.cells)}.")
        names, places = maps.cells, tuple(range(len(units)))
        if not units.is_named or units.keys() != set(names):
            if places not in (tuple(units), names):
                unknown = named(name for name in units if name not in names)
                raise InputError(f"spikes has the cell {unknown}, but maps was made without it.")
            is_a_list = not (units.is_named and maps.is_named)
            if tuple(units) != names and (units.keys() == set(names) or not is_a_list):
                warn(f"The cells {named(units)} are paired in order with the maps {named(names)}.")
            names = tuple(units)
        used = [name for name, used in zip(names, maps.used, strict=True) if used]
        self.units, self.maps, self.watches = units, maps, units.watches(used)
        self.trains = [units[name] for name in used]

    def count(self, start: float, stop: float, seconds: float = BIN_SECONDS) -> np.ndarray:
        """(time bins, cells). The bins are stretched a little, so that whole ones fill the time."""
        edges = np.linspace(start, stop, max(1, round((stop - start) / seconds)) + 1)
        return np.diff([times.searchsorted(edges) for times in self.trains]).T

    def watched(self, times: np.ndarray) -> np.ndarray:
        """(times, cells): whether each was observed. If not, its silence says nothing."""
        seen = np.zeros((len(times), len(self.trains)), bool)
        for watch, places in self.watches:
            seen[:, places] = within(times, watch)[:, None]
        return seen

    def decode(self, start: float, stop: float, seconds: float = BIN_SECONDS) -> Decoding:
        counts, maps = self.count(start, stop, seconds), self.maps
        seconds = (stop - start) / len(counts)
        seen = self.watched(times := start + seconds * (np.arange(len(counts)) + 0.5))
        counts *= seen
        visited = normalised(counts @ np.log(maps.fields) - seconds * seen @ maps.fields)
        posterior = np.zeros((len(counts), *maps.occupancy.shape))
        posterior[:, maps.occupancy > 0] = visited
        peaks = maps.places[visited.argmax(axis=1)]
        return Decoding(times, np.where(counts.any(1, keepdims=True), peaks, np.nan), posterior)


def normalised(log_likelihood: np.ndarray) -> np.ndarray:
    # The floor spares the processor denormal numbers, which are slow.
    odds = np.exp((log_likelihood - log_likelihood.max(axis=-1, keepdims=True)).clip(-60))
    return odds / odds.sum(axis=-1, keepdims=True)


@checks.explained
def decode(
    spikes: Any, maps: RateMaps, start: float, stop: float, bin_seconds: float = BIN_SECONDS
) -> Decoding:
    """Position from `start` to `stop`, for independent Poisson cells and a flat prior."""
    cells, ((start, stop),) = Cells(units_of(spikes), maps), intervals_of("the time", [start, stop])
    first, last = cells.units.span
    if stop < first - SILENCE or start > last + SILENCE:
        raise InputError(f"The spikes run from {first:g} to {last:g} s, not {start:g} to {stop:g}.")
    most = MOST_VALUES // max(maps.occupancy.size, len(cells.trains))
    bins = (stop - start) / checks.positive("bin_seconds", bin_seconds)
    checks.number("The number of time bins", float(bins), 0, most)
    return cells.decode(start, stop, bin_seconds)
