"""Put networks' replay through an experimenter's pipeline, and cache what it finds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replay_core import spikes
from replay_core.experiments.workers import Workers
from replay_core.machine import one_thread
from replay_core.science import Dynamics
from replay_core.science.metrics.exploration import exponent_over
from replay_core.spikes.decoder import BIN_SECONDS, Cells
from replay_core.spikes.motion import movement
from replay_core.spikes.session import along, simulator
from replay_core.store.files import digest
from replay_core.store.networks import NetworkSpec
from replay_core.store.trained import TrainedModel
from replay_core.tracking import Track

from ..cached import Wanted, cached_or_measured, prepare, received
from ..sweep import Sweep

ALPHA = 0.05
LAGS = np.arange(1, 6)  # time bins
SOURCE = digest(Path(__file__).read_text("utf-8"))  # the core's fingerprint does not cover this
Case = tuple[Dynamics, int]  # and the number of cells


@dataclass(frozen=True)
class Protocol:
    peak_rate: float
    step_seconds: float
    event_seconds: float
    n_events: int
    shuffles: int

    def sessions(self, model: TrainedModel, most_cells: int) -> Callable[..., spikes.Session]:
        """A function from the dynamics and the number of cells to a simulated session."""
        settings = {name: value for name, value in vars(self).items() if name != "shuffles"}
        return simulator(model, most_cells, seed=model.seed, **settings)


def maps_of(session: spikes.Session) -> spikes.RateMaps:
    """The session's rate maps, without the checks for faults that real spikes need."""
    trains = spikes.read_spikes(session.spikes, clean=False)
    return spikes.rate_maps(trains, session.track, check_clock=False)


def exponent(paths: Sequence[np.ndarray]) -> float:
    """The displacement exponent of paths that may have gaps (NaN)."""
    are_alike = len(set(map(len, paths))) == 1  # then one array of them is far faster
    return exponent_over(np.array(paths) if are_alike else paths, LAGS, gaps=True)


@lru_cache(maxsize=1)  # a network's sessions share their track
def running_speed(track: Track) -> float:
    """The animal's median speed while it runs, in m/s."""
    times, _, positions, runs, _ = movement(track)
    speeds = np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.diff(times)
    return float(np.median(speeds[runs[1:]]))


def examine(
    trains: Any,
    track: Track,
    maps: spikes.RateMaps,
    events: np.ndarray,
    shuffles: int,
    seed: int = 0,
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Each event's scores, and their summary. Recorded and simulated spikes both come here."""
    trains = spikes.read_spikes(trains, clean=False)
    table = spikes.score_events(trains, maps, events, shuffles, seed)
    scored, passed = table.p.notna(), table.p < ALPHA
    decoded = Cells(trains, maps).decode_each(events[scored])
    paths = dict(zip(table.index[scored], (each.positions for each in decoded), strict=True))
    return table, {
        "scored": scored.mean(),
        "detected": passed.mean(),
        "significant": passed[scored].mean(),
        "false_positives": spikes.false_positive_rate(trains, maps, events, shuffles, seed, ALPHA),
        "mean_p": table.p.mean(),
        "decoded_speed": (speed := table.speed[passed].dropna().median()),
        "decoded_compression": speed / running_speed(track),
        "decoded_exponent": exponent(list(paths.values())),
        "significant_exponent": exponent([paths[i] for i in table.index[passed]]),
    }


def true_positions(session: spikes.Session) -> np.ndarray:
    """(events, time bins, dimensions): where the network was, in the middle of each bin."""
    seconds, step = (session.settings[name] for name in ("event_seconds", "step_seconds"))
    bins = max(1, round(seconds / BIN_SECONDS))
    steps = (np.arange(bins) + 0.5) * seconds / bins / step
    return along(session.paths, np.arange(len(session.paths))[:, None], steps)


def _truth(session: spikes.Session, maps: spikes.RateMaps) -> dict[str, float]:
    paths = true_positions(session)
    times = (np.arange(bins := paths.shape[1]) - (bins - 1) / 2) / bins
    times *= session.settings["event_seconds"]
    low, high = np.array([[2 * e[0] - e[1], 2 * e[-1] - e[-2]] for e in maps.edges]).T
    with np.errstate(all="ignore"):  # replay may have diverged
        slopes = np.linalg.norm(times @ paths / (times @ times), axis=1)
        lost = not np.isfinite(slopes).any()
        return {
            "diverged": float(lost),
            "in_arena": ((low <= paths) & (paths <= high)).all(axis=2).mean(),
            "true_speed": np.nan if lost else np.nanmedian(slopes),
            "true_exponent": exponent(list(paths)),
        }


def _measure(
    spec: NetworkSpec, network: Path | bytes, protocol: Protocol, cases: list[Case]
) -> list[dict[str, np.ndarray]]:
    model, found = received(spec, network), []
    with one_thread():
        simulate = protocol.sessions(model, max(n_cells for _, n_cells in cases))
        known: dict[int, spikes.RateMaps] = {}  # maps come from running, so all dynamics share them
        for dynamics, n_cells in cases:
            session = simulate(dynamics, n_cells)
            maps = known[n_cells] = known.get(n_cells) or maps_of(session)
            recorded = session.spikes, session.track, maps, session.events
            seen = examine(*recorded, protocol.shuffles, model.seed)[1]
            found.append({k: np.array([v]) for k, v in (_truth(session, maps) | seen).items()})
    return found


def measure(
    plans: Mapping[Sweep, Sequence[Case]], protocol: Protocol, workers: Workers
) -> pd.DataFrame:
    """A row for each network and case. Each sweep only says which networks to use."""
    prepare(list(plans), workers)
    wanted, rows = [], []
    for sweep, cases in plans.items():
        for seed, (setting, n_cells) in product(sweep.seeds, dict.fromkeys(cases)):
            key = [SOURCE, sweep.code, sweep.checksums[seed], vars(protocol), setting.settings]
            wanted.append(Wanted(sweep, seed, (protocol,), (setting, n_cells), [*key, n_cells]))
            row = sweep.identity | {"Task": sweep.label, "seed": seed, "n_cells": n_cells}
            rows.append(row | setting.settings)
    for row, found in zip(
        rows, cached_or_measured(_measure, wanted, workers, "Sessions"), strict=True
    ):
        row |= {name: value.item() for name, value in found.items()}
    return pd.DataFrame(rows)
