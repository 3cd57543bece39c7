"""The one cleaner: from any format's raw table to a track, with an account of each dropped row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import clock, faults, refusals, units
from .picture import OUTSIDE
from .samples import LIKELY, Samples, listing, refuse_unused
from .track import Track, unbroken

FARTHEST = 1e30  # a value past this is no measurement, and its square would overflow


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `read_track` that do not depend on the format."""

    units: str | None
    pixels_per_metre: float | None
    max_gap: float
    time_range: tuple[float, float] | None
    clean: bool
    frame_rate: float | None = None
    likelihood_threshold: float | None = None


class _Sieve:
    """The rows that are left, in seconds and metres, and those that each cause took."""

    def __init__(self, samples: Samples, per_second: float, per_metre: float) -> None:
        self.samples, self.rows = samples, np.arange(len(samples.times))
        self.all_times = samples.times / per_second
        self.all_positions = samples.positions / per_metre
        self.taken: dict[str, np.ndarray] = {}
        self.notes: dict[str, str] = {}

    @property
    def times(self) -> np.ndarray:
        return self.all_times[self.rows]

    @property
    def positions(self) -> np.ndarray:
        return self.all_positions[self.rows]

    @property
    def seen(self) -> np.ndarray:
        return np.asarray((abs(self.positions) < FARTHEST).all(axis=1))

    def drop(self, cause: str, unusable: np.ndarray, always_report: bool = False) -> None:
        if always_report or unusable.any():
            earlier = self.taken.get(cause, self.rows[:0])
            self.taken[cause] = np.sort(np.r_[earlier, self.rows[unusable]])
            self.rows = self.rows[~unusable]


def clean(samples: Samples, notes: dict[str, str], settings: Settings) -> Track:
    """The usable samples in seconds and metres. `notes` opens the track's report."""
    per_metre, length_unit = units.length_scale(samples, settings.units, settings.pixels_per_metre)
    per_second, time_unit = units.time_scale(samples, settings.frame_rate)
    sieve = _Sieve(samples, per_second, per_metre)
    start, stop = settings.time_range or (-np.inf, np.inf)
    sieve.drop("no time", ~(abs(sieve.times) < FARTHEST), always_report=True)
    outside = (sieve.all_times < start) | (sieve.all_times > stop)
    # The range is cut in two steps, so that a freeze across its edge is still seen whole.
    margin = faults.FROZEN_SECONDS + 1
    sieve.drop(OUTSIDE, (sieve.times < start - margin) | (sieve.times > stop + margin))

    _settle_clock(sieve, settings.clean)
    if settings.frame_rate and not time_unit.startswith("frames"):
        units.check_rate(samples, sieve.times, settings.frame_rate)
    sieve.drop("no position", ~sieve.seen, always_report=True)
    _drop_unlikely(sieve, settings)
    refusals.check_repeats(samples, sieve.rows, sieve.times)
    sieve.drop("repeated time", np.diff(sieve.times, prepend=np.nan) == 0, always_report=True)
    if settings.clean:
        _drop_faults(sieve)
    if outside.any():
        sieve.rows = sieve.rows[~outside[sieve.rows]]
        sieve.taken = {cause: rows[~outside[rows]] for cause, rows in sieve.taken.items()}
        sieve.taken[OUTSIDE] = np.flatnonzero(outside)
    joined = unbroken(sieve.times, settings.max_gap)
    alone = ~(np.r_[False, joined] | np.r_[joined, False])[: len(sieve.rows)]
    sieve.drop("alone between gaps", alone, always_report=True)

    counts = {cause: len(rows) for cause, rows in sieve.taken.items()}
    refusals.check_enough(samples, sieve.rows, sieve.all_times, counts, settings.max_gap)
    if not settings.clean:
        refusals.check_placeholders(samples, sieve.rows, sieve.positions)
    refusals.check_arena(samples, sieve.rows, per_metre, length_unit)
    notes = notes | {"Format": samples.format, "Columns": samples.columns} | samples.notes
    notes |= {"Position units": length_unit, "Time units": time_unit}
    notes |= {"Rows read": f"{len(samples.times):,}"}
    notes |= {f"Dropped: {cause}": f"{count:,}" for cause, count in counts.items()}
    notes |= sieve.notes | _details(sieve, settings)
    table = np.column_stack([sieve.all_times, sieve.all_positions])
    table[~(abs(table) < FARTHEST)] = np.nan
    dropped = {cause: table[rows] for cause, rows in sieve.taken.items() if len(rows)}
    return Track(sieve.times, sieve.positions, settings.max_gap, notes, dropped)


