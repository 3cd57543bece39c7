"""The noisy RNN. Every fast path is tested against this definition."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor, nn

NEGATIVE_SLOPES = {"leaky_relu": 0.01, "plain_relu": 0.0}
PLACE_RETENTION = 0.8


@dataclass(frozen=True)
class Architecture:
    """What is fixed before training.

    With no `place_cells` the network reports x and y, learns its leak, and has Gaussian noise
    inside the activation. With them it reports their activity, has a fixed leak, and has uniform
    noise outside the activation.
    """

    units: int
    activation: str
    leak: bool
    noise: float
    place_cells: int = 0


class NoisyRNN(nn.Module):
    """r' = retention * r + gain * act(W r + W_in u + bias + inner noise) + outer noise."""

    def __init__(self, architecture: Architecture, generator: torch.Generator) -> None:
        super().__init__()
        self.architecture = architecture
        units, cells = architecture.units, architecture.place_cells

        def linear(inputs: int, outputs: int, bias: bool) -> nn.Linear:
            # nn.Linear's own initial distribution, drawn without the global generator.
            layer = nn.Linear(inputs, outputs, bias=bias, device="meta")
            for name, blank in list(layer.named_parameters()):
                bound = 1 / math.sqrt(inputs)
                values = torch.empty(blank.shape).uniform_(-bound, bound, generator=generator)
                setattr(layer, name, nn.Parameter(values))
            return layer

        self.recurrent = linear(units, units, bias=True)
        self.input = linear(2, units, bias=False)
        self.readout = linear(units, cells or 2, bias=not cells)
        if cells:
            self.encoder = linear(cells, units, bias=False)
        elif architecture.leak:
            self.leak_logit = nn.Parameter(torch.randn(units, generator=generator))

    @property
    def retention(self) -> Tensor | float:
        """The share of its state that a unit keeps from one step to the next."""
        if not self.architecture.leak:
            return 0.0
        return PLACE_RETENTION if self.architecture.place_cells else self.leak_logit.sigmoid()

    @property
    def gain(self) -> float:
        fixed_leak = self.architecture.place_cells and self.architecture.leak
        return 1 - PLACE_RETENTION if fixed_leak else 1.0

    def draw_noise(self, paths: int, generator: torch.Generator) -> Tensor:
        """The noise for one step, of shape (paths, units)."""
        draw = torch.rand if self.architecture.place_cells else torch.randn
        shape = (paths, self.architecture.units)
        return draw(shape, generator=generator, device=generator.device) * self.architecture.noise

    def step(self, state: Tensor, noise: Tensor, displacement: Tensor | None = None) -> Tensor:
        """One step, f(r, u, noise). Without a displacement the network is asleep: u = 0."""
        drive = self.recurrent(state)
        if displacement is not None:
            drive = drive + self.input(displacement)
        if self.architecture.place_cells:
            return self.retention * state + self.gain * self._activate(drive) + noise
        return self.retention * state + self._activate(drive + noise)

    def forward(self, state: Tensor, inputs: Tensor, noise: Tensor) -> Tensor:
        """The states after each of `inputs` (steps, paths, 2): (steps, paths, units)."""
        states = []
        for displacement, step_noise in zip(inputs, noise, strict=True):
            state = self.step(state, step_noise, displacement)
            states.append(state)
        return torch.stack(states)

    def initial_state(self, code: Tensor, barcodes: Tensor | None = None) -> Tensor:
        """r(0) for a start whose readout should be `code`: a position, or place activity.

        A barcode says which route to take, in directions that the readout cannot see.
        """
        if self.architecture.place_cells:
            return self.encoder(code)
        with torch.no_grad():
            if barcodes is None:
                barcodes = code.new_zeros(len(code), self.architecture.units)
            inverse = torch.linalg.pinv(self.readout.weight)
            return barcodes + (code - self.readout(barcodes)) @ inverse.T

    def _activate(self, drive: Tensor) -> Tensor:
        if self.architecture.activation == "tanh":
            return drive.tanh()
        return nn.functional.leaky_relu(drive, NEGATIVE_SLOPES[self.architecture.activation])


def masked_inputs(positions: Tensor, masking: int) -> Tensor:
    """u(t) = s(t) - s(t - 1) where t mod k = 0, else 0, for `positions` (steps + 1, paths, 2)."""
    times = torch.arange(1, len(positions), device=positions.device)
    return positions.diff(dim=0) * (times % masking == 0)[:, None, None]
