"""The shipped maze networks, exported for the figure that runs in the browser."""

import copy
import json
from typing import Any

import numpy as np

from ...api import train
from ...experiments.shipped import MAZES, default_seeds
from ...metrics import first_arrival
from ...science import NEGATIVE_SLOPES, READINGS, Maze, get_task, label
from ...science.codes.base import BLOWN_UP
from ...science.running import awake_paths
from ...store.networks import TrainedModel
from ..plots.style import COLOURS

N_PATHS = 36


def _numbers(values: Any) -> list[float]:
    """Flat, with the fewest digits that give back each float32 exactly."""
    return [float(str(value)) for value in np.asarray(values, np.float32).ravel()]


def _network(model: TrainedModel) -> dict[str, Any]:
    network, architecture = model.network, model.network.architecture
    return {
        "seed": model.seed,
        "units": architecture.units,
        "noise": architecture.noise,
        "slope": NEGATIVE_SLOPES[architecture.activation],
        "weights": _numbers(network.recurrent.weight),
        "bias": _numbers(network.recurrent.bias),
        "retention": np.asarray(copy.deepcopy(network).double().retention).tolist(),
        "readout": _numbers(network.readout.weight),
        "readoutBias": _numbers(network.readout.bias),
        "starts": _numbers(model.initial_state(awake_paths(model, N_PATHS))),
    }


def _maze(name: str) -> dict[str, Any]:
    maze = get_task(name)
    assert isinstance(maze, Maze)
    models = [train(maze, seed) for seed in default_seeds(maze)]
    awake = awake_paths(models[0], maze.default_paths)
    readings = {reading: maze.grid.adaptation(reading) for reading in READINGS}
    return {
        "label": label(maze),
        "horizon": maze.horizon,
        "routes": awake.routes[:N_PATHS].tolist(),
        "goals": maze.goals.tolist(),
        "radii": maze.reach_radii.tolist(),
        "endpoints": maze.endpoints.tolist(),
        "centre": maze.endpoints.mean(axis=0).tolist(),
        "blownUp": BLOWN_UP * maze.size,
        "awake": awake.positions[:18].round(3).tolist(),
        "awakeReach": float(np.median(first_arrival(maze.at_goal(awake)))),
        "readings": {key: {"strength": max(b), "tau": tau} for key, (b, tau) in readings.items()},
        "networks": [_network(model) for model in models],
    }


def networks_script() -> str:
    data = {"colours": COLOURS, "mazes": {name: _maze(name) for name in MAZES}}
    return f"window.replayData = {json.dumps(data, separators=(',', ':'))};\n"
