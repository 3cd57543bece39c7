"""Spikes and events in the forms that people have them, as checked arrays."""

from typing import Any

import numpy as np

from ..science import InputError, checks
from ..tracking import Track
from ..tracking.arrays import floats

LEAST_OVERLAP = 0.1  # of the track's samples


def trains_of(spikes: Any) -> dict[Any, np.ndarray]:
    """Each cell's sorted times, under its name or else its place in the list."""
    if isinstance(spikes, str) or not np.iterable(spikes) or hasattr(spikes, "columns"):
        raise InputError(
            f"spikes must have an array of times for each cell, but got a {type(spikes).__name__}."
            " read_spikes gives that from a file."
        )
    trains = {}
    for name, cell in spikes.items() if hasattr(spikes, "items") else enumerate(spikes):
        times = floats(f"The spikes of cell {name}", getattr(cell, "t", cell))
        if not times.ndim or times.squeeze().ndim > 1 or not np.isfinite(times).all():
            raise InputError(
                f"The spikes of cell {name} must be one array of finite times, but got"
                f" {np.array2string(times, threshold=6):.60}. Give an array for each cell."
            )
        trains[name] = np.sort(times.ravel())
    if not any(sizes := [len(times) for times in trains.values()]):
        raise InputError("There are no spikes: every cell is empty.")
    if len(set(sizes)) == 1 and sum(sizes) > 1000 and (sizes[0] <= 2 or len(sizes) == 2):
        raise InputError("spikes looks like one table of all spikes. Give an array for each cell.")
    return trains


def intervals_of(what: str, given: Any) -> np.ndarray:
    """(n, 2) starts and stops, in the order given."""
    if {"start", "stop"} <= set(getattr(given, "columns", ())):
        given = given[["start", "stop"]]
    bounds = floats(what, given)
    if bounds.size and (bounds.ndim > 2 or bounds.shape[-1:] != (2,)):
        raise InputError(f"{what} must be starts and stops, of shape (n, 2), not {bounds.shape}.")
    for row, (start, stop) in enumerate(bounds := bounds.reshape(-1, 2)):
        if not -np.inf < start <= stop < np.inf:
            raise InputError(f"Row {row} of {what} must start and then stop: {start} to {stop}.")
    return bounds


def span_of(trains: dict[Any, np.ndarray]) -> tuple[float, float]:
    ends = [times[[0, -1]] for times in trains.values() if len(times)]
    return np.min(ends), np.max(ends)


def check_clocks(trains: dict[Any, np.ndarray], track: Track) -> None:
    checks.instance("track", track, Track, "what read_track or track_from_arrays gives")
    (first, last), (start, stop) = span_of(trains), track.times[[0, -1]]
    spans = f"the spikes run from {first:,.1f} to {last:,.1f}, the track from {start:,.1f} to"
    spans += f" {stop:,.1f} s. Both must be in seconds, on one clock."
    pauses = np.concatenate([np.diff(times, append=np.inf) for times in trains.values()])
    # A long recording around a short track is common, but not one whose cells hardly fire.
    if last - first > 50 * (stop - start) and np.median(pauses) > 2:
        raise InputError(
            f"The spike times look like milliseconds or samples: {spans} Divide them, or give the"
            " file's spike_clock_rate."
        )
    if np.mean((first <= track.times) & (track.times <= last)) < LEAST_OVERLAP:
        raise InputError(f"The clocks do not overlap, or hardly: {spans}")
