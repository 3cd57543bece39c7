"""Figures of tables that have a row for each point. Their column names label the axes."""

from collections.abc import Collection, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, ScalarFormatter

from .style import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    MARKERS,
    RED,
    REFERENCE,
    SKY,
    Plot,
    failure_strip,
    legend_below,
    mark_failures,
    panels,
)

REFERENCE_DASHES = ("--", ":", "-.")
BLOWN_UP = 100  # times the limit of its axis
THIN = 0.7  # the width of a line that leaves out failed networks


def curves(
    table: pd.DataFrame,
    x: str,
    y: str | Sequence[str],
    hue: str,
    panel: str | None = None,
    *,
    references: Sequence[str] = (),
    dots: Collection[str] = (),
    apart: str | None = None,
    median: bool = False,
    **axes_settings: Any,
) -> Plot | None:
    """A line for each `hue`: the mean over seeds, in a band from the lowest seed to the highest.

    There is a panel for each `panel` and `y`. Hues in `references` are black and dashed, and
    those in `dots` are points. `apart` splits a hue into several lines. Where a column
    `diverged` says that a network failed, the line is thin, and has a cross beneath it.
    A `ylim` is widened if a line would leave it, unless that line blows up. With `median`, the line
    is the median, and the band holds the middle half of the seeds.
    """
    if table.empty:
        return None
    ys = [y] if isinstance(y, str) else list(y)
    parts = list(table.groupby(panel, sort=False)) if panel else [("", table)]
    count = len(ys) * len(parts)
    coloured = [name for name in table[hue].unique() if name not in references]
    failures = table[table.diverged > 0] if "diverged" in table else table[:0]
    failing = [name for name in coloured if (failures[hue] == name).any()]
    figure, axes = panels(count, height=(2.4 if count > 1 else 2.9) + 0.25 * bool(failing))
    for each, (column, (title, part)) in zip(axes, product(ys, parts), strict=True):
        if failing:  # as deep in every panel, so that their axes line up
            failure_strip(each, min(len(failing), len(COLOURS)))
        means: list[float] = []
        for keys, line in part.groupby([hue, apart] if apart else [hue], sort=False):
            name = keys[0]
            if name in references:
                style = REFERENCE | {"linestyle": REFERENCE_DASHES[references.index(name) % 3]}
            else:
                style = {"color": COLOURS[coloured.index(name) % len(COLOURS)]}
            failed = line.loc[line.diverged > 0, x].unique().tolist() if name in failing else []
            if failed:
                mark_failures(each, failed, style["color"], failing.index(name))
            if name in dots:
                style |= {"linestyle": "none", "marker": "o"}
            drawn = _band(each, line, x, column, failed, median, label=name, **style)
            most = BLOWN_UP * max(abs(end or 0) for end in axes_settings.get("ylim", [0]))
            means += [] if most and (np.abs(drawn) > most).any() else drawn
        each.set(title=title, xlabel=x, ylabel=column, **axes_settings)
        if "ylim" in axes_settings:
            shown = [*each.get_ylim(), *filter(np.isfinite, means)]
            each.set_ylim(min(shown), max(shown))
        if x.startswith("Friction"):  # momentum grows to the right, as in the paper
            each.xaxis.set_inverted(True)
    if failing:
        axes[-1].plot([], [], ".-", color=INK, linewidth=THIN, label="without the failed networks")
    legend_below(figure)
    return Plot(figure, table)


def _band(
    axes: Axes,
    line: pd.DataFrame,
    x: str,
    y: str,
    failed: Sequence[float],
    median: bool,
    **style: Any,
) -> list[float]:
    """Draw the middle and the spread of the seeds, and return the middle."""
    values = line.groupby(x)[y]
    summary = values.agg(["min", "max"])
    if median:
        summary["min"], summary["max"] = values.quantile(0.25), values.quantile(0.75)
    means = whole = values.median() if median else values.mean()
    if failed and style.get("linestyle") != "none":
        partial = summary.index.isin(failed)
        thin = {"color": style["color"], "linewidth": THIN, "markevery": partial.tolist()}
        axes.plot(summary.index, means, ".-", **thin)
        whole = means.mask(partial)
    if len(summary) == 1:
        style |= {"marker": "o"}
    axes.plot(summary.index, whole, zorder=3 if style["color"] == INK else 2, **style)
    low, high = summary["min"], summary["max"]
    if style.get("linestyle") == "none":
        axes.vlines(summary.index, low, high, color=style["color"], linewidth=1)
    elif style["color"] != INK:
        axes.fill_between(summary.index, low, high, color=style["color"], alpha=0.18, linewidth=0)
    return means.tolist()


