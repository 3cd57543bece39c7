"""The rats' networks by each recipe, beside the authors' printed values."""

import io

import numpy as np
import pandas as pd
import pytest
from conftest import smallest

import replay_core as rc
from replay_book import chapter
from replay_book.design import Design
from replay_book.shipped import RATS, REFERENCE_SEEDS
from replay_book.studies import recipes
from replay_core.experiments.table import network_columns
from replay_core.science import get_task, make_recipe

THEIRS, DEFAULT = recipes.NAMES["reference"], recipes.NAMES["default"]


@pytest.mark.parametrize("name", RATS)
def test_each_recipe_is_named_in_results(name):
    task = get_task(name)
    for recipe in ("default", "quick", "reference"):
        changed = make_recipe(task, recipe=recipe, units=32, device="cuda")
        assert network_columns(task, changed)["recipe"] == recipe


@pytest.mark.parametrize("recipe", ["default", "reference"])
def test_the_biased_rats_first_step_is_a_jump(recipe):
    states = rc.states(rc.train("rat_biased", recipe=recipe), steps=20)
    first, *later = np.linalg.norm(np.diff(states, axis=1), axis=2).mean(axis=0)
    assert first > 3 * max(later)


def test_the_comparison_trains_only_what_the_reader_asked_for(monkeypatch, empty_store):
    monkeypatch.setattr(Design, "fill", lambda _, sweeps: sweeps)

    def planned(name="rat_biased", **training):
        found = recipes.measure(Design([get_task(name)], [7], steps=100, training=training))
        assert all(sweep.steps == 500 for sweep in found)
        return {sweep.identity["recipe"]: [*sweep.seeds] for sweep in found}

    shipped = {"reference": [*REFERENCE_SEEDS], "default": [0, 1, 2, 3, 4]}
    for recipe in ("default", "quick", "reference"):
        assert planned(recipe=recipe) == shipped | {recipe: [7]}
    assert planned(units=32) == planned(activation="tanh") == planned("tanni") == {}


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
    keys = ["metric", "Task", "adaptation_strength", "friction"]
    pooled = built("place_cells")["printed"].query("seed.isna()")
    pooled = pooled.pivot(index=keys, columns="source", values="value")
    lengths = pooled.loc["path_length"].query("friction >= 0.5")
    misses = (lengths[[THEIRS, DEFAULT]].div(lengths[recipes.AUTHORS], axis=0) - 1).abs()
    assert misses.max(axis=None) < 0.2
    reach = pooled.loc["reach_time_of_arrivals"]
    assert (np.sign(reach).nunique(axis=1) == 1).all()
    assert (reach.query("friction == 0.5") < 0).all(axis=None)


@pytest.mark.slow
def test_the_biased_rat_beats_waking_only_by_the_kick(built):
    times = built("place_cells")["kick"].query("`Friction λ` == 0.5")
    times = times.pivot(index=["Recipe", "seed"], columns="replay", values="Median reach time")
    assert len(times) == 6
    assert (times.momentum < times.awake).all() and (times["without the kick"] > times.awake).all()
