"""Drop the rows that cannot be used, and refuse a track that cannot be right."""

import numpy as np

from replay_core.science.checks import InputError
from replay_core.tracking.samples import Samples
from replay_core.tracking.track import Track, unbroken
from replay_core.tracking.units import PER_METRE, length_scale, time_scale

ARENA_METRES = (0.1, 20.0)
"""The range accepted for the longer side of the area covered."""

MIN_SECONDS = 10.0
MIN_SAMPLES = 20


def clean(
    samples: Samples,
    notes: dict[str, str],
    *,
    units: str | None,
    pixels_per_metre: float | None,
    max_gap: float,
    frame_rate: float | None = None,
    likelihood_threshold: float = 0.0,
) -> Track:
    """The usable samples in seconds and metres. `notes` opens the track's report."""
    per_metre, length_unit = length_scale(samples.length_unit, units, pixels_per_metre)
    per_second, time_unit = time_scale(samples.time_unit, frame_rate)
    times, positions = samples.times / per_second, samples.positions / per_metre
    rows = np.arange(len(times))
    dropped: dict[str, int] = {}

    def drop(cause: str, unusable: np.ndarray) -> np.ndarray:
        dropped[cause] = int(unusable.sum())
        return rows[~unusable]

    rows = drop("no time", ~np.isfinite(times))
    _check_order(samples, rows)
    rows = drop("no position", ~np.isfinite(positions[rows]).all(axis=1))
    if samples.likelihood is not None:
        _check_likelihood(samples, samples.likelihood)
        # A missing likelihood fails every threshold but 0, which turns the filter off.
        likely = np.nan_to_num(samples.likelihood[rows]).clip(0) >= likelihood_threshold
        rows = drop(f"likelihood below {likelihood_threshold:g}", ~likely)
    rows = drop("repeated time", _repeats(samples, rows))
    before = np.diff(times[rows])
    joined = unbroken(times[rows], max_gap)
    rows = drop("alone between gaps", ~(np.r_[False, joined] | np.r_[joined, False])[: len(rows)])

    duration = before[joined].sum()
    if len(rows) < MIN_SAMPLES or duration < MIN_SECONDS:
        causes = "".join(f"; {n:,} dropped: {cause}" for cause, n in dropped.items() if n)
        raise InputError(
            f"Too little data: {len(rows):,} usable samples cover {duration:.3g} s, and at least "
            f"{MIN_SAMPLES} samples and {MIN_SECONDS:g} s are needed ({len(times):,} rows read"
            f"{causes}). {_more_data(samples, times, dropped, max_gap)}"
        )
    _check_placeholders(samples, rows, positions[rows])
    _check_arena(samples, rows, per_metre, length_unit)
    notes = notes | {
        "Format": samples.format,
        "Columns": samples.columns,
        "Position units": length_unit,
        "Time units": time_unit,
        "Rows read": f"{len(times):,}",
        **{f"Dropped: {cause}": f"{n:,}" for cause, n in dropped.items()},
    }
    return Track(times[rows], positions[rows], max_gap, notes)


def _check_order(samples: Samples, rows: np.ndarray) -> None:
    times = samples.times[rows]
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        i = back[0] + 1
        raise InputError(
            f"Time runs backwards at {samples.place(rows[i])}, from {times[i - 1]:.15g} to "
            f"{times[i]:.15g}. Keep each recording and animal apart, with its rows in time order."
        )


def _check_likelihood(samples: Samples, likelihood: np.ndarray) -> None:
    # Heat-map scores can pass 1 a little; percentages and lost decimal marks pass it by far.
    if (high := np.flatnonzero(likelihood > 2)).size:
        raise InputError(
            f"The likelihood at {samples.place(high[0])} is {likelihood[high[0]]:g}, not between "
            "0 and 1. A spreadsheet may have lost the decimal mark: use the original file."
        )


def _repeats(samples: Samples, rows: np.ndarray) -> np.ndarray:
    """Which rows repeat the time before. A few are a glitch; many that disagree are not."""
    repeated = np.diff(samples.times[rows], prepend=np.nan) == 0
    moved = np.diff(samples.positions[rows], axis=0, prepend=np.nan).any(axis=1)
    if len(clashes := rows[repeated & moved]) > max(1, 0.05 * len(rows)):
        raise InputError(
            f"{len(clashes):,} rows repeat a time with another position, first at "
            f"{samples.place(clashes[0])}. Keep one animal in a file, and save times unrounded."
        )
    return repeated


def _more_data(samples: Samples, times: np.ndarray, dropped: dict[str, int], max_gap: float) -> str:
    """The most likely fix for too little data."""
    intervals = np.diff(np.unique(times[np.isfinite(times)]))
    clock = "Check frame_rate" if samples.time_unit == "frames" else "Check the unit of time"
    if intervals.size and (usual := np.median(intervals)) > max_gap:
        return (
            f"Samples are {usual:g} s apart, more than max_gap={max_gap:g}. {clock} "
            "(a table can say `time (ms)` or `frame`), or raise max_gap."
        )
    if any(n for cause, n in dropped.items() if cause.startswith("likelihood")):
        return "Lower likelihood_threshold, choose another body_part, or use a longer recording."
    return f"{clock}, raise max_gap if there are many gaps, or use a longer recording."


def _check_placeholders(samples: Samples, rows: np.ndarray, positions: np.ndarray) -> None:
    """Some trackers write (0, 0) or (-1, -1) for a lost animal, which then seems to leap there."""
    steps = np.hypot(*np.diff(positions, axis=0).T)
    for value in (0, -1):
        there = (samples.positions[rows] == value).all(axis=1)
        leaps, others = steps[there[1:] != there[:-1]], steps[~(there[1:] | there[:-1])]
        if leaps.size and others.size and np.median(leaps) > max(0.1, 5 * np.quantile(others, 0.9)):
            raise InputError(
                f"The track leaps to ({value}, {value}), first at {samples.place(rows[there][0])}. "
                "If that marks a lost animal, replace those positions by NaN or empty cells."
            )


def _check_arena(samples: Samples, rows: np.ndarray, per_metre: float, unit: str) -> None:
    low, high = ARENA_METRES
    raw = samples.positions[rows]
    size = np.ptp(raw, axis=0).max()
    if low <= size / per_metre <= high:
        return
    bulk = np.ptp(np.quantile(raw, [0.05, 0.95], axis=0), axis=0).max()
    fits = [
        f"units={name!r} gives {size / scale:.3g} m"
        for name, scale in PER_METRE.items()
        if low <= size / scale <= high
    ]
    if size == 0:
        fix = "The position never changes: check the columns and body_part."
    elif size > 5 * bulk and low <= bulk / per_metre <= high:
        far = np.abs(raw - np.median(raw, axis=0)).max(axis=1).argmax()
        fix = (
            f"A few points lie far from the rest, such as ({raw[far, 0]:g}, {raw[far, 1]:g}) at "
            f"{samples.place(rows[far])}. Replace them by NaN or empty cells."
        )
    elif unit.startswith("pixels"):
        fix = f"The track spans {size:g} pixels: check pixels_per_metre."
    elif fits:
        header = "Correct the header: " if samples.length_unit else "Likely unit: "
        fix = f"{header}{'; '.join(fits)}. For pixels, set pixels_per_metre."
    else:
        fix = "Check the units. For pixels, set pixels_per_metre."
    raise InputError(
        f"Implausible arena size: read in {unit}, the track spans {size / per_metre:.4g} m, "
        f"outside {low:g} to {high:g} m. {fix}"
    )
