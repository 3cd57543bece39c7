"""How a metric is declared: what it measures, on which tasks, and how it pools over seeds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..recipe import STEPS
from ..tasks.base import Paths, Task
from .distances import frechet


class Trial:
    """One network's paths, awake or replayed; and awake `reference` paths to compare them with."""

    def __init__(self, task: Task, paths: Paths, reference: Paths, awake: bool = False):
        self.task, self.paths, self.awake = task, paths, awake
        self.positions = task.space.unrolled(paths.positions)
        self.early = self.positions[:, : STEPS + 1]
        self.reference = reference.positions[:, : self.early.shape[1]]
        self.reference_routes = reference.routes
        self.by_route = [paths.routes == route for route in np.unique(paths.routes)]
        self.frechet: Callable = frechet  # the caller may put a compiled form here
        self._values: dict[str, Any] = {}

    def value(self, name: str) -> Any:
        """The metric of that name, measured once."""
        if name not in self._values:
            self._values[name] = metrics_of(self.task)[name].measure(self)
        return self._values[name]


class Metric(NamedTuple):
    measure: Callable[[Trial], Any]
    pool: Callable[[list[np.ndarray], int], dict[str, float]] | None = None
    on_pooled_paths: bool = False


METRICS: dict[str, dict[str, Metric]] = {}


def metric(
    group: str, name: str = "", pool: Callable | None = None, on_pooled_paths: bool = False
) -> Callable:
    """Put a function of a `Trial` in the results of each task whose `measures` has `group`.

    It gives a number, an array, or None where it does not apply. The table has the mean over all
    values; or the rows that `pool(each seed's array, steps)` gives. With `on_pooled_paths`, the
    row for all seeds is measured anew, on the first 100 steps of all their paths.
    """

    def register(measure: Callable) -> Callable:
        declared = Metric(measure, pool, on_pooled_paths)
        METRICS.setdefault(group, {})[name or measure.__name__] = declared
        return measure

    return register


def metrics_of(task: Task) -> dict[str, Metric]:
    found: dict[str, Metric] = {}
    for each in task.measures:
        found |= METRICS[each] if isinstance(each, str) else {each.__name__: Metric(each)}
    return found
