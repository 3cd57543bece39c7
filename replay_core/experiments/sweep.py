"""A sweep: the networks of one task and recipe, each measured awake and under many settings."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import metrics
from ..dynamics import Dynamics
from ..machine import one_thread
from ..running import Setting
from ..store import cache
from ..store.networks import NetworkSpec, TrainedModel
from ..tasks import label
from ..tasks.base import STEPS, Task
from ..training.recipe import Recipe
from .measure import Measurement, wasserstein

AWAKE = None
"""In place of a setting: the awake paths."""

FLAGS = ("diverged", "silent", "bump_fraction")
MEANS = (
    "final_loss",
    "position_error",
    "wasserstein",
    "path_length",
    "early_path_length",
    "regions_visited",
    "route_error",
    "faithful_fraction",
    "displacement_exponent",
)
COLUMNS = [
    *("task", "activation", "leak", "seed", "condition"),
    *(column.name for column in fields(Dynamics)),
    *("n_paths", "steps", "metric", "value"),
]


def failed(measurement: Measurement) -> bool:
    return "path_length" not in measurement


def summarise(measurements: Sequence[Measurement], steps: int) -> dict[str, float]:
    """The metrics of one network, or of several pooled. Failed replays count in the flags alone."""

    def gather(name: str) -> np.ndarray:
        return np.concatenate([m[name].ravel() for m in measurements if name in m])

    present = {name for measurement in measurements for name in measurement}
    values = {name: gather(name).mean() for name in (*FLAGS, *MEANS) if name in present}
    for name in {"displacement", "variance"} & present:
        early = [m[name][1 : STEPS + 1] for m in measurements if name in m]
        values[f"early_{name}"] = np.mean(early)
    if "arrival" in present:
        arrivals = gather("arrival")
        arrived = arrivals[np.isfinite(arrivals)]
        values["reach_time"] = np.median(arrived) if len(arrived) else np.nan
        values["reach_time_mean"] = arrived.mean() if len(arrived) else np.nan
        values["reach_fraction"] = len(arrived) / len(arrivals)
        values["reach_time_restricted"] = metrics.restricted_mean(arrivals, steps)
    return {name: float(value) for name, value in sorted(values.items())}


@dataclass(frozen=True, eq=False)
class Sweep:
    task: Task
    recipe: Recipe
    seeds: tuple[int, ...]
    settings: tuple[Setting, ...]
    n_paths: int
    steps: int
    measured: dict[tuple[int, Setting | None], Measurement] = field(default_factory=dict)
    checksums: dict[int, str] = field(default_factory=dict)
    _summaries: dict[Any, dict[str, float]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return label(self.task)

    @property
    def frictions(self) -> list[float]:
        return sorted({setting.friction for setting in self.settings}, reverse=True)

    @property
    def strengths(self) -> list[float]:
        return sorted({setting.adaptation_strength for setting in self.settings})

    def at(self, friction: float | None = None, strength: float | None = None) -> Setting:
        """A point of a friction x strength grid; by default the most friction, least strength."""
        friction = self.frictions[0] if friction is None else friction
        strength = self.strengths[0] if strength is None else strength
        return replace(self.settings[0], friction=friction, adaptation_strength=strength)

    def spec(self, seed: int) -> NetworkSpec:
        return NetworkSpec(self.task, self.recipe, seed)

    def model(self, seed: int | None = None) -> TrainedModel:
        """The network of `seed`, or of the first seed."""
        return self.spec(self.seeds[0] if seed is None else seed).load()

    def key(self, seed: int, setting: Setting | None) -> list:
        """What a measurement depends on, apart from the code."""
        if setting and not setting.adaptation_strength:
            setting = replace(setting, adaptation_tau=1.0)  # tau has no effect, so readings share
        return [self.checksums[seed], self.n_paths, self.steps, setting and asdict(setting)]

    def measurements(self, setting: Setting | None) -> list[Measurement]:
        return [self.measured[seed, setting] for seed in self.seeds]

    def per_seed(self, metric: str, setting: Setting | None) -> np.ndarray:
        """One value a seed: NaN where the replay failed, or the metric is undefined."""
        return np.array([self._summary(setting, seed).get(metric, np.nan) for seed in self.seeds])

    def pooled(self, metric: str, setting: Setting | None) -> float:
        return self._summary(setting, None).get(metric, np.nan)

    def change(self, metric: str, setting: Setting | None, base: Setting | None = AWAKE) -> float:
        """The pooled metric's change from `base`, in per cent."""
        before = self.pooled(metric, base)
        return 100 * (self.pooled(metric, setting) / before - 1) if before else np.nan

    def gather(self, name: str, setting: Setting | None) -> list[np.ndarray]:
        """A raw array from each seed whose replay did not fail."""
        return [m[name] for m in self.measurements(setting) if name in m]

    def failures(self, setting: Setting | None) -> str:
        """Such as '2/5 diverged'; empty if no seed's replay failed."""
        counts = {flag: int(np.nansum(self.per_seed(flag, setting))) for flag in FLAGS[:2]}
        return ", ".join(f"{n}/{len(self.seeds)} {flag}" for flag, n in counts.items() if n)

    def rows(self) -> Iterable[dict[str, Any]]:
        architecture = self.recipe.architecture
        shared = {
            "task": self.task.name,
            "activation": "tanh" if architecture.activation == "tanh" else "relu",
            "leak": architecture.leak,
            "n_paths": self.n_paths,
            "steps": self.steps,
        }
        awake_only = {"final_loss", "position_error"}
        for setting in (AWAKE, *self.settings):
            # A failed replay keeps its rows, with empty values.
            blank = dict.fromkeys(sorted(self._summary(AWAKE, None).keys() - awake_only), np.nan)
            for seed in (*self.seeds, None):
                row = shared | (asdict(setting) if setting else {}) | {"seed": seed}
                for metric, value in (blank | self._summary(setting, seed)).items():
                    condition = "replay" if setting else "awake"
                    condition = "training" if metric == "final_loss" else condition
                    yield row | {"condition": condition, "metric": metric, "value": value}

    def _summary(self, setting: Setting | None, seed: int | None) -> dict[str, float]:
        if (setting, seed) not in self._summaries:
            chosen = self.measurements(setting) if seed is None else [self.measured[seed, setting]]
            values = summarise(chosen, self.steps)
            if seed is None and self.recipe.architecture.place_cells and "wasserstein" in values:
                values["wasserstein"] = self._pooled_distance(setting)
            self._summaries[setting, seed] = values
        return self._summaries[setting, seed]

    def _pooled_distance(self, setting: Setting | None) -> float:
        key = ["pooled", [self.key(seed, setting) for seed in self.seeds]]
        if (stored := cache.load(key)) is None:
            alive = [seed for seed in self.seeds if not failed(self.measured[seed, setting])]
            paths = np.concatenate(self.gather("early", setting))
            reference = np.concatenate([self.measured[seed, AWAKE]["reference"] for seed in alive])
            with one_thread():
                stored = {"distance": np.array(wasserstein(self.task, paths, reference, []))}
            cache.save(key, stored)
        return float(stored["distance"])


def results_table(sweeps: Iterable[Sweep]) -> pd.DataFrame:
    """The one long-form table: a row for each seed, and one with no seed for all pooled."""
    return tidy([row for sweep in sweeps for row in sweep.rows()])


def tidy(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(ignore_index=True)
    return table.astype(dict.fromkeys(["seed", "n_paths", "steps"], "Int64"))
