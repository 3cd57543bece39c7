"""What a network's file is found by: the settings of format version 1, and any that differ."""

import sys
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from ..science import CELLS, STEPS, Recipe, Task, numpy_stream
from ..science.randomness import seeded_globally
from .files import digest
from .fingerprint import describe, state

REVISION = 1
"""Part of every network's key. Raise it when the same recipe would train a different network."""

# What a key takes for granted: these constants; and, by their digests, the tunings of version 1
# for the mazes, the reference recipe for place cells, and the biased and the unbiased rat.
CONSTANTS: dict[str, dict[str, float]] = {
    "science.tasks.fields": {"BOX": 2.2, "FIELD_WIDTH": 0.2, "STEP_SECONDS": 0.02}
    | {"CENTRE_PULL": 0.05, "SETTLING_STEPS": 2},
    "behaviour.agents": {"STEP_SECONDS": 0.05, "STRIDE": 0.016 / 2.2, "PULL_PER_SECOND": 1.0}
    | {"BANK_STEPS": 120_000},
    "behaviour.recordings": {"TRAINING_SHARE": 0.8},
    "science.cells.gru": {"RATE": 0.2},
}
TUNINGS = ("44136fa3", "c62dc8fa", "0253e341", "9eccb61f")


def origin(task: Task, recipe: Recipe, seed: int) -> dict[str, Any]:
    """Everything that shapes the network."""
    code = task.code(2, numpy_stream(0, "probe"))
    architecture, settings = _changed(recipe.architecture), _changed(recipe)
    architecture["place_cells"] = code.shape[0] if code.has_encoder else 0
    if code.has_encoder and recipe.architecture.retention == 0.8:
        del architecture["retention"]
    settings |= {"architecture": architecture, "tuning": _changed(recipe.tuning)}
    if digest(settings["tuning"])[:8] in TUNINGS:
        del settings["tuning"]
    homes = [
        kind.__module__ for kind in (*type(task).__mro__, CELLS[recipe.architecture.cell].build)
    ]
    parts = {"task": task.identity() | _changed_constants(homes), "recipe": settings, "seed": seed}
    if not (homes[0].startswith("replay_core.") and "identity" in vars(type(task))):
        # No identity can speak for a subclass, so its paths and their code do.
        first, second = (_probe(task, recipe) for _ in range(2))
        parts["behaviour"] = first if first == second else describe(state(task), task)
    return parts | {"revision": REVISION}


def _changed(settings: Any) -> dict[str, Any]:
    """The fields that are not at a default. So a new field, with a default, orphans no file."""
    usual = {
        f.name: f.default_factory() if f.default_factory is not MISSING else f.default
        for f in fields(settings)
    }
    return {name: value for name, value in vars(settings).items() if value != usual[name]}


def _changed_constants(modules: list[str]) -> dict[str, float]:
    return {
        f"{module}.{name}": now
        for module in modules
        for name, released in CONSTANTS.get(module.partition(".")[2], {}).items()
        if (now := getattr(sys.modules[module], name)) != released
    }


def _probe(task: Task, recipe: Recipe) -> str:
    rng = numpy_stream(0, "probe")
    with seeded_globally(0):
        paths, code = task.sample(recipe.batch, rng, STEPS, training=True), task.code(2, rng)
    parts = [*paths, *(getattr(code, each.name) for each in fields(code))]
    return digest([(np.asarray(part, float).round(5) + 0).tolist() for part in parts])[:16]
