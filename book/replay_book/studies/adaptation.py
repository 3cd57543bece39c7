"""The equations for adaptation, checked against a simulation of the state r and its feedback c."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from replay_core.science import numpy_stream

from ..theory.adaptation import AdaptedMode, oscillation_threshold
from . import stack

SIMULATED, DERIVED, PRINTED = "simulated (r, c)", "derived here", "as printed"
LAGS = np.arange(2, 42, 2)


def _noise(seed: int, n_paths: int, steps: int) -> np.ndarray:
    return numpy_stream(seed, "replay noise").normal(size=(n_paths, steps))


def responses(modes: Sequence[AdaptedMode], seed: int, steps: int) -> pd.DataFrame:
    """One path of the coupled system and of each second-order equation, under the same noise."""
    noise = _noise(seed, 1, steps)
    return stack(
        {"strength": f"b = {mode.strength:g}", "equation": name, "Step": np.arange(steps + 1)}
        | {"Activity r": paths[0]}
        for mode in modes
        for name, paths in (
            (SIMULATED, mode.coupled(noise)),
            (DERIVED, mode.reduced(noise)),
            (PRINTED, mode.reduced(noise, printed=True)),
        )
    )


def outcomes(
    modes: Sequence[AdaptedMode], seeds: Sequence[int], n_paths: int, steps: int
) -> pd.DataFrame:
    """A row for each simulated unit (`modes`) and seed.

    It has each equation's root-mean-square gap from the simulation over 50 steps, in per cent of
    mu. It also has where r settles, in simulation and in theory, and what `fit_equation` finds.
    """
    rows = []
    for mode in modes:
        for seed in seeds:
            noise = _noise(seed, n_paths, steps)
            paths, early = mode.coupled(noise), noise[:, :50]
            row = {"seed": seed, "adaptation_strength": mode.strength, "adaptation_tau": mode.tau}
            row["diverged"] = float(not (abs(paths) < 1e3).all())
            if not row["diverged"]:
                for name, printed in (("corrected_error", False), ("printed_error", True)):
                    gap = mode.reduced(early, printed) - paths[:, :51]
                    row[name] = 100 * np.sqrt(np.mean(gap**2)) / mode.mu
                row["late_mean"] = paths[:, -steps // 4 :].mean()
                row["predicted_mean"] = mode.stationary_mean
                row["damping"], row["score_coefficient"] = fit_equation(mode, seed)
            rows.append(row)
    return stack(rows)


def fit_equation(mode: AdaptedMode, seed: int) -> tuple[float, float]:
    """The damping and the score's coefficient, by regression of the simulated r'' on r', S, r
    and the noise. This assumes neither equation."""
    noise = _noise(seed, 20, 50)
    paths = mode.coupled(noise)
    r, speed = paths[:, :-2], np.diff(paths)[:, :-1]
    terms = [speed, -mode.leakage * (r - mode.mu), r, noise[:, :-1], noise[:, 1:]]
    fit = np.linalg.lstsq(np.stack(terms, -1).reshape(-1, 5), np.diff(paths, 2).ravel())[0]
    return -fit[0], fit[1]


def mean_shift(table: pd.DataFrame, modes: Sequence[AdaptedMode]) -> pd.DataFrame:
    """The late means in `outcomes`, beside the closed form."""
    strengths = np.linspace(0, 1.1 * max(mode.strength for mode in modes), 100)
    theory = [replace(modes[0], strength=strength).stationary_mean for strength in strengths]
    simulated = {"Strength b": table.adaptation_strength, "Late mean of r": table.late_mean}
    return stack(
        [
            {"source": "simulated", "seed": table.seed, "diverged": table.diverged} | simulated,
            {"source": "theory", "Strength b": strengths, "Late mean of r": theory},
        ]
    )


def oscillation_map(leakage: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Whether the noiseless response rings, over strength and tau; and the predicted border.

    An overdamped response crosses its final value once at most.
    """
    rows = []
    for tau in np.geomspace(2, 300, 12):
        for strength in np.geomspace(1e-3, 0.5, 10):
            mode = AdaptedMode(leakage, strength, tau)
            # Started beside a rest point at 0, so that rounding does not hide a faint ringing.
            crossings = _crossings(replace(mode, mu=0, sigma=1))
            response = "oscillates" if crossings > 1 else "overdamped"
            rows.append({"Time constant τ": tau, "Strength b": strength, "response": response})
    taus = np.geomspace(2, 300, 400)
    border = {"Time constant τ": taus, "Strength b": oscillation_threshold(leakage, taus)}
    return stack(rows), stack([border | {"response": "predicted border"}])


@cache
def _crossings(mode: AdaptedMode, steps: int = 1500) -> int:
    response = mode.coupled(np.eye(1, steps))[0]
    return int(np.count_nonzero(np.diff(np.sign(response[abs(response) > 1e-280]))))


def memory(
    modes: Sequence[AdaptedMode], seeds: Sequence[int], n_paths: int, steps: int
) -> pd.DataFrame:
    """The partial correlation of the future with the past, given the present, over the lag."""
    parts: list[dict] = []
    lags = LAGS[steps / 6 > LAGS]
    for mode in modes:
        label = f"b = {mode.strength:g}"
        measured: list[dict] = []
        for seed in seeds:
            paths = mode.coupled(_noise(seed, n_paths, steps))[:, steps // 2 :]
            if (abs(paths) < 1e3).all():
                values = [_partial_correlation(paths - paths.mean(), lag) for lag in lags]
                measured.append({"strength": label, "seed": seed, "Partial correlation": values})
        if measured:
            theory: dict = {
                "strength": "theory",
                "Partial correlation": list(map(mode.memory, lags)),
            }
            parts += [part | {"b": mode.strength, "Lag": lags} for part in (*measured, theory)]
    return stack(parts)


def _partial_correlation(paths: np.ndarray, lag: int) -> float:
    triple = [paths[:, : -2 * lag], paths[:, lag:-lag], paths[:, 2 * lag :]]
    precision = np.linalg.inv(np.cov([part.ravel() for part in triple]))
    return float(-precision[0, 2] / np.sqrt(precision[0, 0] * precision[2, 2]))
