"""What the replay update does to a linear step function f, and to a steady drift.

A mode is a pattern of activity that f only multiplies by a number, its eigenvalue.
"""

import numpy as np
from numpy.typing import ArrayLike

from replay_core.science import Dynamics


def growth(eigenvalues: ArrayLike, dynamics: Dynamics) -> np.ndarray:
    """For each eigenvalue of f, the factor by which its mode grows in a step of replay.

    The replay update is a matrix that acts on (r, v or r[-1], r[-2], c), and the factor is the size
    of that matrix's largest eigenvalue. Above 1, the mode is unstable.
    """
    mode = 1 + dynamics.step_size * (np.asarray(eigenvalues, complex) - 1) - dynamics.extra_leak
    m, tau = 1 - dynamics.friction, dynamics.adaptation_tau
    update = np.zeros((*mode.shape, 4, 4), complex)
    if dynamics.rule == "heavy_ball":
        update[..., 0, 0], update[..., 1, 0], update[..., :2, 1] = mode, mode - 1, m
    else:
        weights = [1 + m, -m, 0] if dynamics.rule == "look_ahead" else [1, m, -m]
        update[..., 0, :3], update[..., 1, 0], update[..., 2, 1] = mode[..., None] * weights, 1, 1
    update[..., 0, 3] = -1
    if dynamics.adaptation_strength:  # otherwise c stays at 0
        update[..., 3, :] = [dynamics.adaptation_strength / tau, 0, 0, 1 - 1 / tau]
    return abs(np.linalg.eigvals(update)).max(axis=-1)


def critical_friction(eigenvalues: ArrayLike) -> np.ndarray:
    """For each eigenvalue m, the friction below which momentum makes its mode grow.

    The mode obeys z^2 - (m + 1 - friction) z + 1 - friction = 0, and is stable inside the ellipse
    ((Re m + 1 - friction) / (2 - friction))^2 + (Im m / friction)^2 < 1. One that grows without
    momentum gets 1.
    """
    modes, frictions = np.asarray(eigenvalues, complex)[..., None], np.linspace(0.001, 1, 1000)
    real, imaginary = (modes.real + 1 - frictions) / (2 - frictions), modes.imag / frictions
    return np.where(real**2 + imaginary**2 >= 1, frictions, 0).max(axis=-1)


def compressed_time(duration: float, friction: float) -> float:
    """How many steps a steady drift needs with momentum, if it needs `duration` steps without.

    It starts from rest. By step t it has covered (t - lag (1 - (1 - friction)^t)) / friction,
    where the lag is (1 - friction) / friction. So this tends to friction x duration + lag.
    """
    steps = np.arange(int(duration) + 2)
    speeds = np.cumsum((1 - friction) ** steps[:-1])
    return float(np.interp(duration, np.r_[0, speeds.cumsum()], steps))
