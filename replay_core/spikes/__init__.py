"""Replay as an experimenter sees it: spikes, rate maps, decoding, and tests against shuffles.

Times are in seconds, and lengths in metres. `spikes` is a list with an array of times for each
cell, a dictionary of such arrays, or a pynapple `TsGroup`. `events` is an (n, 2) array of starts
and stops, or an `IntervalSet`.
"""

from .bursts import find_events
from .export import write_nwb
from .read import read_spikes
from .maps import Decoding, RateMaps, decode, rate_maps
from .motion import linearise
from .session import Session, simulate_session
from .shuffles import false_positive_rate, score_events

__all__ = [
    "Decoding", "RateMaps", "Session", "decode", "false_positive_rate", "find_events", "linearise",
    "rate_maps", "read_spikes", "score_events", "simulate_session", "write_nwb",
]  # fmt: skip
