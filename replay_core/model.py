"""A network together with its task: how a position goes in, and how one comes out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from .network import Architecture, NoisyRNN
from .place_cells import Decoded, PlaceCells
from .randomness import numpy_stream, torch_stream
from .tasks.base import Paths, Task
from .tasks.fields import OpenField
from .tasks.mazes import Maze

BLOWN_UP = 10
"""An output has diverged at this many times the maze's size, or the largest place code's."""


@dataclass(frozen=True, eq=False)
class Model:
    """`landmarks` are a maze's barcodes (routes, units), or the place fields' centres."""

    task: Task
    seed: int
    network: NoisyRNN
    landmarks: Tensor

    @classmethod
    def untrained(cls, task: Task, architecture: Architecture, seed: int) -> "Model":
        rng = numpy_stream(seed, "landmarks")
        if isinstance(task, Maze):
            landmarks = rng.normal(0, task.barcode_size, (len(task.routes), architecture.units))
        else:
            assert isinstance(task, OpenField)
            low, high = task.bounds
            landmarks = rng.uniform(low, high, (architecture.place_cells, 2))
        network = NoisyRNN(architecture, torch_stream(seed, "weights"))
        return cls(task, seed, network, torch.tensor(landmarks, dtype=torch.float32))

    @property
    def place_cells(self) -> PlaceCells | None:
        if isinstance(self.task, OpenField):
            return PlaceCells(self.landmarks, self.task.field_width)
        return None

    def positions(self, paths: Paths) -> Tensor:
        """The paths as the network takes them: (steps + 1, paths, 2), on its device."""
        return torch.tensor(paths.positions).transpose(0, 1).to(self.network.readout.weight)

    def encode(self, positions: Tensor) -> Tensor:
        """What the readout should give at `positions`."""
        return self.place_cells.encode(positions) if self.place_cells else positions

    def initial_state(self, paths: Paths) -> Tensor:
        """r(0), as (paths, units), at the start of each path."""
        code = self.encode(torch.tensor(paths.positions[:, 0]).to(self.network.readout.weight))
        barcodes = None if self.place_cells else self.landmarks[paths.routes].to(code)
        return self.network.initial_state(code, barcodes)

    def decode(self, states: Tensor) -> Decoded:
        """The positions that (..., units) states stand for; NaN where the output has blown up."""
        output = self.network.readout(states).detach()
        if isinstance(self.task, Maze):
            decoded = Decoded(output.double().numpy(), np.ones(output.shape[:-1], bool))
            size = np.linalg.norm(decoded.positions - self.task.endpoints.mean(axis=0), axis=-1)
            size /= self.task.size
        else:
            assert self.place_cells
            decoded = self.place_cells.decode(output)
            size = output.norm(dim=-1).numpy() / self._code_size
        decoded.positions[~(size < BLOWN_UP)] = np.nan
        return decoded

    @cached_property
    def _code_size(self) -> float:
        return float(self.encode(self.landmarks).norm(dim=-1).max())
