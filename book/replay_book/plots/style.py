"""One look for every figure: narrow enough for a phone, in colours safe for the colour-blind."""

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
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform, blended_transform_factory

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
RED, SKY, GREY, INK = "#D55E00", "#56B4E9", "#8c8c8c", "#222222"
COLOURS = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
SETTING_COLOURS = {"awake": GREY, "plain replay": BLUE, "momentum": ORANGE, "both": PINK}
SETTING_COLOURS |= {"adaptation": GREEN, "slow adaptation": RED}
MARKERS = "osD^vP"
WIDTH = 6.2
STRIP_ROW, STRIP_GAP = 7, 6  # points: a row of the strip of failures, and the space above it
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
    """Call this for every figure, since importing RatInABox changes matplotlib's style."""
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
    """Crosses at the `xs` where some network's replay diverged or fell silent.

    They go in a labelled strip under the vertical scale, so that none can be read as a value.
    """
    if len(xs):
        row %= len(COLOURS)
        failure_strip(axes, row + 1)
        heights = [-STRIP_GAP - STRIP_ROW * (row + 0.5)] * len(xs)
        where = blended_transform_factory(axes.transData, _points_from_bottom(axes))
        axes.plot(xs, heights, "x", color=colour, ms=4, mew=1.2, transform=where, clip_on=False)


def failure_strip(axes: Axes, rows: int) -> None:
    """Make room for `rows` of crosses between a panel and its horizontal axis."""
    strip = next((each for each in axes.patches if each.get_gid() == "failures"), None)
    if not isinstance(strip, Rectangle):
        where = blended_transform_factory(axes.transAxes, _points_from_bottom(axes))
        strip = Rectangle((0, -STRIP_GAP), 1, 0, color="#ececec", lw=0, gid="failures")
        strip.set(transform=where, clip_on=False)
        axes.add_artist(strip)
        beside: dict[str, Any] = {"xycoords": strip, "textcoords": "offset points"}
        axes.annotate("failed", (0, 0.5), (-3, -1.5), ha="right", va="center", size=8.5, **beside)
    depth = max(STRIP_ROW * rows, -strip.get_height())
    strip.set_height(-depth)
    axes.spines["bottom"].set_position(("outward", STRIP_GAP + depth))


def _points_from_bottom(axes: Axes) -> Transform:
    inches = Affine2D().scale(1 / 72) + axes.figure.dpi_scale_trans
    return inches + ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]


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
