"""Test each event against two kinds of shuffle, and the test itself against permuted cells."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..progress import progress
from ..science import InputError, checks, numpy_stream
from .inputs import intervals_of, span_of, trains_of
from .maps import BIN_SECONDS, RateMaps, count, used_trains
from .sequences import LEAST_BINS, Line, Plane

LEAST_CELLS, LONGEST_SECONDS, MOST_SHUFFLES = 5, 5, 20_000
BLOCK = 2**18  # values of the posteriors that are held at once
COLUMNS: dict[str, type] = dict.fromkeys(["start", "stop", "score", "speed", "p", "heading"], float)
COLUMNS |= {"cells": int, "reason": str}


class _Test:
    """All events meet the same shuffles, so that one's p does not depend on the others."""

    def __init__(self, maps: RateMaps, shuffles: int, seed: int) -> None:
        checks.number("shuffles", checks.count("shuffles", shuffles), 1, MOST_SHUFFLES)
        self.sequence = Line(maps) if len(maps.edges) == 1 else Plane(maps)
        rng, (cells, places) = numpy_stream(seed, "shuffles"), maps.fields.shape
        self.place_shifts = rng.integers(places, size=(1 + shuffles, cells))
        self.time_shifts = rng.random((1 + shuffles, cells))
        self.place_shifts[0] = self.time_shifts[0] = 0  # the event itself
        twice = np.tile(maps.fields, 2).astype(np.float32)
        rolled, self.logs = (sliding_window_view(f, places, 1) for f in (twice, np.log(twice)))
        self.totals = sum(map(np.ndarray.__getitem__, rolled, self.place_shifts.T))

    def __call__(self, counts: np.ndarray, seconds: float, fit: bool) -> dict[str, Any]:
        cells, bins = np.flatnonzero(counts.any(axis=0)), len(counts)
        counts, filled = counts[:, cells].astype(np.float32), counts.sum(axis=1) > 0
        logs, silence = self.logs[cells, 0], -np.float32(seconds) * self.totals
        in_time = sliding_window_view(np.tile(counts.T, 2), bins, 1)
        scores, size = [], max(1, BLOCK // (max(bins, len(cells)) * logs.shape[1]))
        for first in range(0, len(silence), size):
            block = slice(first, first + size)
            moved_maps = counts @ self.logs[cells, self.place_shifts[block, cells]]
            moved_maps += silence[block, None]
            shifts = (bins * self.time_shifts[block, cells]).astype(int)
            moved = in_time[np.arange(len(cells)), shifts].swapaxes(1, 2)
            moved_spikes = moved.reshape(-1, len(cells)) @ logs + silence[0]
            by_maps = self.sequence.score(moved_maps, np.tile(filled, (len(moved), 1)))
            by_spikes = self.sequence.score(moved_spikes.reshape(moved_maps.shape), moved.any(2))
            scores.append([by_maps, by_spikes])
        both = np.hstack(scores)
        found = {"score": both[0, 0], "p": np.mean(both >= both[:, :1] - 1e-5, axis=1).max()}
        if fit:
            velocity = self.sequence.velocity(counts @ logs + silence[0], filled) / seconds
            found |= {"speed": abs(velocity), "heading": np.angle(velocity, deg=True)}
        return found


def _table(
    spikes: Any, maps: RateMaps, events: Any, shuffles: int, seed: int, permuted: bool
) -> pd.DataFrame:
    trains, events = used_trains(spikes, maps), intervals_of("events", events)
    if len(events) and (usual := np.median(np.diff(events))) > LONGEST_SECONDS:
        raise InputError(f"A typical event lasts {usual:,.0f} s. Give their times in seconds.")
    test, rows = _Test(maps, shuffles, checks.count("seed", seed, 0)), []
    rng, (earliest, latest) = numpy_stream(seed, "identities"), span_of(trains_of(spikes))
    for start, stop in progress(events, "Events", len(events)):
        counts = count(trains, start, stop, max(BIN_SECONDS, (stop - start) / 1000))
        counts = rng.permutation(counts, axis=1) if permuted else counts
        cells, bins = (int(counts.any(axis=axis).sum()) for axis in (0, 1))
        reasons = {
            "no spikes: outside the time of the recording": stop < earliest or start > latest,
            f"longer than {LONGEST_SECONDS} s": stop - start > LONGEST_SECONDS,
            f"too few spikes: {cells} of the {LEAST_CELLS} cells needed": cells < LEAST_CELLS,
            f"too few spikes: in {bins} of the {LEAST_BINS} time bins needed": bins < LEAST_BINS,
        }
        reason = next((text for text, applies in reasons.items() if applies), "")
        result = {} if reason else test(counts, (stop - start) / len(counts), not permuted)
        rows.append({"start": start, "stop": stop, "cells": cells, "reason": reason} | result)
    pauses = np.concatenate([np.diff(times) for times in trains])
    nothing = rows and all(row["reason"] for row in rows)
    if nothing and len(pauses) > 1000 and np.quantile(pauses, 0.1) > 1:
        raise InputError("No event can be scored, and the spike times look like milliseconds.")
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


@checks.explained
def score_events(
    spikes: Any, maps: RateMaps, events: Any, shuffles: int = 1000, seed: int = 0
) -> pd.DataFrame:
    """Decode each event in bins of 20 ms, and test it. There is a row for each, in order.

    `score` is the weighted correlation on a line, and in a plane how directly the best smooth
    trajectory moves: 1 for a random walk, and the root of its number of steps if it is straight.
    `speed` (m/s) and `heading` (degrees from the x axis) are those of a fitted line.
    `p` is the larger from two shuffles: each cell's map rolled in space, and its spikes rolled in
    time. `cells` counts those that fired. An event that cannot be scored has NaN, and a `reason`.
    """
    return _table(spikes, maps, events, shuffles, seed, permuted=False)


@checks.explained
def false_positive_rate(
    spikes: Any,
    maps: RateMaps,
    events: Any,
    shuffles: int = 1000,
    seed: int = 0,
    alpha: float = 0.05,
) -> float:
    """The share of the scored events with p < `alpha`, once the cells' identities are permuted
    afresh in each. That keeps the bursts, and destroys any sequence. NaN if none can be scored."""
    checks.number("alpha", alpha, 0, 1)
    return float((_table(spikes, maps, events, shuffles, seed, True).p.dropna() < alpha).mean())
