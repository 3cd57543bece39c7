"""Does a trained maze network with no input move as the theory says?

Its *drift* is its mean step. The theory says that the drift follows the *score*: the direction in
which awake states become more likely.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import torch

from replay_core.science import torch_stream
from replay_core.science.running import awake_paths, awake_states
from replay_core.store.trained import TrainedModel

from ..sweep import Sweep
from ..theory.scores import gaussian_score
from . import stack

TIMES = range(10, 101, 10)
NOISE_PAIRS = 5
PATHS_A_UNIT = 12  # on each route: enough to invert a covariance
RIDGE = 1e-4  # of the mean variance: units that never fire leave the covariance singular
PREDICTORS = ("score at this step", "score pooled over time", "uniform pull")


def drift_against_score(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """At each step, the cosine between the restoring drift and three predictions of it; and
    `linear_share`, the R^2 of a linear fit of that drift to the state. Means over routes."""
    table = stack(
        {"task": sweep.task.name, "Task": sweep.label, "seed": seed} | row
        for sweep in sweeps
        for seed in sweep.seeds
        for row in _compare(sweep.model(seed))
    )
    keys = ["task", "Task", "seed", "prediction", "Step"]
    return table.groupby(keys, sort=False).mean().reset_index()


@torch.no_grad()
def _compare(model: TrainedModel) -> Iterator[dict]:
    network, generator = model.network, torch_stream(model.seed, "drift")
    routes = len(model.landmarks)
    paths = awake_paths(model, PATHS_A_UNIT * network.architecture.units * routes)
    history = list(awake_states(model, paths))
    for route in range(routes):
        states = torch.stack([history[t][paths.routes == route] for t in TIMES])
        flat = states.flatten(0, 1)
        # Opposite draws cancel the noise's linear part, so that a few give the mean step.
        noises = [network.draw_noise(len(flat), generator) for _ in range(NOISE_PAIRS)]
        mirror = 2 * network.sampler_mean * network.architecture.noise
        draws = [network.step(flat, each) for noise in noises for each in (noise, mirror - noise)]
        spread, after = (m.view(states.shape).double().numpy() for m in _moments(draws))
        now = states.double().numpy()
        drift = _centred(after - now)
        # With noise inside the activation, each unit has its own step variance.
        variance = spread.mean(axis=1, keepdims=True)
        pooled = _score(now.reshape(len(flat), -1)).reshape(now.shape)
        scores = np.stack([_score(each) for each in now])
        predictions = (variance * scores, _centred(variance * pooled), -_centred(now))
        fits = [x @ np.linalg.lstsq(x, y)[0] for x, y in zip(_centred(now), drift, strict=True)]
        linear = _cosine(drift, np.stack(fits)) ** 2
        for name, predicted in zip(PREDICTORS, predictions, strict=True):
            values = {"Cosine with the drift": _cosine(drift, predicted), "linear_share": linear}
            yield {"prediction": name, "Step": np.array(TIMES)} | values


def _moments(draws: list[torch.Tensor]) -> tuple[torch.Tensor, torch.Tensor]:
    mean = sum(draws[1:], draws[0]) / len(draws)
    return torch.stack([(draw - mean).square() for draw in draws]).mean(dim=0), mean


def _score(states: np.ndarray) -> np.ndarray:
    covariance = np.cov(states.T)
    ridge = RIDGE * covariance.diagonal().mean() * np.eye(len(covariance))
    return gaussian_score(states, states.mean(axis=0), covariance + ridge)


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=1, keepdims=True)


def _cosine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(first, axis=(1, 2)) * np.linalg.norm(second, axis=(1, 2))
    with np.errstate(invalid="ignore"):  # a noiseless network has no score to follow
        return (first * second).sum(axis=(1, 2)) / sizes
