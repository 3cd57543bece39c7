"""Shipped networks, exported for the figure that runs in the browser."""

import copy
import json
from typing import Any

import numpy as np

from replay_core.api import train
from replay_core.generative.measures import displacements
from replay_core.metrics import first_arrival
from replay_core.science import NEGATIVE_SLOPES, READINGS, Maze, Task, get_task, label
from replay_core.science.codes.base import BLOWN_UP
from replay_core.science.running import awake_paths
from replay_core.store.trained import TrainedModel

from ..plots.style import COLOURS
from ..shipped import MAZES, default_seeds, runs_of

N_PATHS, N_ROAMERS, LAG = 36, 6, 5


def _numbers(values: Any) -> list[float]:
    """Flat, with the fewest digits that give back each float32 exactly."""
    return [float(str(value)) for value in np.asarray(values, np.float32).ravel()]


def _network(model: TrainedModel, n_paths: int = N_PATHS) -> dict[str, Any]:
    """r' = retention r + gain act(W r + bias + noise N(0, 1)) + jitter N(0, 1)."""
    network, architecture = copy.deepcopy(model.network).double(), model.network.architecture
    retention = np.broadcast_to(np.asarray(network.retention), architecture.units)
    form = {"gain": 1, "noise": architecture.noise, "jitter": [0] * architecture.units}
    if architecture.learned_noise:
        jitter = architecture.noise * np.asarray(network.noise_gain)
        form = {"gain": 1 - retention[0], "noise": 0, "jitter": jitter.tolist()}
    return form | {
        "seed": model.seed,
        "units": architecture.units,
        "slope": NEGATIVE_SLOPES[architecture.activation],
        "weights": _numbers(network.recurrent.weight),
        "bias": _numbers(network.recurrent.bias),
        "retention": retention.tolist(),
        "readout": _numbers(network.readout.weight),
        "readoutBias": _numbers(network.readout.bias),
        "starts": _numbers(model.initial_state(awake_paths(model, n_paths))),
    }


def _readings(task: Task) -> dict[str, dict[str, float]]:
    readings = {reading: task.grid.adaptation(reading) for reading in READINGS}
    return {key: {"strength": max(b), "tau": tau} for key, (b, tau) in readings.items()}


def _maze(name: str) -> dict[str, Any]:
    maze = get_task(name)
    assert isinstance(maze, Maze)
    models = [train(maze, seed) for seed in default_seeds(maze)]
    awake = awake_paths(models[0], maze.default_paths)
    return {
        "label": label(maze),
        "horizon": maze.horizon,
        "routes": awake.routes[:N_PATHS].tolist(),
        "goals": maze.goals.tolist(),
        "radii": maze.reach_radii.tolist(),
        "bounds": maze.bounds.tolist(),
        "endpoints": maze.endpoints.tolist(),
        "centre": maze.endpoints.mean(axis=0).tolist(),
        "blownUp": BLOWN_UP * maze.size,
        "awake": awake.positions[:18].round(3).tolist(),
        "awakeReach": float(np.median(first_arrival(maze.at_goal(awake)))),
        "readings": _readings(maze),
        "networks": [_network(model) for model in models],
    }


def _animal(name: str) -> dict[str, Any]:
    """In the readout's units: sides of the arena, from its centre."""
    runs = runs_of(name)
    models = [train(runs, seed, recipe="generative") for seed in default_seeds(runs)]
    awake = (awake_paths(models[0], 200).positions - runs.centre) / runs.size
    return {
        "label": "A real rat",
        "horizon": runs.horizon,
        "routes": list(range(N_ROAMERS)),
        "goals": [],
        "bounds": ((runs.bounds - runs.centre) / runs.size).tolist(),
        "centre": [0, 0],
        "blownUp": BLOWN_UP,
        "awake": awake[:18].round(3).tolist(),
        "readings": _readings(runs),
        "pace": {"lag": LAG, "distance": displacements(awake, 1, np.array([LAG])).item()},
        "networks": [_network(model, N_ROAMERS) for model in models],
    }


def networks_script() -> str:
    tasks = {name: _maze(name) for name in MAZES} | {"tanni": _animal("tanni")}
    data = {"colours": COLOURS, "mazes": tasks}
    return f"window.replayData = {json.dumps(data, separators=(',', ':'))};\n"
