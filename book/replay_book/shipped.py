"""Which networks come with the package."""

from collections.abc import Sequence
from itertools import product
from typing import Any, cast

from replay_core import Recording
from replay_core.experiments.plans import (
    HEADINGS,
    MAZES,
    RATS,
    RECORDED_RATS,
    RICHER_RATS,
    default_seeds,
)
from replay_core.generative import Runs
from replay_core.science import Task, get_task, make_recipe
from replay_core.store.networks import NetworkSpec

from .studies import reversal, subject

VERDICT_SEEDS = range(20)
CLOCK_TASKS, TIME_CONSTANTS = ("junction_maze", "tanni"), (2, 10, 40)
FEW_SEEDS = range(3)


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
    return specs + _generative_specs()


def runs_of(name: str) -> Runs:
    runs = get_task(name).for_recipe("generative")
    assert isinstance(runs, Runs)
    return runs


def _generative_specs() -> list[NetworkSpec]:
    kinds: list[tuple[Task, dict[str, Any], Sequence[int]]] = []
    for task, leak in product(map(runs_of, RECORDED_RATS), (True, False)):
        kinds.append((task, {"leak": leak}, default_seeds(task)))
    kinds.append((runs_of("tanni"), {"recipe": "mean_error"}, FEW_SEEDS))
    kinds.append((runs_of("linear_track"), {}, FEW_SEEDS))
    kinds.append((runs_of(subject.TASK), {}, [*FEW_SEEDS, subject.SEED]))
    control = reversal.both_ways(cast(Recording, get_task(subject.TASK)))
    kinds.append((control.for_recipe("generative"), {}, FEW_SEEDS))
    for task, time_constant in product(map(runs_of, CLOCK_TASKS), TIME_CONSTANTS):
        kinds.append((task.refined(time_constant), {}, FEW_SEEDS))
    specs = (NetworkSpec(task, make_recipe(task, **how), s) for task, how, ss in kinds for s in ss)
    return list({spec.name: spec for spec in specs}.values())
