"""The one results table: its columns, and how a network's recipe is put into them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ..generative import Runs
from ..generative.task import TIME_CONSTANT
from ..science import Architecture, Dynamics, Recipe, Task
from ..science.training.settings import cell_fields

COLUMNS = ["task", "cell", "activation", "leak", "recipe", "training", "seed", "condition", "label"]
COLUMNS += [*Dynamics().settings, "n_paths", "steps", "metric", "value"]
OPTIONAL = {"cell": "leaky", "recipe": "default", "training": "usual", "label": None}
OPTIONAL |= list(Dynamics().settings.items())[3:]
"""Columns that a table has only if some row differs from these values."""


def tidy(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The one long-form table: a row for each seed, and one with no seed for all pooled."""
    table = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(ignore_index=True)
    unused = [name for name, usual in OPTIONAL.items() if (table[name].dropna() == usual).all()]
    return table.drop(columns=unused).astype(dict.fromkeys(["seed", "n_paths", "steps"], "Int64"))


def network_columns(task: Task, recipe: Recipe) -> dict[str, Any]:
    """The columns that say which networks these are. `training` lists what else was changed."""
    ours, name = recipe.architecture, _recipe_name(task, recipe)
    usual = (recipes := task.recipes())[name]
    theirs: Architecture = replace(usual.architecture, **cell_fields(ours.own_cell or ours.cell))
    changes = [
        f"{n}={getattr(ours, n):g}"
        for n in ("units", "noise")
        if getattr(ours, n) != getattr(theirs, n)
    ]
    if ours.activation not in ("tanh", usual.architecture.activation):
        changes.append(f"activation={ours.activation}")
    if (ours.biases, recipe.tuning) != (theirs.biases, usual.tuning):
        changes.append("earlier_recipe")  # from an older file
    if recipe.epochs != usual.epochs:
        changes.append(f"epochs={'+'.join(map(str, recipe.epochs))}")
    if isinstance(task, Runs) and task.time_constant != TIME_CONSTANT:
        changes.append(f"time_constant={task.time_constant}")
    return {
        "task": task.name,
        "cell": ours.cell,
        "activation": "tanh" if ours.activation == "tanh" else "relu",
        "leak": ours.leak,
        "recipe": "generative" if recipes.get("generative") == usual else name,
        "training": " ".join(changes) or "usual",
    }


def _recipe_name(task: Task, recipe: Recipe) -> str:
    """The name of the task's recipe that `recipe` was made from; the first, if two are alike."""
    recipes = task.recipes()
    parts = ("optimiser", "batch", "learning_rate", "scoring", "engine", "tuning")
    return max(recipes, key=lambda n: [getattr(recipes[n], p) == getattr(recipe, p) for p in parts])
