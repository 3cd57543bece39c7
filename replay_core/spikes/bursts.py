"""Candidate events: bursts of the whole population while the animal is still."""

from typing import Any

import numpy as np

from ..science import InputError, checks
from ..tracking import Track
from .inputs import check_clocks, intervals_of, span_of, trains_of
from .motion import movement, spells
from .shuffles import LEAST_CELLS

TICK, SMOOTHING, SHORTEST, LONGEST = 0.005, 0.015, 0.1, 0.75  # seconds
MOST_HOURS = 72


@checks.explained
def find_events(spikes: Any, track: Track, *, rest: Any = (), threshold: float = 3.0) -> np.ndarray:
    """The (n, 2) starts and stops of bursts of 100 to 750 ms, in which five or more cells fire.

    A burst lasts while the summed rate, smoothed over 15 ms (SD), is above its mean in stillness,
    and must peak `threshold` SDs above that. Only time when the track shows the animal still is
    searched. Add any that is not tracked, such as sleep, as starts and stops in `rest`.
    """
    from scipy.ndimage import gaussian_filter1d  # slow to import

    trains, threshold = trains_of(spikes), checks.positive("threshold", threshold)
    checks.count("The number of cells", len(trains), LEAST_CELLS)
    check_clocks(trains, track)
    (times, _, runs), span, rest = movement(track), span_of(trains), intervals_of("rest", rest)
    if (outside := (rest[:, 1] < span[0]) | (rest[:, 0] > span[1])).any():
        raise InputError(
            f"rest must be in seconds, on the spikes' clock: they run from {span[0]:,.1f} to"
            f" {span[1]:,.1f}, but it has {rest[outside][0].tolist()}."
        )
    quiet = np.vstack([spells(times, ~runs), rest]).clip(span[0] - LONGEST, span[1] + LONGEST)
    if not len(quiet):
        return np.empty((0, 2))
    checks.number("The hours to search", float(np.ptp(quiet)) / 3600, 0, MOST_HOURS)
    edges = np.arange(quiet.min(), quiet.max() + 2 * TICK, TICK)
    ticks, still = edges[:-1] + TICK / 2, np.zeros(len(edges) - 1, bool)
    for is_still, periods in ((True, quiet), (False, spells(times, runs))):
        for first, last in ticks.searchsorted(periods):
            still[first:last] = is_still
    if not still.any():
        return np.empty((0, 2))
    counts = np.histogram(np.concatenate(list(trains.values())), edges)[0]
    rate = gaussian_filter1d(counts.astype(np.float32), SMOOTHING / TICK)
    mean, spread = rate[still].mean(), rate[still].std()
    bursts = spells(ticks, rate > mean, TICK)
    lengths = np.diff(bursts)[:, 0].round(4)
    bursts = bursts[(lengths >= SHORTEST) & (lengths <= LONGEST)]
    cells = sum(np.diff(each.searchsorted(bursts))[:, 0] > 0 for each in trains.values())
    pieces = (slice(*ends) for ends in ticks.searchsorted(bursts))
    strong = [still[each].all() and rate[each].max() > mean + threshold * spread for each in pieces]
    return bursts[np.array(strong, bool) & (cells >= LEAST_CELLS)]
