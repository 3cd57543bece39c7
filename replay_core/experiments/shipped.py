"""Which networks come with the package."""

from itertools import product
from typing import Any

from ..science import Task, get_task, make_recipe
from ..store.networks import NetworkSpec

MAZES = ("tmaze", "triangle")
RATS = ("rat_biased", "rat_unbiased")
RICHER_RATS = ("ratinabox_biased", "ratinabox_unbiased", "tanni")
HEADINGS = ("head_direction", "head_direction_biased")
VERDICT_SEEDS = range(20)


def default_seeds(task: Task) -> range:
    return range(
        5 if task.name in MAZES + RATS + HEADINGS else 3 if task.name in RICHER_RATS else 1
    )


def unmasked(epochs: tuple[int, ...]) -> dict[str, Any]:
    """Training settings for a network that trains as long as the usual one, but only at k = 1."""
    return {"masking": 1, "epochs": sum(epochs)}


def shipped_specs() -> list[NetworkSpec]:
    specs: list[NetworkSpec] = []
    for task in map(get_task, (*MAZES, *RATS, *RICHER_RATS, *HEADINGS, "sargolini")):
        seeds = default_seeds(task)
        kinds: list[tuple[dict[str, Any], range]] = [({}, seeds)]
        if task.name in MAZES:
            kinds = [
                ({}, VERDICT_SEEDS),
                ({"leak": False}, VERDICT_SEEDS),
                (unmasked(task.epochs), seeds),
            ]
            for cell, leak in product(("leaky", "gru", "layer_norm"), (True, False)):
                kinds.append(({"cell": cell, "leak": leak, "recipe": "quick"}, seeds))
        if task.name in HEADINGS:
            kinds.append(({"leak": False}, seeds))
        if task.name in MAZES + RATS:
            kinds.append(({"activation": "tanh"}, seeds))
        for settings, kind_seeds in kinds:
            specs += [NetworkSpec(task, make_recipe(task, **settings), seed) for seed in kind_seeds]
    return specs
