"""Faults of the position. Each function marks rows of `times` (s) and `positions` (m)."""

import numpy as np

from .track import CLOCK_SLACK
from .units import bulk_size

FROZEN_SECONDS = 20.0
STALE_SECONDS = 0.25
SHORT_SECONDS = 2.0  # the longest jump
GAP_SECONDS = 0.5
BRISK, IMPOSSIBLE = 1.0, 5.0  # m/s
PRICE = 0.2  # metres of leaping that it is worth to keep a second of samples
MOST_REPEATS = 3  # of one frame
MOST_SKIPPED = 300  # pieces in a row
MARKS = (0, -1, 255, 1023, -999, 9999, -9999, 32767, -32768, 65535)
MOST_PLACEHOLDERS = 8


def least_leap(positions: np.ndarray) -> float:
    """The shortest step that can be a fault: long for this arena, and for this track's steps."""
    steps = _lengths(np.diff(positions, axis=0))
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    return max(min(0.08 * bulk_size(positions), 0.2), 5 * float(usual))


def leaps(times: np.ndarray, positions: np.ndarray, least: float) -> np.ndarray:
    """For each step, whether it is long and unlike both neighbours, as no step of a sprint is."""
    moves = np.diff(positions, axis=0)
    steps = np.flatnonzero(moves.any(axis=1))
    # A camera may give a frame again, and the step after it then took that much longer.
    since = np.r_[0, steps + 1][:-1]
    since = np.where(steps - since <= MOST_REPEATS, since, steps)
    intervals, moves = (times[steps + 1] - times[since])[:, None], moves[steps]
    velocities, lengths = np.pad(moves / intervals, ((1, 1), (0, 0))), _lengths(moves)
    surprise = np.minimum(
        *(_lengths(moves - intervals * each) for each in (velocities[:-2], velocities[2:]))
    )
    abrupt = (surprise > 0.6 * lengths) | (lengths > IMPOSSIBLE * intervals[:, 0])
    found = np.zeros(len(times) - 1, bool)
    found[steps] = abrupt & (lengths > least)
    return found


def placeholders(positions: np.ndarray, raw: np.ndarray, least: float) -> np.ndarray:
    """Exact positions that the track leaps to and does not walk to. `raw` is in the file's units.

    A tracker's usual mark needs less evidence than another value, which may be a real rest.
    """
    found, rows = np.zeros(len(raw), bool), np.arange(len(raw))
    places = raw[:, 0] + 1j * raw[:, -1]
    far = _lengths(np.diff(positions, axis=0)) > least
    ends, counts = np.unique(np.r_[places[:-1][far], places[1:][far]], return_counts=True)
    marked = (ends.real == ends.imag) & np.isin(ends.real, MARKS)
    for index in np.lexsort([-counts, ~marked])[:MOST_PLACEHOLDERS]:
        there = places[rows] == ends[index]
        edges = np.flatnonzero(there[1:] != there[:-1])
        before, after = rows[edges], rows[edges + 1]
        leapt = _lengths(positions[after] - positions[before]) > least
        if not leapt.any():
            continue
        if leapt.mean() > 0.6 if marked[index] else leapt.mean() > 0.95 and leapt.sum() > 4:
            found[rows[there]], rows = True, rows[~there]
        elif marked[index]:  # the mark is also a real place, so judge each visit
            visits = np.cumsum(np.r_[0, there[1:] != there[:-1]])
            gone = there & (np.r_[True, leapt] & np.r_[leapt, True])[visits]
            found[rows[gone]], rows = True, rows[~gone]
    return found


def frozen(times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """One exact position, held for longer than a living animal and a camera's noise allow."""
    holds, seconds = _holds(times, positions)
    return (seconds > FROZEN_SECONDS + CLOCK_SLACK)[holds]


def stale(times: np.ndarray, positions: np.ndarray, least: float) -> np.ndarray:
    """A position that the tracker repeated while the animal, found again elsewhere, moved on."""
    holds, seconds = _holds(times, positions)
    lost = np.zeros(len(seconds), bool)
    lost[holds[:-1][leaps(times, positions, least) & (np.diff(times) <= GAP_SECONDS)]] = True
    return (lost & (seconds >= STALE_SECONDS))[holds] & (np.diff(holds, prepend=-1) == 0)


def jumps(times: np.ndarray, positions: np.ndarray, least: float) -> np.ndarray:
    """Short excursions. The track is cut at its leaps, and the cheapest chain of pieces is kept.

    A chain pays for the distance leapt from piece to piece, and `PRICE` for each second that it
    skips. So a piece that lies on the way stays, and in a cluster the wrong pieces go even where
    they are the majority.
    """
    intervals = np.diff(times)
    cuts = np.flatnonzero(leaps(times, positions, least) | (intervals > GAP_SECONDS)) + 1
    if not cuts.size:
        return np.zeros(len(times), bool)
    usual, firsts, lasts = np.median(intervals), np.r_[0, cuts], np.r_[cuts, len(times)] - 1
    seconds = times[lasts] - times[firsts] + usual
    long = seconds > SHORT_SECONDS
    # A piece at no place stands at each end, so that a chain may start and stop anywhere.
    starts, stops = (
        np.pad(positions[rows], ((1, 1), (0, 0)), constant_values=np.nan)
        for rows in (firsts, lasts)
    )
    # While it is not seen, the animal may go on at one of its higher speeds, for free.
    pace = min(BRISK, np.quantile(_lengths(np.diff(positions, axis=0)) / intervals, 0.95))
    unseen = pace * np.r_[0, 0, (intervals[cuts - 1] - usual).clip(0), 0].cumsum()
    prices = PRICE * np.r_[0, seconds, 0].cumsum()
    costs, previous = np.zeros(len(starts)), np.arange(len(starts)) - 1
    anchor = 0  # the last piece that is too long to skip
    for piece in range(1, len(starts)):
        options = slice(max(anchor, piece - MOST_SKIPPED), piece)
        leapt = _lengths(starts[piece] - stops[options]) - (unseen[piece] - unseen[options])
        skipped = prices[piece - 1] - prices[options]
        totals = costs[options] + np.fmax(leapt - least / 2, 0) + skipped
        costs[piece], previous[piece] = totals.min(), options.start + totals.argmin()
        anchor = piece if piece <= len(long) and long[piece - 1] else anchor
    wrong, piece = np.ones(len(firsts), bool), len(starts) - 1
    while piece := previous[piece]:
        wrong[piece - 1] = False
    return np.repeat(wrong, lasts - firsts + 1)


def bursts(times: np.ndarray, positions: np.ndarray, least: float) -> np.ndarray:
    """Short stretches between two gaps, far outside the area that the long ones cover."""
    firsts = np.r_[0, np.flatnonzero(np.diff(times) > GAP_SECONDS) + 1]
    sizes = np.diff(firsts, append=len(times))
    long = np.repeat(times[firsts + sizes - 1] - times[firsts] > SHORT_SECONDS, sizes)
    if long.mean() < 0.5:
        return np.zeros(len(times), bool)
    area = positions[long].min(axis=0), positions[long].max(axis=0)
    beyond = np.minimum.reduceat(_lengths(positions - positions.clip(*area)), firsts)
    return np.repeat(beyond > 3 * least, sizes)


def _holds(times: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's run of equal positions, and the seconds that each run was seen for."""
    moved = np.diff(positions, axis=0).any(axis=1)
    holds = np.r_[0, moved.cumsum()]
    seen = np.diff(times).clip(max=max(GAP_SECONDS, np.median(np.diff(times))))
    return holds, np.bincount(holds[1:], seen * ~moved)


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
