"""The formulas for the score, checked against simulation, and the replay that they drive."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from replay_core.metrics import gaussian_wasserstein
from replay_core.science import FAST_DIVISOR, STEPS, Dynamics, numpy_stream

from ..theory.scores import OrnsteinUhlenbeck, leakage_matrix
from . import stack

SIMULATED = "Monte Carlo"
SUBSTEPS = 8  # keeps Euler's error in the variance near 1 %
PAPER_MODIFIERS = {
    "Overdamped": Dynamics(),
    "Momentum": Dynamics(friction=0.5),
    "Adaptation, fast reading": Dynamics(1, 1 / FAST_DIVISOR, 1),
    "Adaptation, as printed": Dynamics(1, 1, 100),
}


def leakage_spectrum(seed: int, units: int = 6, signals: int = 3) -> pd.DataFrame:
    """The leakage matrix's eigenvalues for a random readout, as the signal's variance grows."""
    rng, ratios = numpy_stream(seed, "readout"), np.geomspace(1e-3, 1e4, 57)
    readout, mixing = rng.normal(size=(signals, units)), rng.normal(size=(signals, signals))
    matrices = [leakage_matrix(readout, ratio * mixing @ mixing.T, 1.0) for ratio in ratios]
    return stack(
        {
            "direction": f"seen, {index + 1}" if index < signals else "unseen",
            "index": index,
            "Signal variance / noise variance": ratios,
            "Eigenvalue": values,
        }
        for index, values in enumerate(np.linalg.eigvalsh(matrices).T)
    )


def _noisy_states(
    process: OrnsteinUhlenbeck, seed: int, n_paths: int
) -> tuple[np.ndarray, np.ndarray]:
    """The signal s, and the optimal network's state r = s + noise."""
    rng = numpy_stream(seed, "awake")
    signal = process.sample(n_paths, STEPS, rng, SUBSTEPS)
    return signal, signal + np.sqrt(process.step_variance) * rng.normal(size=signal.shape)


def score_over_time(process: OrnsteinUhlenbeck, seeds: Sequence[int], n_paths: int) -> pd.DataFrame:
    """The signal's variance and the score's slope, for `process` and for a Wiener process.

    Monte Carlo uses no formula: the scaled score is E[s - r | r], so its slope is that of a
    regression of the noise on the state.
    """
    times, parts = process.dt * np.arange(STEPS + 1), []
    wiener = replace(process, theta=0, sigma_0=0)
    for name, each in {"Wiener": wiener, "Ornstein-Uhlenbeck": process}.items():
        shared = {"process": name, "Time": times}
        for seed in seeds:
            signal, state = _noisy_states(each, seed, n_paths)
            centred = state - state.mean(axis=0)
            slope = (centred * (state - signal)).mean(axis=0) / centred.var(axis=0)
            values = {"Variance of s": signal.var(axis=0, ddof=1), "Leakage": slope}
            parts.append(shared | {"source": SIMULATED, "seed": seed} | values)
        for printed in (False, True) if each.theta else (False,):
            values = {"Variance of s": each.variance(times, printed)}
            values["Leakage"] = each.leakage(times, printed)
            parts.append(shared | {"source": "as printed" if printed else "derived here"} | values)
    return stack(parts)


def formula_errors(over_time: pd.DataFrame, process: str = "Ornstein-Uhlenbeck") -> pd.DataFrame:
    """For each seed, each formula's mean error against Monte Carlo, in per cent; the simulated
    leakage over the first and the last tenth of the time; and its correlation with the variance."""
    rows, table = [], over_time[over_time.process == process]
    formulas = {"derived here": "corrected_error", "as printed": "printed_error"}
    derived = table.loc[table.source == "derived here", "Leakage"].mean()
    for seed, simulated in table.groupby("seed"):
        truth, slopes = simulated["Variance of s"].to_numpy(), simulated["Leakage"].to_numpy()
        row = {"seed": seed, "early_leakage": slopes[:10].mean()}
        row["late_leakage"] = slopes[-10:].mean()
        row["leakage_error"] = 100 * abs(derived / slopes.mean() - 1)
        row["leakage_correlation"] = np.corrcoef(slopes, truth)[0, 1]
        for source, name in formulas.items():
            formula = table.loc[table.source == source, "Variance of s"].to_numpy()
            row[name] = 100 * np.mean(abs(formula[1:] / truth[1:] - 1)) if len(formula) else np.nan
        rows.append(row)
    return stack(rows)


def curvature(process: OrnsteinUhlenbeck, seed: int, n_paths: int) -> float:
    """The per cent of a cubic fit to the Monte Carlo score that a line leaves unexplained."""
    signal, state = _noisy_states(process, seed, n_paths)
    standard = (state - state.mean(axis=0)) / state.std(axis=0)
    # Hermite polynomials are orthogonal under a Gaussian, so their shares add up.
    terms = np.polynomial.hermite_e.hermevander(standard.ravel(), 3)[:, 1:]
    shares = ((signal - state).ravel() @ terms) ** 2 / (terms**2).sum(axis=0)
    return float(100 * shares[1:].sum() / shares.sum())


def replay_in_one_dimension(
    seeds: Sequence[int], n_paths: int = 500
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paper's first figure: mean and SD over time; and each run's end and distance."""
    process, courses, outcomes = OrnsteinUhlenbeck(), [], []
    times = process.dt * np.arange(STEPS + 1)
    for seed in seeds:
        awake = process.sample(n_paths, STEPS, numpy_stream(seed, "awake"))
        for name, dynamics in PAPER_MODIFIERS.items():
            replay = process.replay(dynamics, n_paths, STEPS, numpy_stream(seed, "replay noise"))
            label = {"modifier": name, "seed": seed}
            for condition, paths in (("awake", awake), ("replay", replay)):
                moments = {"Position": paths.mean(axis=0), "sd": paths.std(axis=0)}
                courses.append(label | {"condition": condition, "Time": times} | moments)
            ends = {"awake_end": awake[:, -1].mean(), "end": replay[:, -1].mean()}
            outcomes.append(label | ends | {"wasserstein": gaussian_wasserstein(replay, awake)})
    return stack(courses), stack(outcomes)


def final_means(process: OrnsteinUhlenbeck, seeds: Sequence[int]) -> list[float]:
    """Where simulated paths end, on average."""
    return [_noisy_states(process, seed, 200)[0][:, -1].mean() for seed in seeds]


def distances_from_zero(dynamics: Dynamics, seeds: Sequence[int]) -> np.ndarray:
    """For each seed, the mean distance from the goal in 1D replay, when that goal is at zero."""
    streams = (numpy_stream(seed, "replay noise") for seed in seeds)
    process = OrnsteinUhlenbeck(mu=0)
    return np.array([abs(process.replay(dynamics, 200, STEPS, rng)).mean() for rng in streams])
