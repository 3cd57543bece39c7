"""Adaptation in one linear unit, or mode: as a pair of equations, and as one of second order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from replay_core.science import Dynamics, simulate


class SecondOrder(NamedTuple):
    """r'' = -damping r' + score S - spring r + noise sigma eta + sigma eta'."""

    damping: float
    score: float
    spring: float
    noise: float


@dataclass(frozen=True)
class AdaptedMode:
    """r' = S - c + sigma eta and tau c' = b r - c, with the scaled score S = -leakage (r - mu).

    The unit of time is one step.
    """

    leakage: float
    strength: float
    tau: float
    mu: float = 1.0
    sigma: float = 0.02

    def second_order(self, printed: bool = False) -> SecondOrder:
        """The equation for r alone: as derived here, or as `printed` in the paper."""
        a, b, tau = self.leakage, self.strength, self.tau
        if printed:
            return SecondOrder(a - b / tau, -b / tau, -1 / tau, -b / tau)
        return SecondOrder(a + 1 / tau, 1 / tau, b / tau, 1 / tau)

    @property
    def stationary_mean(self) -> float:
        return self.leakage * self.mu / (self.leakage + self.strength)

    def coupled(self, noise: np.ndarray) -> np.ndarray:
        """The replay update from r = 0, under standard normal `noise` (paths, steps)."""

        def step(r: np.ndarray, t: int) -> np.ndarray:
            return r - self.leakage * (r - self.mu) + self.sigma * noise[:, t]

        dynamics = Dynamics(1, self.strength, self.tau)
        return simulate(step, np.zeros(len(noise)), noise.shape[1], dynamics)

    def reduced(self, noise: np.ndarray, printed: bool = False) -> np.ndarray:
        """Euler steps of the second-order equation.

        White noise has no derivative, so we step r' - sigma eta, whose equation needs none.
        """
        equation, paths = self.second_order(printed), np.zeros((len(noise), noise.shape[1] + 1))
        smooth = np.full(len(noise), self.leakage * self.mu)
        with np.errstate(over="ignore", invalid="ignore"):
            for t, kick in enumerate(self.sigma * noise.T):
                r, move = paths[:, t], smooth + kick
                force = -equation.score * self.leakage * (r - self.mu) - equation.spring * r
                smooth = smooth - equation.damping * move + force + equation.noise * kick
                paths[:, t + 1] = r + move
        return paths

    def memory(self, lag: int) -> float:
        """The stationary partial correlation of r(t + lag) with r(t - lag), given r(t).

        It is 0 at every lag if r is Markov.
        """
        update = np.array([[1 - self.leakage, -1], [self.strength / self.tau, 1 - 1 / self.tau]])
        covariance = solve_discrete_lyapunov(update, np.diag([1.0, 0.0]))
        column = covariance[:, 0] / covariance[0, 0]
        one, two = (np.linalg.matrix_power(update, n * lag)[0] @ column for n in (1, 2))
        return float((two - one**2) / (1 - one**2))


def oscillation_threshold(leakage: float, tau: np.ndarray) -> np.ndarray:
    """The strength above which the mode's response oscillates: (tau / 4) (leakage - 1 / tau)^2."""
    return tau / 4 * (leakage - 1 / tau) ** 2
