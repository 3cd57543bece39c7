"""A network, with the task that it learns and the way in which it reports positions."""

import hashlib
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from . import devices
from .cells import Architecture, Network
from .codes import Code, Decoded
from .randomness import numpy_stream, torch_seeded_globally, torch_stream
from .tasks.base import Paths, Task


@dataclass(frozen=True, eq=False)
class Model:
    """A `network`, its `task` and `seed`, and the `code` that turns its outputs into positions."""

    task: Task
    seed: int
    network: Network
    code: Code

    @staticmethod
    def untrained(task: Task, architecture: Architecture, seed: int) -> "Model":
        code = task.code(architecture.units, numpy_stream(seed, "landmarks"))
        with torch_seeded_globally(seed, "own layers"):  # a user's nn.Linear draws from it
            network = architecture.build(architecture, code, torch_stream(seed, "weights"))
        return Model(task, seed, network, code)

    @property
    def landmarks(self) -> Tensor:
        return self.code.landmarks

    @property
    def step_seconds(self) -> float | None:
        """How long a step lasts in the behaviour that it learned, or None if that has no clock."""
        return self.task.step_seconds

    @property
    def masking(self) -> int:
        """The k for which the awake network is told only every k-th move."""
        return 1

    @property
    def checksum(self) -> str:
        """A SHA-256 of the weights and the landmarks, as they are now."""
        digest = hashlib.sha256()
        for weights in (self.landmarks, *self.network.state_dict().values()):
            digest.update(weights.detach().cpu().numpy().tobytes())
        return digest.hexdigest()

    def positions(self, paths: Paths) -> Tensor:
        """The paths as the network takes them: (steps + 1, paths, dimensions), on its device."""
        unrolled = torch.tensor(self.task.space.unrolled(paths.positions))
        return self._like_weights(unrolled.transpose(0, 1))

    def inputs(self, positions: Tensor, masking: int) -> Tensor:
        """The moves that the network is told, along (steps + 1, paths, dimensions) `positions`."""
        return masked_inputs(positions, masking, self.network.architecture.told_first_move)

    def on(self, device: str | None) -> "Model":
        """A copy whose network is on that torch device; or for None, this model."""
        if device is None:
            return self
        return replace(self, network=deepcopy(self.network).to(devices.available(device)))

    def encode(self, positions: Tensor) -> Tensor:
        return self.code.encode(positions)

    def initial_state(self, paths: Paths) -> Tensor:
        """The first state r(0) of each path, as (paths, units)."""
        starts = self._like_weights(torch.tensor(paths.positions[:, 0]))
        return self.code.first_state(self.network, starts, paths.routes)

    def decoder(self) -> Callable[[Tensor], Decoded]:
        """What turns the readout's output into positions."""
        return self.code.decode

    def decode(self, states: Tensor) -> Decoded:
        """The positions that (..., units) states stand for."""
        return self.decoder()(self.network.readout(states).detach().cpu())

    def loss(
        self, paths: Paths, masking: int, noise: Tensor, scored: slice = slice(None)
    ) -> Tensor:
        """The training loss over the `scored` steps. `noise` is (steps, paths, units)."""
        positions = self.positions(paths)
        states = self.network(self.initial_state(paths), self.inputs(positions, masking), noise)
        targets = self.encode(positions[1:][scored])
        return self.code.loss(self.network.readout(states[scored]) - targets)

    def _like_weights(self, values: Tensor) -> Tensor:
        return values.to(next(self.network.parameters(), torch.zeros(0)))


def masked_inputs(positions: Tensor, masking: int, from_first: bool = False) -> Tensor:
    """The moves between `positions` (steps + 1, paths, ...), with all but every k-th set to 0."""
    times = torch.arange(1, len(positions), device=positions.device) - int(from_first)
    return positions.diff(dim=0) * (times % masking == 0)[:, None, None]
