"""Closed forms against symbolic algebra, autograd and simulation."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
import torch
from hypothesis import given
from hypothesis import strategies as st

from replay_book.studies import adaptation, sampling, scores
from replay_book.theory import linear
from replay_book.theory.adaptation import AdaptedMode, oscillation_threshold
from replay_book.theory.langevin import Mixture
from replay_book.theory.scores import OrnsteinUhlenbeck, gaussian_score, leakage_matrix
from replay_core import Dynamics, simulate

seeds = st.integers(0, 2**16)


@given(seeds, st.integers(1, 6), st.integers(0, 4), st.floats(1e-3, 10))
def test_leakage_matrix_is_the_scaled_score_with_eigenvalues_up_to_one(seed, signals, spare, noise):
    rng, units = np.random.default_rng(seed), signals + spare
    readout, mixing = rng.normal(size=(signals, units)), rng.normal(size=(signals, signals))
    leakage = leakage_matrix(readout, mixing @ mixing.T, noise)
    eigenvalues = np.linalg.eigvalsh(leakage)
    assert eigenvalues.min() > 0 and eigenvalues.max() < 1 + 1e-6

    factor = np.linalg.pinv(readout) @ mixing
    covariance = noise * np.eye(units) + factor @ factor.T
    points = torch.tensor(rng.normal(size=(3, units)), requires_grad=True)
    normal = torch.distributions.MultivariateNormal(torch.zeros(units), torch.tensor(covariance))
    normal.log_prob(points).sum().backward()
    at, expected = points.detach().numpy(), points.grad.numpy()
    assert gaussian_score(at, np.zeros(units), covariance) == pytest.approx(expected, 1e-5, 1e-7)
    assert -at @ leakage == pytest.approx(noise * expected, 1e-5, 1e-7)


def test_mixture_score_is_the_slope_of_its_log_density():
    mixture, points = Mixture((-1.0, 2.0), 0.4), np.linspace(-3, 4, 7001)
    slope = np.gradient(np.log(mixture.density(points)), points, edge_order=2)
    np.testing.assert_allclose(mixture.score(points), slope, atol=1e-4)


def test_root_two_samples_the_awake_distribution_and_its_absence_the_square():
    run = sampling.sample_awake_distribution([0], 4000, 1000, [0.3])
    with_it, without, underdamped = run.outcomes.variance_ratio
    assert with_it == pytest.approx(1, abs=0.05) and underdamped == pytest.approx(1, abs=0.05)
    assert without == pytest.approx(sampling.squared_variance_ratio(), abs=0.05) and without < 0.7


def test_monte_carlo_accepts_our_variance_and_rejects_the_printed_one():
    table = scores.score_over_time(OrnsteinUhlenbeck(), [0], 20_000)
    errors = scores.formula_errors(table).iloc[0]
    assert errors.corrected_error < 2 and errors.printed_error > 30
    for _, part in table.groupby("process"):
        simulated, derived = (
            part[part.source == s].Leakage for s in ("Monte Carlo", "derived here")
        )
        assert simulated.mean() == pytest.approx(derived.mean(), rel=0.03)


def test_the_variance_solves_its_differential_equation():
    process, times = OrnsteinUhlenbeck(), np.linspace(0, 2, 20_001)
    variance = process.variance(times)
    expected = process.sigma**2 - 2 * process.theta * variance
    np.testing.assert_allclose(np.gradient(variance, times, edge_order=2), expected, atol=1e-6)


def test_the_second_order_equation_symbolically():
    a, b, tau, mu, sigma, r, c, eta, eta_dot = sympy.symbols("A b tau mu sigma r c eta eta_dot")
    score = -a * (r - mu)
    speed = score - c + sigma * eta

    def residual(equation, from_r, from_c):
        truth = -a * speed - (from_r * r + from_c * c) + sigma * eta_dot
        claimed = -equation.damping * speed + equation.score * score - equation.spring * r
        return sympy.simplify(truth - claimed - sigma * (equation.noise * eta + eta_dot))

    derived, printed = (AdaptedMode(a, b, tau).second_order(form) for form in (False, True))
    assert residual(derived, b / tau, -1 / tau) == 0
    assert residual(printed, b / tau, -1 / tau) != 0
    assert residual(printed, -1 / tau, b / tau) == 0  # the two coefficients, swapped


def test_the_coupled_system_follows_the_derived_equation_and_settles_at_the_shifted_mean():
    mode = AdaptedMode(0.05, 0.03, 40)
    row = adaptation.outcomes([mode], [0], 200, 1500).iloc[0]
    assert row.corrected_error < 1e-9 and row.printed_error > 100
    assert row.late_mean == pytest.approx(0.05 / 0.08, abs=0.005)
    assert (row.damping, row.score_coefficient) == pytest.approx((0.05 + 1 / 40, 1 / 40))


def test_momentum_weakens_adaptation_by_the_friction():
    end = simulate(lambda r, _: r - 0.05 * (r - 1), np.zeros(1), 3000, Dynamics(0.4, 0.03, 20))
    assert end[0, -1] == pytest.approx(AdaptedMode(0.05, 0.4 * 0.03, 20).stationary_mean)


def test_the_response_rings_above_the_predicted_border():
    points = adaptation.oscillation_map(0.05)[0]
    margin = points["Strength b"] / oscillation_threshold(0.05, points["Time constant τ"])
    assert (points.response[margin > 1.3] == "oscillates").all()
    assert (points.response[margin < 1] == "overdamped").all()


def test_only_adaptation_leaves_a_memory():
    mode = AdaptedMode(0.05, 0.05, 50)
    table = adaptation.memory([replace(mode, strength=0), mode], [0], 400, 1500).query("Lag == 20")
    plain, plain_theory, adapted, adapted_theory = table["Partial correlation"]
    assert abs(plain) < 0.03 and abs(plain_theory) < 1e-12
    assert adapted == pytest.approx(adapted_theory, abs=0.03) and adapted < -0.1


@given(st.floats(0.3, 0.98), st.floats(0, np.pi), st.floats(0.1, 1), st.floats(0, 0.5))
def test_growth_is_the_rate_at_which_a_simulated_mode_grows(size, angle, friction, strength):
    mode, dynamics = size * np.exp(1j * angle), Dynamics(friction, strength, 3)
    sizes = abs(simulate(lambda r, _: mode * r, np.array([1e-3 + 0j]), 400, dynamics)[0])
    rate = (sizes[380:400].max() / sizes[180:200].max()) ** (1 / 200)
    assert linear.growth(mode, dynamics) == pytest.approx(rate, rel=0.02)


@given(st.floats(0.3, 0.98), st.floats(0.2, 3))
def test_a_mode_turns_unstable_at_its_critical_friction(size, angle):
    mode = size * np.exp(1j * angle)
    critical = float(linear.critical_friction(mode))
    assert linear.growth(mode, Dynamics(critical)) > 1 - 1e-9
    assert linear.growth(mode, Dynamics(min(1, critical + 0.002))) < 1


@pytest.mark.parametrize("friction", [1, 0.7, 0.3, 0.1])
def test_a_steady_drift_arrives_when_the_law_says(friction):
    covered = simulate(lambda r, _: r + 1, np.zeros(1), 700, Dynamics(friction))[0]
    arrival = np.interp(600, covered, np.arange(701))
    assert linear.compressed_time(600, friction) == pytest.approx(arrival)
    assert arrival == pytest.approx(friction * 600 + (1 - friction) / friction, rel=1e-3)


def test_in_one_dimension_momentum_closes_the_lag_and_adaptation_widens_it():
    ends = scores.replay_in_one_dimension([0])[1]
    plain, momentum, fast, printed = ends.end
    assert printed < 1 < fast < plain < momentum < ends.awake_end[0]
