"""The key under which a network is stored, made of everything that shapes the network."""

import sys
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any

import numpy as np
import torch

from ..fast.matching import as_written
from ..released.formats import CONSTANTS, in_the_words_of_version_1
from ..science import STEPS, Recipe, Task, numpy_stream
from ..science.randomness import seeded_globally
from .files import digest
from .fingerprint import describe, is_ours, state

REVISION = 1
"""Part of every network's key. Raise it when the same recipe would train a different network."""

NOT_IN_TRAINING = {
    "name", "at_goal", "routes_from", "goal_circles", "measures", "grid", "family", "horizon",
    "default_paths", "walled", "_abc_impl",
}  # fmt: skip


def origin(task: Task, recipe: Recipe, seed: int) -> dict[str, Any]:
    code, architecture = task.code(2, numpy_stream(0, "probe")), recipe.architecture
    settings = _changed(recipe) | {"architecture": _changed(architecture)}
    settings["architecture"].pop("own_cell", None)
    settings["device"] = "cpu"  # like the kind of processor, it changes only rounding and noise
    settings["tuning"] = _changed(recipe.tuning)
    place_cells = code.shape[0] if code.has_encoder else 0
    settings = in_the_words_of_version_1(settings, place_cells, digest(settings["tuning"]))
    homes = [kind.__module__ for kind in (*type(task).__mro__, architecture.build)]
    parts = {"task": task.identity() | _changed_constants(homes), "recipe": settings, "seed": seed}
    kinds = [type(task), type(code), cell_class(task, recipe)]
    if not (is_ours(type(task)) and "identity" in vars(type(task))):
        # A subclass may override `sample`, so the key also hashes one sampled batch.
        first, before = _probe(task, recipe), _definitions(task, kinds)
        same = first == _probe(task, recipe)
        parts["behaviour"] = first if same else describe(state(task), type(task))
    else:
        before = _definitions(task, kinds)
    # What changes merely by sampling, such as a counter, is no part of a definition.
    if steady := sorted(before & _definitions(task, kinds)):
        parts["definition"] = digest(steady)[:16]
    bases = [next(filter(is_ours, kind.__mro__)) for kind in kinds[1:]]
    if edited := [kind for kind in bases if not as_written(kind)]:
        parts["edited"] = describe([edited, [_module(kind) for kind in edited]])[:16]
    return parts | {"revision": REVISION}


def cell_class(task: Task, recipe: Recipe) -> type:
    """The network's class. If the cell's name stands for a function, a small one is built."""
    if isinstance(build := recipe.architecture.build, type):
        return build
    small = replace(recipe.architecture, units=2)
    with torch.random.fork_rng(devices=[]):
        return type(build(small, task.code(2, numpy_stream(0, "probe")), torch.Generator()))


def _module(kind: type) -> list:
    return [sys.modules[base.__module__] for base in kind.__mro__ if is_ours(base)]


def _definitions(task: Task, kinds: list[type]) -> set[tuple[str, str]]:
    """A digest of each method, constant and field that the user's own classes have."""
    entries: dict[str, Any] = {}
    for index, kind in enumerate(kinds):
        for base in kind.__mro__:
            if is_ours(base) or base.__module__.partition(".")[0] in ("abc", "builtins", "torch"):
                continue
            for name, value in vars(base).items():
                written = name[:2] != "__" or (name == "__init__" and not is_dataclass(base))
                if written and name not in (NOT_IN_TRAINING if base in type(task).__mro__ else ()):
                    entries.setdefault(f"{index}.{name}", []).append(value)  # with what it hides
    if not is_ours(type(task)):
        for name, value in state(task).items():
            is_a_cache = name[0] == "_" and isinstance(value, dict | list | set)
            if name not in NOT_IN_TRAINING and not is_a_cache:
                entries[name] = value
    return {(name, describe(value, *kinds, lasting=True)) for name, value in entries.items()}


def _changed(settings: Any) -> dict[str, Any]:
    """The fields that are not at a default. A new field thus changes no existing key."""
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
