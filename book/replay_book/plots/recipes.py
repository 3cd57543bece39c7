"""The rats' networks by each training recipe."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from ..studies.recipes import AUTHORS, MEASURES, NAMES
from .style import BLUE, GREEN, GREY, ORANGE, REFERENCE, Plot, legend_below, panels

COLOURS = dict(zip(NAMES.values(), (BLUE, ORANGE, GREEN), strict=True))


def recipe_lines(table: pd.DataFrame) -> Plot | None:
    """A row for each rat and a column for each measure, over friction, with no adaptation."""
    if table.empty:
        return None
    table = table[table.adaptation_strength == 0]
    tasks = table.groupby("Task", sort=False)
    figure, axes = panels(len(tasks) * len(MEASURES), len(MEASURES), 2.5)
    for row, (task, part) in enumerate(tasks):
        for each, (metric, label) in zip(
            axes[row * len(MEASURES) :], MEASURES.items(), strict=False
        ):
            if (part.metric != metric).all():
                each.set_axis_off()
                each.text(
                    0.5, 0.5, "This rat has no goal,\nso no reach time.", ha="center", size=9.5
                )
                continue
            _sources(each, part[part.metric == metric])
            each.set(title=task, xlabel="Friction λ", ylabel=label)
            each.yaxis.label.set_fontsize(9.5)
            each.set_xticks(frictions := part.friction.unique(), [f"{f:g}" for f in frictions])
            each.xaxis.set_inverted(True)
            if metric == "reach_time_of_arrivals":
                each.axhline(0, color=GREY, linewidth=0.8, zorder=0)
            if metric == "path_length":
                each.set_yscale("log")
                each.set_yticks([2, 3, 5, 10, 20], ["2", "3", "5", "10", "20"])
                each.yaxis.set_minor_formatter(NullFormatter())
    legend_below(figure)
    return Plot(figure, table)


def _sources(axes: Axes, table: pd.DataFrame) -> None:
    for name, rows in table.groupby("source", sort=False):
        style = REFERENCE | {"zorder": 3} if name == AUTHORS else {"color": COLOURS[str(name)]}
        pooled, seeds = rows[rows.seed.isna()], rows[rows.seed.notna()]
        axes.plot(seeds.friction, seeds.value, ".", color=style["color"], alpha=0.45, mew=0, ms=7)
        axes.plot(pooled.friction, pooled.value, marker="o", ms=3.5, label=name, **style)
