"""A recipe: every choice that shapes a trained network, apart from its task and its seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from .. import checks
from ..checks import InputError
from ..model import Model
from ..network import Architecture
from ..place_cells import N_CELLS
from ..randomness import numpy_stream
from ..tasks.base import STEPS, Paths, Task
from ..tasks.fields import OpenField
from ..tasks.mazes import Maze

ACTIVATIONS = ("relu", "tanh", "leaky_relu", "plain_relu")
RECIPES = ("default", "reference")
REVISION = 1
"""Part of every network's key. Raise it when the same recipe would train a different network."""


@dataclass(frozen=True)
class Recipe:
    architecture: Architecture
    epochs: tuple[int, ...]  # how many at masking k = 1, 2, ...
    batch: int
    learning_rate: float
    optimiser: str  # "adam", or "soap" with a schedule and a thinned loss
    engine: str  # "fused" or "autograd"
    device: str

    def stage(self, epoch: int) -> tuple[int, int]:
        """The masking k at `epoch`, and how many epochs have already run at that k."""
        for masking, length in enumerate(self.epochs, start=1):
            if epoch < length:
                return masking, epoch
            epoch -= length
        raise IndexError("The epoch is past the end of the curriculum.")


def make_recipe(
    task: Task,
    *,
    activation: str = "relu",
    leak: bool = True,
    units: int | None = None,
    noise: float | None = None,
    masking: int | None = None,
    epochs: int | Sequence[int] | None = None,
    recipe: str = "default",
    device: str = "cpu",
) -> Recipe:
    """The task's default recipe with the given changes. `replay_core.train` explains them."""
    reference = checks.one_of("recipe", recipe, RECIPES) == "reference"
    activation = checks.one_of("activation", activation, ACTIVATIONS)
    if not isinstance(leak, bool):
        raise InputError(f"leak must be True or False, but got {leak!r}.")
    if isinstance(task, Maze):
        own_units, own_noise, cells, own_relu = task.units, task.noise, 0, "leaky_relu"
        stages, batch, rate, optimiser = task.epochs, 120, 1e-4, "adam"
    else:
        assert isinstance(task, OpenField)
        own_units, own_noise, cells, own_relu = 512, 0.01, N_CELLS, "plain_relu"
        if reference:
            stages, batch, rate = (15_000 // task.masking,) * task.masking, 200, 1e-3
        else:
            stages, batch, rate = _quick_stages(task), 32, 4e-3 if task.biased else 3e-3
        optimiser = "adam" if reference else "soap"
    architecture = Architecture(
        units=own_units if units is None else checks.count("units", units, 2, "units"),
        activation=own_relu if activation == "relu" else activation,
        leak=leak,
        noise=own_noise if noise is None else checks.number("noise", noise, 0),
        place_cells=cells,
    )
    device = _checked_device(device)
    engine = "autograd" if reference or device != "cpu" else "fused"
    stages = _curriculum(stages, masking, epochs)
    return Recipe(architecture, stages, batch, rate, optimiser, engine, device)


def _quick_stages(task: OpenField) -> tuple[int, ...]:
    """70 % of the steps are at the final masking."""
    total = 2000 if task.biased else 3600
    early = round(0.3 * total / (task.masking - 1))
    return (early,) * (task.masking - 1) + (total - early * (task.masking - 1),)


def _curriculum(
    default: Sequence[int], masking: int | None, epochs: int | Sequence[int] | None
) -> tuple[int, ...]:
    if masking is not None:
        checks.number("masking", checks.count("masking", masking), 1, STEPS)
    if isinstance(epochs, Sequence) and not isinstance(epochs, str):
        stages = [checks.count("epochs", length) for length in epochs]
        if not 1 <= len(stages) <= STEPS or masking not in (None, len(stages)):
            raise InputError(
                f"epochs lists {len(stages)} stages, but needs one for each k from 1 to masking"
                f" ({masking or f'at most {STEPS}'}). Or give one number, the total."
            )
    else:
        stages = list(default)
        if masking is not None:
            stages = (stages + stages[-1:] * masking)[:masking]
        if epochs is not None:
            spare = checks.count("epochs", epochs, len(stages), "epochs") - len(stages)
            ends = np.round(np.cumsum(stages) / sum(stages) * spare).astype(int)
            if epochs != sum(stages):
                stages = (np.diff(ends, prepend=0) + 1).tolist()
    checks.count("epochs", sum(stages), limit="epochs")
    return tuple(stages)


def _checked_device(device: str) -> str:
    try:
        return str(torch.device(device))
    except (RuntimeError, TypeError):
        raise InputError(f"Unknown device {device!r}. Try 'cpu', 'cuda' or 'mps'.") from None


def training_batch(model: Model, recipe: Recipe, epoch: int) -> Paths:
    """A maze network sees one fixed set of paths; a place-cell network, new ones each epoch."""
    rng = numpy_stream(model.seed, "training paths", epoch if model.place_cells else 0)
    return model.task.sample(recipe.batch, rng, training=True)
