"""Trainers on torch tensors: the reference recipe, and the quick one for place cells."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..model import Model
from ..randomness import numpy_stream, stream_key, torch_stream
from ..tasks.base import STEPS, Paths
from ..tasks.fields import BOX, OpenField
from .gradients import FAST_PRECISION, PlacePass, autograd_loss
from .optimisers import Adam
from .recipe import Recipe, training_batch


class AdamTrainer:
    """The paper's way: autograd, a loss on every step, and Adam at a constant rate."""

    def __init__(self, model: Model, recipe: Recipe) -> None:
        self.model, self.recipe = model, recipe
        model.network.to(recipe.device)
        self.optimisers = {
            name: self._optimiser(name, value) for name, value in model.network.named_parameters()
        }

    def step(self, epoch: int) -> float:
        masking, age = self.recipe.stage(epoch)
        loss = self._autograd(training_batch(self.model, self.recipe, epoch), masking, epoch)
        for optimiser in self.optimisers.values():
            # The authors restart Adam at each k for the mazes only.
            optimiser.step(epoch if self.model.place_cells else age, self.recipe.learning_rate)
        return loss

    def memory(self) -> dict[str, Tensor]:
        return {
            f"{name}.{part}": tensor
            for name, optimiser in self.optimisers.items()
            for part, tensor in optimiser.memory().items()
        }

    def _optimiser(self, name: str, parameter: Tensor) -> Adam:
        return Adam(parameter)

    def _autograd(
        self, paths: Paths, masking: int, epoch: int, scored: slice = slice(None)
    ) -> float:
        network, steps = self.model.network, paths.positions.shape[1] - 1
        generator = torch_stream(self.model.seed, "training noise", epoch, self.recipe.device)
        noise = network.draw_noise(steps * self.recipe.batch, generator).unflatten(0, (steps, -1))
        network.zero_grad()
        loss = autograd_loss(self.model, paths, masking, noise, scored)
        loss.backward()
        return loss.item()


SCORE_EVERY = 4
WARM_UP, SHORT_PATHS = 0.03, 0.6  # shares of the run
LEAST_WARM_UP = 60  # steps: SOAP's first changes of basis can make very long moves
READOUT_SHRINK = 0.1
ROTATED_AXES = {"recurrent.weight": (0, 1), "readout.weight": (1,), "encoder.weight": (1,)}


class Tuning(NamedTuple):
    """Learning rates relative to the recurrent weights', and the encoder's weight decay."""

    input: float
    readout: float
    encoder: float
    encoder_decay: float
    bias: float = 0.1


BIASED_TUNING, UNBIASED_TUNING = Tuning(20, 0.3, 2, 0.1), Tuning(40, 0.5, 1, 0.3)


class SoapTrainer(AdamTrainer):
    """The quick recipe. docs/training.md gives the reason for each of its parts."""

    def __init__(self, model: Model, recipe: Recipe) -> None:
        super().__init__(model, recipe)
        self.fused = PlacePass(model, recipe.batch) if recipe.engine == "fused" else None
        # Displacements grow with the arena, so the input weights must shrink with it.
        shrink = BOX / model.task.size
        model.network.input.weight.data *= shrink
        model.network.readout.weight.data *= READOUT_SHRINK
        if recipe.architecture.activation == "tanh":
            # Near 0 a tanh is linear, and cannot multiply a movement by a position.
            biases = torch.randn(
                recipe.architecture.units, generator=torch_stream(model.seed, "bias")
            )
            model.network.recurrent.bias.data.copy_(biases)
        assert isinstance(model.task, OpenField)
        tuning = BIASED_TUNING if model.task.biased else UNBIASED_TUNING
        self.decays = {"encoder.weight": tuning.encoder_decay}
        self.rates = {
            "recurrent.weight": 1.0,
            "recurrent.bias": tuning.bias,
            "input.weight": tuning.input * shrink,
            "readout.weight": tuning.readout,
            "encoder.weight": tuning.encoder,
        }

    def step(self, epoch: int) -> float:
        masking, seed = self.recipe.stage(epoch)[0], self.model.seed
        paths = training_batch(self.model, self.recipe, epoch)
        done = (epoch + 0.5) / sum(self.recipe.epochs)
        if done < SHORT_PATHS:
            paths = Paths(paths.positions[:, : STEPS // 2 + 1], paths.routes)
        phase = int(numpy_stream(seed, "loss phase", epoch).integers(SCORE_EVERY))
        scored = slice(phase, None, SCORE_EVERY)
        if self.fused:
            loss = self.fused(paths, masking, stream_key(seed, "training noise", epoch), scored)
        else:
            loss = self._autograd(paths, masking, epoch, scored)

        warm_up = max(WARM_UP, LEAST_WARM_UP / sum(self.recipe.epochs))
        rate = self.recipe.learning_rate * min(done / warm_up, (1 - done) / (1 - WARM_UP))
        for name, optimiser in self.optimisers.items():
            gradient = optimiser.parameter.grad
            assert gradient is not None
            size = float(gradient.norm())
            if 0 < size < float("inf"):  # one exploding batch is skipped, and ends nothing
                gradient /= size
                optimiser.step(epoch, rate * self.rates[name], self.decays.get(name, 0.0))
        return loss

    def _optimiser(self, name: str, parameter: Tensor) -> Adam:
        precision = FAST_PRECISION if self.recipe.engine == "fused" else torch.float32
        return Adam(parameter, (0.9, 0.99), 1e-8, ROTATED_AXES.get(name, ()), precision)
