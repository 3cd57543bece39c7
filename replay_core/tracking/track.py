"""A cleaned track: its unbroken stretches, and an account of how it was read."""

from dataclasses import dataclass, field

import numpy as np

from replay_core.science.checks import LIMITS, InputError, positive

CLOCK_SLACK = 1e-6
"""Seconds of rounding error allowed in a difference of times; covers Unix timestamps."""

JUMP_SPEED = 10.0
"""Metres per second above which a step is reported as a likely tracking error."""


def unbroken(times: np.ndarray, max_gap: float) -> np.ndarray:
    """For each pair of neighbouring samples, whether they are close enough to join."""
    return np.diff(times) <= max_gap + CLOCK_SLACK


@dataclass(frozen=True, eq=False)
class Track:
    """The kept samples: `times` (n,) in seconds and `positions` (n, 2) in metres."""

    times: np.ndarray
    positions: np.ndarray
    max_gap: float
    _notes: dict[str, str] = field(default_factory=dict, repr=False)

    def segments(self, step: float) -> list[np.ndarray]:
        """The unbroken stretches in time order, each (m, 2), resampled every `step` seconds."""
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
        speeds = np.hypot(*np.diff(self.positions, axis=0)[joined].T) / intervals
        usual = np.median(intervals)
        low, high = self.positions.min(axis=0), self.positions.max(axis=0)
        return self._notes | {
            "Rows kept": f"{len(self.times):,}, at {1 / usual:.4g} Hz",
            "Gaps bridged": f"{(intervals > 1.5 * usual).sum():,} (up to {self.max_gap:g} s)",
            "Splits": f"{(~joined).sum():,} (gaps over {self.max_gap:g} s)",
            "Usable duration": f"{intervals.sum():,.1f} s",
            "Arena extent": (
                f"{high[0] - low[0]:.2f} × {high[1] - low[1]:.2f} m "
                f"(x {low[0]:.2f} to {high[0]:.2f}, y {low[1]:.2f} to {high[1]:.2f})"
            ),
            "Median speed": f"{np.median(speeds):.3f} m/s",
            "Jumps kept": f"{(speeds > JUMP_SPEED).sum():,} (steps over {JUMP_SPEED:g} m/s)",
        }
