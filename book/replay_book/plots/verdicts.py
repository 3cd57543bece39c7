"""Figures of the evidence behind the verdicts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import blended_transform_factory

from replay_core.science import LABELS

from ..markup import SIGNS
from .style import BLUE, GREY, INK, ORANGE, RED, Plot, legend_below, panels

VERDICT_LOOKS = {"holds": (BLUE, "o"), "fails": (RED, "X"), "inconclusive": (GREY, "s")}
ROW_INCHES = 0.235
TICKS = (-99, -90, -75, -50, -25, 0, 50, 100, 300, 900, 9900)


def effects_by_seed(table: pd.DataFrame) -> Plot | None:
    """A strip of dots for each test, one dot a seed, under its claim's name.

    The black mark is the `judged` effect, with its interval, and `label` gives it in words. The
    table's `panel`, if it has one, sets tests side by side.
    """
    if table.empty:
        return None
    lines: dict[Any, int] = {}
    titles: dict[Any, int] = {}
    for claim, part in table.groupby("claim", sort=False):
        titles[claim] = len(lines) + len(titles)
        for where in part["where"].unique():
            lines[claim, where] = len(lines) + len(titles)
    height = len(lines) + len(titles)
    parts = list(table.groupby("panel", sort=False)) if "panel" in table else [("", table)]
    figure, axes = panels(len(parts), len(parts), ROW_INCHES * height, 1.1, sharey=True)
    scale, limits = _scale(table)
    for each, (panel, part) in zip(axes, parts, strict=True):
        for key, dots in part.groupby(["claim", "where"], sort=False):
            _strip(each, dots, lines[key], scale, limits)
        each.set(xlim=limits, ylim=(height - 0.3, -0.6), title=str(panel))
        _label_axis(each, scale, limits, table.relative.all(), len(parts))
        each.axvline(0, color=INK, linewidth=0.8, zorder=0)
        each.tick_params(axis="y", length=0)
        each.spines["left"].set_visible(False)
    axes[0].set_yticks(list(lines.values()), [where for _, where in lines], size=9)
    for claim, line in titles.items():
        beside = blended_transform_factory(figure.transFigure, axes[0].transData)
        look: dict = {"size": 9.5, "weight": "bold", "va": "center", "in_layout": False}
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        figure.text(0.01, line + 0.1, str(claim), transform=beside, bbox=box, **look)
    legend_below(figure, columns=5)
    return Plot(figure, table)


def _scale(table: pd.DataFrame) -> tuple[Callable, tuple[float, float]]:
    """Changes are placed by their ratio, so that a halving is as far out as a doubling. Other
    values may differ widely in size, and go on a scale that is linear only near zero."""

    def scale(values: Any) -> np.ndarray:
        values = np.asarray(values, float)
        if table.relative.all():
            return np.log1p(np.maximum(values, -99.9) / 100)
        return np.arcsinh(values)

    values = table[["effect", "low", "high", "least_effect"]].to_numpy(float)
    placed = np.r_[scale(values[np.isfinite(values)]), -0.05, 0.05]
    room = 0.06 * np.ptp(placed)
    return scale, (placed.min() - room, placed.max() + room)


def _strip(axes: Axes, dots: pd.DataFrame, line: int, scale: Callable, limits: tuple) -> None:
    def placed(values: Any) -> np.ndarray:
        edges = np.array(limits) + np.ptp(limits) * np.array([0.02, -0.02])
        return np.clip(np.where(np.isinf(values), values, scale(values)), *edges)

    test, real = dots.iloc[0], ~dots.broken.to_numpy(bool)
    colour, marker = VERDICT_LOOKS[test.verdict]
    name = test.get("legend", test.verdict)
    xs = placed(dots.effect.to_numpy(float))
    ys = line + np.linspace(-0.36, 0.36, len(dots) + 2)[1:-1]
    look: dict = {"markersize": 3.8, "alpha": 0.6, "mew": 0}
    axes.plot(xs[real], ys[real], marker, color=colour, label=name, **look)
    if not real.all():
        look = {"markersize": 3.8, "fillstyle": "none", "mew": 0.8}
        axes.plot(xs[~real], ys[~real], "o", color=INK, label="broken seed", **look)
    if test.least_effect:
        least = scale([test.least_effect] * 2)
        axes.plot(least, [line - 0.5, line + 0.5], ":", color=INK, lw=1.2, label="value to beat")
    low, middle, high = placed(np.array([test.low, test.judged, test.high], float))
    axes.plot([low, high], [line] * 2, color=INK, linewidth=1.2)
    axes.plot(middle, line, "|", color=INK, markersize=9, mew=1.8)
    beside = axes.get_yaxis_transform()
    label = f"{SIGNS[test.verdict]} {test.label}"
    axes.text(1.02, line, label, transform=beside, va="center", size=9, color=INK)


def _label_axis(axes: Axes, scale: Callable, limits: tuple, relative: bool, n_panels: int) -> None:
    wanted = (*TICKS, -10, 10, -5, 5) if relative else (0, -1, 1, -10, 10, -100, 100, -1000, 1000)
    ticks: list[int] = []
    for tick in sorted(wanted, key=lambda tick: (tick != 0, tick not in (-50, 100))):
        gaps = abs(scale(ticks) - scale(tick))
        if limits[0] <= scale(tick) <= limits[1] and all(gaps > 0.09 * n_panels * np.ptp(limits)):
            ticks.append(tick)
    names = [f"{tick:+d}".replace("-", "−") if tick else "0" for tick in ticks]
    axes.set_xticks(scale(ticks), names, size=9.5)
    axes.set_xlabel("Change (%)" if relative else "The value that was judged")


def seed_picking(picks: pd.DataFrame, names: dict[str, str]) -> Plot | None:
    """For the claims that `names` gives titles to: how far picking seeds moves the effect."""
    if picks.empty or (picks := picks[picks.claim.isin(list(names))]).empty:
        return None
    figure, axes = panels(picks.claim.nunique(), height=1.8, extra=0.7)
    for each, (claim, part) in zip(axes, picks.groupby("claim", sort=False), strict=True):
        rows = np.arange(len(part))
        span = part.lowest_pick, part.highest_pick
        each.hlines(rows, *span, color="#cfcfcf", linewidth=9, label="any five seeds")
        each.plot(part.best_half_effect, rows, "D", color=ORANGE, label="best-looking half")
        each.plot(part.first_five_effect, rows, "^", color=BLUE, label="first five")
        each.plot(part.all_effect, rows, "|", color=INK, markersize=13, mew=2, label="all seeds")
        labels = part.task.map(LABELS) + (", " + part.reading).replace(", any", "")
        each.set_yticks(rows, labels, size=9.5)
        each.axvline(0, color=INK, linewidth=0.8)
        each.set(xlabel="Change (%)", ylim=(len(part) - 0.5, -0.5))
        each.set_title(names[str(claim)], size=10, loc="right")
    legend_below(figure)
    return Plot(figure, picks)
