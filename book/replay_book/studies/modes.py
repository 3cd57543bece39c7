"""A ReLU place-cell network during plain replay: the size of its state, and its modes."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from replay_core.science import STEPS, Dynamics, Model
from replay_core.science.running import awake_paths, replay_states

from ..markup import Heading
from ..theory.linear import critical_friction
from . import stack
from .fit import median_and_range
from .jacobians import WINDOW
from .recipes import Networks

PATHS = 5
POSITION_MODES = 2  # one for each axis of the box
ROTATION = "Fastest rotation (largest imaginary part)"
LIMIT = "Friction below which a fast, rotating mode grows"


def eigenvalues(network: Any, states: Tensor) -> np.ndarray:
    """Those of the step's mean Jacobian over (times, units) states, by falling real part.

    A unit that is never active only leaks. Its eigenvalue is the retention, and is left out.
    """
    share = (network.drive(states, None) > 0).double().mean(dim=0)
    used = share > 0
    block = share[used, None] * network.recurrent.weight[used][:, used]
    found = network.retention + (1 - network.retention) * np.linalg.eigvals(block.numpy())
    return found[np.argsort(-found.real, kind="stable")].astype(complex)


def late_states(model: Model) -> Tensor:
    """The last steps of the first hundred, as (paths, times, units)."""
    run = replay_states(model, awake_paths(model, PATHS), Dynamics())
    return torch.stack(list(islice(run, STEPS - WINDOW, STEPS)), dim=1)


@torch.no_grad()
def table(networks: Sequence[Networks]) -> pd.DataFrame:
    """A row for each mode, at each of a few paths of each network."""
    rows = []
    for each in networks:
        for model in map(each.printed.model, each.printed.seeds):
            for path, states in enumerate(late_states(model)):
                found = eigenvalues(model.network, states)
                rows.append(
                    {"Task": each.printed.label, "Recipe": each.name}
                    | {"seed": model.seed, "path": path}
                    | {"size": float(states.norm(dim=1).mean())}
                    | {"active": float((model.network.drive(states, None) > 0).float().mean())}
                    | {"real": found.real, "imaginary": found.imag}
                )
    return stack(rows)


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
