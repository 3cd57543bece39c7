"""One look for every figure: narrow enough for a phone, in colours that all readers can tell."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
RED, SKY, GREY, INK = "#D55E00", "#56B4E9", "#8c8c8c", "#222222"
COLOURS = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
SETTING_COLOURS = {"awake": GREY, "plain replay": BLUE, "momentum": ORANGE, "both": PINK}
SETTING_COLOURS |= {"adaptation": GREEN, "slow adaptation": RED}
MARKERS = "osD^vP"
WIDTH = 6.2
REFERENCE: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.2}
STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "legend.columnspacing": 1.1,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
    "savefig.dpi": 170,
    "savefig.facecolor": "white",
}


def _caller() -> tuple[str, int]:
    frame = inspect.currentframe()
    assert frame and frame.f_back and frame.f_back.f_back  # past the dataclass's __init__
    frame = frame.f_back.f_back
    return frame.f_globals["__name__"], frame.f_code.co_firstlineno


@dataclass(frozen=True)
class Plot:
    """A figure, the numbers that it shows, and the module and line of the code that drew it."""

    figure: Figure
    data: pd.DataFrame
    source: tuple[str, int] = field(default_factory=_caller)


def use_style() -> None:
    """Call it for every figure, since importing RatInABox restyles."""
    matplotlib.style.use(["default", STYLE])


def panels(
    count: int, columns: int = 2, height: float = 2.4, extra: float = 0.5, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """`count` axes, row by row. Each row is `height` inches, and `extra` is for a legend."""
    use_style()
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((WIDTH, rows * height + extra), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def shades(count: int) -> Sequence[Any]:
    """Colours for an ordered setting, from dark to light."""
    return list(matplotlib.colormaps["plasma"](np.linspace(0.05, 0.78, count)))


def legend_below(figure: Figure, title: str | None = None, columns: int = 4) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        longest = max(map(len, entries))
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=columns if sum(map(len, entries)) < 52 or longest < 12 else min(columns, 2),
            title=title,
        )


def mark_failures(axes: Axes, xs: Sequence[float], colour: Any, row: int = 0) -> None:
    """Crosses along the top of a panel, where some network's replay diverged or fell silent."""
    if len(xs):
        where: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "scaley": False}
        axes.plot(
            xs, [0.97 - 0.06 * row] * len(xs), "x", color=colour, markeredgewidth=1.5, **where
        )
        axes.plot([], [], "x", color=INK, label="a seed failed")


def note(axes: Axes, text: str, height: float = 0.02) -> None:
    """Say inside a panel what is missing from it."""
    if text:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
        axes.text(
            0.5,
            height,
            text,
            transform=axes.transAxes,
            ha="center",
            va="bottom",
            color=RED,
            size=9,
            bbox=box,
        )
