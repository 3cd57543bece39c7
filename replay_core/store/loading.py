"""Open a network's file without the program that made it."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from ..released.formats import describe_version_1
from ..science import InputError, Model, Task
from . import files, stored_recipes, stored_tasks, wrapped
from .trained import assemble, responds_with


def load(path: Path, task: Task | None, cell: Any, modules: Mapping[str, Any]) -> Model:
    record = files.read(path)
    stored, recipe = record.metadata, None
    if "task" not in stored:
        raise files.StoreError(f"{path} holds a checkpoint or a measurement, not a network.")
    if "description" not in stored:
        landmarks = record.arrays["landmarks"]
        stored["description"] = describe_version_1(path.stem, stored["recipe"], landmarks)
    if "wrapped" not in (description := stored["description"]):
        recipe = stored_recipes.rebuilt(description, cell, path)
    if modules if recipe else cell:
        raise InputError(f"{path} does not need {'modules' if recipe else 'cell'}. Leave it out.")

    if task is None:
        found = stored_tasks.rebuilt(stored, recipe, torch.tensor(record.arrays["landmarks"]))
    elif not (found := stored_tasks.matching(task, stored, recipe)):  # type: ignore[assignment]
        raise InputError(f"{path} was trained on another task than this {task.name!r}.")
    if recipe:
        model: Model = assemble(found, recipe, stored["seed"], record)
    else:
        model = wrapped.assemble(found, record, modules)
    if "response" in description and not responds_with(model, description["response"]):
        warnings.warn(f"The network's code has changed since {path} was written.", stacklevel=4)
    return model
