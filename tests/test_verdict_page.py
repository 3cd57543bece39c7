"""The built verdict: that its words fit its results, wherever they are repeated."""

import re

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from conftest import ROOT

from replay_book import article
from replay_book.claims import confirmed, headlines
from replay_book.shipped import VERDICT_SEEDS

pytestmark = pytest.mark.slow


def page(site, name):
    return BeautifulSoup((site / name).read_text("utf-8"), "html.parser").article


def test_the_prose_on_the_verdicts_is_true(built):
    tables = built("verdict")
    verdicts, effects = tables["verdicts"], tables["effects"]
    assert set(effects.seed) == set(VERDICT_SEEDS) and set(verdicts.n_seeds) == {len(VERDICT_SEEDS)}
    assert "fails" not in set(verdicts.verdict)
    holding = verdicts.query("verdict == 'holds'").groupby("task").test.agg(set)
    everywhere = {"momentum_travels_further", "clock_is_as_fast"}
    assert holding.tmaze == {"leak_lowers_loss", *everywhere}
    unsure = verdicts.query("task == 'triangle' and verdict != 'holds'")
    assert set(unsure.test) == {"leak_lowers_loss", "momentum_keeps_exploration"}
    by_mean = confirmed.judge(effects, "effect_on_mean")
    timed = by_mean[by_mean.test.isin(effects.query("metric == 'median_reach_time'").test)]
    unsure = timed.query("verdict != 'holds'")
    assert (unsure.test + " " + unsure.task).tolist() == ["momentum_compresses tmaze"]


def test_a_third_of_the_t_maze_networks_never_learn_their_cue(built):
    tables = built("verdict")
    tmaze = tables["effects"].query("task == 'tmaze'").set_index("seed")
    lost = tmaze.query("test == 'momentum_speeds'").arrived_before < 0.6
    assert lost.sum() == 10
    assert (lost == (tmaze.query("test == 'leak_lowers_loss'").after > 0.07)).all()
    uses = tables["input-use"].assign(uses=lambda table: table.rise > 20)
    assert not uses.query("task == 'tmaze' and leak").set_index("seed").uses[~lost].any()
    shares = uses.groupby("task").uses.mean()
    assert (shares.triangle, shares.tmaze_no_barcode) == (0, 1)


def test_the_prose_on_the_further_questions_and_the_rats_is_true(built):
    tables = built("verdict")
    further = tables["further-verdicts"].set_index("test")
    assert len(further) == 11 and set(further.verdict["speeds_without_kick"]) == {"holds"}
    with_kick = tables["verdicts"].set_index("test").effect["momentum_speeds"]
    np.testing.assert_allclose(further.effect["speeds_without_kick"], with_kick, atol=3)
    assert further.verdict["leak_helps_integration"] == "inconclusive"
    assert further.effect["mild_adaptation_slows"].between(0, 12).all()
    rats = tables["rats"].query("verdict != 'as claimed'")
    assert dict(zip(rats.test, rats.verdict, strict=True)) == {
        "compresses_without_kick": "not found",
        "clock_is_as_fast": "depends on the recipe",
    }


def test_the_readme_and_both_pages_give_the_same_answer(built, site):
    verdicts, further, rats = map(built("verdict").get, ("verdicts", "further-verdicts", "rats"))
    claims = headlines.sentences(verdicts, further) + headlines.on_the_rat(rats)
    said = [headlines.answer(verdicts), *map(" ".join, claims)]
    texts = [page(site, name).get_text() for name in ("index.html", "verdict.html")]
    for text in (*texts, (ROOT / "README.md").read_text("utf-8").replace("**", "")):
        text = " ".join(text.replace("’", "'").split())
        for sentence in (" ".join(each.split()) for each in said):
            found = re.search(re.sub(r"\d+", r"(\\d+)", re.escape(sentence)), text)
            assert found, sentence
            expected = np.array(re.findall(r"\d+", sentence), int)
            assert abs(np.array(found.groups(), int) - expected).max() <= 1  # rounding may differ


@pytest.mark.parametrize("name", ["verdict", "replication", "real_rats", "other_networks"])
def test_a_verdict_links_to_a_figure_that_shows_its_number(name, site):
    links = page(site, f"{name}.html").select("a:has(.verdict)")
    assert links
    for link in links:
        chapter, _, figure = link["href"].partition("#fig-")
        folder = ROOT / "book/results" / (chapter.removesuffix(".html") or name)
        shown = {
            label.replace("\u00a0", " ") for label in pd.read_csv(folder / f"{figure}.csv").label
        }
        row = link.find_parent("td" if name == "verdict" else "tr").get_text(" ")
        assert any(label.lstrip("'") in row.replace("\u00a0", " ") for label in shown), row


def test_the_article_is_short_and_linked_from_the_front_page(site):
    pdf = (site / "article.pdf").read_bytes()
    assert 4 <= len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 8
    assert page(site, "index.html").select_one("a[href='article.pdf']")


def test_no_article_is_set_from_missing_results(tmp_path):
    with pytest.raises(article.NotTheDefaultRun, match="missing"):
        article.typeset(tmp_path)
