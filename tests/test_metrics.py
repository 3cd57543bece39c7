"""Metrics against closed forms, POT and SciPy."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replay_core import metrics


def paths(seed, n=300, times=4):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, times, 2)).cumsum(axis=1) * rng.uniform(0.5, 2) + rng.normal()


@given(st.integers(0, 1000))
def test_gaussian_wasserstein_matches_pot(seed):
    first, second = paths(seed), paths(seed + 1, 200)
    flat = [each.reshape(len(each), -1) for each in (first, second)]
    means, covariances = [x.mean(axis=0) for x in flat], [np.cov(x.T, bias=True) for x in flat]
    expected = ot.gaussian.bures_wasserstein_distance(*means, *covariances)
    assert metrics.gaussian_wasserstein(first, second) == pytest.approx(float(expected), rel=1e-6)


def test_gaussian_wasserstein_with_singular_covariances():
    few = paths(0, n=5, times=100)
    few -= few.mean(axis=0)
    assert metrics.gaussian_wasserstein(few, few + 0.5) == pytest.approx(0.5 * np.sqrt(200))
    assert metrics.gaussian_wasserstein(few, 3 * few) == pytest.approx(
        2 * np.sqrt(few.var(0).sum())
    )


def test_sliced_wasserstein_of_a_shift_is_its_rms_and_is_repeatable():
    sample = paths(0, times=50)
    distance = metrics.sliced_wasserstein(sample, sample + 0.3, projections=2000)
    assert distance == pytest.approx(0.3, rel=0.05)
    assert distance == metrics.sliced_wasserstein(sample, sample + 0.3, projections=2000)


def test_route_error_ignores_speed_but_not_detours_or_direction():
    route = np.array([[0, 0], [0, 1], [1, 1.0]])

    def walk(shares):
        return np.stack([np.interp(shares, [0, 0.5, 1], axis) for axis in route.T], -1)

    even = np.linspace(0, 1, 101)
    for path in (walk(even), walk(even**3), walk(even[::10])):
        assert metrics.route_error(path, route) < 0.03
    assert metrics.route_error(walk(even) + np.array([0.3, 0]), route) == pytest.approx(
        0.3, abs=0.02
    )
    assert metrics.route_error(route[[0, 2]], route) == pytest.approx(0.5**0.5, abs=0.02)
    assert metrics.route_error(route[::-1], route) == pytest.approx(2**0.5, abs=0.02)


def test_length_displacement_and_variance_of_straight_lines():
    lines = np.arange(11)[None, :, None] * np.array([[[3, 4.0]], [[-3, -4.0]]])
    assert metrics.path_length(lines).tolist() == [50, 50]
    np.testing.assert_allclose(metrics.mean_displacement(lines), 5 * np.arange(11))
    np.testing.assert_allclose(metrics.variance(lines), 12.5 * np.arange(11) ** 2)


def test_the_exponent_tells_brownian_from_ballistic_paths():
    rng = np.random.default_rng(0)
    brownian = rng.normal(size=(500, 101, 2)).cumsum(axis=1)
    ballistic = rng.normal(size=(50, 1, 2)) * np.arange(101)[:, None]
    assert metrics.displacement_exponent(brownian) == pytest.approx(0.5, abs=0.01)
    assert metrics.displacement_exponent(ballistic) == pytest.approx(1)
    assert np.isnan(metrics.displacement_exponent(0 * ballistic))


@pytest.mark.parametrize(
    ("stays", "visits"),
    [
        ([(0, 40)], 1),
        ([(0, 10), (1, 10), (0, 10)], 3),
        ([(0, 20), (1, 9), (0, 20)], 1),
        ([(0, 9), (1, 9), (2, 30)], 1),
    ],
)
def test_a_visit_lasts_ten_steps(stays, visits):
    ends = np.array([[0, 0], [5, 0], [5, 9.0]])
    path = np.concatenate([np.tile(ends[region] + 0.4, (steps, 1)) for region, steps in stays])
    assert metrics.regions_visited(path[None], ends) == [visits]


@given(st.lists(st.integers(0, 60), min_size=1, max_size=30))
def test_the_restricted_mean_is_the_area_under_scipys_kaplan_meier_curve(times):
    arrivals = metrics.first_arrival(np.arange(41) >= np.array(times)[:, None])
    assert arrivals.tolist() == [time if time <= 40 else np.inf for time in times]
    area = metrics.survival(arrivals, 40)[:40].sum()
    assert metrics.restricted_mean(arrivals, 40) == pytest.approx(area)
