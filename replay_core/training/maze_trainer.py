"""The maze network's fast trainer: it moves weights and paths in and out of the fused kernel."""

import numpy as np
import torch
from torch import Tensor

from ..kernels import maze
from ..kernels.simd import LANES, aligned, round_up
from ..model import Model
from ..network import NEGATIVE_SLOPES, masked_inputs
from ..randomness import stream_key
from ..tasks.base import STEPS, Paths
from .recipe import Recipe, training_batch


def _in_blocks(values: Tensor) -> np.ndarray:
    """(..., paths, n) as (block, ..., n x lane), with zeros in the lanes left over."""
    spare = round_up(values.shape[-2], LANES) - values.shape[-2]
    padded = torch.nn.functional.pad(values.float(), (0, 0, 0, spare))
    blocks = padded.unflatten(-2, (-1, LANES)).movedim(-3, 0)
    return blocks.transpose(-1, -2).flatten(-2).contiguous().numpy()


def pose(model: Model, paths: Paths, masking: int) -> maze.Problem:
    positions, architecture = model.positions(paths), model.network.architecture
    inputs = torch.cat([masked_inputs(positions, masking), torch.zeros_like(positions[:1])])
    return maze.Problem(
        _in_blocks(positions),
        _in_blocks(inputs),
        _in_blocks(model.landmarks[paths.routes]),
        _in_blocks(torch.full_like(positions[0], 1 / positions[1:].numel())),
        architecture.leak,
        architecture.activation == "tanh",
        np.float32(NEGATIVE_SLOPES.get(architecture.activation, 0)),
    )


def named_parts(matrix: np.ndarray) -> dict[str, Tensor]:
    """Views of the kernel's one matrix, under the names of the network's parameters."""
    whole, n = torch.from_numpy(matrix), len(matrix) - 3
    return {
        "recurrent.weight": whole[:n, :n],
        "input.weight": whole[:n, n : n + 2],
        "recurrent.bias": whole[:n, n + 2],
        "readout.weight": whole[n : n + 2, :n],
        "readout.bias": whole[n : n + 2, n + 2],
        "leak_logit": whole[n + 2, :n],
    }


class MazeTrainer:
    def __init__(self, model: Model, recipe: Recipe) -> None:
        self.model, self.recipe = model, recipe
        side = recipe.architecture.units + 3
        self.parameters, self.gradient = aligned(side, side), aligned(side, side)
        self.moments = aligned(2, side, side)
        self.workspace = maze.workspace(recipe.architecture.units, STEPS)
        self.key = stream_key(model.seed, "training noise")
        paths = training_batch(model, recipe, 0)
        self.problems = {k: pose(model, paths, k) for k in range(1, len(recipe.epochs) + 1)}
        # From here on the network's parameters are views of the kernel's matrix.
        parts = named_parts(self.parameters)
        for name, parameter in model.network.named_parameters():
            parameter.data = parts[name].copy_(parameter.data)

    def step(self, epoch: int) -> float:
        masking, age = self.recipe.stage(epoch)
        if age == 0:
            self.moments[:] = 0
        noise = np.float32(self.recipe.architecture.noise)
        problem = self.problems[masking]
        loss = maze.loss_and_gradient(
            self.parameters, self.gradient, problem, self.workspace, self.key, epoch, noise
        )
        rate = self.recipe.learning_rate
        maze.adam_step(self.parameters, self.gradient, self.moments, age + 1, rate)
        return loss

    def memory(self) -> dict[str, Tensor]:
        return {"moments": torch.from_numpy(self.moments)}
