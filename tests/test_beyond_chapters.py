"""The figures, links and short cuts that the chapters beyond the paper rely on."""

import nbformat
import numpy as np
import pandas as pd
import pytest
from conftest import NOTEBOOKS

from replay_book import plots
from replay_book.claims import animals, beyond
from replay_book.design import Design
from replay_book.studies import clocks
from replay_core.experiments.workers import Workers

BEYOND = [
    *("compression_limits", "adaptation_regimes", "synaptic_plasticity"),
    *("generative_replay", "real_rats", "other_networks"),
]
VERDICT_FIGURES = {"real_rats": animals.FIGURES, "other_networks": beyond.FIGURES}
ONE_FAILS = pd.DataFrame(
    {"x": [1, 2, 3] * 2, "seed": [0] * 3 + [1] * 3, "line": "a"}
    | {"y": [1, 2, 9, 1, 2, np.nan], "diverged": [0, 0, 0, 0, 0, 1]}
)


@pytest.mark.parametrize("name", BEYOND)
def test_a_chapter_gives_its_answer_first_and_a_picture_before_any_table(name):
    cells = nbformat.read(NOTEBOOKS[name], 4).cells
    _, question, answer = cells[0].source.split("\n\n")
    assert question.endswith("?**") and ":class: default-run\n**" in answer
    before = "\n".join(cell.source for cell in cells).partition("chapter.show(")[0]
    assert "chapter.table(" not in before and "\n|" not in before


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_failure_is_marked_outside_the_scale_of_values(scale):
    figure = plots.curves(ONE_FAILS, "x", "y", "line", yscale=scale).figure
    figure.draw_without_rendering()
    (axes,) = figure.axes
    (cross,) = (line for line in axes.lines if line.get_marker() == "x")
    ((across, up),) = cross.get_transform().transform(cross.get_xydata())
    assert across == pytest.approx(axes.transData.transform((3, 1))[0])
    assert up < axes.bbox.y0
    assert axes.get_ylim()[0] > 0.5 and "failed" in [text.get_text() for text in axes.texts]


def test_a_mean_that_leaves_out_a_failed_network_is_not_part_of_the_main_line():
    (axes,) = plots.curves(ONE_FAILS, "x", "y", "line").figure.axes
    (main,) = (line for line in axes.lines if line.get_label() == "a")
    np.testing.assert_array_equal(main.get_ydata(), [1, 2, np.nan])


def test_a_curve_never_leaves_its_axes():
    (axes,) = plots.curves(ONE_FAILS, "x", "y", "line", ylim=(0, 3)).figure.axes
    assert axes.get_ylim()[0] == 0 and axes.get_ylim()[1] >= 9


def test_stopping_at_the_first_unfaithful_replay_leaves_the_limits_as_they_are():
    ladder = clocks.ladder(clocks.refined(["junction_maze"], [2]), [0], Workers(1))
    tried = clocks.trials(ladder)
    for sweep in ladder.values():
        sweep._summaries.clear()
    Design(workers=Workers(1)).fill(ladder.values())
    whole = clocks.trials(ladder)
    assert len(tried) < len(whole)
    pd.testing.assert_frame_equal(clocks.limits(tried), clocks.limits(whole))


@pytest.mark.slow
@pytest.mark.parametrize("name", VERDICT_FIGURES)
def test_each_verdict_links_to_a_figure_of_the_statistic_that_it_judged(name, built):
    tables = built(name)
    for (link, claim), tests in tables["claims"].groupby(["figure", "claim"]):
        figure = link.removeprefix(f"{name}.html#fig-")
        drawn = tables[figure][tables[figure].claim == VERDICT_FIGURES[name][figure][claim]]
        columns = ["low", "high", "verdict"]
        assert drawn.drop_duplicates("where")[columns].to_csv(index=False) == (
            tests[columns].to_csv(index=False)
        )
