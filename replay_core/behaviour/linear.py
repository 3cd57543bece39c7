"""A simulated recording of laps on a linear track, on which replay is most often studied."""

import numpy as np

from ..science.tasks.base import register
from ..tracking import track_from_arrays
from .recordings import Recording

LENGTH, LAPS, RATE = 3, 150, 30
SPEEDS = 0.25, 0.45  # m/s: the range of a lap's mean


def _simulated(name: str) -> Recording:
    """From end to end, fastest in the middle, and at another pace on every lap."""
    frames = RATE * LENGTH / np.random.default_rng(0).uniform(*SPEEDS, LAPS)
    ends = np.cumsum([0, *frames])
    laps_done = np.interp(np.arange(int(ends[-1])), ends, np.arange(LAPS + 1))
    # Rounded, so that the samples, and so a shipped network's key, are the same on any processor.
    path = (LENGTH * (1 - np.cos(np.pi * laps_done)) / 2).round(3)
    return Recording(name, track_from_arrays(np.arange(len(path)) / RATE, path, clean=False))


register("linear_track", "Linear track", _simulated)
