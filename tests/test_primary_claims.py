"""Least effects, multiplicity, broken seeds and ranges."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from replay_book.claims import catalogue, report
from replay_book.claims.empirical import within_networks
from replay_book.claims.rule import Evidence
from replay_book.claims.t_interval import (
    counted_against,
    interval,
    p_value,
    rank_p_value,
    seeds_needed,
)
from replay_book.design import Design
from replay_book.studies import grids
from replay_core.experiments.rule import LOWER, holm
from replay_core.science import get_task

RELEASED_COLUMNS = (
    "claim task reading effect low high n_seeds n_agree n_failed verdict paper_effect"
    " paper_verdict statement measure unit claimed figure"
)
CONTRASTS = {each.claim.name: each for each in catalogue.RELU}
SCATTER = np.linspace(-1, 1, 10)


def table_of(*values, claim=catalogue.LEAK):
    return report.claims_table([Evidence(claim, "tmaze", "any", each) for each in values])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_holm_is_the_closure_of_bonferronis_test(p):
    sets = [s for n in range(len(p)) for s in combinations(range(len(p)), n + 1)]
    closed = [max(len(s) * min(p[j] for j in s) for s in sets if i in s) for i in range(len(p))]
    assert holm(np.array(p)) == pytest.approx(np.minimum(closed, 1))


def test_a_test_without_a_p_value_still_costs_the_others():
    np.testing.assert_allclose(holm(np.array([np.nan, 0.01, 0.04])), [np.nan, 0.03, 0.08])


@given(st.integers(0, 1000), st.integers(3, 20), st.floats(-1, 1))
def test_the_p_value_is_scipys(seed, n, threshold):
    values = np.random.default_rng(seed).normal(size=n)
    assert p_value(values, threshold) == pytest.approx(stats.ttest_1samp(values, threshold).pvalue)


@given(st.integers(3, 25), st.floats(-0.5, 0.5), st.integers(0, 99))
def test_the_interval_and_the_rank_test_are_scipys(n_seeds, shift, seed):
    values = np.random.default_rng(seed).normal(shift, 0.3, n_seeds)
    mean, half = interval(values)
    wanted = stats.ttest_1samp(values, 0).confidence_interval()
    assert [mean - half, mean + half] == pytest.approx(list(wanted))
    assert rank_p_value(values) == pytest.approx(stats.wilcoxon(values).pvalue)


@pytest.mark.parametrize("size", [0.3, 0.8])
def test_the_seeds_needed_find_the_effect_four_times_in_five(size):
    needed = seeds_needed(size + np.array([-1, 0, 1.0]))
    trials = np.random.default_rng(0).normal(size, 1, (20_000, needed))
    assert 0.79 < np.mean(stats.ttest_1samp(trials, 0, axis=1).pvalue < 0.05) < 0.83


def test_exact_ties_are_no_evidence():
    ties = np.zeros(4)
    assert (p_value(ties), rank_p_value(ties), seeds_needed(ties)) == (1, 1, np.inf)
    assert p_value(np.full(5, 0.1)) == stats.binomtest(5, 5).pvalue


def test_a_sure_but_tiny_effect_fails_a_primary_claim_only():
    tiny = -0.01 + 0.001 * SCATTER
    (row,) = table_of(tiny).itertuples()
    assert (row.role, row.least_effect, row.claimed) == ("primary", -5, "below -5")
    assert (row.verdict, row.direction_verdict) == ("fails", "holds")
    assert table_of(tiny, claim=catalogue.MASKING).verdict.item() == "holds"


def test_a_marginal_primary_verdict_does_not_survive_company():
    marginal, noise = np.log(0.95) - 0.06 + 0.1 * SCATTER, np.log(0.95) + SCATTER
    assert table_of(marginal).verdict[0] == "holds"
    assert table_of(marginal, *[noise] * 9).verdict[0] == "inconclusive"
    lesser = table_of(-0.06 + 0.1 * SCATTER, *[SCATTER] * 9, claim=catalogue.MASKING)
    assert lesser.verdict[0] == "holds" and "†" in report.details(lesser).Verdict[1]


@pytest.mark.parametrize(
    ("n", "verdict"), [(0, "holds"), (4, "inconclusive"), (6, "fails"), (10, "fails")]
)
def test_broken_seeds_count_against_a_claim(n, verdict):
    claim, broken = catalogue.MASKING, np.arange(10) < n
    values = counted_against(np.where(broken, np.nan, -0.5 + 0.1 * SCATTER), broken, LOWER)
    row = report.claims_table([Evidence(claim, "tmaze", "any", values, broken=broken)]).iloc[0]
    assert (row.verdict, row.n_broken) == (verdict, n)
    assert n == 10 or (row.highest < 0 and (values[broken] > 0.4).all())


def test_the_table_keeps_its_released_columns_even_when_empty():
    assert " ".join(report.claims_table([]).columns).startswith(RELEASED_COLUMNS)


def test_divergence_under_the_treatment_is_counted_and_the_range_is_given():
    design = Design(seeds=range(3), frictions=[1, 0.9, 0.05], adaptation_strengths=0, n_paths=12)
    (sweep,) = design.fill([design.plan(task := get_task("triangle"), design.grid(task))])
    evidence = within_networks(CONTRASTS["momentum_raises_displacement"], sweep, "fast")
    row = report.claims_table(evidence).iloc[0]
    assert (row.verdict, row.n_broken) == ("fails", 3)
    assert (row.taken_at, row.tested_at, row.holds_at) == ("λ = 0.05", "λ = 0.9, 0.05", "λ = 0.9")
    scales = grids.against_colour_scales({"fast": [sweep]}).iloc[0]
    assert (scales["Cells inside"], scales["Cells with no value"]) == ("4 of 6", 2)
