"""The rats' networks by each recipe, beside the authors' printed values."""

import io
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import smallest

import replay_core as rc
from replay_book import chapter, plots
from replay_book.claims import recipes as by_recipe
from replay_book.design import Design
from replay_book.shipped import RATS, REFERENCE_SEEDS
from replay_book.studies import modes, recipes, slips
from replay_book.theory.linear import growth
from replay_core.experiments.table import network_columns
from replay_core.science import get_task, make_recipe
from replay_core.science.running import awake_paths, replay_noise, replay_states

THEIRS, CHEAP = recipes.NAMES["reference"], recipes.NAMES["default"]


@pytest.mark.parametrize("recipe", ["default", "reference"])
@torch.no_grad()
def test_the_modes_are_those_of_autograds_jacobian(recipe):
    model = rc.train("rat_biased", 0, recipe=recipe)
    states = modes.late_states(model)[0]
    jacobian = torch.func.jacrev(lambda shift: model.network.step(states + shift, 0).mean(dim=0))
    expected = np.linalg.eigvals(jacobian(torch.zeros(512)).double().numpy())
    found = modes.eigenvalues(model.network, states)
    found = np.r_[found, [0.8] * (512 - len(found))]  # the units that only leak
    for part in (np.real, np.imag):
        np.testing.assert_allclose(np.sort(part(found)), np.sort(part(expected)), atol=1e-4)


def test_the_dashed_line_is_where_the_replay_update_turns_unstable():
    table = pd.DataFrame({"Task": ["rat"], "Recipe": CHEAP, "real": 0.5, "imaginary": 0.1})
    edge = plots.recipe_modes(table.assign(size=1, active=1)).figure.axes[0].lines[-1]
    values = edge.get_xdata() + 1j * edge.get_ydata()
    np.testing.assert_allclose(growth(values, rc.Dynamics(recipes.STRONG)), 1, atol=1e-6)


@pytest.mark.parametrize(("sign", "name"), [(1, "+"), (-1, "−")])
def test_a_shove_is_a_first_velocity(sign, name):
    start, steps = np.array([[2.0, -1.0]]), np.arange(9)[:, None]
    dynamics = slips.CHANGES[f"First velocity {name}r(0), not 0"]
    coasted = rc.simulate(lambda state, _: state, start, 8, dynamics)[0]
    np.testing.assert_allclose(coasted, start + sign * start * (1 - 0.5**steps))


def test_twice_the_noise_is_the_replay_of_a_network_with_twice_the_noise():
    model = rc.train("rat_biased", 0, recipe="reference")
    paths, network = awake_paths(model, 2), model.network
    found = replay_states(model, paths, slips.CHANGES["Noise twice as large"])
    noise = replay_noise(model, 2)
    expected = rc.simulate(
        lambda r, _: network.step(r, 2 * next(noise)), next(found), 5, slips.USUAL
    )
    torch.testing.assert_close(torch.stack([*islice(found, 5)], 1), expected[:, 1:])


@pytest.mark.parametrize("name", [*RATS, "tanni"])
def test_the_steady_recipe_changes_one_rate_and_is_named_in_results(name):
    task = get_task(name)
    usual, steady = make_recipe(task), make_recipe(task, recipe="steady")
    assert steady.tuning.rates == usual.tuning.rates | {"recurrent.weight": 0.5}
    for recipe in ("default", "steady", "reference"):
        changed = make_recipe(task, recipe=recipe, units=32, device="cuda")
        assert network_columns(task, changed)["recipe"] == recipe


def test_the_steady_recipe_is_refused_for_a_maze():
    with pytest.raises(rc.InputError, match="steady"):
        rc.train("tmaze", recipe="steady")


def test_the_comparison_trains_only_what_the_reader_asked_for(monkeypatch, empty_store):
    monkeypatch.setattr(Design, "fill", lambda _, sweeps: sweeps)

    def planned(name="rat_biased", **training):
        found = recipes.measure(Design([get_task(name)], [7], steps=100, training=training))
        assert all(each.printed.steps == 500 for each in found)
        return {each.recipe: [*each.printed.seeds] for each in found}

    shipped = {"reference": [*REFERENCE_SEEDS], "default": [0, 1, 2, 3, 4]}
    for recipe in ("default", "steady", "reference"):
        assert planned(recipe=recipe) == shipped | {recipe: [7]}
    assert planned(recipe="quick") == planned()
    assert planned(units=32) == planned(activation="tanh") == planned("tanni") == {}


