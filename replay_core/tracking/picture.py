"""A track's picture: what was kept, and what was dropped."""

import io
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTSIDE, ZEROED = "outside time_range", "run of zeros"
MOST_POINTS = 250_000
# By a cause, or its first word: Okabe and Ito's colours, each with a shape.
_LOOKS = {
    "jump": ("#D55E00", "x"),
    "placeholder": ("#CC79A7", "D"),
    "run": ("#CC79A7", "o"),
    "frozen": ("#E69F00", "s"),
    "likelihood": ("#009E73", "+"),
    "no position": ("#222222", "|"),
    "no time": ("#222222", "*"),
    "outside": ("#bbbbbb", "."),
    "stray": ("#56B4E9", "v"),
    "repeated": ("#56B4E9", "o"),
    "alone": ("#222222", "^"),
}


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure  # slow to import

    figure = Figure((width, height), dpi=140, layout="constrained")
    # A notebook shows a plain figure only once pyplot has started.
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: "Figure") -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """About `most` of the rows, evenly spaced; and those of NaN, which break a line."""
    return rows[(np.arange(len(rows)) % (len(rows) // most + 1) == 0) | np.isnan(rows).all(axis=1)]


def draw(kept: np.ndarray, dropped: dict[str, np.ndarray]) -> "Figure":
    """Rows are a time and a position. A dropped one that lies out of view is drawn on the edge."""
    names = ["Time (s)", "x (m)", "y (m)"][: kept.shape[1]]
    low, high = _view(kept, dropped)
    figure = new_figure(6.2, 6.4 if len(names) == 3 else 3.2)
    pairs = [(1, 2), (0, 1), (0, 2)] if len(names) == 3 else [(0, 1)]
    heights = [2.6, 1, 1][: len(pairs)]
    panels = [*figure.subplots(len(pairs), squeeze=False, height_ratios=heights).flat]
    line = thinned(kept, MOST_POINTS)
    for axes, (across, up) in zip(panels, pairs, strict=True):
        axes.plot(line[:, across], line[:, up], color="#0072B2", linewidth=0.5, label="kept")
        for cause, rows in dropped.items():
            points = thinned(rows, MOST_POINTS // 10)[:, [across, up]].clip(
                low[[across, up]], high[[across, up]]
            )
            if across == 0:  # a sample with no position is a tick on the time axis
                points[np.isnan(points[:, 1]), 1] = low[up]
            colour, marker = _LOOKS.get(cause) or _LOOKS[cause.split()[0]]
            size, layer = (1, 1) if cause == OUTSIDE else (4, 3)
            style = {"color": colour, "ms": size, "mew": 0.8, "zorder": layer, "clip_on": False}
            axes.plot(*points.T, marker, label=f"{cause} ({len(rows):,})", **style)  # type: ignore[arg-type]
        axes.set(xlim=(low[across], high[across]), ylim=(low[up], high[up]), ylabel=names[up])
        axes.set(xlabel=names[across] if across or axes is panels[-1] else "")
        axes.set(aspect="equal" if across else "auto")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=4 if high[0] > 1e6 else 6)
        axes.spines[["top", "right"]].set_visible(False)
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=2, frameon=False, markerscale=1.6)
    return figure


def _view(kept: np.ndarray, dropped: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The limits of the picture. They widen for dropped samples, if the kept ones stay clear."""
    low, high = np.nanmin(kept, axis=0), np.nanmax(kept, axis=0)
    room = np.full(len(low), (high - low)[1:].max())
    room[0] = 50 * (high - low)[0]
    rows = np.concatenate([kept, *(v for k, v in dropped.items() if not k.startswith("stray"))])
    near = np.where((rows > low - room) & (rows < high + room), rows, np.nan)
    low, high = np.nanmin(near, axis=0), np.nanmax(near, axis=0)
    margin = np.full(len(low), 0.04 * (high - low)[1:].max())
    margin[0] = 0.01 * (high - low)[0]
    return low - margin, high + margin
