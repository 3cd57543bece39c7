"""A simulated recording in a maze of narrow arms, with a random choice on every lap."""

import numpy as np

from ..science.metrics.distances import distances_along
from ..science.tasks.base import register
from ..tracking import track_from_arrays
from .recordings import Recording

LAP = np.array([(0, 0), (0, 1), (0.6, 1), (0.6, 0), (0, 0)])  # to the right, in metres
LAPS, LEFT_SHARE, SPEEDS, RATE = 150, 0.7, (0.25, 0.35), 30
SWAY, SWAY_FRAMES = 0.01, 30  # metres, and how long it lasts


def _simulated(name: str) -> Recording:
    """Up a stem, left or right, and back round the outside: a figure of eight."""
    rng, along, laps = np.random.default_rng(0), distances_along(LAP), []
    for _ in range(LAPS):
        corners = LAP * (-1 if rng.random() < LEFT_SHARE else 1, 1)
        covered = np.arange(0, along[-1], rng.uniform(*SPEEDS) / RATE)
        laps.append([np.interp(covered, along, axis) for axis in corners.T])
    path, window = np.concatenate(laps, axis=1), np.hanning(SWAY_FRAMES)
    window *= SWAY / np.linalg.norm(window)
    path = path + np.apply_along_axis(np.convolve, 1, rng.normal(size=path.shape), window, "same")
    # Rounded, so that the samples, and so a shipped network's key, are the same on any processor.
    track = track_from_arrays(np.arange(path.shape[1]) / RATE, path.T.round(3), clean=False)
    return Recording(name, track)


register("junction_maze", "Junction maze", _simulated)
