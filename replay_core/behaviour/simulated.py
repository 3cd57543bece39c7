"""Simulated recordings: laps of a maze with a random choice in each, and of a linear track."""

import numpy as np

from ..science.metrics.distances import distances_along
from ..science.tasks.base import register
from ..tracking import track_from_arrays
from .recordings import Recording

LAPS, RATE = 150, 30
LAP = np.array([(0, 0), (0, 1), (0.6, 1), (0.6, 0), (0, 0)])  # to the right, in metres
LEFT_SHARE, TRACK_LENGTH = 0.7, 3
MAZE_SPEEDS, TRACK_SPEEDS = (0.25, 0.35), (0.25, 0.45)  # m/s: the range of a lap's mean
SWAY, SWAY_FRAMES = 0.01, 30  # metres, and how long it lasts


def _junction_maze(name: str) -> Recording:
    """Up a stem, left or right, and back round the outside: a figure of eight."""
    rng, along, laps = np.random.default_rng(0), distances_along(LAP), []
    for _ in range(LAPS):
        corners = LAP * (-1 if rng.random() < LEFT_SHARE else 1, 1)
        covered = np.arange(0, along[-1], rng.uniform(*MAZE_SPEEDS) / RATE)
        laps.append([np.interp(covered, along, axis) for axis in corners.T])
    path, window = np.concatenate(laps, axis=1), np.hanning(SWAY_FRAMES)
    window *= SWAY / np.linalg.norm(window)
    path = path + np.apply_along_axis(np.convolve, 1, rng.normal(size=path.shape), window, "same")
    return _recording(name, path.T)


def _linear_track(name: str) -> Recording:
    """From end to end, fastest in the middle, and at another pace on every lap."""
    frames = RATE * TRACK_LENGTH / np.random.default_rng(0).uniform(*TRACK_SPEEDS, LAPS)
    ends = np.cumsum([0, *frames])
    laps_done = np.interp(np.arange(int(ends[-1])), ends, np.arange(LAPS + 1))
    return _recording(name, TRACK_LENGTH * (1 - np.cos(np.pi * laps_done)) / 2)


def _recording(name: str, path: np.ndarray) -> Recording:
    # Rounded, so that the samples, and so a shipped network's key, are the same on any processor.
    times = np.arange(len(path)) / RATE
    return Recording(name, track_from_arrays(times, path.round(3), clean=False))


register("junction_maze", "Junction maze", _junction_maze)
register("linear_track", "Linear track", _linear_track)
