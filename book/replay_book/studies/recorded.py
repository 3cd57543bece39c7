"""A lab's spikes and track, taken through the same pipeline as a network's."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from replay_core import spikes
from replay_core.science import InputError
from replay_core.spikes.screen import screened
from replay_core.tracking import Track

from . import decoding, stack
from .detection import SHOWN, View, labelled
from .running import Halves

POOR = 0.15  # arenas: a median decoding error above this gets a warning


def straightened(track: Track, linear: bool | None) -> Track:
    """If `linear` is None, a track is made a line if it is straight."""
    if linear is None:
        with suppress(InputError):
            return spikes.linearise(track)
    return spikes.linearise(track) if linear else track


@dataclass(eq=False)
class Recorded:
    """A recording's scored events. They are found at once, so a fault in a file shows early."""

    trains: Any
    track: Track
    rest_range: list | None
    shuffles: int
    title: str = "The recording"

    def __post_init__(self) -> None:
        self.trains = screened(self.trains)
        self.maps = spikes.rate_maps(self.trains, self.track)
        self.events = spikes.find_events(self.trains, self.track, rest=self.rest_range or ())
        self.table, self.found = decoding.examine(
            self.trains, self.track, self.maps, self.events, self.shuffles
        )

    def describe(self) -> str:
        error, size = (
            Halves(self.trains, self.maps).error(),
            np.ptp(self.track.positions, axis=0).max(),
        )
        shape = "a line" if len(self.maps.edges) == 1 else "an arena"
        text = (
            f"Of {len(self.trains)} units, {self.maps.used.sum()} are sound, reach 1 Hz in running"
            f" and are used. The animal runs at {decoding.running_speed(self.track):.2f} m/s,"
            f" on {shape} {size:.2f} m long."
        )
        if np.isfinite(error):
            text += (
                " Maps from each half of the running decode the other half with a median"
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
        return View(self.title, self.trains, self.maps, self.events[best.index[:SHOWN]])

    def beside(self, model: pd.DataFrame) -> pd.DataFrame:
        """A table with this recording's summary, and then those of the `model`'s settings."""
        own = stack([self.found | {"Task": self.title, "Replay": "bursts"}])
        return pd.concat([own, labelled(model)], ignore_index=True)
