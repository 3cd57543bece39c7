"""A task's recipe, with a user's changes."""

from collections.abc import Sequence
from dataclasses import replace
from inspect import getfullargspec

import torch

from .. import checks
from ..cells import CELLS
from ..recipe import Recipe, curriculum
from ..tasks.base import Task

ACTIVATIONS = ("relu", "tanh", "leaky_relu", "plain_relu")
RECIPES = ("default", "quick", "reference", "generative")


def make_recipe(
    task: Task,
    *,
    cell: str = "leaky",
    activation: str | None = None,
    leak: bool = True,
    units: int | None = None,
    noise: float | None = None,
    masking: int | None = None,
    epochs: int | Sequence[int] | None = None,
    recipe: str = "default",
    device: str = "cpu",
) -> Recipe:
    """`replay_core.train` explains the settings. What is None is the cell's or the task's own."""
    recipes, cell = task.recipes(), checks.one_of("cell", cell, CELLS)
    own = recipes[checks.one_of("recipe", recipe, recipes)]
    usual = replace(own.architecture, cell=cell, **CELLS[cell].defaults)
    activation = usual.activation if activation is None else activation
    activation = checks.one_of("activation", activation, ACTIVATIONS)
    checks.instance("leak", leak, bool, "True or False")
    architecture = replace(
        usual,
        units=usual.units if units is None else checks.count("units", units, 2, "units"),
        activation=own.architecture.activation if activation == "relu" else activation,
        leak=leak,
        noise=usual.noise if noise is None else checks.number("noise", noise, 0),
    )
    try:
        device = str(torch.device(device))
    except (RuntimeError, TypeError):
        raise checks.InputError(f"Unknown device {device!r}. Try 'cpu', 'cuda' or 'mps'.") from None
    engine = own.engine if device == "cpu" else "autograd"
    stages = curriculum(own.epochs, masking, epochs)
    return replace(own, architecture=architecture, epochs=stages, engine=engine, device=device)


SETTINGS = getfullargspec(make_recipe).kwonlyargs
