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
    cases = verdicts.test + " " + verdicts.task + " " + verdicts.reading
    assert set(cases[verdicts.verdict == "fails"]) == {"momentum_counters_slowing tmaze fast"}
    assert set(cases[verdicts.verdict == "inconclusive"]) == {
        "leak_lowers_loss triangle any",
        "adaptation_explores tmaze fast",
        "adaptation_explores tmaze slow",
        "momentum_counters_slowing tmaze slow",
        "momentum_keeps_exploration tmaze fast",
        "momentum_keeps_exploration tmaze slow",
        "momentum_keeps_exploration triangle slow",
    }
    by_mean = confirmed.judge(effects, "effect_on_mean").verdict
    assert dict(zip(cases, by_mean, strict=True)).items() - dict(
        zip(cases, verdicts.verdict, strict=True)
    ).items() == {
        ("momentum_counters_slowing tmaze fast", "inconclusive"),
        ("momentum_counters_slowing tmaze slow", "holds"),
    }
    rats = tables["rats"]
    assert set(rats.test[rats.verdict != "as claimed"]) == {
        "momentum_compresses",
        "clock_is_as_fast",
    }
    assert "depends on the recipe" not in set(rats.verdict)


def test_the_readme_and_both_pages_give_the_same_answer(built, site):
    verdicts = built("verdict")["verdicts"]
    said = [headlines.answer(verdicts), *map(" ".join, headlines.sentences(verdicts))]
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
