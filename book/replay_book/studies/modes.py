"""A ReLU place-cell network during plain replay: the size of its state, and its modes.

A mode is a pattern of activity that one step only multiplies by a number, its eigenvalue.
"""

from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core.experiments.measure import Measurement
from replay_core.experiments.runner import Wanted, cached_or_measured, received
from replay_core.experiments.workers import Workers
from replay_core.machine import one_thread
from replay_core.science import STEPS, Dynamics, Model
from replay_core.science.running import awake_paths, replay_states
from replay_core.store.files import digest
from replay_core.store.networks import NetworkSpec

from ..markup import Heading
from ..theory.linear import critical_friction
from . import stack
from .fit import median_and_range
from .jacobians import WINDOW
from .recipes import Networks

SOURCE = digest(Path(__file__).read_text("utf-8"))  # the cache knows only replay_core's code
PATHS = 5
POSITION_MODES = 2  # one for each axis of the box
ROTATION = "Fastest rotation (largest imaginary part)"
LIMIT = "Friction below which a fast, rotating mode grows"


def eigenvalues(network: Any, states: Tensor) -> np.ndarray:
    """The eigenvalues of the step's derivative (its Jacobian), with the largest real part first.

    The derivative is averaged over `states`, which is (times, units). A unit that is never active
    only leaks, so its eigenvalue is just the share of its state that it keeps, and is left out.
    """
    share = (network.drive(states, None) > 0).double().mean(dim=0)
    used = share > 0
    block = share[used, None] * network.recurrent.weight[used][:, used]
    found = network.retention + (1 - network.retention) * np.linalg.eigvals(block.numpy())
    return found[np.argsort(-found.real, kind="stable")].astype(complex)


def late_states(model: Model) -> Tensor:
    """The states from step 80 to 100 of plain replay, as (paths, times, units)."""
    run = replay_states(model, awake_paths(model, PATHS), Dynamics())
    return torch.stack(list(islice(run, STEPS - WINDOW, STEPS)), dim=1)


@torch.no_grad()
def _measure(spec: NetworkSpec, network: Path | bytes, paths: list[int]) -> list[Measurement]:
    with one_thread():
        model = received(spec, network)
        return [_describe(model.network, states) for states in late_states(model)[paths]]


def _describe(network: Any, states: Tensor) -> Measurement:
    found = eigenvalues(network, states)
    return {
        "size": states.norm(dim=1).mean().double().numpy(),
        "active": (network.drive(states, None) > 0).float().mean().double().numpy(),
        "real": found.real.copy(),
        "imaginary": found.imag.copy(),
    }


def table(networks: Sequence[Networks]) -> pd.DataFrame:
    """A row for each mode, at each of a few paths of each network."""
    wanted, labels = [], []
    for each in networks:
        sweep = each.printed
        for seed, path in product(sweep.seeds, range(PATHS)):
            key = [SOURCE, WINDOW, sweep.code, sweep.checksums[seed], path]
            wanted.append(Wanted(sweep, seed, (), path, key))
            labels.append({"Task": sweep.label, "Recipe": each.name, "seed": seed, "path": path})
    found = cached_or_measured(_measure, wanted, Workers(1), "Modes")
    return stack(
        label
        | {name: values[name].item() for name in ("size", "active")}
        | {name: values[name] for name in ("real", "imaginary")}
        for label, values in zip(labels, found, strict=True)
    )


def _at_one_path(rows: pd.DataFrame) -> pd.Series:
    found = (rows.real + 1j * rows.imaginary).to_numpy()
    rotating = found[POSITION_MODES:][found[POSITION_MODES:].imag > 0]
    return pd.Series(
        {"Size of the state": rows["size"].iloc[0], "Share of units active": rows.active.iloc[0]}
        | {"Eigenvalue of the slowest mode": found[0].real, "Of the second slowest": found[1].real}
        | {ROTATION: rotating.imag.max(initial=0)}
        | {LIMIT: critical_friction(rotating).max(initial=0)}
    )


def by_seed(modes: pd.DataFrame) -> pd.DataFrame:
    """Each network's medians over its paths."""
    if modes.empty:
        return modes
    keys = ["Task", "Recipe", "seed"]
    by_path = modes.groupby([*keys, "path"], sort=False).apply(_at_one_path, include_groups=False)
    return by_path.groupby(keys, sort=False).median().reset_index()


def summary(networks: pd.DataFrame) -> pd.DataFrame:
    """The median and the range of what `by_seed` gave, with a column for each recipe."""
    rows: list[dict] = []
    for task, part in networks.groupby("Task", sort=False) if len(networks) else ():
        rows.append({"Measure": Heading(task)})
        for name in part.columns.drop(["Task", "Recipe", "seed"]):
            recipes, digits = part.groupby("Recipe", sort=False)[name], 2 + ("slow" in name)
            cells = {recipe: median_and_range(each.to_numpy(), digits) for recipe, each in recipes}
            rows.append({"Measure": name} | cells)
    return pd.DataFrame(rows, dtype=object).fillna("")
