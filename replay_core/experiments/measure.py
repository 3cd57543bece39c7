"""What is measured on one network, awake or under one replay setting."""

from functools import cached_property

import numpy as np

from .. import metrics
from ..running import Setting, awake_paths, replay_from, track
from ..store.networks import TrainedModel
from ..tasks.base import STEPS, Paths, Task
from ..tasks.mazes import Maze

Measurement = dict[str, np.ndarray]
"""Scalars, values per path and values per time. A failed replay has its flags and nothing else."""

FINAL_EPOCHS = 100
LEAST_BUMP_FRACTION = 0.5
ERROR_PATHS = 200
FAITHFUL_ERROR = 0.25  # the largest route error of a faithful path, as a share of start to goal


class Bench:
    """One network with its awake paths, and a second awake sample to compare paths against."""

    def __init__(self, model: TrainedModel, n_paths: int, steps: int) -> None:
        self.model, self.steps = model, steps
        self.awake = awake_paths(model, n_paths, steps)
        self.reference = awake_paths(model, n_paths, purpose="reference")

    def measure(self, setting: Setting | None) -> Measurement:
        """Replay under `setting`; or, for None, the awake paths and how well they are tracked."""
        values = self._awake() if setting is None else self._replay(setting)
        return {name: np.asarray(value) for name, value in values.items()}

    def _awake(self) -> dict:
        model = self.model
        last = model.losses[-min(FINAL_EPOCHS, model.recipe.epochs[-1]) :]
        return self._describe(self.awake) | {
            "position_error": position_error(model),
            "final_loss": last.mean(dtype=float),
            "reference": self.reference.positions.astype(np.float32)[: self._kept_paths],
        }

    def _replay(self, setting: Setting) -> dict:
        decoded = replay_from(self.model, self.awake, setting, self.steps)
        if np.isnan(decoded.positions).any():
            return {"diverged": 1.0}
        flags = {"diverged": 0.0}
        if self.model.place_cells:
            flags["bump_fraction"] = decoded.has_bump.mean()
            flags["silent"] = float(flags["bump_fraction"] < LEAST_BUMP_FRACTION)
            if flags["silent"]:
                return flags
        return flags | self._describe(Paths(decoded.positions, self.awake.routes))

    def _describe(self, paths: Paths) -> dict:
        task, positions = self.model.task, paths.positions
        early = positions[:, : STEPS + 1]
        groups = [paths.routes == route for route in np.unique(paths.routes)]
        values = {
            "path_length": metrics.path_length(positions),
            "early_path_length": metrics.path_length(early),
            "displacement": metrics.mean_displacement(positions),
            "variance": np.mean([metrics.variance(positions[group]) for group in groups], axis=0),
            "wasserstein": wasserstein(task, early, self.reference.positions, groups),
            "early": early.astype(np.float32)[: self._kept_paths],
        }
        if (at_goal := task.at_goal(paths)) is not None:
            values["arrival"] = metrics.first_arrival(at_goal)
        if isinstance(task, Maze):
            return values | self._on_routes(task, paths, np.asarray(values["arrival"]))
        return values | {"displacement_exponent": metrics.displacement_exponent(early)}

    def _on_routes(self, maze: Maze, paths: Paths, arrivals: np.ndarray) -> dict:
        ends = np.minimum(arrivals, self.steps).astype(int)
        errors = [
            metrics.route_error(path[: end + 1], self._routes[route])
            for path, end, route in zip(paths.positions, ends, paths.routes, strict=True)
        ]
        relative = errors / np.linalg.norm(maze.goals - maze.starts, axis=1)[paths.routes]
        return {
            "regions_visited": metrics.regions_visited(paths.positions, maze.endpoints),
            "route_error": relative,
            "faithful_fraction": np.isfinite(arrivals) & (relative <= FAITHFUL_ERROR),
        }

    @cached_property
    def _routes(self) -> list[np.ndarray]:
        assert isinstance(self.model.task, Maze)
        return [np.array(route) for route in self.model.task.routes]

    @property
    def _kept_paths(self) -> int | None:
        """Only the sliced distance is pooled over paths, so only open fields keep theirs."""
        return None if self.model.place_cells else 0


def position_error(model: TrainedModel) -> float:
    """The mean distance from the true position, on fresh paths at the final masking."""
    paths = awake_paths(model, ERROR_PATHS, purpose="tracking")
    believed = track(model, paths, len(model.recipe.epochs)).positions
    return float(np.linalg.norm(believed - paths.positions, axis=-1)[:, 1:].mean())


def wasserstein(
    task: Task, paths: np.ndarray, reference: np.ndarray, groups: list[np.ndarray]
) -> float:
    """Over steps 1 to 100: Gaussian and per route in a maze, sliced in an open field."""
    paths, reference = paths[:, 1:], reference[:, 1:]
    if isinstance(task, Maze):
        return float(
            np.mean([metrics.gaussian_wasserstein(paths[g], reference[g]) for g in groups])
        )
    return metrics.sliced_wasserstein(paths, reference)
