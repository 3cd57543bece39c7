"""How much faster than the animal a replay runs, and whether it is otherwise the same."""

from functools import lru_cache
from typing import Any

import numpy as np

from replay_core.generative import Runs
from replay_core.generative.measures import (
    LAGS,
    AnyPaths,
    displacements,
    exponent,
    on_track,
    paths_of,
)

PIECE = tuple(np.linspace(0, 4, 9))  # seconds: the moments at which two pieces of path are compared
LEASH = 0.075  # arenas
MOST_PIECES, CANDIDATES = 500, 16


def compression_of(task: Runs, paths: np.ndarray) -> float:
    """The factor by which the paths must be slowed down to have a displacement ratio of 1."""
    steps = np.geomspace(0.05, paths.shape[1] / 2, 24)
    curve = np.log(displacements(paths, 1, steps))
    animal = np.log(displacements(task.split.held_out, task.step_seconds))
    factors = np.geomspace(200, 0.05, 500)
    lags = LAGS / (factors[:, None] * task.step_seconds)
    gaps = np.nanmean(np.interp(np.log(lags), np.log(steps), curve) - animal, axis=1)
    return float(np.interp(0, np.maximum.accumulate(gaps), factors))


def _pieces(paths: AnyPaths, step_seconds: float, spacing: float, moments: tuple) -> np.ndarray:
    """(pieces, moments, dimensions), starting every `spacing` seconds."""
    found = [np.empty((0, len(moments), paths[0].shape[1]))]
    for path in paths:
        clock = step_seconds * np.arange(len(path))
        times = np.arange(0, clock[-1] - moments[-1], spacing)[:, None] + moments
        found.append(np.stack([np.interp(times, clock, axis) for axis in path.T], axis=-1))
    return np.concatenate(found)


def _outlines(pieces: np.ndarray) -> np.ndarray:
    """Start, middle and end, by which the candidates for a match are chosen."""
    return pieces[:, ::4].reshape(len(pieces), 3 * pieces.shape[2])


@lru_cache(1)
def _known_pieces(task: Runs, moments: tuple) -> tuple[np.ndarray, Any]:
    from scipy.spatial import KDTree  # slow to import

    step = task.step_seconds
    known = _pieces(task.split.training, step, step * task.substeps, moments)
    return known, KDTree(_outlines(known), leafsize=32, balanced_tree=False)


def share_on_route(task: Runs, paths: AnyPaths, step_seconds: float) -> float:
    """The share of 4 s pieces that keep within the leash of one piece of the training runs."""
    (known, tree), pieces = _known_pieces(task, PIECE), _pieces(paths, step_seconds, 1, PIECE)
    if not (len(pieces) and len(known)):
        return np.nan
    pieces = pieces[:: -(-len(pieces) // MOST_PIECES)]
    leash, unmatched, matched = LEASH * task.size, pieces, 0
    # The nearest candidate settles most pieces. And if all three points of an outline are within
    # the leash, the outline is within √3 leashes, so the search can stop a little past that.
    for candidates in (1, CANDIDATES):
        ranks = range(1, candidates + 1)
        nearest = tree.query(_outlines(unmatched), ranks, distance_upper_bound=1.74 * leash)[1]
        which, rank = np.nonzero(nearest < len(known))
        gaps = known[nearest[which, rank]] - unmatched[which]
        matches = np.einsum("...i,...i", gaps, gaps).max(axis=-1) <= leash**2
        hopeful = np.setdiff1d(which, which[matches])
        matched, unmatched = matched + len(np.unique(which[matches])), unmatched[hopeful]
    return matched / len(pieces)


def _slowed(trial: Any) -> tuple[AnyPaths, float]:
    """The paths, and how long each of their steps lasts on the animal's clock."""
    return paths_of(trial), trial.value("compression") * trial.task.step_seconds


def compression(trial: Any) -> float:
    return 1.0 if trial.awake else compression_of(trial.task, trial.positions)


def slowed_exponent(trial: Any) -> float:
    return exponent(trial.task, *_slowed(trial))


def on_route(trial: Any) -> float:
    return share_on_route(trial.task, *_slowed(trial))


MEASURES = compression, slowed_exponent, on_route, on_track
"""For a task's `measures`. The cache's key then covers this file's source."""
