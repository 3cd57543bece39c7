"""The authors' printed values for the rats, and how well place-cell networks track."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replay_core.behaviour import Recording
from replay_core.experiments.bench import ERROR_PATHS
from replay_core.science import Paths, get_task, numpy_stream
from replay_core.science.running import awake_paths, fresh_paths
from replay_core.store.trained import TrainedModel

from ..sweep import AWAKE, Sweep
from . import stack

AUTHORS_PATHS = 200
PULL_STEPS = 10

# Printed by the authors' public notebooks for ten networks pooled, with no adaptation and with
# their strongest `slow` one. A reach time is the median's change from awake, in per cent.
AUTHORS_FRICTIONS = (1.0, 0.7, 0.5, 0.3)
AUTHORS_VALUES: dict[str, dict[float, dict[str, tuple[float, ...]]]] = {
    "rat_biased": {
        0: {
            "wasserstein": (0.1243, 0.1010, 0.0874, 0.0898),
            "path_length": (2.575, 2.894, 3.802, 17.38),
            "reach_time_of_arrivals": (292, 133, -33, -58),
        },
        0.03: {
            "path_length": (3.283, 3.470, 4.333, 22.66),
            "reach_time_of_arrivals": (175, 92, -33, -58),
        },
    },
    "rat_unbiased": {
        0: {"wasserstein": (0.1080, 0.1097, 0.1525), "path_length": (2.944, 3.693, 5.767)},
        0.01: {"path_length": (3.937, 4.639, 6.561)},
    },
}


def tracking_errors(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """Mean decoding error on fresh masked paths, and how often replay has a bump to decode."""
    rows = []
    for sweep in sweeps:
        errors = sweep.per_seed("position_error", AWAKE)
        bumps = [sweep.pooled("bump_fraction", setting) for setting in sweep.settings]
        rows.append(
            {"Task": sweep.label, "k": len(sweep.recipe.epochs), "Mean error (m)": errors.mean()}
            | {"Best seed": errors.min(), "Worst seed": errors.max()}
            | {"Dead reckoning": dead_reckoning_error(sweep.model())}
            | {"Least share of replay with a bump": np.fmin.reduce(bumps)}
        )
    table = stack(rows)
    if all(sweep.recipe.scoring for sweep in sweeps) and (table.k == 1).all():
        return table.iloc[:, [0, 2, 3, 4]]  # told every move, dead reckoning is exact; and no bump
    table.attrs["note"] = (
        "For comparison, dead reckoning uses no network: it multiplies each move that is seen by k,"
        " and adds them up. Its error is measured on the first seed's paths."
    )
    if (table["Mean error (m)"] > 1.1 * table["Dead reckoning"]).any():
        table.attrs["note"] += (
            " A larger error means a network that has not learned to track: a longer recording or"
            " a lower masking may help."
        )
    return table


def describe_recording(recording: Recording) -> str:
    shifted = (
        " A network could learn so short a track by heart. To prevent that, each training path is"
        " moved as a whole by about a field's width, within the arena."
    )
    return (
        f"One network step is {recording.step:g} s. There are {recording.split:,} steps to train"
        f" on and {len(recording.positions) - recording.split:,} to test on. Place fields are"
        f" {100 * recording.field_width:.0f} cm wide, in proportion to the arena."
    ) + shifted * recording.is_short


def dead_reckoning_error(model: TrainedModel) -> float:
    positions = model.positions(fresh_paths(model, ERROR_PATHS, "tracking"))
    k = len(model.recipe.epochs)
    believed = positions[0] + k * model.inputs(positions, k).cumsum(dim=0)
    return float((believed - positions[1:]).norm(dim=-1).mean())


def centre_pull(offsets: np.ndarray) -> tuple[float, float]:
    """How strongly a walker is drawn to the centre, from its paths' `offsets` from that centre.

    Returns the share of its distance that it closes in each of its first steps, and its mean
    distance at the end.
    """
    start, later = offsets[:, 0], offsets[:, PULL_STEPS]
    left = max((start * later).sum() / (start**2).sum(), 0)
    return 1 - left ** (1 / PULL_STEPS), np.linalg.norm(offsets[:, -1], axis=1).mean()


def describe_pull(sweep: Sweep) -> str:
    """A biased walk's pull, measured on each seed's awake paths, beside the reference walk's."""
    own = [awake_paths(sweep.model(seed), sweep.n_paths) for seed in sweep.seeds]
    streams = (numpy_stream(seed, "awake") for seed in sweep.seeds)
    reference = [get_task("rat_biased").sample(sweep.n_paths, rng) for rng in streams]

    def measured(samples: list[Paths], centre: np.ndarray) -> str:
        pulls, ends = np.transpose([centre_pull(paths.positions - centre) for paths in samples])
        return (
            f"closes {100 * pulls.mean():.1f} % ({100 * pulls.min():.1f} to {100 * pulls.max():.1f}"
            f" over seeds), and is {ends.mean():.2f} m from the centre at step 100"
        )

    return (
        f"**{sweep.label}.** Of its distance from the centre, in each of its first {PULL_STEPS}"
        f" steps, this walker {measured(own, sweep.task.centre)}. The paper's biased walk"
        f" {measured(reference, np.zeros(2))}."
    )
