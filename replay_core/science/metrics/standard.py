"""The book's metrics. `paths` apply to every task, `routes` to mazes, and `roaming` to the rest."""

from typing import Any

import numpy as np

from ..recipe import STEPS
from . import distances, exploration, reach
from .declared import Trial, metric

FAITHFUL_ERROR = 0.25  # the largest route error of a faithful path, as a share of its route's span


def _early_mean(name: str) -> Any:
    return lambda courses, _: {name: np.mean([course[1 : STEPS + 1] for course in courses])}


def _reach_times(each: list[np.ndarray], steps: int) -> dict[str, float]:
    arrivals = np.concatenate(each)
    arrived = arrivals[np.isfinite(arrivals)]
    return {
        "reach_time": np.median(arrived) if len(arrived) else np.nan,
        "reach_time_mean": arrived.mean() if len(arrived) else np.nan,
        "reach_fraction": len(arrived) / len(arrivals),
        "reach_time_restricted": reach.restricted_mean(arrivals, steps),
    }


@metric("paths")
def path_length(trial: Trial) -> np.ndarray:
    return exploration.path_length(trial.positions)


@metric("paths")
def early_path_length(trial: Trial) -> np.ndarray:
    return exploration.path_length(trial.early)


@metric("paths", pool=_early_mean("early_displacement"))
def displacement(trial: Trial) -> np.ndarray:
    return exploration.mean_displacement(trial.positions)


@metric("paths", pool=_early_mean("early_variance"))
def variance(trial: Trial) -> np.ndarray:
    points = trial.task.space.embedded(trial.paths.positions)
    return np.mean([exploration.variance(points[route]) for route in trial.by_route], axis=0)


@metric("paths", pool=_reach_times)
def arrival(trial: Trial) -> np.ndarray | None:
    at_goal = trial.task.at_goal(trial.paths)
    return None if at_goal is None else reach.first_arrival(at_goal)


@metric("roaming")
def displacement_exponent(trial: Trial) -> float:
    return exploration.displacement_exponent(trial.early)


@metric("roaming", "wasserstein", on_pooled_paths=True)
def sliced_wasserstein(trial: Trial) -> float:
    ours, theirs = (trial.task.space.embedded(p[:, 1:]) for p in (trial.early, trial.reference))
    return distances.sliced_wasserstein(ours, theirs)


@metric("routes", "wasserstein")
def gaussian_wasserstein(trial: Trial) -> np.floating:
    """The mean over the routes that both samples take."""
    ours, theirs = trial.paths.routes, trial.reference_routes
    each = [
        distances.gaussian_wasserstein(trial.early[ours == r, 1:], trial.reference[theirs == r, 1:])
        for r in np.intersect1d(ours, theirs)
    ]
    return np.mean(each or np.nan)


@metric("routes")
def regions_visited(trial: Any) -> np.ndarray:
    return exploration.regions_visited(trial.positions, trial.task.endpoints)


@metric("routes")
def route_error(trial: Any) -> np.ndarray:
    """Each path's Frechet distance from its route until it arrives, over the route's span."""
    maze, routes = trial.task, [np.array(route) for route in trial.task.routes]
    ends = np.minimum(trial.value("arrival"), trial.positions.shape[1]).astype(int)
    errors = [
        trial.frechet(path[: end + 1], routes[route])
        for path, end, route in zip(trial.positions, ends, trial.paths.routes, strict=True)
    ]
    return errors / maze.spans[trial.paths.routes]


@metric("routes")
def faithful_fraction(trial: Trial) -> np.ndarray:
    return np.isfinite(trial.value("arrival")) & (trial.value("route_error") <= FAITHFUL_ERROR)
