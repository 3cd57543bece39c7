"""The animal with which networks are compared: a lab's own, or a simulated one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from replay_core import Dynamics, InputError, Recording, spikes, train
from replay_core.science import Model, get_task
from replay_core.spikes.comparison import enough_events
from replay_core.tracking.read import read_intervals

from ..design import Design
from ..shipped import ANIMAL_SEED, ANIMAL_TASK, both_ways
from ..sweep import Sweep
from . import animal, lab_files, recorded, reversal

STEP_SECONDS = 0.01


class Subject:
    """The animal that a chapter's parameters describe. `task` is its running, for networks to
    learn. If the animal is simulated, `network` is the network that produces its replay."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given, self.network = given, None
        if file := given["spikes_file"]:
            graph = given["maze_file"] and lab_files.read_maze(given["maze_file"])
            self.units: Any = lab_files.units_from(file, given)
            tracked = lab_files.track_from(given)
            if graph and given["linear"] is not False:  # a network learns a maze in the plane
                self.track = spikes.linearise(tracked, graph)
            else:
                self.track = tracked = recorded.straightened(tracked, given["linear"])
            self.task: Any = Recording(
                lab_files.task_name(given["trajectory_file"] or file), tracked
            )
        elif any(given[name] for name in ("trajectory_file", "maze_file", "events_file")):
            raise InputError("A comparison needs spikes. Give spikes_file too.")
        else:
            self.task, self.network = (
                get_task(ANIMAL_TASK),
                train(ANIMAL_TASK, ANIMAL_SEED, recipe="generative"),
            )
        self.is_one_way = bool(reversal.direction(self.task))

    def recording(self, dynamics: Mapping[str, Any]) -> tuple[Any, spikes.RateMaps, Any]:
        """Its spikes, maps and events. A simulated one replays by one of `dynamics`."""
        given = self.given
        if self.network:
            session = self._simulate(self.network, dynamics[given["true_dynamics"]])
            self.units, self.track, events = session.spikes, session.track, session.events
        elif given["events_file"]:
            events = read_intervals("events_file", given["events_file"])
        else:
            search = {"rest": given["rest_range"] or (), "threshold": given["threshold"]}
            events = spikes.find_events(self.units, self.track, **search)
        usual = self.track.positions.shape[1] == 1 and not self.is_one_way
        split = usual if given["directional"] is None else given["directional"]
        maps = spikes.rate_maps(
            self.units, self.track, bin_size=given["bin_size"], directional=split
        )
        enough_events(self.units, maps, events)
        return self.units, maps, events

    def _simulate(self, network: Model, dynamics: Any) -> Any:
        sizes = {name: self.given[name] for name in ("n_cells", "n_events")}
        starts = np.random.default_rng(ANIMAL_SEED).choice(
            animal.running_places(network), sizes["n_events"]
        )
        setting = dynamics(network) if callable(dynamics) else dynamics
        return spikes.simulate_session(
            network, setting, step_seconds=STEP_SECONDS, starts=starts, **sizes
        )

    def plans(self, design: Design) -> Iterator[Sweep]:
        """Its networks; and on a one-way track, the controls that also learn the way back."""
        yield design.plan(self.task, [Dynamics()], recipe="generative")
        if self.is_one_way:
            seeds = self.given["control_seeds"] or design.seeds[: None if self.network else 1]
            control = both_ways(self.task)
            yield replace(design, seeds=seeds).plan(control, [Dynamics()], recipe="generative")

    def describe(self, maps: spikes.RateMaps, events: Any) -> str:
        given, text = self.given, ""
        if self.network:
            text = (
                "***This animal is simulated.*** *It runs a track in one direction. Its replay is"
                f' that of another network, with the dynamics "{given["true_dynamics"]}" and a'
                f" step of {1000 * STEP_SECONDS:g} ms.* "
            )
        elif lab_files.is_simulated(given["spikes_file"], given["trajectory_file"]):
            text = "*The file says that these data are simulated.* "
        return f"{text}The animal has {maps.used.sum()} usable cells and {len(events):,} events."
