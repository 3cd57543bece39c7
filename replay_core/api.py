"""The calls that most programs need."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd
import torch

from .experiments import given, plans, runner
from .experiments.sweep import AWAKE, TOO_FEW_PATHS, Sweep
from .experiments.table import tidy
from .experiments.workers import Workers
from .generative import Runs
from .generative.measures import caution
from .machine import one_thread
from .science import InputError, Model, Network, Paths, Task, checks, get_task, make_recipe, running
from .science.dynamics import Dynamics, checked_dynamics
from .science.randomness import seeded_for_mechanisms
from .science.starts import first_positions
from .science.wrapped import wrapped
from .store import loading
from .store.networks import NetworkSpec, TrainedModel

_SEEDS = (0, 1, 2, 3, 4)
_A_MODEL = "a network from train, load or wrap"
_IN_DYNAMICS = "Replay settings go in dynamics=Dynamics(friction=...)."


@overload
def train(task: str | Task, seed: int = 0, **training: Any) -> TrainedModel: ...
@overload
def train(task: str | Task, seed: Sequence[int], **training: Any) -> list[TrainedModel]: ...
@partial(checks.explained, passes_to=make_recipe)
def train(
    task: str | Task, seed: int | Sequence[int] = 0, **training: Any
) -> TrainedModel | list[TrainedModel]:
    """Return the network for `task` and `seed`; or for a list of seeds, a list of networks. Unless
    one comes with the package or is stored already, it is trained now and stored. Each setting
    defaults to the task's or the cell's own.

    - `cell` is the kind of network: "leaky", "gru", "layer_norm" or your subclass of `Network`.
    - `activation` is "relu" or "tanh". With `leak`, each of the `units` keeps a share of its state
      from step to step. `noise` is the size of the network's noise.
    - `masking` is k: by the end of training, the network is told only every k-th move.
    - `epochs` is a total, or one count for each k from 1 up.
    - `recipe` is "default"; "quick"; "reference", the authors' own; or "generative", for replay
      that moves like the animal of a `Recording` or `AgentWalk`, or that chooses its own route in a
      `Maze`.
    - `device` is the torch device to train on. On "cuda", a list of seeds trains all at once. The
      networks are returned on the CPU.
    """
    task = get_task(task).for_recipe(training.get("recipe", "default"))
    recipe, several = make_recipe(task, **training), np.iterable(seed) and not isinstance(seed, str)
    seeds = checks.listed("seeds", seed, "seeds") if several else [seed]
    specs = [NetworkSpec(task, recipe, checks.count("seed", each, 0)) for each in seeds]
    _warn_if_meagre([task])
    runner.ensure_trained(specs, Workers())
    models = [spec.load() for spec in specs]
    return models if several else models[0]


@checks.explained
def load(
    path: str | PathLike, task: str | Task | None = None, *, cell: type[Network] | None = None
) -> TrainedModel:
    """Open the network in the file at `path`, which any release may have written.

    A built-in task or a `Maze` is rebuilt from the file. For any other task, the file holds only
    where replay starts (or nothing, in format 1), so pass that `task` if you need more. If the
    network is of your own class, pass that class as `cell`.
    """
    checks.instance("path", path, str | PathLike, "the path of a network's file")
    return loading.load(Path(path).expanduser(), None if task is None else get_task(task), cell)


@checks.explained
def wrap(
    rnn: Callable,
    task: str | Task,
    *,
    readout: Callable,
    start: Callable,
    noise: float = 0.0,
    seed: int = 0,
) -> Model:
    """Let the package replay your own torch RNN, which you trained to follow the paths of `task`.

    `rnn` is one of torch's cells, a one-layer `RNN`, `GRU` or `LSTM`, or any module or function
    `rnn(displacement, state)` that returns the next (paths, units) state. The displacement is the
    step's move, (paths, dimensions), and is 0 in replay. `readout(state)` returns positions, and
    `start(positions)` the first state; it is also given `routes` if it has that argument. For an
    LSTM, `readout` is given h, and `start` returns h or (h, c).

    Each step adds Gaussian noise, with standard deviation `noise`, to the state. `seed` sets that
    noise, the starting points, and whatever `rnn` draws from torch's global generator, so give each
    network its own. A mechanism's efficacy scales the recurrent weights of torch's cells, and any
    layer whose name ends in "recurrent"; if `rnn` has an argument `efficacy`, it goes there
    instead. The weights are shared with `rnn`, not copied.
    """
    noise, seed = checks.number("noise", noise, 0), checks.count("seed", seed, 0)
    return wrapped(rnn, get_task(task), readout, start, noise, seed)


@partial(checks.explained, advice=_IN_DYNAMICS)
def replay(
    model: Model,
    dynamics: Dynamics | None = None,
    *,
    n_paths: int | None = None,
    steps: int | None = None,
    starts: Any = None,
    routes: Any = None,
    device: str | None = None,
) -> Paths:
    """Run the network with no input. Return its `positions`, of shape (n_paths, steps + 1,
    dimensions), and the `routes` that its paths were cued (told) to take.

    A position is NaN once its path has blown up, and while place or head-direction cells show no
    clear position. An angle keeps counting past pi, so that its changes are the true turns.
    Starting points and noise depend only on the network's seed and `n_paths`. So two calls differ
    only by their `dynamics`, and a short replay is the beginning of a long one.

    You may choose the `starts`: one position for all paths, or (paths, dimensions). In a maze, each
    path is then cued for the route that passes nearest, unless you give `routes`.

    The network runs where its weights are, or else a copy runs on the torch `device` that you name.
    Its noise is the same on every device, so the paths differ only by rounding.
    """
    first, steps = _beginning(model, n_paths, steps, starts, routes)
    model = model.on(device)
    with one_thread():
        decoded = running.replay_from(model, first, checked_dynamics(dynamics), steps)
    positions = model.task.space.unrolled(decoded.positions)
    return Paths(np.where(decoded.has_bump[..., None], positions, np.nan), first.routes)


@partial(checks.explained, advice=_IN_DYNAMICS)
def states(
    model: Model,
    dynamics: Dynamics | None = None,
    *,
    n_paths: int | None = None,
    steps: int | None = None,
    awake: bool = False,
    starts: Any = None,
    routes: Any = None,
    device: str | None = None,
) -> np.ndarray:
    """Return every unit's activity, (n_paths, steps + 1, units), in the run that `replay` makes.

    With `awake`, the network instead follows new paths of its task, and is told their moves as it
    was at the end of training. `dynamics` applies then too.
    """
    checks.instance("awake", awake, bool | np.bool_, "True or False")
    if awake and starts is not None:
        raise InputError("An awake network follows its task's paths, so it cannot take starts.")
    first, length = _beginning(model, n_paths, steps, starts, routes)
    if awake:
        model.task.identity()  # refuses a task of which a file has kept too little
        length = min(length, model.task.longest) if steps is None else length
    n_paths, dynamics = len(first.routes), checked_dynamics(dynamics)
    values = n_paths * (length + 1) * model.network.architecture.units
    checks.count("n_paths x steps x units", values, limit="state values")
    model = model.on(device)
    with one_thread(), torch.no_grad(), seeded_for_mechanisms(model.seed):
        if not awake:
            run = running.replay_states(model, first, dynamics)
        elif length <= model.task.longest:
            paths = running.awake_paths(model, n_paths, length)
            run = running.awake_states(model, paths, model.masking, dynamics)
        else:  # the task says so if it has no paths of this length
            paths = running.fresh_paths(model, n_paths, "awake", length)
            run = running.awake_states(model, paths, model.masking, dynamics)
        return torch.stack([next(run) for _ in range(length + 1)], 1).cpu().numpy()


def _beginning(
    model: Model, n_paths: Any, steps: Any, starts: Any, routes: Any
) -> tuple[Paths, int]:
    checks.instance("model", model, Model, _A_MODEL)
    steps = model.task.horizon if steps is None else steps
    running.check_size(1 if n_paths is None else n_paths, steps)
    first = first_positions(model, n_paths, starts, routes)
    running.check_size(len(first.routes), steps)
    return first, steps


@checks.explained
def measure(
    models: Model | Iterable[Model],
    dynamics: Mapping[str, Dynamics],
    metrics: Mapping[str, Callable[[np.ndarray], Any]] | None = None,
    *,
    n_paths: int | None = None,
    steps: int | None = None,
    device: str | None = None,
) -> pd.DataFrame:
    """Replay each network under each of the named `dynamics`. Return a table like that of `run`,
    with the names in a column `label`. Every label has the same starting points and noise.

    The table has the task's standard metrics, and the mean of each of your `metrics`. Yours are
    functions of positions, (n_paths, steps + 1, dimensions). They also measure the awake paths, if
    the task has some that long, but never a replay that failed. While place or head-direction cells
    show no clear position, the position stays where it was.

    The networks run in plain torch, in this process, and nothing is cached. `replay` explains
    `device`.
    """
    checks.instance("dynamics", dynamics, Mapping, "like {'plain': Dynamics(), 'mine': ...}")
    checks.instance("metrics", metrics, Mapping | None, "like {'name': function of positions}")
    for label in dynamics:
        checks.instance("A label", label, str, "text")
        if label in ("", "awake"):
            raise InputError(
                f"{label!r} cannot be a label: the awake paths have the label 'awake'."
            )
    labelled = {"awake": AWAKE} | {name: checked_dynamics(each) for name, each in dynamics.items()}
    sweeps = given.plan(models, lambda _: filter(None, labelled.values()), n_paths, steps)
    given.fill(sweeps, metrics or {}, plain=True, device=device)
    _warn_of_too_few_paths(sweeps)
    return tidy(
        [
            row | {"label": label}
            for sweep in sweeps
            for label, setting in labelled.items()
            for row in sweep.rows([setting])
        ]
    )


@partial(checks.explained, passes_to=make_recipe)
def run(
    tasks: str | Task | Model | Sequence[str | Task | Model],
    seeds: int | Sequence[int] = _SEEDS,
    *,
    frictions: float | Sequence[float] | None = None,
    adaptation_strengths: float | Sequence[float] | None = None,
    adaptation_tau: float | None = None,
    reading: str = "fast",
    step_size: float = 1.0,
    rule: str = "heavy_ball",
    n_paths: int | None = None,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **training: Any,
) -> pd.DataFrame:
    """Measure replay at every pair of friction and adaptation strength, for each task and seed.
    Return the rows of `results.csv`.

    A single value may stand for a list. A setting left as None comes from the task and from
    `reading`, our interpretation of the paper's adaptation: "fast", "slow" or "printed". `Dynamics`
    explains `step_size` and `rule`, and `train` the training settings. `workers` is a number of
    local processes, and `scheduler` a Dask cluster's address.

    In place of `tasks` you may give networks from `train`, `load` or `wrap`. They are measured with
    their present weights, in this process, and without the cache.
    """
    chosen, pool = checks.listed("tasks", tasks, "seeds", low=0), Workers(workers, scheduler)
    each_seed, frictions = plans.listed("seeds", seeds), plans.listed("frictions", frictions)
    axes = frictions, plans.listed("adaptation_strengths", adaptation_strengths), adaptation_tau

    def grid(task: Task) -> list[Dynamics]:
        return plans.grid(task, *axes, reading, step_size=step_size, rule=rule)

    sweeps: Sequence[Sweep]
    if any(isinstance(each, Model) for each in chosen):
        unused = ["seeds"] * (seeds is not _SEEDS) + ["scheduler"] * bool(scheduler) + [*training]
        if unused:
            raise InputError(
                f"These networks are trained already and run here, so drop {unused[0]}."
            )
        sweeps = given.plan(chosen, grid, n_paths, steps)
        given.fill(sweeps, {}, plain=False)
    else:
        named, sizes = map(get_task, chosen), (n_paths, steps)
        sweeps = [plans.plan(task, grid(task), each_seed, sizes, **training) for task in named]
        _warn_if_meagre([sweep.task for sweep in sweeps])
        _warn_of_namesakes(sweeps)
        runner.fill(sweeps, pool)
    _warn_of_too_few_paths(sweeps)
    return tidy([row for sweep in sweeps for row in sweep.rows()])


def _warn_of_namesakes(sweeps: Sequence[Sweep]) -> None:
    for one, other in combinations(sweeps, 2):
        if one.task.name == other.task.name and one.spec(0).origin != other.spec(0).origin:
            cause = f"Two different tasks are named {one.task.name!r}"
            warnings.warn(f"{cause}, so the table cannot tell their rows apart.", stacklevel=4)


def _warn_of_too_few_paths(sweeps: Sequence[Sweep]) -> None:
    for sweep in sweeps:
        if sweep.nearer_than_awake():
            where = f"{sweep.task.name}, {sweep.n_paths} paths"
            warnings.warn(f"{where}: {TOO_FEW_PATHS}", stacklevel=4)


def _warn_if_meagre(tasks: list[Task]) -> None:
    for task in tasks:
        if isinstance(task, Runs) and (reason := caution(task)):
            warnings.warn(f"{task.name}: {reason}", stacklevel=4)  # at the user's own call
