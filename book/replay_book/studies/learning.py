"""What the networks learned: loss curves, and errors on fresh paths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replay_core.experiments.bench import FINAL_EPOCHS

from ..sweep import AWAKE, Sweep
from . import stack

CURVE_POINTS = 200


def _label(sweep: Sweep) -> dict[str, str]:
    return {"Task": sweep.label, "network": "leak" if sweep.recipe.architecture.leak else "no leak"}


def loss_curves(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """Training loss, averaged in blocks of epochs that never straddle a change of masking."""
    parts = []
    for sweep in sweeps:
        stages = np.array(sweep.recipe.epochs)
        width, firsts = max(1, stages.sum() // CURVE_POINTS), stages.cumsum() - stages
        edges = np.concatenate(
            [a + np.arange(0, n, width) for a, n in zip(firsts, stages, strict=True)]
        )
        ends = np.r_[edges[1:], stages.sum()]
        for seed in sweep.seeds:
            losses = np.add.reduceat(sweep.model(seed).losses, edges) / (ends - edges)
            masking = np.searchsorted(firsts, edges, side="right")
            parts.append(
                _label(sweep) | {"seed": seed, "k": masking, "Epoch": ends, "Loss": losses}
            )
    return stack(parts)


def stage_losses(sweep: Sweep) -> np.ndarray:
    """The loss at the end of each stage of the curriculum: (seeds, stages)."""
    cuts = np.cumsum(sweep.recipe.epochs)[:-1]
    return np.array(
        [
            [stage[-FINAL_EPOCHS:].mean() for stage in np.split(sweep.model(seed).losses, cuts)]
            for seed in sweep.seeds
        ]
    )


def errors_by_seed(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """The final loss, and the mean distance from the true position on fresh masked paths."""
    return stack(
        _label(sweep)
        | {
            "seed": np.array(sweep.seeds),
            "Final loss": sweep.per_seed("final_loss", AWAKE),
            "Error on fresh paths": sweep.per_seed("position_error", AWAKE),
        }
        for sweep in sweeps
    )


def stage_table(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    return stack(
        {"Task": sweep.label, "Network": _label(sweep)["network"]}
        | {f"k = {k}": spread(losses) for k, losses in enumerate(stage_losses(sweep).T, start=1)}
        for sweep in sweeps
    ).fillna("")


def error_table(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    return stack(
        {"Task": sweep.label, "Median (range)": spread(sweep.per_seed("position_error", AWAKE))}
        for sweep in sweeps
    )


def spread(values: np.ndarray) -> str:
    return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"
