"""The protocol's statistics, and that the code does what docs/protocol.md fixed."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, smallest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import replay_core as rc
from replay_book.claims import confirmed, further, protocol, verdict
from replay_book.design import Design
from replay_book.shipped import MAZES, VERDICT_SEEDS
from replay_book.studies import confirmation
from replay_core.experiments import rule
from replay_core.experiments.rule import HIGHER, LOWER
from replay_core.experiments.workers import Workers
from replay_core.science import Paths, get_task

PAGE = (ROOT / "docs/protocol.md").read_text("utf-8")
TMAZE = get_task("tmaze")


def effects_of(values, test="momentum_speeds", task="tmaze"):
    return pd.DataFrame({"test": test, "task": task, "reading": "any", "effect": values})


@given(st.integers(1, 60), st.floats(0, 1))
def test_the_sign_test_is_scipys(n, share):
    passed = round(n * share)
    assert rule.p_value(passed, n) == pytest.approx(stats.binomtest(passed, n).pvalue)


@given(st.integers(0, 1000), st.integers(6, 60))
def test_the_interval_of_the_median_is_scipys(seed, n):
    values = np.random.default_rng(seed).standard_cauchy(n)
    expected = stats.quantile_test(values).confidence_interval()
    assert rule.median_interval(values) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("share", [0.25, 0.7, 0.85])
def test_the_power_is_that_of_simulated_studies(share):
    counts = np.random.default_rng(0).binomial(30, share, 20_000)
    significant = np.array([rule.p_value(count, 30) < 0.05 / 26 for count in range(31)])
    assert rule.power(share, 30, 0.05 / 26) == pytest.approx(significant[counts].mean(), abs=0.01)


def test_the_page_fixes_these_tests_and_seeds():
    assert all(f"| {test.statement} |" in PAGE for test in protocol.BY_NAME.values())
    comparisons = len(MAZES) * sum(len(test.readings) for test in protocol.TESTS)
    assert f"gives {comparisons} comparisons" in PAGE
    assert f"seeds {VERDICT_SEEDS[0]} to {VERDICT_SEEDS[-1]}" in PAGE
    assert rule.seeds_needed(17 / 20, 0.05 / comparisons) == len(VERDICT_SEEDS)
    rows = re.findall(r"^\| (\d+)[^|]*\| (\d+) \| (\d+) % \| (\d+) \|$", PAGE, re.MULTILINE)
    assert sum(int(row[1]) for row in rows) == comparisons
    for passed, _, power, needed in np.array(rows, int):
        assert round(100 * rule.power(passed / 20, 30, 0.05 / comparisons)) == power
        assert rule.seeds_needed(passed / 20, 0.05 / comparisons) == needed


def test_one_wild_network_changes_nothing():
    values = np.linspace(-30, 5, 30)
    wild = confirmed.judge(effects_of(np.r_[values[:-1], 1e9]))
    pd.testing.assert_frame_equal(confirmed.judge(effects_of(values)), wild)
    assert wild.verdict.item() == "holds"


def test_ties_and_broken_seeds_count_against_a_claim_and_stay_in():
    after, before = np.array([50, 100, np.nan, 50]), np.array([100, 100, 100, np.nan])
    assert confirmed.change(after, before, LOWER).tolist() == [-50, 0, np.inf, np.inf]
    assert confirmed.change(after, before, HIGHER).tolist() == [-50, 0, -np.inf, -np.inf]
    row = confirmed.judge(effects_of([-50] * 3 + [0] * 20 + [np.inf] * 7)).iloc[0]
    assert (row.n_seeds, row.n_passed, row.n_broken, row.verdict) == (30, 3, 7, "fails")


def test_a_marginal_verdict_does_not_survive_the_correction():
    marginal, even = effects_of([-1] * 21 + [1] * 9), effects_of([-1, 1] * 15, task="triangle")
    assert confirmed.judge(marginal).verdict[0] == "holds"
    assert confirmed.judge(pd.concat([marginal, even])).verdict[0] == "inconclusive"


def test_stranding_the_slow_paths_does_not_look_fast():
    def reach(arrivals):
        there = np.arange(101) >= np.array(arrivals)[:, None]
        paths = Paths(there[..., None] * TMAZE.goals[0], np.zeros(len(arrivals), int))
        return confirmation.describe(TMAZE, paths)[confirmation.REACH]

    assert (reach([20, 60, 70]), reach([20, 60, 500]), reach([20, 500, 500])) == (60, 60, 100)


def test_more_noise_jitters_a_resting_state_as_widely_as_momentum():
    def variance(dynamics):
        rng, size = np.random.default_rng(0), dynamics.noise_scale
        states = rc.simulate(
            lambda r, _: 0.98 * r + size * rng.normal(size=r.shape),
            *(np.zeros(4000), 400, rc.Dynamics(dynamics.friction)),
        )
        return states[:, 200:].var()

    momentum, noise = (protocol.setting(name, TMAZE, "any") for name in ("momentum", "more noise"))
    assert variance(noise) == pytest.approx(variance(momentum), rel=0.03)


def test_without_the_kick_replay_is_momentum_from_the_second_state():
    def step(state, _):
        return 0.9 * state + 1

    start = np.array([[5.0], [-3.0]])
    found = rc.simulate(step, start, 20, confirmation.without_kick(0.7))
    np.testing.assert_allclose(
        found[:, 1:], rc.simulate(step, step(start, 0), 19, rc.Dynamics(0.7))
    )


def test_mild_adaptation_is_the_strongest_that_still_arrives():
    curve = pd.DataFrame({"task": "tmaze", "reading": "fast", "seed": [0] * 4 + [1] * 4})
    curve["share"] = [0, 0.25, 0.5, 1] * 2
    curve["arrived"] = [0.8, 0.8, 0.73, 0.7, 1, 0.8, 0.5, np.nan]
    curve["reach_time"] = curve["mean_reach_time"] = [50, 55, 60, 90, 50, 70, 400, np.nan]
    assert further.mild_effects(curve).effect.tolist() == pytest.approx([20, 0])


def test_the_measures_are_those_of_the_public_functions():
    found = verdict.in_mazes(Design([TMAZE], [2], n_paths=24, workers=Workers(1))).effects
    found, model = found.set_index(["test", "reading"]), rc.train("tmaze", 2)
    paths = rc.replay(model, rc.Dynamics(0.7, 0.02, 50), n_paths=24)
    arrivals = np.minimum(rc.metrics.first_arrival(TMAZE.at_goal(paths)), 100)
    visits = rc.metrics.regions_visited(paths.positions, TMAZE.endpoints).mean()
    assert found.after["momentum_counters_slowing", "slow"] == pytest.approx(np.median(arrivals))
    assert found.after["momentum_keeps_exploration", "slow"] == pytest.approx(visits, abs=0.05)
    loss = rc.train("tmaze", 2, leak=False).losses[-100:].mean()
    assert found.before["leak_lowers_loss", "any"] == pytest.approx(loss)


def test_a_rats_result_needs_both_recipes():
    def found(cheap, theirs):
        parts = effects_of(cheap).assign(recipe="default"), effects_of(theirs)
        return verdict.rat_verdicts(pd.concat(parts).fillna("reference")).verdict.item()

    assert found([-1, -1, 1], [-1]) == "as claimed" and found([1, 1, -1], [1]) == "not found"
    assert found([-1, -1, -1], [1]) == "depends on the recipe"


def test_other_settings_are_not_passed_off_as_the_protocols():
    mazes = list(map(get_task, MAZES))
    assert verdict.follows_protocol(Design(mazes, frictions=[1, 0.5], training={"cell": "leaky"}))
    for changed in ({"seeds": [0]}, {"n_paths": 12}, {"training": {"units": 9}}):
        assert not verdict.follows_protocol(Design(mazes, **changed))
    assert not verdict.follows_protocol(Design(mazes[:1]))


@pytest.mark.parametrize("task", ["triangle", "rat_unbiased"])
def test_the_chapters_parameters_reach_the_work(task, execute):
    outputs = execute("verdict", **smallest("verdict") | {"tasks": task, "seeds": 1})
    table = pd.read_csv(io.StringIO(outputs["results.csv"]))
    assert set(table.task) == {task} and set(table.n_paths) == {12}
    assert set(
        table.query("recipe == 'default'" if "rat" in task else "n_paths > 0").seed.dropna()
    ) == {1}


def test_the_chapter_refuses_a_task_outside_the_protocol(execute):
    with pytest.raises(rc.InputError, match="tasks has 'tanni'"):
        execute("verdict", tasks="tanni")
