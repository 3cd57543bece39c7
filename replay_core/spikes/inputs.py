from typing import Any

import numpy as np

from ..science import InputError, checks
from ..tracking import Track
from ..tracking.intervals import intervals_of  # noqa: F401
from .units import units_of as trains_of  # noqa: F401


LEAST_OVERLAP = 0.1


def span_of(units: Any) -> tuple[float, float]:
    return units.span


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
