"""Rate maps from running, and the Bayesian decoder that they define."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..science import InputError, checks
from ..tracking import Track
from .inputs import check_clocks, intervals_of, span_of, trains_of
from .motion import INTERVAL, movement, spells

BIN_SECONDS = 0.02
LEAST_PEAK, LEAST_RATE = 1.0, 0.01  # Hz. The floor keeps one stray spike from vetoing a place
SILENCE = 10  # seconds before the first spike, and after the last, that count as recorded
MOST_BINS, MOST_VALUES = 10_000, 50_000_000


@dataclass(frozen=True, eq=False)
class RateMaps:
    """`rates` in Hz, as (cells, x bins) or (cells, x bins, y bins), and NaN where unvisited.

    `edges` has each axis's bin edges, `occupancy` the seconds of running in each bin, and `cells`
    the cells' names. Those that reach 1 Hz somewhere are `used` in decoding.
    """

    rates: np.ndarray
    edges: tuple[np.ndarray, ...]
    occupancy: np.ndarray
    cells: tuple

    @cached_property
    def used(self) -> np.ndarray:
        return self.rates[:, self.occupancy > 0].max(axis=1) >= LEAST_PEAK

    @cached_property
    def fields(self) -> np.ndarray:
        """(used cells, visited bins). Decoding sees no other bin, so none can win."""
        return self.rates[self.used][:, self.occupancy > 0].clip(LEAST_RATE)

    @cached_property
    def places(self) -> np.ndarray:
        """(visited bins, dimensions)"""
        centres = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in self.edges), indexing="ij")
        return np.stack(centres, axis=-1)[self.occupancy > 0]


class Decoding(NamedTuple):
    """For each time bin: its middle, the likeliest position (NaN if no cell fired), and the
    posterior, which has the shape of a rate map."""

    times: np.ndarray
    positions: np.ndarray
    posterior: np.ndarray


@checks.explained
def rate_maps(spikes: Any, track: Track, *, bin_size: float | None = None) -> RateMaps:
    """Each cell's rate while the animal runs at over 5 cm/s, smoothed over one bin (SD).

    By default a bin is a twentieth of an arena, or a fortieth of a line and at most 10 cm.
    """
    trains = trains_of(spikes)
    check_clocks(trains, track)
    low, sides = track.positions.min(axis=0), np.ptp(track.positions, axis=0)
    (times, positions, runs), (first, last) = movement(track), span_of(trains)
    runs &= (first - SILENCE < times) & (times < last + SILENCE)
    if not runs.any():
        raise InputError("The animal never runs while spikes are recorded. Check units and clocks.")
    usual = sides.max() / 20 if len(sides) > 1 else min(0.1, sides[0] / 40)
    side = checks.positive("bin_size", usual if bin_size is None else bin_size)
    shape = np.ceil(sides / side - 1e-9).clip(1)
    checks.number(f"The number of bins of {side:g} m", int(shape.prod()), 3, MOST_BINS)
    edges = tuple(a + side * np.arange(n + 1) for a, n in zip(low, shape, strict=True))

    import pynapple as nap  # both are slow to import
    from scipy.ndimage import gaussian_filter

    epochs = nap.IntervalSet(spells(times, runs))
    inside = positions[runs].clip(low, [each[-1] for each in edges])
    fired = {i: t for i, t in enumerate(trains.values()) if len(t)}
    group = nap.TsGroup({i: nap.Ts(t, time_support=epochs) for i, t in fired.items()}, epochs)
    running = nap.TsdFrame(times[runs], inside, time_support=epochs)
    found = nap.compute_tuning_curves(group, running, edges, fs=1 / INTERVAL, return_counts=True)
    occupancy = INTERVAL * found.attrs["occupancy"]
    counts = np.zeros((len(trains), *occupancy.shape))
    counts[list(fired)] = found.values
    exposure = np.where(occupancy > 0, gaussian_filter(occupancy, 1), np.nan)
    rates = gaussian_filter(counts, (0, *[1] * len(edges))) / exposure
    maps = RateMaps(rates, edges, occupancy, tuple(trains))
    if not maps.used.any():
        raise InputError("No cell reaches 1 Hz while the animal runs. Check units and clocks.")
    return maps


def used_trains(spikes: Any, maps: RateMaps) -> list[np.ndarray]:
    """The spikes of the cells that `maps` uses, matched by name if they have names."""
    checks.instance("maps", maps, RateMaps, "what rate_maps gives")
    trains = trains_of(spikes)
    if len(trains) != len(maps.cells):
        raise InputError(f"spikes has {len(trains)} cells, but maps has {len(maps.cells)}.")
    if tuple(range(len(trains))) in (tuple(trains), maps.cells):  # one of them was a plain list
        trains = dict(zip(maps.cells, trains.values(), strict=True))
    if unknown := trains.keys() - maps.cells:
        raise InputError(f"spikes has the cell {unknown.pop()!r}, but maps was made without it.")
    return [trains[name] for name, used in zip(maps.cells, maps.used, strict=True) if used]


def count(trains: list[np.ndarray], start: float, stop: float, seconds: float) -> np.ndarray:
    """(time bins, cells). The bins are stretched a little, so that whole ones fill the time."""
    edges = np.linspace(start, stop, max(1, round((stop - start) / seconds)) + 1)
    return np.diff([times.searchsorted(edges) for times in trains]).T


def normalised(log_likelihood: np.ndarray) -> np.ndarray:
    # The floor spares the processor denormal numbers, which are slow.
    odds = np.exp((log_likelihood - log_likelihood.max(axis=-1, keepdims=True)).clip(-60))
    return odds / odds.sum(axis=-1, keepdims=True)


@checks.explained
def decode(
    spikes: Any, maps: RateMaps, start: float, stop: float, bin_seconds: float = BIN_SECONDS
) -> Decoding:
    """Position from `start` to `stop`, for independent Poisson cells and a flat prior."""
    trains, ((start, stop),) = used_trains(spikes, maps), intervals_of("the time", [start, stop])
    first, last = span_of(trains_of(spikes))
    if stop < first - SILENCE or start > last + SILENCE:
        raise InputError(f"The spikes run from {first:g} to {last:g} s, not {start:g} to {stop:g}.")
    most = MOST_VALUES // max(maps.occupancy.size, len(trains))
    bins = (stop - start) / checks.positive("bin_seconds", bin_seconds)
    checks.number("The number of time bins", float(bins), 0, most)
    return decoded(count(trains, start, stop, bin_seconds), maps, start, stop)


def decoded(counts: np.ndarray, maps: RateMaps, start: float, stop: float) -> Decoding:
    seconds = (stop - start) / len(counts)
    visited = normalised(counts @ np.log(maps.fields) - seconds * maps.fields.sum(axis=0))
    posterior = np.zeros((len(counts), *maps.occupancy.shape))
    posterior[:, maps.occupancy > 0] = visited
    positions = np.where(counts.any(1, keepdims=True), maps.places[visited.argmax(axis=1)], np.nan)
    return Decoding(start + seconds * (np.arange(len(counts)) + 0.5), positions, posterior)
