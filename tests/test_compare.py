"""`compare`, against SciPy and against simulation."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import replay_core as rc
from replay_book.claims import gather, report
from replay_book.design import Design
from replay_core.experiments import evidence
from replay_core.science import get_task


def table_of(**labelled):
    """NaN stands for a replay that diverged."""
    return pd.DataFrame(
        {"label": label, "condition": "replay", "seed": seed, "metric": metric, "value": value}
        for label, values in labelled.items()
        for seed, speed in enumerate(values)
        for metric, value in (("speed", speed), ("diverged", float(np.isnan(speed))))
    )


@given(st.integers(3, 25), st.floats(-0.5, 0.5), st.integers(0, 99))
def test_the_interval_and_both_tests_are_scipys(n_seeds, shift, seed):
    old, change = np.random.default_rng(seed).normal(0, 0.3, (2, n_seeds))
    table = table_of(new=np.exp(old + change + shift), old=np.exp(old)).sample(
        frac=1, random_state=0
    )
    found, test = rc.compare(table, "speed", "new", "old"), stats.ttest_1samp(change + shift, 0)
    assert found.effect == pytest.approx(100 * np.expm1(change.mean() + shift))
    assert found.interval == pytest.approx(100 * np.expm1(test.confidence_interval()))
    assert found.p == pytest.approx(test.pvalue)
    assert found.p_rank == pytest.approx(stats.wilcoxon(change + shift).pvalue)
    side = "higher" if test.statistic > 0 else "lower"
    assert found.verdict == (side if test.pvalue < 0.05 else "inconclusive")
    assert found.by_seed.tolist() == pytest.approx(100 * np.expm1(change + shift))


@pytest.mark.parametrize("size", [0.3, 0.8])
def test_the_seeds_needed_find_the_effect_four_times_in_five(size):
    needed = evidence.seeds_needed(size + np.array([-1, 0, 1.0]))
    trials = np.random.default_rng(0).normal(size, 1, (20_000, needed))
    assert 0.79 < np.mean(stats.ttest_1samp(trials, 0, axis=1).pvalue < 0.05) < 0.83


def test_exact_ties_are_no_evidence():
    found = rc.compare(table_of(new=[1, 2, 3, 4], old=[1, 2, 3, 4]), "speed", "new", "old")
    assert (found.effect, found.p, found.p_rank, found.verdict) == (0, 1, 1, "inconclusive")
    assert found.seeds_needed == np.inf and "No number of seeds" in str(found)
    assert evidence.p_value(np.full(5, 0.1)) == stats.binomtest(5, 5).pvalue


@pytest.mark.parametrize(
    ("old", "said"),
    [([1], "+100 % over 1 seed."), ([1, 1], "over 2 seeds."), ([np.nan] * 3, "measured, 3 left")],
)
def test_too_few_seeds_are_named_as_the_cause(old, said):
    text = str(rc.compare(table_of(new=[2] * len(old), old=old), "speed", "new", "old"))
    assert said in text and "at least 3 seeds" in text and "nan" not in text


def test_a_treatment_cannot_win_by_breaking_networks():
    old, new = np.ones(8), np.linspace(1.5, 2, 8)
    assert rc.compare(table_of(new=new, old=old), "speed", "new", "old").verdict == "higher"
    new[:3], old[0] = np.nan, np.nan
    found = rc.compare(table_of(new=new, old=old), "speed", "new", "old")
    assert (found.verdict, found.n_broken, found.n_left_out) == ("inconclusive", 2, 1)
    assert "2 broken" in str(found)
    new[:7] = np.nan
    found = rc.compare(table_of(new=new, old=old), "speed", "new", "old")
    assert found.verdict == "broken" and np.isnan(found.effect)


def test_values_that_have_no_ratio_give_a_difference():
    table = table_of(new=[1, 2, 4], old=[0, -1, 2])
    with pytest.warns(UserWarning, match="The effect is a difference"):
        found = rc.compare(table, "speed", "new", "old")
    assert (found.effect, found.unit) == (2, "")
    with pytest.raises(rc.InputError, match="relative=False"):
        rc.compare(table, "speed", "new", "old", relative=True)


def test_the_books_verdict_is_what_compare_gives_on_its_results_file():
    settings = {"frictions": [1, 0.7], "adaptation_strengths": [0], "n_paths": 24, "steps": 100}
    design = Design([get_task("tmaze")], range(5), **settings, training={"activation": "relu"})
    claims = report.claims_table(gather(design).evidence).set_index("claim")
    table = pd.read_csv(io.StringIO(rc.run("tmaze", **settings).to_csv(index=False)))
    for claim, control in [("shortens_reach", {"friction": 1}), ("beats_awake", "awake")]:
        found = rc.compare(table, "reach_time_restricted", rc.Dynamics(0.7), control)
        row = claims.loc[f"momentum_{claim}"]
        assert [found.effect, *found.interval] == pytest.approx([row.effect, row.low, row.high])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("sped", "new", "old"), "Did you mean 'speed'"),
        (("speed", "nwe", "old"), "Did you mean 'new'"),
        (("speed", rc.Dynamics(), "old"), "by its label"),
        (("speed", {"colour": 1}, "old"), "no column 'colour'"),
        (("speed", {"condition": "replay"}, "old"), "differ in label"),
    ],
)
def test_a_comparison_that_is_unclear_is_refused(arguments, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.compare(table_of(new=[1, 2, 3], old=[1, 2, 2]), *arguments)


def test_two_tasks_are_not_pooled_in_silence():
    table = pd.concat(table_of(new=[1, 2, 3], old=[1, 2, 2]).assign(task=name) for name in "ab")
    with pytest.raises(rc.InputError, match="differ in task"):
        rc.compare(table, "speed", "new", "old")
