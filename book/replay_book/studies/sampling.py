"""Does following the score, with noise, sample the awake distribution?"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from replay_core.science import Dynamics, masked_inputs, numpy_stream, unroll
from replay_core.science.tasks.mazes import TMAZE

from ..theory.langevin import Mixture, score_step
from . import stack

STEP_VARIANCE = 0.02
AWAKE = Mixture((-1.0, 1.0), 0.3 + STEP_VARIANCE)
START = 3.0
SNAPSHOTS = 40
WITH_ROOT_TWO, WITHOUT_ROOT_TWO = "with √2", "without √2"


class Sampling(NamedTuple):
    densities: pd.DataFrame
    distances: pd.DataFrame
    outcomes: pd.DataFrame


def sample_awake_distribution(
    seeds: Sequence[int], n_paths: int, steps: int, frictions: Sequence[float] = ()
) -> Sampling:
    """Run the optimal update with no input, from a point far from a two-peaked distribution."""
    samplers = {WITH_ROOT_TWO: (1.0, 2**0.5), WITHOUT_ROOT_TWO: (1.0, 1.0)}
    samplers |= {f"underdamped, λ = {f:g}": (f, (2 * f) ** 0.5) for f in frictions}
    edges, stride = np.linspace(-3, 3, 41), max(1, steps // SNAPSHOTS)
    middles = (edges[1:] + edges[:-1]) / 2
    times = np.arange(stride, steps + 1, stride)
    densities, distances, outcomes = [], [], []
    for seed in seeds:
        awake = np.sort(AWAKE.sample(n_paths, numpy_stream(seed, "awake")))
        for name, (friction, gain) in samplers.items():
            step = score_step(AWAKE, STEP_VARIANCE, gain, numpy_stream(seed, "replay noise"))
            run = unroll(step, np.full(n_paths, START), Dynamics(friction))
            states = np.array(list(islice(run, stride - 1, steps, stride)))
            gaps = abs(np.sort(states) - awake).mean(axis=1)  # 1D Wasserstein, from sorted samples
            settled = states[len(states) // 2 :]
            density = np.histogram(settled, edges)[0] / settled.size / (edges[1] - edges[0])
            label = {"seed": seed, "sampler": name}
            densities.append(label | {"Activity r": middles, "Density": density})
            distances.append(label | {"Step": times, "Wasserstein distance to awake": gaps})
            spread = abs(settled).var() / _peak_variance(1)
            outcomes.append(
                label | {"friction": friction, "wasserstein": gaps[-1], "variance_ratio": spread}
            )
    for name, power in (("awake, p", 1), ("p², normalised", 2)):
        line, density = _power_of_awake(power)
        densities.append({"sampler": name, "Activity r": line[::5], "Density": density[::5]})
    return Sampling(stack(densities), stack(distances), stack(outcomes))


def squared_variance_ratio() -> float:
    """What `variance_ratio`, the variance of |r| against awake, would be for samples of p^2."""
    return _peak_variance(2) / _peak_variance(1)


def _power_of_awake(power: int) -> tuple[np.ndarray, np.ndarray]:
    line = np.linspace(-3.5, 3.5, 701)
    density = AWAKE.density(line) ** power
    return line, density / np.trapezoid(density, line)


def _peak_variance(power: int) -> float:
    line, density = _power_of_awake(power)
    return float(np.cov(abs(line), aweights=density, bias=True))


def dead_reckoning(seed: int, masking: int) -> pd.DataFrame:
    """How far up the T-maze a walker is, and how far its masked inputs add up to."""
    positions = torch.tensor(TMAZE.sample(200, numpy_stream(seed, "awake")).positions)
    positions = positions.transpose(0, 1)
    return stack(
        {
            "input": "true position" if k == 1 else f"sum of inputs, k = {k}",
            "Step": np.arange(1, len(positions)),
            "Mean height in the maze": masked_inputs(positions, k).cumsum(0).mean(1)[:, 1].numpy(),
        }
        for k in range(1, masking + 1)
    )
