"""The three calls that most programs need: train, replay and run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import checks
from .dynamics import Dynamics
from .experiments.runner import ensure_trained, fill, grid, plan
from .experiments.sweep import results_table
from .experiments.workers import Workers
from .machine import one_thread
from .running import awake_paths, replay_from
from .store.networks import NetworkSpec, TrainedModel
from .tasks import get_task
from .tasks.base import Paths, Task
from .training.recipe import make_recipe


def train(task: str | Task, seed: int = 0, **training: Any) -> TrainedModel:
    """The network for `task` and `seed`: shipped, stored, or else trained now and stored.

    Training settings, each the task's own by default: `activation` ("relu" or "tanh"), `leak`,
    `units`, `noise`, `masking` (the final k), `epochs` (a total, or one count for each k),
    `recipe` ("default", or "reference" for the authors' own through autograd) and `device`.
    """
    task = get_task(task)
    spec = NetworkSpec(task, make_recipe(task, **training), checks.count("seed", seed, 0))
    ensure_trained([spec], Workers(1))
    return spec.load()


def replay(
    model: TrainedModel,
    dynamics: Dynamics | None = None,
    *,
    n_paths: int | None = None,
    steps: int | None = None,
) -> Paths:
    """Replay paths: `positions` (n_paths, steps + 1, 2), and the `routes` that they were cued for.

    A position is NaN once its path has diverged, and while a place-cell network has no bump.
    Starts and noise depend on the network's seed alone, so calls differ only by `dynamics`.
    """
    steps = model.task.horizon if steps is None else steps
    with one_thread():
        awake = awake_paths(model, model.task.default_paths if n_paths is None else n_paths, steps)
        decoded = replay_from(model, awake, dynamics or Dynamics(), steps)
    return Paths(np.where(decoded.has_bump[..., None], decoded.positions, np.nan), awake.routes)


def run(
    tasks: str | Task | Sequence[str | Task],
    seeds: Sequence[int] = (0, 1, 2, 3, 4),
    *,
    frictions: Sequence[float] | None = None,
    adaptation_strengths: Sequence[float] | None = None,
    adaptation_tau: float | None = None,
    reading: str = "fast",
    n_paths: int | None = None,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **training: Any,
) -> pd.DataFrame:
    """Measure replay over a grid of frictions and strengths; return the rows of `results.csv`.

    What is None comes from the task and the `reading` of adaptation: "fast", "slow" or
    "printed". `workers` is a number of local processes, and `scheduler` a Dask address. Training
    settings are those of `train`.
    """
    sweeps = []
    for task in map(get_task, [tasks] if isinstance(tasks, str | Task) else tasks):
        settings = grid(task, reading, frictions, adaptation_strengths, adaptation_tau)
        sweeps.append(plan(task, seeds, settings, n_paths, steps, **training))
    return results_table(fill(sweeps, Workers(workers, scheduler)))