def test_a_direction_depends_on_the_recipe_only_if_most_networks_disagree():
    def direction(theirs, ours):
        claimed = np.array([*theirs, *ours], bool)
        table = pd.DataFrame({"Task": "rat", "statement": "s", "primary": True, "effect": claimed})
        table["recipe"] = ["reference"] * len(theirs) + ["default"] * len(ours)
        table = table.assign(as_claimed=claimed, effect=1.0)
        return by_recipe.directions(table, main=True)["As claimed?"].iloc[-1]

    assert direction([1, 1], [1, 1, 0]) == "yes"
    assert direction([0, 0], [1, 0, 0]) == "no"
    assert direction([0, 0], [1, 1, 0]) == direction([1], [0]) == by_recipe.DEPENDS
    assert direction([0, 1], [1, 1, 1]) == "unclear"


def test_the_chapter_runs_on_the_authors_recipe_and_says_which_seeds_it_has(execute, monkeypatch):
    said = []
    monkeypatch.setattr(chapter.Chapter, "say", lambda _, text: said.append(text))
    outputs = execute(
        "place_cells", **smallest("place_cells") | {"recipe": "reference", "seeds": None}
    )
    results = pd.read_csv(io.StringIO(outputs["results.csv"]))
    assert set(results.recipe) == {"reference"}
    assert set(results.seed.dropna()) == set(REFERENCE_SEEDS)
    assert sum("only the seeds that are trained already" in text for text in said) == 1


@pytest.mark.slow
def test_what_the_chapter_says_of_the_printed_values(built):
    tables = built("place_cells")
    pooled = tables["recipes"].query("seed.isna()")
    pooled = pooled.pivot(index=["metric", "Task", "friction"], columns="source", values="value")
    reach = tables["recipes"].query("metric == 'reach_time' and seed.notna()")
    assert reach.query("friction == 0.5").value.gt(0).all()
    assert reach.query("friction == 0.3").value.isna().all()
    lengths = pooled.loc["path_length"].dropna()
    misses = lengths[[THEIRS, CHEAP]].div(lengths[recipes.AUTHORS], axis=0) - 1
    assert (misses[THEIRS].abs() < misses[CHEAP].abs()).all() and misses[THEIRS].abs().max() < 0.2
    assert misses[CHEAP].xs(0.5, level="friction").gt(0.2).all()
    near = tables["slips"].query("reach_time < 12")
    assert set(near.change) == {"Noise twice as large", "First velocity −r(0), not 0"}
    assert near.wasserstein.gt(0.12).all()


@pytest.mark.slow
def test_what_the_chapter_says_of_the_claims_and_the_modes(built):
    tables = built("place_cells")
    shares = tables["recipe-effects"].groupby(["claim", "Task", "recipe"]).as_claimed.mean()
    claimed = (shares > 0.5).unstack()
    primary = claimed.loc[tables["recipe-effects"].query("primary").claim.unique()]
    assert (primary.reference == primary.default).all()
    assert set(primary.index[~primary.default]) == {
        ("momentum_beats_awake", "Biased rat"),
        ("momentum_restores_fidelity", "Unbiased rat"),
    }
    nearer = claimed.loc["adaptation_lowers_wasserstein", "Biased rat"]
    assert nearer.default and not nearer.reference
    states = tables["recipe-states"].drop(columns="seed").groupby(["Recipe", "Task"]).median()
    ratios = states.loc[THEIRS] / states.loc[CHEAP]
    assert (ratios[[modes.ROTATION, "Share of units active"]] < 0.55).all(axis=None)
    assert ratios["Size of the state"].tolist() == pytest.approx([0.7, 1], abs=0.1)
    unstable = states[modes.LIMIT]
    assert unstable[THEIRS].max() < recipes.STRONG < unstable[CHEAP].min()
