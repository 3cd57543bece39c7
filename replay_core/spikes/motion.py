"""When the animal runs, when it is still, and where it is along a straight track."""

from dataclasses import replace

import numpy as np

from ..generative.session import SMOOTHING, least_speed
from ..science import InputError, checks
from ..tracking import Track
from ..tracking.track import unbroken

INTERVAL = 0.02  # seconds between resampled positions
WIDEST = 0.25  # of its length: the width of a track that counts as straight


def movement(track: Track) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Evenly sampled times and positions, with the track's gaps; and where the animal runs."""
    from scipy.ndimage import gaussian_filter1d  # slow to import

    starts = track.times[np.r_[True, ~unbroken(track.times, track.max_gap)]]
    stretches, times, speeds = track.segments(INTERVAL), [], []
    for start, path in zip(starts, stretches, strict=True):
        smooth = gaussian_filter1d(path, SMOOTHING / INTERVAL, axis=0, mode="nearest")
        speeds.append(np.linalg.norm(np.diff(smooth, axis=0, append=smooth[-1:]), axis=1))
        times.append(start + INTERVAL * np.arange(len(path)))
    runs = np.concatenate(speeds) / INTERVAL > least_speed(np.ptp(track.positions, axis=0).max())
    return np.concatenate(times), np.concatenate(stretches), runs


def spells(times: np.ndarray, chosen: np.ndarray, interval: float = INTERVAL) -> np.ndarray:
    """The (n, 2) starts and stops of the unbroken spells of `chosen` samples."""
    times = times[chosen]
    firsts = np.diff(times, prepend=-np.inf) > 1.5 * interval
    ends = times[firsts] - interval / 2, times[np.roll(firsts, -1)] + interval / 2
    return np.column_stack(ends)


@checks.explained
def linearise(track: Track) -> Track:
    """The distance along a straight track, at any angle, from its end of lower x (or y).

    A track that is over a quarter as wide as it is long is refused.
    """
    checks.instance("track", track, Track, "what read_track or track_from_arrays gives")
    centred = track.positions - track.positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    length, *width = np.ptp(np.quantile(centred @ axes, [0.02, 0.98], axis=0), axis=0)
    if width and width[0] > WIDEST * length:
        raise InputError(f"The track is not straight: it spans {length:.2f} by {width[0]:.2f} m.")
    along = centred @ axes[:, :1] * np.sign(axes[int(abs(axes[0, 0]) < 0.1), 0])
    return replace(track, positions=along - along.min(), dropped={})
