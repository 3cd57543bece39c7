"""What the chapters show of their code. nbval and the site's build run the lessons."""

import ast
import io

import nbformat
import pandas as pd
import papermill
import pytest
from conftest import NOTEBOOKS, smallest

from replay_book.chapter import Chapter
from replay_book.markup import folded

PAPER = [
    *("background", "score_analysis", "leakage_ablation", "adaptation_sde"),
    *("underdamped_replay", "place_cells", "exploration", "tanh_networks"),
]


def code(name):
    cells = nbformat.read(NOTEBOOKS[name], 4).cells
    return [(c.metadata.get("tags", []), c.source) for c in cells if c.cell_type == "code"]


def test_from_scratch_is_short_and_plain_and_ends_with_the_check():
    *shown, check = (source for tags, source in code("from_scratch") if not tags)
    lines = [line for source in (*shown, check) for line in source.splitlines() if line]
    assert 50 <= len(lines) <= 100 and not any("replay_core" in source for source in shown)
    assert (
        "rc.simulate" in check
        and nbformat.read(NOTEBOOKS["from_scratch"], 4).cells[-1].source == check
    )


def test_its_check_catches_a_wrong_update(execute, tmp_path):
    text = NOTEBOOKS["from_scratch"].read_text("utf-8")
    (tmp_path / "wrong.ipynb").write_text(text.replace("r + v - c,", "r + v + c,"), "utf-8")
    with pytest.raises(AssertionError, match="not close"):
        execute(tmp_path / "wrong.ipynb", **smallest("from_scratch"))


def test_a_network_from_scratch_does_what_the_chapter_says(execute):
    table = pd.read_csv(io.StringIO(execute("from_scratch", seeds=100)["results.csv"]))
    found = table.groupby(["metric", "friction", "adaptation_strength"]).value.first()
    time, share = found["reach_time"], found["reach_fraction"]
    assert time[0.7, 0] < 0.8 * time[1, 0] and share[1, 0.02] < 0.7 < share[1, 0]


@pytest.mark.parametrize("name", PAPER)
def test_a_chapter_opens_with_a_few_lines_that_leave_its_parameters_alone(name):
    tags, opening = code(name)[2]
    assert tags == ["lesson"] and len(opening.splitlines()) <= 20
    lessons = ast.parse("\n".join(source for tags, source in code(name) if "lesson" in tags))
    stored = {
        n.id
        for n in ast.walk(lessons)
        if isinstance(getattr(n, "ctx", 0), ast.Store) and isinstance(n, ast.Name)
    }
    assert not stored & papermill.inspect_notebook(str(NOTEBOOKS[name])).keys()


def test_at_least_six_chapters_end_with_a_folded_solution():
    assert sum(code(name)[-1][0] == ["lesson", "hide-cell"] for name in PAPER) >= 6


@pytest.mark.parametrize(
    ("given", "count"), [({}, 20), ({"leak": False}, 20), ({"units": 7}, 5), ({"seeds": "0,1"}, 2)]
)
def test_figures_use_the_verdicts_seeds_unless_those_would_need_training(given, count, tmp_path):
    given = given | {"tasks": "tmaze", "output_dir": str(tmp_path)}
    chapter = Chapter("exploration", given, verdict_seeds=True)
    assert len(chapter.plan(chapter.design.tasks[0], []).seeds) == count


def test_a_folds_summary_stays_text():
    assert "<b>" not in folded("content", "<b>") and folded("content", "") == "content"
