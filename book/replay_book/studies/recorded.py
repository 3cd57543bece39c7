"""A lab's spikes and track, taken through the same pipeline as a network's."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from replay_core import spikes
from replay_core.experiments import decoding
from replay_core.science import InputError
from replay_core.spikes.inputs import span_of
from replay_core.spikes.motion import movement
from replay_core.tracking import Track

from . import stack
from .detection import RUNNING_BIN, SHOWN, View, labelled

POOR = 0.15  # arenas: a median decoding error above this gets a warning


def straightened(track: Track, linear: bool | None) -> Track:
    """If `linear` is None, a track is made a line if it is straight."""
    if linear is None:
        with suppress(InputError):
            return spikes.linearise(track)
    return spikes.linearise(track) if linear else track


@dataclass(eq=False)
class Recorded:
    """It finds the events and scores them at once, so that a fault in a file shows early."""

    trains: dict[Any, np.ndarray]
    track: Track
    rest_range: list[float | None] | None
    shuffles: int

    def __post_init__(self) -> None:
        self.maps = spikes.rate_maps(self.trains, self.track)
        ends = zip(self.rest_range or (), span_of(self.trains), strict=False)
        rest = [whole if given is None else given for given, whole in ends]
        self.events = spikes.find_events(self.trains, self.track, rest=rest)
        self.table, self.found = decoding.examine(
            self.trains, self.track, self.maps, self.events, self.shuffles
        )

    def running_error(self) -> float:
        """The median, in the second half of the running, with maps from the first half."""
        times, positions, runs = movement(self.track)
        middle, end = np.quantile(times[runs], [0.5, 1])
        early = self.track.times < middle
        half = replace(
            self.track, times=self.track.times[early], positions=self.track.positions[early]
        )
        with suppress(InputError):  # half may be too little
            maps = spikes.rate_maps(self.trains, half)
            decoded = spikes.decode(self.trains, maps, middle, end, RUNNING_BIN)
            at = times.searchsorted(decoded.times).clip(max=len(times) - 1)
            seen = runs[at] & (times[at] - decoded.times < RUNNING_BIN)
            errors = np.linalg.norm(decoded.positions - positions[at], axis=1)[seen]
            return pd.Series(errors).dropna().median()
        return np.nan

    def describe(self) -> str:
        error, size = self.running_error(), np.ptp(self.track.positions, axis=0).max()
        shape = "a line" if len(self.maps.edges) == 1 else "an arena"
        text = (
            f"Of {len(self.trains)} units, {self.maps.used.sum()} reach 1 Hz in running and are"
            f" used. The animal runs at {decoding.running_speed(self.track):.2f} m/s, on {shape}"
            f" {size:.2f} m long."
        )
        if np.isfinite(error):
            text += (
                " Maps from the first half of the running decode the second half with a median"
                f" error of {100 * error:.0f} cm."
            )
        if not error <= POOR * size:
            text += (
                " **Warning: these cells decode running poorly, so the scores may mean little.**"
                " Check that the two files share a clock."
            )
        passed = (self.table.p < decoding.ALPHA).sum()
        return (
            f"{text} There are {len(self.events)} bursts, of which {self.table.p.count()} can be"
            f" scored and {passed} have p < {decoding.ALPHA}."
        )

    def view(self) -> View:
        best = self.table.dropna(subset="p").sort_values(["p", "cells"], ascending=[True, False])
        return View("The recording", self.trains, self.maps, self.events[best.index[:SHOWN]])

    def beside(self, model: pd.DataFrame) -> pd.DataFrame:
        """Its summary, above those of a model's settings."""
        own = stack([self.found | {"Task": "The recording", "Replay": "bursts"}])
        return pd.concat([own, labelled(model)], ignore_index=True)
