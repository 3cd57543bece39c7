"""Measure the networks that a user gives, as they are: in this process, and without the cache."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..machine import one_thread
from ..progress import progress
from ..science import Dynamics, InputError, Model, Task, checks
from ..science.metrics import metrics_of
from ..store.networks import TrainedModel
from .measure import Bench
from .plans import size
from .sweep import AWAKE, Sweep
from .table import network_columns

RESERVED = (
    "diverged", "silent", "bump_fraction", "position_error", "tracking_error", "final_loss",
    "reach_time", "reach_time_mean", "reach_time_restricted", "reach_fraction",
    "early_displacement", "early_variance",
)  # fmt: skip


@dataclass(eq=False)
class GivenSweep(Sweep):
    models: Sequence[Model] = field(default_factory=list)

    cacheable = False

    @property
    def identity(self) -> dict[str, Any]:
        return _columns(self.models[0])


def _columns(model: Model) -> dict[str, Any]:
    if isinstance(model, TrainedModel):
        return network_columns(model.task, model.recipe)
    return {"task": model.task.name, "cell": model.network.architecture.cell, "recipe": "wrapped"}


def plan(
    models: Any, settings: Callable[[Task], Iterable[Dynamics]], n_paths: Any, steps: Any
) -> list[GivenSweep]:
    """An empty sweep for each kind of network among `models`."""
    kinds: dict[tuple, list[Model]] = {}
    for model in checks.listed("models", models, "seeds"):
        checks.instance("Each of models", model, Model, "a network from train, load or wrap")
        model.task.identity()  # raises if a loaded file holds too little of its task
        kinds.setdefault(tuple(_columns(model).items()), []).append(model)
    sweeps = []
    for group in kinds.values():
        task, seeds = group[0].task, tuple(model.seed for model in group)
        if len(set(seeds)) < len(seeds) or any(m.task.identity() != task.identity() for m in group):
            raise InputError(
                f"The table could not tell these networks of {task.name!r} apart: two share a seed,"
                " or their tasks differ under one name. Measure them in separate calls."
            )
        recipe: Any = getattr(group[0], "recipe", None)
        chosen, sizes = tuple(dict.fromkeys(settings(task))), size(task, n_paths, steps, least=2)
        sweeps.append(GivenSweep(task, recipe, seeds, chosen, *sizes, models=group))
    return sweeps


def fill(
    sweeps: list[GivenSweep],
    own_metrics: Mapping[str, Callable],
    plain: bool,
    device: str | None = None,
) -> None:
    for name, function in own_metrics.items():
        checks.instance("A metric's name", name, str, "text")
        checks.callable_as(f"{name}(positions)", function, 0)
        if name[:1] == "_" or name in RESERVED or any(name in metrics_of(s.task) for s in sweeps):
            raise InputError(f"The table keeps the name {name!r} for itself. Choose another.")
    jobs = [(s, model, each) for s in sweeps for model in s.models for each in (AWAKE, *s.settings)]
    with one_thread():
        for sweep, model, setting in progress(jobs, "Replays", len(jobs)):
            if setting is AWAKE:
                bench = Bench(model.on(device), sweep.n_paths, sweep.steps, own_metrics, plain)
            sweep.measured[model.seed, setting] = bench.measure(setting)
