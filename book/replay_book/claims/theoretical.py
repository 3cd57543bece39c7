"""The paper's theory, put to simulation. Here a seed is one Monte Carlo run."""

from collections.abc import Iterator, Sequence

import numpy as np

from replay_core.experiments.rule import HIGHER, LOWER

from ..studies import adaptation, sampling, scores
from ..theory.adaptation import AdaptedMode
from ..theory.scores import OrnsteinUhlenbeck
from .pairing import ANY_READING
from .rule import Claim, Evidence
from .t_interval import log_ratio

TOLERANCE = 5.0
"""A claimed equality holds if its error, in per cent, is below this."""

USUAL_SEEDS = range(5)


def _equality(name: str, statement: str, measure: str, figure: str) -> Claim:
    return Claim(name, statement, f"{measure}, % error", LOWER, figure, TOLERANCE, relative=False)


def theory_evidence(seeds: Sequence[int] | None = None) -> list[Evidence]:
    seeds = seeds or USUAL_SEEDS
    found = (*_scores(seeds), *_adaptation(seeds), *_one_dimension(seeds))
    return [
        Evidence(claim, "theory", reading, np.asarray(values, float))
        for claim, values, reading in found
    ]


Found = Iterator[tuple[Claim, Sequence[float] | np.ndarray, str]]


def _scores(seeds: Sequence[int]) -> Found:
    runs = sampling.sample_awake_distribution(seeds, 2000, 600).outcomes
    ratio = runs[runs.sampler == sampling.WITH_ROOT_TWO].variance_ratio
    statement = "With √2 on the noise, the optimal update samples the awake distribution"
    figure = "background.html#fig-densities"
    claim = _equality("langevin_samples_awake", statement, "variance of |r|", figure)
    yield claim, 100 * abs(ratio - 1), ANY_READING

    process, figure = OrnsteinUhlenbeck(), "score_analysis.html#fig-scores"
    claim = _equality("score_is_linear", "The Gaussian score is linear", "nonlinear share", figure)
    yield claim, [scores.curvature(process, seed, 2000) for seed in seeds], ANY_READING
    over_time = scores.score_over_time(process, seeds, 4000)
    errors = scores.formula_errors(over_time)
    statement = "The score has the closed form of the leakage matrix"
    claim = _equality("leakage_closed_form", statement, "mean leakage", figure)
    yield claim, errors.leakage_error, ANY_READING
    statement, measure = "Leakage is strong where variance is low", "their correlation over time"
    claim = Claim("leakage_opposes_variance", statement, measure, LOWER, figure, relative=False)
    yield claim, errors.leakage_correlation, ANY_READING
    measure = "simulated leakage: late against early"
    claim = Claim("score_varies_in_time", "The score varies in time", measure, HIGHER, figure)
    yield claim, log_ratio(errors.late_leakage, errors.early_leakage), ANY_READING
    wiener = scores.formula_errors(over_time, "Wiener")
    claim = Claim("wiener_score_fades", "The Wiener process's score fades", measure, LOWER, figure)
    yield claim, log_ratio(wiener.late_leakage, wiener.early_leakage), ANY_READING
    for form in ("printed", "corrected"):
        statement = f"The Ornstein-Uhlenbeck variance, as {form}"
        claim = _equality(f"ou_variance_{form}", statement, "variance", figure)
        yield claim, errors[f"{form}_error"], ANY_READING

    spectra = [scores.leakage_spectrum(seed).Eigenvalue for seed in seeds]
    statement, figure = "The leakage matrix's eigenvalues lie in (0, 1]", "score_analysis.html"
    claim = _equality("leakage_eigenvalues", statement, "excess", f"{figure}#fig-spectrum")
    yield claim, [100 * round(max(0, -s.min(), s.max() - 1), 9) for s in spectra], ANY_READING


def _adaptation(seeds: Sequence[int]) -> Found:
    figure = "adaptation_sde.html#fig-responses"
    # A mode at which the printed damping, A - b / tau, is negative.
    mode = AdaptedMode(leakage=0.005, strength=0.8, tau=100)
    typical = AdaptedMode(leakage=0.05, strength=0.05, tau=50)
    runs = adaptation.outcomes([typical], seeds, 50, 100)
    for form in ("printed", "corrected"):
        statement = f"Adaptation's second-order equation, as {form}"
        claim = _equality(f"adaptation_equation_{form}", statement, "path", figure)
        yield claim, runs[f"{form}_error"], ANY_READING
    fits = [adaptation.fit_equation(mode, seed) for seed in seeds]
    remarks = {
        "adaptation_negative_damping": (
            "The damping can be negative (our reading of Remark 4.4)",
            "damping",
        ),
        "adaptation_negative_score": ("Adaptation reverses the score's sign", "score coefficient"),
    }
    for (name, (statement, measure)), values in zip(
        remarks.items(), np.transpose(fits), strict=True
    ):
        yield (
            Claim(name, statement, f"fitted {measure}", LOWER, figure, relative=False),
            values,
            ANY_READING,
        )

    memory = adaptation.memory([typical], seeds, 200, 1000).query("Lag == 20").dropna()
    statement, figure = "With adaptation, r alone is not Markov", "adaptation_sde.html#fig-memory"
    measure = "partial correlation at lag 20"
    claim = Claim("adaptation_is_not_markov", statement, measure, LOWER, figure, relative=False)
    yield claim, memory["Partial correlation"], ANY_READING


def _one_dimension(seeds: Sequence[int]) -> Found:
    outcomes = scores.replay_in_one_dimension(seeds, 100)[1]
    distances = outcomes.pivot(index="seed", columns="modifier", values="wasserstein")
    for name, statement, direction, modifier, reading in (
        ("momentum", "momentum brings replay nearer to awake", LOWER, "Momentum", ANY_READING),
        (
            "adaptation",
            "adaptation takes replay further from awake",
            HIGHER,
            "Adaptation, fast reading",
            "fast",
        ),
    ):
        measure = f"Wasserstein distance: {name} against plain"
        figure = "underdamped_replay.html#fig-one-dimension"
        claim = Claim(f"{name}_in_one_dimension", f"In 1D, {statement}", measure, direction, figure)
        yield claim, log_ratio(distances[modifier], distances["Overdamped"]), reading

    statement = "In 1D, adaptation hastens the approach to a goal at zero"
    measure = "mean distance from the goal: adaptation against plain"
    figure = "adaptation_sde.html#fig-shifted-mean"
    plain, adapted = (
        scores.distances_from_zero(scores.PAPER_MODIFIERS[name], seeds)
        for name in ("Overdamped", "Adaptation, fast reading")
    )
    claim = Claim("adaptation_hastens_return", statement, measure, LOWER, figure)
    yield claim, log_ratio(adapted, plain), "fast"
