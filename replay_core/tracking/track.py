"""A cleaned track: its unbroken stretches, and an account of how it was read."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..science.checks import LIMITS, InputError, positive
from . import picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLOCK_SLACK = 1e-6
"""Seconds of rounding error allowed in a difference of times; covers Unix timestamps."""

JUMP_SPEED = 10.0
"""Metres per second above which a step is reported as a likely tracking error."""


def unbroken(times: np.ndarray, max_gap: float) -> np.ndarray:
    """For each pair of neighbouring samples, whether they are close enough to join."""
    return np.diff(times) <= max_gap + CLOCK_SLACK


@dataclass(frozen=True, eq=False)
class Track:
    """The kept samples: `times` (n,) in seconds, and `positions` (n, 2) or (n, 1) in metres.

    `dropped` has, for each cause, the rows that went: a time, and then a position.
    """

    times: np.ndarray
    positions: np.ndarray
    max_gap: float
    _notes: dict[str, str] = field(default_factory=dict, repr=False)
    dropped: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def segments(self, step: float) -> list[np.ndarray]:
        """The unbroken stretches in time order, as positions resampled every `step` seconds."""
        step = positive("step", step)
        joined = unbroken(self.times, self.max_gap)
        if np.diff(self.times)[joined].sum() > step * LIMITS["path steps"]:
            raise InputError(
                f"A step of {step:g} s resamples this track past the limit of "
                f"{LIMITS['path steps']:,} path steps. Use a longer step."
            )
        cuts = np.flatnonzero(~joined) + 1
        stretches = []
        for times, xy in zip(
            np.split(self.times, cuts), np.split(self.positions, cuts), strict=True
        ):
            elapsed = times - times[0]
            grid = step * np.arange(int((elapsed[-1] + CLOCK_SLACK) / step) + 1)
            stretches.append(np.column_stack([np.interp(grid, elapsed, axis) for axis in xy.T]))
        return stretches

    def report(self) -> dict[str, str]:
        """What was read, what was dropped and what is left, as label -> short text."""
        joined = unbroken(self.times, self.max_gap)
        intervals = np.diff(self.times)[joined]
        speeds = np.linalg.norm(np.diff(self.positions, axis=0)[joined], axis=1) / intervals
        usual = np.median(intervals)
        low, high = self.positions.min(axis=0), self.positions.max(axis=0)
        sides = " × ".join(f"{side:.2f}" for side in high - low)
        ends = (f"{axis} {a:.2f} to {b:.2f}" for axis, a, b in zip("xy", low, high, strict=False))
        return self._notes | {
            "Rows kept": f"{len(self.times):,}, at {1 / usual:.4g} Hz",
            "Gaps bridged": f"{(intervals > 1.5 * usual).sum():,} (up to {self.max_gap:g} s)",
            "Splits": f"{(~joined).sum():,} (gaps over {self.max_gap:g} s)",
            "Usable duration": f"{intervals.sum():,.1f} s",
            "Arena extent": f"{sides} m ({', '.join(ends)})",
            "Median speed": f"{np.median(speeds):.3f} m/s",
            "Jumps kept": f"{(speeds > JUMP_SPEED).sum():,} (steps over {JUMP_SPEED:g} m/s)",
        }

    def plot(self) -> "Figure":
        """The path, and position against the file's clock, with the dropped samples marked."""
        breaks = np.flatnonzero(~unbroken(self.times, self.max_gap)) + 1
        kept = np.column_stack([self.times, self.positions])
        return picture.draw(np.insert(kept, breaks, np.nan, axis=0), self.dropped)
