"""Figures of the evidence behind the verdicts."""

import numpy as np
import pandas as pd

from replay_core.science import LABELS

from .style import BLUE, GREY, INK, ORANGE, RED, Plot, legend_below, panels

VERDICT_LOOKS = {"holds": (BLUE, "o"), "fails": (RED, "X"), "inconclusive": (GREY, "s")}


def effects_by_seed(table: pd.DataFrame, columns: int = 2) -> Plot | None:
    """A dot for each seed's effect and a bar for their interval, in a panel for each claim."""
    if table.empty:
        return None
    figure, axes = panels(table.claim.nunique(), columns, 1.7, extra=0.7)
    if columns == 1:  # each panel is as tall as its rows need
        heights = 1.5 + table.groupby("claim", sort=False)["where"].nunique()
        figure.set_figheight(0.22 * heights.sum() + 0.4 * len(heights) + 0.5)
        axes[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for each, (claim, part) in zip(axes, table.groupby("claim", sort=False), strict=True):
        for row, (_, dots) in enumerate(part.groupby("where", sort=False)):
            verdict = dots.verdict.iloc[0]
            colour, marker = VERDICT_LOOKS[verdict]
            ys = row + np.linspace(-0.22, 0.22, len(dots) + 2)[1:-1]
            real = ~dots.broken.to_numpy(bool)
            style: dict = {"color": colour, "alpha": 0.7, "mew": 0, "label": verdict}
            each.plot(dots.effect[real], ys[real], marker, **style)
            if not real.all():
                style = {"color": INK, "fillstyle": "none", "label": "broken seed"}
                each.plot(dots.effect[~real], ys[~real], "o", **style)
            bar = [dots.low.iloc[0], dots.high.iloc[0]]
            each.plot(bar, [row + 0.33] * 2, "|-", color=INK, linewidth=1.5, markersize=4)
        if least := part.least_effect.iloc[0]:
            each.axvline(least, color=INK, linewidth=0.9, linestyle=":", label="least effect")
        names = [
            name.replace("Unbiased rat", "Unbiased").replace("Biased rat", "Biased")
            for name in part["where"].unique()
        ]
        each.set_yticks(range(len(names)), names, size=9.5)
        each.axvline(0, color=INK, linewidth=0.8)
        each.set(xlabel="Change (%)", ylim=(len(names) - 0.5, -0.5))
        each.set_title(str(claim), size=10, loc="right")
    legend_below(figure, columns=5)
    return Plot(figure, table)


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
