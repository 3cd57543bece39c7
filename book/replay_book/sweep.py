"""A sweep, with what the figures and the studies ask of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from inspect import getsource
from sys import modules

import numpy as np

from replay_core import fast
from replay_core.experiments import sweep
from replay_core.experiments.sweep import AWAKE
from replay_core.science import Dynamics, Recipe, label
from replay_core.store import cache
from replay_core.store.files import digest
from replay_core.store.networks import NetworkSpec
from replay_core.store.trained import TrainedModel


@dataclass(eq=False, kw_only=True)
class Sweep(sweep.Sweep):
    recipe: Recipe
    checksums: dict[int, str] = field(default_factory=dict)
    _specs: dict[int, NetworkSpec] = field(default_factory=dict, init=False)

    @property
    def label(self) -> str:
        return label(self.task)

    def spec(self, seed: int) -> NetworkSpec:
        return self._specs.setdefault(seed, NetworkSpec(self.task, self.recipe, seed))

    @cached_property
    def code(self) -> str:
        """What measures it, beyond the core's source, which the cache knows."""
        measures = [
            (each.__name__, getsource(modules[each.__module__])) if callable(each) else each
            for each in self.task.measures
        ]
        return digest([measures, fast.switched_on()])

    def key(self, seed: int, setting: Dynamics | None) -> list:
        """What a measurement depends on."""
        if setting and not setting.adaptation_strength:
            setting = replace(setting, adaptation_tau=1.0)  # tau has no effect, so readings share
        if setting and setting.friction == 1:
            setting = replace(setting, rule="heavy_ball")  # and so do the rules
        sizes = self.n_paths, self.steps
        return [self.code, self.checksums[seed], *sizes, setting and setting.settings]

    def _on_pooled_paths(self, name: str, setting: Dynamics | None) -> float:
        key = [name, [self.key(seed, setting) for seed in self.seeds]]
        if (stored := cache.load(key)) is None:
            cache.save(key, stored := {name: np.asarray(super()._on_pooled_paths(name, setting))})
        return float(stored[name])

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

    def model(self, seed: int | None = None) -> TrainedModel:
        """The network of `seed`, or of the first seed."""
        return self.spec(self.seeds[0] if seed is None else seed).load()

    def per_seed(self, metric: str, setting: Dynamics | None) -> np.ndarray:
        """One value a seed: NaN where the replay failed, or the metric is undefined."""
        return np.array([self._summary(setting, seed).get(metric, np.nan) for seed in self.seeds])

    def change(self, metric: str, setting: Dynamics | None, base: Dynamics | None = AWAKE) -> float:
        """The pooled metric's change from `base`, in per cent."""
        before = self.pooled(metric, base)
        return 100 * (self.pooled(metric, setting) / before - 1) if before else np.nan

    def failures(self, setting: Dynamics | None) -> str:
        """Such as '2/5 diverged'; empty if no seed's replay failed."""
        counts = {
            flag: int(np.nansum(self.per_seed(flag, setting))) for flag in ("diverged", "silent")
        }
        return ", ".join(f"{n}/{len(self.seeds)} {flag}" for flag, n in counts.items() if n)
