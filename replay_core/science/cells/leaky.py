"""The paper's two leaky networks. Every fast path is tested against these definitions."""

import torch
from torch import Tensor, nn

from ..codes import Code
from .base import Architecture, Network, cell


class LearnedLeak(Network):
    """r' = retention r + act(W r + W_in u + bias + Gaussian noise), with a retention a unit."""

    def __init__(self, architecture: Architecture, code: Code, generator: torch.Generator) -> None:
        super().__init__(architecture, code, generator)
        if architecture.leak:
            self.leak_logit = nn.Parameter(torch.randn(architecture.units, generator=generator))

    @property
    def retention(self) -> Tensor | float:
        return self.leak_logit.sigmoid() if self.architecture.leak else 0.0

    def step(self, state: Tensor, noise: Tensor, displacement: Tensor | None = None) -> Tensor:
        drive = self.drive(state, displacement)
        return self.retention * state + self.activate(drive + noise)


class FixedLeak(Network):
    """r' = retention r + (1 - retention) act(W r + W_in u + bias) + uniform noise."""

    sampler, sampler_mean = torch.rand, 0.5

    @property
    def retention(self) -> float:
        return (self.architecture.retention or 0.0) * self.architecture.leak

    def step(self, state: Tensor, noise: Tensor, displacement: Tensor | None = None) -> Tensor:
        rate = self.activate(self.drive(state, displacement))
        return self.retention * state + (1 - self.retention) * rate + noise


@cell("leaky")
def leaky(architecture: Architecture, code: Code, generator: torch.Generator) -> Network:
    kind = LearnedLeak if architecture.retention is None else FixedLeak
    return kind(architecture, code, generator)
