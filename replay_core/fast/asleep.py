"""Replay on NumPy arrays with a compiled step, since torch's calls cost more than a small step."""

import numpy as np
import torch
from numpy import float32 as f32
from torch import nn

from ..science import Model, Paths
from ..science.cells.base import NEGATIVE_SLOPES
from ..science.cells.leaky import FixedLeak, LearnedLeak
from ..science.codes import Code
from .projected import Projected
from .scalar import tanh
from .simd import kernel


@kernel
def _finish(
    state: np.ndarray, noise: np.ndarray, terms: np.ndarray, slope: f32, product: np.ndarray
) -> None:
    """Turn W r into the next state. A negative `slope` stands for tanh."""
    bias, retention, gain, inside, outside = terms[0], terms[1], terms[2], terms[3], terms[4]
    for path in range(len(state)):
        now, kick, row = state[path], noise[path], product[path]
        for i in range(len(row)):
            drive = row[i] + bias[i] + inside[i] * kick[i]
            rate = tanh(drive) if slope < 0 else (drive if drive > 0 else slope * drive)
            row[i] = retention[i] * now[i] + gain[i] * rate + outside[i] * kick[i]


class Fused(nn.Module):
    """What replay asks of any of the leaky networks."""

    draws_own_noise = False

    def __init__(self, network: LearnedLeak | FixedLeak) -> None:
        super().__init__()
        self.network, self.architecture = network, network.architecture
        self.readout, self.encoder = network.readout, getattr(network, "encoder", None)
        self.widened = network.widened
        self.weight = network.recurrent.weight.detach().T.contiguous().numpy()
        self.slope = f32(NEGATIVE_SLOPES.get(self.architecture.activation, -1))
        gain, inside, outside = 1 - network.retention, 0, getattr(network, "noise_gain", 1)
        if isinstance(network, LearnedLeak):
            gain, inside, outside = 1, 1, 0
        terms = network.recurrent.bias, network.retention, gain, inside, outside
        ones = torch.ones(self.architecture.units)
        self.terms = torch.stack([term * ones for term in terms]).detach().numpy()

    def draw_noise(self, paths: int, generator: torch.Generator) -> np.ndarray:
        return self.network.draw_noise(paths, generator).numpy()

    def step(self, state: np.ndarray, noise: np.ndarray, _: None = None) -> np.ndarray:
        _finish(state, noise, self.terms, self.slope, after := state @ self.weight)
        return after


class _OnArrays(Model):
    def initial_state(self, paths: Paths) -> np.ndarray:  # type: ignore[override]
        return super().initial_state(paths).detach().contiguous().numpy()


def on_arrays(model: Model, code: Code) -> Model:
    form = Projected if Projected.fits(model) else Fused
    return _OnArrays(model.task, model.seed, form(model.network), code)  # type: ignore[arg-type]
