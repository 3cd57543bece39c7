"""Langevin sampling of a Gaussian mixture, as step functions for the one replay update."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax


@dataclass(frozen=True)
class Mixture:
    """Equal Gaussians of one `variance` around `centres`, on a line."""

    centres: tuple[float, ...]
    variance: float

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(rng.choice(self.centres, n), np.sqrt(self.variance))

    def density(self, points: np.ndarray) -> np.ndarray:
        bells = np.exp(-(self._offsets(points) ** 2) / (2 * self.variance))
        return bells.mean(axis=0) / np.sqrt(2 * np.pi * self.variance)

    def score(self, points: np.ndarray) -> np.ndarray:
        offsets = self._offsets(points)
        weights = softmax(-(offsets**2) / (2 * self.variance), axis=0)
        return -(weights * offsets).sum(axis=0) / self.variance

    def _offsets(self, points: np.ndarray) -> np.ndarray:
        return points - np.array(self.centres)[:, None]


def score_step(
    target: Mixture, step_variance: float, noise_gain: float, rng: np.random.Generator
) -> Callable[[np.ndarray, int], np.ndarray]:
    """f(r) = r + q score(r) + noise_gain sqrt(q) N(0, 1), for q = `step_variance`.

    For small q the replay update then samples p^(2 friction / noise_gain^2).
    """

    def step(state: np.ndarray, _: int) -> np.ndarray:
        noise = noise_gain * np.sqrt(step_variance) * rng.normal(size=state.shape)
        return state + step_variance * target.score(state) + noise

    return step
