"""Gaussian scores, the leakage matrix, and the Ornstein-Uhlenbeck process."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from replay_core.science import Dynamics, checks, simulate


def gaussian_score(points: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """grad log N(mean, covariance) = -covariance^-1 (point - mean), for (n, d) points."""
    return -np.linalg.solve(covariance, (points - mean).T).T


def leakage_matrix(readout: np.ndarray, covariance: np.ndarray, noise: float) -> np.ndarray:
    """noise (noise I + D+ covariance D+^T)^-1, for a readout D of shape (signal, units).

    `covariance` is the signal's, and `noise` the variance of one step's noise.
    """
    inverse = np.linalg.pinv(readout)
    return noise * np.linalg.inv(noise * np.eye(len(inverse)) + inverse @ covariance @ inverse.T)


@dataclass(frozen=True)
class OrnsteinUhlenbeck:
    """ds = theta (mu - s) dt + sigma dB, with s(0) ~ N(0, sigma_0^2); the paper's values by
    default. At theta = 0 it is a Wiener process. The network's noise has the same sigma."""

    theta: float = 2.0
    mu: float = 5.0
    sigma: float = 0.1
    sigma_0: float = 0.2
    dt: float = 0.02

    def __post_init__(self) -> None:
        checks.number("theta", self.theta, 0, 1 / self.dt)
        checks.number("mu", self.mu)
        checks.positive("sigma", self.sigma)
        checks.number("sigma_0", self.sigma_0, 0)

    @property
    def step_variance(self) -> float:
        return self.sigma**2 * self.dt

    def mean(self, time: ArrayLike) -> np.ndarray:
        return -self.mu * np.expm1(-self.theta * np.asarray(time))

    def variance(self, time: ArrayLike, printed: bool = False) -> np.ndarray:
        """Var s(t). As `printed` in the paper, the initial variance decays at half its rate."""
        time, rate = np.asarray(time), 2 * self.theta
        gathered = -np.expm1(-rate * time) / rate if rate else time
        remembered = np.exp(-(self.theta if printed else rate) * time)
        return self.sigma**2 * gathered + self.sigma_0**2 * remembered

    def leakage(self, time: ArrayLike, printed: bool = False) -> np.ndarray:
        """The share of its distance to the mean that the optimal network closes in one step."""
        return self.step_variance / (self.step_variance + self.variance(time, printed))

    def sample(
        self, n_paths: int, steps: int, rng: np.random.Generator, substeps: int = 1
    ) -> np.ndarray:
        """Euler-Maruyama paths, (n_paths, steps + 1), with `substeps` to each step of dt."""
        paths, dt = np.empty((n_paths, steps + 1)), self.dt / substeps
        paths[:, 0] = now = self.sigma_0 * rng.normal(size=n_paths)
        for step in range(1, steps + 1):
            for kick in self.sigma * np.sqrt(dt) * rng.normal(size=(substeps, n_paths)):
                now = now + self.theta * (self.mu - now) * dt + kick
            paths[:, step] = now
        return paths

    def replay(
        self, dynamics: Dynamics, n_paths: int, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The optimal network with no input: (n_paths, steps + 1)."""

        def step(state: np.ndarray, index: int) -> np.ndarray:
            time = index * self.dt
            noise = np.sqrt(self.step_variance) * rng.normal(size=n_paths)
            return state - self.leakage(time) * (state - self.mean(time)) + noise

        return simulate(step, self.sigma_0 * rng.normal(size=n_paths), steps, dynamics)
