"""Noisy path-integrating RNNs, and their replay under momentum and adaptation.

The names in `__all__`, with those in `metrics` and `spikes`, are the public interface. Other
modules may change.
"""

from . import metrics, released, spikes
from .api import load, replay, run, train
from .behaviour import AgentWalk, Recording
from .science import Dynamics, InputError, Maze, simulate
from .store.files import StoreError
from .tracking import Track, read_track, track_from_arrays

__all__ = [
    "AgentWalk", "Dynamics", "InputError", "Maze", "Recording", "StoreError", "Track", "load",
    "metrics", "read_track", "replay", "run", "simulate", "spikes", "track_from_arrays", "train",
]  # fmt: skip
