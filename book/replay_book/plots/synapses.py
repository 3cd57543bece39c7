"""Figures of the chapter on synapses. Tables name their task in `task`, by its short name."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter, ScalarFormatter

from replay_core.science import LABELS

from .style import BLUE, COLOURS, GREY, INK, MARKERS, REFERENCE, Plot, legend_below, note, panels

PURPLE = "#5D3A9B"
SPEED = "Speed / plain replay's"


def _colours(table: pd.DataFrame) -> dict[str, str]:
    return dict(
        zip(table.label.unique(), (*COLOURS[:4], PURPLE, *COLOURS[4:], INK, GREY), strict=False)
    )


def speeds_by_change(table: pd.DataFrame) -> Plot | None:
    """A dot for each network's speed, in a row for each change and a panel for each task."""
    if (table := table.dropna(subset="speed")).empty:
        return None
    figure, axes = panels(table.task.nunique(), height=2.5, extra=0.1, sharex=True, sharey=True)
    colours = _colours(table)
    for each, (task, part) in zip(axes, table.groupby("task", sort=False), strict=True):
        for row, (label, colour) in enumerate(colours.items()):
            speeds = part.speed[part.label == label]
            heights = row + np.linspace(-0.25, 0.25, len(speeds) + 2)[1:-1]
            each.plot(speeds, heights, "o", color=colour, alpha=0.75, mew=0)
        each.axvline(1, **REFERENCE)
        each.set_yticks(range(len(colours)), list(colours))
        each.set(title=LABELS[str(task)], xlabel=SPEED, ylim=(len(colours) - 0.5, -0.5))
        each.set(xscale="log", xticks=[0.5, 1, 2, 4])
        each.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        each.tick_params(labelbottom=True)
    return Plot(figure, table)


def speed_against_fidelity(table: pd.DataFrame) -> Plot:
    """Fidelity against speed as each change grows stronger, for the median network. A line ends
    before the strength at which half of the networks diverge or never arrive."""
    tasks, groups, colours = table.task.unique(), table.group.unique(), _colours(table)
    figure, axes = panels(len(tasks) * len(groups), len(groups), 1.9, 0.8, sharex=True, sharey=True)
    for each, (task, group) in zip(axes, product(tasks, groups), strict=True):
        part = table[(table.task == task) & (table.group == group)]
        for marker, (label, runs) in zip(MARKERS, part.groupby("label", sort=False), strict=False):
            by_rung = runs.groupby("rung")
            kept = (by_rung.speed.count() > by_rung.size() / 2).cummin()
            line = by_rung[["speed", "fidelity"]].median()[kept]
            style = {"color": colours[str(label)], "marker": marker, "label": label}
            each.plot(line.speed, line.fidelity, linewidth=1.3, markersize=3.5, **style)
        each.axvline(1, **REFERENCE)
        each.set(title=f"{LABELS[task]}: {group}", xlabel=SPEED, ylabel="Fidelity", xscale="log")
        each.set(ylim=(-0.04, 1.04), xticks=[0.5, 1, 2, 4])
        each.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        each.label_outer()
    legend_below(figure)
    return Plot(figure, table)


def drag_and_look_ahead(table: pd.DataFrame) -> Plot:
    """The linear theory's speed as lines, under the simulated speed as dots."""
    figure, (axes,) = panels(1, height=2.9)
    for colour, (label, part) in zip(COLOURS, table.groupby("label", sort=False), strict=False):
        axes.plot(part.rate, part.theory, color=colour, label=label)
        axes.plot(part.rate, part.simulated, "o", color=colour)
    axes.axhline(1, **REFERENCE)
    axes.set(xlabel="Firing rate (Hz)", ylabel="Speed / that with fixed synapses")
    axes.set(xscale="log", yscale="log")
    axes.set_yticks([0.25, 0.5, 1, 2, 4])
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    legend_below(figure)
    return Plot(figure, table)


def principal_components(table: pd.DataFrame) -> Plot:
    """Replay's paths over the awake ones, in a row for each task and a column for each label."""
    tasks, labels = table.task.unique(), [name for name in table.label.unique() if name != "awake"]
    figure, axes = panels(len(tasks) * len(labels), len(labels), 1.5, 0.7)
    for each, (task, label) in zip(axes, product(tasks, labels), strict=True):
        awake, replay = (table[(table.task == task) & (table.label == x)] for x in ("awake", label))
        for name, part, colour in (("awake", awake, "#c4c4c4"), ("replay", replay, BLUE)):
            wide = part.pivot(index="step", columns="path", values=["first", "second"])
            each.plot(wide["first"], wide["second"], color=colour, linewidth=0.8)
            each.plot([], [], color=colour, label=name)
        waking, points = awake[["first", "second"]], replay[["first", "second"]]
        margin = 0.25 * (waking.max() - waking.min())
        low, high = waking.min() - margin, waking.max() + margin
        inside = (points.ge(low) & points.le(high)).all(axis=None)
        note(each, "" if inside else "leaves the panel")
        across, up = zip(low, high, strict=True)
        each.set(xlim=across, ylim=up, xticks=[], yticks=[])
        each.set_title(label if task == tasks[0] else "", size=10)
        each.set_ylabel(LABELS[task] if label == labels[0] else "", size=10)
    figure.supylabel("Second component", size=10.5)
    for each in axes[-len(labels) :]:
        each.set_xlabel("First component", size=10)
    legend_below(figure)
    return Plot(figure, table)