def _settle_clock(sieve: _Sieve, repair: bool) -> None:
    if repair:
        sieve.drop("stray time", clock.strays(sieve.times))
    refusals.check_order(sieve.samples, sieve.rows)
    if not repair or sieve.samples.time_unit == "frames":
        return
    seen = sieve.seen
    track = sieve.times[seen], sieve.positions[seen]
    rounded = clock.clashes(*track).size and not clock.interleaved(*track)
    if rounded and (tick := clock.tick(sieve.times)) <= clock.COARSEST_TICK:
        sieve.all_times[sieve.rows] = clock.unrounded(sieve.times, tick)
        sieve.notes["Clock repaired"] = f"times were rounded to {tick:.3g} s, and are spread evenly"


def _drop_unlikely(sieve: _Sieve, settings: Settings) -> None:
    likelihood, given = sieve.samples.likelihood, settings.likelihood_threshold
    if likelihood is None:
        if given != LIKELY:  # which released notebooks pass with any file
            refuse_unused("the file has no likelihoods", likelihood_threshold=given)
        return
    refusals.check_likelihood(sieve.samples, likelihood)
    unused = given == LIKELY and not sieve.samples.threshold  # SLEAP's CSV, as 65ec76b read it
    threshold = sieve.samples.threshold if given is None or unused else given
    # A point with no likelihood was placed by hand. 65ec76b took it for an unlikely one.
    scores = np.nan_to_num(likelihood[sieve.rows], nan=float(settings.clean)).clip(0)
    sieve.drop(f"likelihood below {threshold:g}", scores < threshold, always_report=True)


def _drop_faults(sieve: _Sieve) -> None:
    if len(sieve.rows) < refusals.MIN_SAMPLES:
        return
    raw, least = sieve.samples.positions[sieve.rows], faults.least_leap(sieve.positions)
    sieve.drop("placeholder", faults.placeholders(sieve.positions, raw, least))

    def sift(cause: str, find: Callable[..., np.ndarray], *more: float) -> None:
        if len(sieve.rows) > 1:
            sieve.drop(cause, find(sieve.times, sieve.positions, *more))

    sift("frozen", faults.frozen)
    least = faults.least_leap(sieve.positions)  # now that the arena's size is the true one
    sift("jump", faults.jumps, least)
    if "jump" in sieve.taken:
        sift("jump", faults.jumps, least)  # a cluster hides some of its own
        sift("frozen", faults.frozen)  # jumps cut a long freeze into short ones
    sift("jump", faults.bursts, least)
    if sieve.positions.shape[1] > 1:  # along a line, an animal may wait for its lap to restart
        sift("frozen", faults.stale, least)


def _details(sieve: _Sieve, settings: Settings) -> dict[str, str]:
    """Where to look: the placeholders' values, the freezes' times, and leaps that were left."""
    if not settings.clean:
        return {"Cleaning": "off"}
    details = {}
    if len(rows := sieve.taken.get("placeholder", sieve.rows[:0])):
        values = np.unique(sieve.samples.positions[rows], axis=0)
        details["Placeholders"] = listing(map(refusals.point, values))
    if len(rows := sieve.taken.get("frozen", sieve.rows[:0])):
        times = sieve.all_times[rows]
        spells = np.split(times, np.flatnonzero(np.diff(times) > faults.GAP_SECONDS) + 1)
        details["Frozen"] = listing((f"{each[0]:.1f} to {each[-1]:.1f} s" for each in spells), 4)
    times, positions = sieve.times, sieve.positions
    left = faults.leaps(times, positions, faults.least_leap(positions))
    speeds = np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.diff(times)
    left &= unbroken(times, settings.max_gap) & (speeds > 2 * faults.BRISK)
    if left.any():
        when = listing((f"{time:.1f} s" for time in times[1:][left]), 4)
        details["Leaps kept"] = f"at {when}: no short jump explains them, so check the picture"
    return details
