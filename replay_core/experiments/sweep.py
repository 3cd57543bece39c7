"""A sweep: the networks of one task and recipe, each measured awake and under many settings."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..machine import one_thread
from ..science import Dynamics, Paths, Recipe, Task, label
from ..science.metrics import Trial, metrics_of
from ..store import cache
from ..store.networks import NetworkSpec, TrainedModel
from .measure import Measurement

AWAKE = None
"""In place of a setting: the awake paths."""

COLUMNS = ["task", "cell", "activation", "leak", "seed", "condition", *vars(Dynamics())]
COLUMNS += ["n_paths", "steps", "metric", "value"]
OPTIONAL = {"cell": "leaky", **dict(list(vars(Dynamics()).items())[3:])}
"""Columns that a table has only if some row differs from these values."""


@dataclass(eq=False)
class Sweep:
    task: Task
    recipe: Recipe
    seeds: tuple[int, ...]
    settings: tuple[Dynamics, ...]
    n_paths: int
    steps: int
    code: str = ""  # the fingerprint of what measured it
    measured: dict[tuple[int, Dynamics | None], Measurement] = field(default_factory=dict)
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

    def at(self, friction: float | None = None, strength: float | None = None) -> Dynamics:
        """A point of a friction x strength grid; by default the most friction, least strength."""
        friction = self.frictions[0] if friction is None else friction
        strength = self.strengths[0] if strength is None else strength
        return replace(self.settings[0], friction=friction, adaptation_strength=strength)

    def spec(self, seed: int) -> NetworkSpec:
        return NetworkSpec(self.task, self.recipe, seed)

    def model(self, seed: int | None = None) -> TrainedModel:
        """The network of `seed`, or of the first seed."""
        return self.spec(self.seeds[0] if seed is None else seed).load()

    def key(self, seed: int, setting: Dynamics | None) -> list:
        """What a measurement depends on."""
        if setting and not setting.adaptation_strength:
            setting = replace(setting, adaptation_tau=1.0)  # tau has no effect, so readings share
        if setting and setting.friction == 1:
            setting = replace(setting, rule="heavy_ball")  # and so do the rules
        return [
            self.code,
            self.checksums[seed],
            self.n_paths,
            self.steps,
            setting and vars(setting),
        ]

    def measurements(self, setting: Dynamics | None) -> list[Measurement]:
        return [self.measured[seed, setting] for seed in self.seeds]

    def per_seed(self, metric: str, setting: Dynamics | None) -> np.ndarray:
        """One value a seed: NaN where the replay failed, or the metric is undefined."""
        return np.array([self._summary(setting, seed).get(metric, np.nan) for seed in self.seeds])

    def pooled(self, metric: str, setting: Dynamics | None) -> float:
        return self._summary(setting, None).get(metric, np.nan)

    def change(self, metric: str, setting: Dynamics | None, base: Dynamics | None = AWAKE) -> float:
        """The pooled metric's change from `base`, in per cent."""
        before = self.pooled(metric, base)
        return 100 * (self.pooled(metric, setting) / before - 1) if before else np.nan

    def gather(self, name: str, setting: Dynamics | None) -> list[np.ndarray]:
        """A raw array from each seed whose replay did not fail."""
        return [m[name] for m in self.measurements(setting) if name in m]

    def failures(self, setting: Dynamics | None) -> str:
        """Such as '2/5 diverged'; empty if no seed's replay failed."""
        counts = {
            flag: int(np.nansum(self.per_seed(flag, setting))) for flag in ("diverged", "silent")
        }
        return ", ".join(f"{n}/{len(self.seeds)} {flag}" for flag, n in counts.items() if n)

    @property
    def identity(self) -> dict[str, Any]:
        """The columns of the results table that say which networks these are."""
        architecture = self.recipe.architecture
        return {
            "task": self.task.name,
            "cell": architecture.cell,
            "activation": "tanh" if architecture.activation == "tanh" else "relu",
            "leak": architecture.leak,
        }

    def rows(self) -> Iterable[dict[str, Any]]:
        shared = self.identity | {"n_paths": self.n_paths, "steps": self.steps}
        awake_only = {"final_loss", "position_error", "tracking_error"}
        for setting in (AWAKE, *self.settings):
            # A failed replay keeps its rows, with empty values.
            blank = dict.fromkeys(sorted(self._summary(AWAKE, None).keys() - awake_only), np.nan)
            for seed in (*self.seeds, None):
                row = shared | (vars(setting) if setting else {}) | {"seed": seed}
                for metric, value in (blank | self._summary(setting, seed)).items():
                    condition = "replay" if setting else "awake"
                    condition = "training" if metric == "final_loss" else condition
                    yield row | {"condition": condition, "metric": metric, "value": value}

    def _summary(self, setting: Dynamics | None, seed: int | None) -> dict[str, float]:
        """The metrics of one network, or of all pooled. Failed replays count in the flags alone."""
        if (setting, seed) not in self._summaries:
            chosen = self.measurements(setting) if seed is None else [self.measured[seed, setting]]
            declared, values = metrics_of(self.task), {}
            for name in {name for each in chosen for name in each if not name.startswith("_")}:
                arrays, metric = [each[name] for each in chosen if name in each], declared.get(name)
                if metric and metric.on_pooled_paths and seed is None:
                    values[name] = self._on_pooled_paths(name, setting)
                elif metric and metric.pool:
                    values |= metric.pool(arrays, self.steps)
                else:
                    values[name] = np.concatenate([array.ravel() for array in arrays]).mean()
            self._summaries[setting, seed] = {name: float(values[name]) for name in sorted(values)}
        return self._summaries[setting, seed]

    def _on_pooled_paths(self, name: str, setting: Dynamics | None) -> float:
        key = [name, [self.key(seed, setting) for seed in self.seeds]]
        if (stored := cache.load(key)) is None:
            alive = [seed for seed in self.seeds if name in self.measured[seed, setting]]
            early = np.concatenate(self.gather("_early", setting))
            reference = np.concatenate([self.measured[seed, AWAKE]["_reference"] for seed in alive])
            with one_thread():
                trial = Trial(self.task, Paths(early, np.zeros(len(early), int)), reference)
                cache.save(key, stored := {name: np.asarray(trial.value(name))})
        return float(stored[name].mean())


def tidy(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The one long-form table: a row for each seed, and one with no seed for all pooled."""
    table = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(ignore_index=True)
    unused = [name for name, usual in OPTIONAL.items() if (table[name].dropna() == usual).all()]
    return table.drop(columns=unused).astype(dict.fromkeys(["seed", "n_paths", "steps"], "Int64"))
