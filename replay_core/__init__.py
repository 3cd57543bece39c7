"""Noisy path-integrating RNNs, and their replay under momentum and adaptation.

The names below, with those in `metrics`, are the public interface. Other modules may change.
"""

from . import metrics
from .api import replay, run, train
from .checks import InputError
from .dynamics import Dynamics, simulate
from .store.files import StoreError
from .tasks.agents import AgentWalk
from .tasks.mazes import Maze
from .tasks.recordings import Recording
from .tracking import Track, read_track, track_from_arrays

__all__ = [
    "AgentWalk",
    "Dynamics",
    "InputError",
    "Maze",
    "Recording",
    "StoreError",
    "Track",
    "metrics",
    "read_track",
    "replay",
    "run",
    "simulate",
    "track_from_arrays",
    "train",
]
