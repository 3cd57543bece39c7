"""What the chapters show of their code. nbval and the site's build run the lessons."""

import ast
import io
import os
import sys

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from conftest import NOTEBOOKS, run, smallest
from scipy.spatial import KDTree

from replay_book import plots
from replay_book.chapter import Chapter
from replay_book.design import Design
from replay_book.markup import folded
from replay_core.experiments.workers import Workers
from replay_core.science import get_task

PAPER = [
    *("background", "score_analysis", "leakage_ablation", "adaptation_sde"),
    *("underdamped_replay", "place_cells", "exploration", "tanh_networks"),
]


def code(name):
    cells = nbformat.read(NOTEBOOKS[name], 4).cells
    return [(c.metadata.get("tags", []), c.source) for c in cells if c.cell_type == "code"]


def visible(name):
    return [source for tags, source in code(name) if set(tags) <= {"parameters"}]


def test_from_scratch_is_short_and_ends_with_the_check():
    assert (
        50 <= len([line for line in "\n".join(visible("from_scratch")).split("\n") if line]) <= 100
    )
    assert "rc.simulate" in code("from_scratch")[-1][1]


def test_the_visible_code_of_from_scratch_runs_and_draws_on_its_own(tmp_path):
    parameters, *rest = visible("from_scratch")
    program = [
        "import sys; sys.modules.update(replay_core=None, replay_book=None)",  # importing now fails
        parameters,
        "seeds, epochs = [0], 3",
        *rest,
        "for figure in map(plt.figure, plt.get_fignums()):",
        "    figure.canvas.draw()",
        "    print(sum(bool(axes.lines) for axes in figure.axes))",
    ]
    (tmp_path / "copied.py").write_text("\n".join(program), "utf-8")
    result = run(sys.executable, "copied.py", cwd=tmp_path, env=os.environ | {"MPLBACKEND": "agg"})
    assert result.stdout.split() == ["2", "4"] and rest[-1] == "plt.show()"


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
    assert time[1, 0.02] > time[1, 0]  # every path counts


@pytest.mark.parametrize("name", PAPER)
def test_a_chapter_has_a_few_lines_that_leave_its_parameters_alone(name):
    opening = next(source for tags, source in code(name) if tags == ["lesson"])
    assert len(opening.splitlines()) <= 20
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
    ("given", "count"), [({}, 30), ({"leak": False}, 30), ({"units": 7}, 5), ({"seeds": "0,1"}, 2)]
)
def test_figures_use_the_verdicts_networks_unless_those_would_need_training(given, count, tmp_path):
    given = given | {"tasks": "tmaze", "output_dir": str(tmp_path)}
    chapter = Chapter("exploration", given, verdict_seeds=True)
    assert len(chapter.plan(chapter.design.tasks[0], []).seeds) == count


def test_a_folds_summary_stays_text():
    assert "<b>" not in folded("content", "<b>") and folded("content", "") == "content"


@pytest.mark.parametrize("name", ["from_scratch", *PAPER])
def test_a_chapter_answers_at_once_and_its_shown_code_fits_the_page(name):
    title, question, answer, *_ = nbformat.read(NOTEBOOKS[name], 4).cells[0].source.split("\n\n")
    assert title.startswith("# ") and question.endswith("?**")
    assert answer.startswith(":::{admonition} In the default run\n:class: default-run\n**")
    shown = [source for tags, source in code(name) if not tags or "lesson" in tags]
    assert max(map(len, "\n".join(shown).splitlines())) <= 79


def small_sweep(name, **choices):
    task = get_task(name)
    design = Design(seeds=[0], n_paths=12, steps=100, workers=Workers(1), **choices)
    return design.fill([design.plan(task, design.grid(task))])[0]


DRAWN = {
    "tracking": lambda: plots.tracking([small_sweep("rat_biased", frictions=1)]),
    "place fields": lambda: plots.place_fields(small_sweep("rat_biased", frictions=1).model()),
    "paths": lambda: plots.replay_paths(small_sweep("tmaze")),
    "race": lambda: plots.race(small_sweep("tmaze")),
    "masking": lambda: plots.curriculum(3),
}


@pytest.mark.parametrize("name", DRAWN)
def test_every_point_of_a_figures_lines_is_in_its_data(name):
    plot = DRAWN[name]()
    saved = plot.data[["x", "y"]].to_numpy()
    lines = [line for axes in plot.figure.axes for line in axes.lines]
    drawn = np.concatenate([line.get_xydata() for line in lines if line.zorder])  # 0 is the maze
    assert len(drawn) and KDTree(saved).query(drawn)[0].max() < 1e-4


def test_a_reach_map_says_in_words_how_many_networks_failed(monkeypatch):
    sweep = small_sweep("tmaze")

    def words():
        figure = plots.reach_maps([sweep], {"reach_time": "median"}).figure
        return [text.get_text() for text in figure.axes[0].texts], figure.get_supxlabel()

    assert "share of paths that arrive" in words()[1] and "Diverged" not in words()[1]
    monkeypatch.setattr(sweep, "failures", lambda _: "2/20 diverged, 1/20 silent")
    cells, key = words()
    assert "2 diverged, 1 silent" in cells and "Diverged: " in key and "Silent: " in key