def densities(table: pd.DataFrame, references: Sequence[str]) -> Plot:
    """A histogram for each sampler, under the outlines of the `references`."""
    x, y = "Activity r", "Density"
    sampled = table[~table.sampler.isin(references)]
    figure, axes = panels(sampled.sampler.nunique(), 3, 2.2, sharey=True)
    for each, (name, part) in zip(axes, sampled.groupby("sampler", sort=False), strict=True):
        bins = part.groupby(x)[y].agg(["mean", "min", "max"])
        each.bar(bins.index, bins["mean"], bins.index[1] - bins.index[0], color=SKY)
        each.vlines(bins.index, bins["min"], bins["max"], color=BLUE, linewidth=1)
        for reference, colour in zip(references, (INK, RED), strict=True):
            line = table[table.sampler == reference]
            each.plot(line[x], line[y], color=colour, linewidth=1.2, label=reference)
        each.set(title=name, xlabel=x, xlim=(-2.8, 2.8))
    axes[0].set_ylabel(y)
    legend_below(figure)
    return Plot(figure, table)


def loss_curves(table: pd.DataFrame) -> Plot:
    """Every seed's loss, thin, under the median; with each stage of masking, k, marked."""
    figure, axes = panels(table.Task.nunique(), columns=1, height=2.5)
    for each, (task, part) in zip(axes, table.groupby("Task", sort=False), strict=True):
        for colour, (name, runs) in zip(COLOURS, part.groupby("network", sort=False), strict=False):
            wide = runs.pivot(index="Epoch", columns="seed", values="Loss")
            each.plot(wide, color=colour, linewidth=0.7, alpha=0.5)
            each.plot(wide.median(axis=1), color=colour, linewidth=2.2, label=name)
        for k, stage in part.groupby("k").Epoch:
            each.axvline(stage.max(), color=GREY, linewidth=0.6)
            middle, label = (stage.min() + stage.max()) / 2, f"k = {k}" if part.k.max() < 4 else k
            each.text(middle, 0.93, str(label), transform=each.get_xaxis_transform(), ha="center")
        each.set(title=task, xlabel="Epoch", ylabel="Training loss", yscale="log")
        if part.Loss.min() > 0.01:
            each.set_yticks([0.02, 0.05, 0.1, 0.2, 0.5, 1])
            each.set_ylim(0.85 * part.Loss.min(), 1.2 * min(part.Loss.max(), 25 * part.Loss.min()))
            each.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    legend_below(figure)
    return Plot(figure, table)


def paired_dots(table: pd.DataFrame, x: str, y: str) -> Plot:
    """Each seed's value under each condition in `x`, joined by a line."""
    figure, axes = panels(table.Task.nunique(), extra=0.1)
    for each, (task, part) in zip(axes, table.groupby("Task", sort=False), strict=True):
        wide = part.pivot(index=x, columns="seed", values=y).loc[part[x].unique()]
        places = np.arange(len(wide))
        each.plot(places, wide.to_numpy(), color=GREY, linewidth=0.9)
        for place, colour, values in zip(places, COLOURS, wide.to_numpy(), strict=False):
            each.plot([place] * len(values), values, "o", color=colour, markersize=6)
        each.set_xticks(places, wide.index)
        each.set(title=task, ylabel=y, xlim=(-0.4, len(wide) - 0.6), ylim=(0, 1.1 * part[y].max()))
    return Plot(figure, table)


def mean_and_spread(table: pd.DataFrame) -> Plot:
    """The 1D process and its replay: the mean over paths, in a band of one standard deviation."""
    figure, axes = panels(table.modifier.nunique(), height=2.1, sharey=True)
    for each, (name, part) in zip(axes, table.groupby("modifier", sort=False), strict=True):
        for condition, style in (("awake", REFERENCE), ("replay", {"color": COLOURS[0]})):
            line = part[part.condition == condition].groupby("Time")[["Position", "sd"]].mean()
            each.plot(line.Position, label=condition, **style)
            low, high = line.Position - line.sd, line.Position + line.sd
            each.fill_between(line.index, low, high, color=style["color"], alpha=0.2, linewidth=0)
        each.set(title=name, xlabel="Time", ylabel="Position")
    legend_below(figure)
    return Plot(figure, table)


def trade_off(table: pd.DataFrame, faithful_share: float) -> Plot | None:
    """Fidelity against compression, with a line that follows each network as friction falls."""
    if table.empty:
        return None
    figure, axes = panels(table.Task.nunique(), height=2.7)
    x, y = "Compression", "Share of faithful paths"
    for each, (task, part) in zip(axes, table.groupby("Task", sort=False), strict=True):
        each.axhline(faithful_share, **REFERENCE)
        for index, (seed, line) in enumerate(part.groupby("seed", sort=False)):
            style: dict[str, Any] = {
                "color": COLOURS[index % len(COLOURS)],
                "marker": MARKERS[index % len(MARKERS)],
            }
            label = f"seed {seed}" if index < len(COLOURS) else None
            each.plot(line[x], line[y], linewidth=1.2, label=label, **style)
        each.set(title=task, xlabel="Compression (awake / replay)", ylabel=y, ylim=(-0.04, 1.04))
    legend_below(figure, columns=6)
    return Plot(figure, table.assign(least_faithful_share=faithful_share))
