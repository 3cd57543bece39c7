"""The rats' networks by each training recipe."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from ..studies import stack
from ..studies.recipes import AUTHORS, MEASURES, NAMES, STRONG
from .style import BLUE, GREEN, GREY, ORANGE, REFERENCE, Plot, legend_below, panels

COLOURS = dict(zip(NAMES.values(), (BLUE, ORANGE, GREEN), strict=True))


def recipe_lines(table: pd.DataFrame) -> Plot | None:
    """A row for each rat and a column for each measure, over friction."""
    if table.empty:
        return None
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
            if metric == "reach_time":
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


def recipe_modes(modes: pd.DataFrame) -> Plot | None:
    """The modes' eigenvalues, and the curve outside which a mode grows at the friction `STRONG`."""
    if modes.empty:
        return None
    modes = modes.loc[modes.imaginary >= 0].drop(columns=["size", "active"]).round(4)
    figure, axes = panels(modes.Task.nunique(), height=2.7, sharey=True)
    turn = np.linspace(0, np.pi, 200)
    edge = STRONG - 1 + (2 - STRONG) * np.cos(turn), STRONG * np.sin(turn)
    for each, (task, part) in zip(axes, modes.groupby("Task", sort=False), strict=True):
        for order, (name, rows) in enumerate(part.groupby("Recipe", sort=False)):
            colour = COLOURS[str(name)]
            each.plot(
                rows.real, rows.imaginary, ".", color=colour, ms=3, mew=0, zorder=2 + (not order)
            )
            each.plot([], [], "o", color=colour, label=name)
        each.plot(*edge, label=f"Stable below this line, at λ = {STRONG}", zorder=4, **REFERENCE)
        left, top = part.real.min() - 0.03, max(0.5, modes.imaginary.max() + 0.03)
        each.set(title=task, xlabel="Real part", xlim=(left, 1.04), ylim=(-0.01, top))
    axes[0].set_ylabel("Imaginary part: rotation")
    legend_below(figure)
    line = {"Recipe": "edge of stability", "real": edge[0].round(4), "imaginary": edge[1].round(4)}
    return Plot(figure, stack([dict(modes.items()), line]))
