"""The verdict rule, and the verdicts that the book's prose relies on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from replay_book.claims import clock_law, gather, report, theory_evidence
from replay_book.claims.rule import judge
from replay_book.claims.t_interval import verdicts
from replay_book.design import Design
from replay_book.shipped import (
    CLOCK_TASKS,
    FEW_SEEDS,
    MAZES,
    RATS,
    RICHER_RATS,
    TIME_CONSTANTS,
)
from replay_book.studies import clocks, rats
from replay_core.experiments.rule import HIGHER, LOWER
from replay_core.experiments.sweep import AWAKE
from replay_core.science import get_task

DESIGN = Design([get_task(name) for name in MAZES + RATS])
# A claim, the rows meant (all, if empty), and their verdict by direction alone.
MAIN_VERDICTS = [
    ("leak_lowers_loss", "task == 'tmaze'", "holds"),
    ("leak_lowers_loss", "task == 'triangle'", "inconclusive"),
    ("leak_helps_more_under_masking", "task == 'tmaze'", "holds"),
    ("momentum_shortens_reach", "task != 'triangle'", "holds"),
    ("momentum_shortens_reach", "task == 'triangle'", "fails"),
    ("momentum_beats_awake", "task in @MAZES", "fails"),
    ("momentum_beats_awake", "task == 'rat_biased'", "holds"),
    ("adaptation_lengthens_reach", "", "holds"),
    ("adaptation_shortens_reach", "", "holds"),
    ("momentum_counters_slowing", "", "holds"),
    ("momentum_raises_path_length", "", "holds"),
    ("momentum_raises_displacement", "", "holds"),
    ("momentum_raises_variance", "task in @MAZES", "holds"),
    ("momentum_raises_variance", "task in @RATS", "fails"),
    ("momentum_raises_wasserstein", "task in @MAZES", "holds"),
    ("adaptation_raises_wasserstein", "task in @MAZES", "holds"),
    ("momentum_restores_fidelity", "task == 'triangle' and reading == 'fast'", "holds"),
    ("momentum_restores_fidelity", "task == 'tmaze' and reading == 'slow'", "fails"),
    ("adaptation_raises_regions", "reading == 'slow'", "holds"),
    ("momentum_keeps_regions", "reading == 'slow'", "inconclusive"),
    ("tanh_momentum_shortens_reach", "task == 'triangle'", "holds"),
    ("tanh_momentum_can_shorten_paths", "", "inconclusive"),
]


@given(st.integers(0, 1000), st.integers(3, 20))
def test_the_interval_is_scipys_and_reversed_data_fails(seed, n):
    values = np.random.default_rng(seed).uniform(1, 1.5, n)
    result = judge(values, HIGHER)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (result.low, result.high) == pytest.approx(tuple(expected))
    assert (result.verdict, result.n_agree) == ("holds", n)
    assert judge(-values, HIGHER).verdict == judge(values, LOWER).verdict == "fails"
    assert judge(values, HIGHER, threshold=3).verdict == "fails"


@pytest.mark.parametrize("n", [5, 20])
def test_noise_is_inconclusive_nineteen_times_in_twenty(n):
    found = verdicts(np.random.default_rng(0).normal(size=(20_000, n)), HIGHER)
    assert np.mean(found == "inconclusive") == pytest.approx(0.95, abs=0.005)


def test_few_seeds_or_many_failures_are_inconclusive_and_no_effect_fails():
    clear = [1, 1.01, 1.02, 1.03]
    assert judge(np.array([*clear, np.nan]), HIGHER)[3:] == (4, 4, 1, "holds")
    for values in ([*clear, np.nan, np.inf], clear[:2], clear[:1], [np.nan] * 3):
        assert judge(np.array(values), HIGHER).verdict == "inconclusive"
    assert judge(np.zeros(5), HIGHER).verdict == "fails"


def test_every_pick_of_five_is_tried():
    assert len({tuple(pick) for pick in report.subsets(20)}) == 15_504
    assert report.subsets(1000).shape == (report.MOST_SUBSETS, 5)


def test_the_verdicts_on_the_theory():
    table = report.claims_table(theory_evidence()).set_index("claim").verdict
    misprinted = ["ou_variance_printed", "adaptation_equation_printed"]
    misprinted += ["adaptation_negative_damping", "adaptation_negative_score"]
    assert set(table[misprinted]) == {"fails"} and set(table.drop(misprinted)) == {"holds"}


@pytest.mark.slow
def test_the_main_verdicts_at_the_defaults():
    table = report.claims_table(gather(DESIGN).evidence)
    mazes = table.query("task in @MAZES and claim == 'momentum_shortens_reach'")
    assert set(mazes.n_seeds + mazes.n_failed) == {30}
    for claim, where, verdict in MAIN_VERDICTS:
        found = table[table.claim == claim].query(where or "task == task").direction_verdict
        assert set(found) == {verdict}, (claim, where)
    reach = table.query("claim == 'momentum_shortens_reach'").set_index("task")
    assert set(reach.paper_verdict) == {"holds"}
    assert (reach.holds_at.triangle, reach.n_broken.triangle) == ("λ = 0.9", 1)
    primary = table.query("role == 'primary'")
    holds = primary.query("verdict == 'holds'").groupby("claim").task.agg(" ".join)
    assert len(primary) == 22 and holds.to_dict() == {
        "leak_lowers_loss": "tmaze",
        "momentum_shortens_reach": "rat_biased",
        "momentum_beats_awake": "rat_biased",
        "adaptation_lengthens_reach": "tmaze triangle",
        "momentum_restores_fidelity": "triangle",
        "momentum_raises_path_length": "tmaze rat_biased rat_unbiased",
    }


@pytest.mark.slow
def test_on_richer_behaviour_momentum_helps_but_replay_stays_slower_than_life():
    tasks = map(get_task, RICHER_RATS)
    for sweep in DESIGN.fill(DESIGN.plan(task, DESIGN.grid(task)) for task in tasks):
        plain, momentum, awake = (
            sweep.per_seed("early_displacement", setting)
            for setting in (sweep.at(), sweep.at(sweep.frictions[-1]), AWAKE)
        )
        assert (plain < momentum).all() and (momentum < awake / 2).all()
        yardstick = rats.dead_reckoning_error(sweep.model())
        assert sweep.per_seed("position_error", AWAKE).max() < 1.1 * yardstick


@pytest.mark.slow
def test_what_the_chapter_on_other_networks_says(built):
    claims, printed = map(built("other_networks").get, ("claims", "printed"))
    assert (claims.p.dropna() > 0).all()

    def found(claim, where):
        chosen = claims.claim.str.match(claim) & claims.task.str.contains(where)
        return set(claims[chosen].verdict)

    assert found("leak|adaptation|momentum", "GRU") == found("leak", "layer norm") == {"holds"}
    assert found("adaptation", "Triangle, layer") == {"holds"}
    assert "holds" not in found("adaptation", "T-maze, layer")
    assert found("momentum", "e, l") == found("leak", "e, leaky") == {"inconclusive"}
    assert found("leak|adaptation", "Head") == {"fails"} and found("momentum", "Head") == {"holds"}
    assert found("look_ahead_goes", "Triangle") == {"holds"}
    assert "holds" not in found("lagged_goes", "") | found("printed_keeps", "")
    assert found("printed_explores", "") == {"holds"}
    failing = printed.dropna(subset="Failed seeds")
    assert set(failing.Network) == {"T-maze, leaky", "Triangle, leaky"}


@pytest.mark.slow
def test_what_the_chapter_on_real_rats_says(built):
    claims = built("real_rats")["claims"]

    def found(claim, where="task == task"):
        return set(claims[claims.claim.str.match(claim)].query(where).verdict)

    assert found("leak_helps|momentum_(speeds|offsets|keeps)") == {"holds"}
    assert found("adaptation_slows", "reading == 'slow'") == {"fails"}
    assert found("adaptation_explores", "reading == 'slow'") == {"holds"}
    assert claims[claims.claim.str.match("adaptation")].effect.abs().max() < 6
    assert "holds" not in found("momentum_regains")


@pytest.mark.slow
def test_only_a_change_of_clock_reaches_twenty_fold():
    ladder = clocks.ladder(clocks.refined(CLOCK_TASKS, TIME_CONSTANTS), FEW_SEEDS, DESIGN.workers)
    for (_, noise, change), part in clocks.limits(clocks.trials(ladder)).groupby(clocks.CASE):
        limits, power = part[part[clocks.TAU] == 40][clocks.LIMIT], clock_law.powers(part).mean()
        if (noise, change) == (clocks.TEMPERED, clocks.GAIN):
            assert limits.min() > 20 and power == pytest.approx(1, abs=0.15)
        else:
            assert limits.max() < 15 and power < 0.5


@pytest.mark.parametrize("tau", [10, 40, 160])
def test_the_linear_limits_are_the_time_constant_and_its_root(tau):
    assert clocks.stable_speed(clocks.GAIN, tau) == pytest.approx(tau, rel=0.04)
    assert clocks.stable_speed("heavy ball", tau) == pytest.approx(tau**0.5, rel=0.07)
