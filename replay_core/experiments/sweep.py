"""A sweep: the networks of one task and recipe, each measured awake and under many settings."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..machine import one_thread
from ..science import Dynamics, Paths, Recipe, Task, label
from ..science.metrics import Trial, metrics_of
from ..store import cache, keys
from ..store.fingerprint import is_ours
from ..store.networks import NetworkSpec
from .measure import Measurement
from .table import network_columns

AWAKE = None
"""In place of a setting: the awake paths."""

TOO_FEW_PATHS = (
    "some replay has a smaller Wasserstein distance than a second sample of awake paths has. That"
    " does not make it more like waking: a small sample favours paths that vary too little. Use"
    " more paths before you compare these distances."
)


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
    _specs: dict[int, NetworkSpec] = field(default_factory=dict, init=False)
    _summaries: dict[Any, dict[str, float]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return label(self.task)

    def spec(self, seed: int) -> NetworkSpec:
        return self._specs.setdefault(seed, NetworkSpec(self.task, self.recipe, seed))

    @cached_property
    def cacheable(self) -> bool:
        """False with a user's own cell, code or metric: a key could miss a change to one."""
        code = type(self.task.code(2, np.random.default_rng(0)))
        measures = (metric.measure for metric in metrics_of(self.task).values())
        unkeyed = set(measures) - set(self.task.measures)  # the task's fingerprint covers its own
        return all(map(is_ours, [keys.cell_class(self.task, self.recipe), code, *unkeyed]))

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
            setting and setting.settings,
        ]

    def measurements(self, setting: Dynamics | None) -> list[Measurement]:
        return [self.measured[seed, setting] for seed in self.seeds]

    def pooled(self, metric: str, setting: Dynamics | None) -> float:
        return self._summary(setting, None).get(metric, np.nan)

    def gather(self, name: str, setting: Dynamics | None) -> list[np.ndarray]:
        """A raw array from each seed whose replay did not fail."""
        return [m[name] for m in self.measurements(setting) if name in m]

    @property
    def identity(self) -> dict[str, Any]:
        """The columns of the results table that say which networks these are."""
        return network_columns(self.task, self.recipe)

    def nearer_than_awake(self) -> bool:
        """Whether some replay's Wasserstein distance is below that between two awake samples."""
        awake = self.pooled("wasserstein", AWAKE)
        return any(self.pooled("wasserstein", setting) < awake for setting in self.settings)

    def rows(self, settings: Iterable[Dynamics | None] | None = None) -> Iterable[dict[str, Any]]:
        shared = self.identity | {"n_paths": self.n_paths, "steps": self.steps}
        awake_only = {"final_loss", "position_error", "tracking_error"}
        for setting in (AWAKE, *self.settings) if settings is None else settings:
            # A failed replay keeps its rows, with empty values.
            blank = dict.fromkeys(sorted(self._summary(AWAKE, None).keys() - awake_only), np.nan)
            for seed in (*self.seeds, None):
                row = shared | (setting.settings if setting else {}) | {"seed": seed}
                for metric, value in (blank | self._summary(setting, seed)).items():
                    condition = "replay" if setting else "awake"
                    condition = "training" if metric == "final_loss" else condition
                    yield row | {"condition": condition, "metric": metric, "value": value}

    def _summary(self, setting: Dynamics | None, seed: int | None) -> dict[str, float]:
        """The metrics of one network, or of all pooled. A failed replay adds only its flags."""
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
        key = self.cacheable and [name, [self.key(seed, setting) for seed in self.seeds]]
        if not key or (stored := cache.load(key)) is None:
            alive = [seed for seed in self.seeds if name in self.measured[seed, setting]]
            early = np.concatenate(self.gather("_early", setting))
            reference = np.concatenate([self.measured[seed, AWAKE]["_reference"] for seed in alive])
            ours, theirs = (Paths(each, np.zeros(len(each), int)) for each in (early, reference))
            with one_thread():
                stored = {name: np.asarray(Trial(self.task, ours, theirs).value(name))}
            if key:
                cache.save(key, stored)
        return float(stored[name].mean())
