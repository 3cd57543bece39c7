"""What is measured on one network, awake or under one replay setting."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import tee

import numpy as np

from .. import fast
from ..generative import Trials
from ..science import Dynamics, InputError, Model, Paths, running
from ..science.metrics import Trial, metrics_of
from ..store.networks import TrainedModel

Measurement = dict[str, np.ndarray]
"""Scalars, values per path and values per time. A failed replay has its flags and nothing else."""

FINAL_EPOCHS = 100
ERROR_PATHS = 200
# The most noise values that are kept for all settings to share, which takes up to 0.5 GB. It is
# enough for the 200 paths a network on which the authors measured their rats.
MOST_NOISE = 2**26


class Bench:
    """One network with its awake paths, and a second awake sample to compare paths against.

    `own_metrics` are a user's functions of positions. With `plain`, no kernel takes a step.
    You may change `steps` between measurements, which then still share their noise.
    """

    def __init__(
        self,
        model: Model,
        n_paths: int,
        steps: int,
        own_metrics: Mapping[str, Callable] | None = None,
        plain: bool = False,
    ) -> None:
        self.model, self.steps, self.metrics = model, steps, metrics_of(model.task)
        self.own_metrics = own_metrics or {}
        self.starts = running.awake_paths(model, n_paths, 1)
        self.reference = running.fresh_paths(model, n_paths, "reference")
        self._asleep = model if plain else fast.for_shared_noise(model)
        self._noise = running.replay_noise(self._asleep, n_paths)

    def measure(self, setting: Dynamics | None) -> Measurement:
        """Replay under `setting`; or, for None, the awake paths and how well they are tracked."""
        values = self._awake() if setting is None else self._replay(setting)
        return {name: np.asarray(value) for name, value in values.items() if value is not None}

    def _awake(self) -> dict:
        model = self.model
        positions, routes = running.awake_paths(model, len(self.starts.routes), self.steps)
        # Where a recording has no stretch as long as the replay, the whole path's metrics are NaN.
        missing = (0, 0), (0, self.steps + 1 - positions.shape[1]), (0, 0)
        paths = Paths(np.pad(positions, missing, constant_values=np.nan), routes)
        values = self._describe(paths, awake=True) | {"position_error": self._position_error}
        if isinstance(model, TrainedModel):
            last = model.losses[-min(FINAL_EPOCHS, model.recipe.epochs[-1]) :]
            values["final_loss"] = last.mean(dtype=float)
            if model.recipe.scoring:
                values["tracking_error"] = values["position_error"] / model.task.size
        return values | {"_reference": self._kept(self.reference.positions)}

    @cached_property
    def _position_error(self) -> float:
        return position_error(self.model)

    def _replay(self, setting: Dynamics) -> dict:
        model, noise = self.model, None
        if len(self.starts.routes) * self.steps * model.network.architecture.units <= MOST_NOISE:
            model, (self._noise, noise) = self._asleep, tee(self._noise)
        decoded = fast.replay_from(model, self.starts, setting, self.steps, noise)
        if np.isnan(decoded.positions).any():
            return {"diverged": 1.0}
        if (flags := {"diverged": 0.0} | self.model.code.flags(decoded)).get("silent"):
            return flags
        return flags | self._describe(Paths(decoded.positions, self.starts.routes))

    def _describe(self, paths: Paths, awake: bool = False) -> dict:
        trial = Trial(self.model.task, paths, self.reference, awake)
        if "route_error" in self.metrics:
            trial.frechet = fast.frechet()
        values = {name: trial.value(name) for name in self.metrics}
        values |= {name: self._own(name, trial.positions) for name in self.own_metrics}
        return values | {"_early": self._kept(trial.early)}

    def _own(self, name: str, positions: np.ndarray) -> np.ndarray:
        if np.isnan(positions).any():
            return np.array(np.nan)
        found = self.own_metrics[name](positions.copy())
        if (values := np.asarray(found)).dtype.kind not in "biuf" or not values.size:
            raise InputError(f"The metric {name!r} must give numbers, but gave {found!r:.60}.")
        return values.astype(float)

    def _kept(self, positions: np.ndarray) -> np.ndarray | None:
        needed = any(metric.on_pooled_paths for metric in self.metrics.values())
        return positions.astype(np.float32) if needed else None


def position_error(model: Model) -> float:
    """The mean distance from the true position, on fresh paths, masked as training ended."""
    paths = running.fresh_paths(model, ERROR_PATHS, "tracking")
    believed = running.track(model, paths, model.masking).positions
    misses = model.task.space.difference(believed, paths.positions)
    errors = np.linalg.norm(misses, axis=-1)[:, 1:]
    if isinstance(model.task, Trials):
        errors = errors[model.task.known(paths)[:, 1:]]
    return float(errors.mean())
