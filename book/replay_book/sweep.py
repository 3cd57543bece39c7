"""A sweep, with what the figures and the studies ask of it."""

from dataclasses import replace

import numpy as np

from replay_core.experiments import sweep
from replay_core.experiments.sweep import AWAKE
from replay_core.science import Dynamics
from replay_core.store.networks import TrainedModel


class Sweep(sweep.Sweep):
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
