"""Maps of where replay is stable, and of what it does there."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from replay_core.science import READINGS, get_task

from ..studies import stack
from ..studies.regimes import PREDICTIONS, REGIMES
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, REFERENCE, SKY, Plot, legend_below, panels

STRENGTH, TAU = "Strength b", "Time constant τ"
LOOKS = dict(zip(REGIMES, [(SKY, "o"), (GREY, "s"), (ORANGE, "D"), (RED, "X")], strict=True))
LOOKS |= dict(zip(PREDICTIONS, [(SKY, "o"), (GREEN, "^"), (RED, "X")], strict=True))


def oscillation_map(points: pd.DataFrame, border: pd.DataFrame) -> Plot:
    figure, (axes,) = panels(1, height=3.2)
    for name, colour, marker in (("overdamped", BLUE, "o"), ("oscillates", ORANGE, "D")):
        part = points[points.response == name]
        axes.plot(part[TAU], part[STRENGTH], marker, color=colour, label=f"{name}, simulated")
    axes.plot(border[TAU], border[STRENGTH], label="predicted border", **REFERENCE)
    axes.set(xscale="log", yscale="log", xlabel=TAU, ylabel=STRENGTH, ylim=(6e-4, 0.8))
    legend_below(figure)
    return Plot(figure, pd.concat([points, border]))


def regime_maps(table: pd.DataFrame, column: str) -> Plot | None:
    """At each strength and time constant, the regime that most networks have in `column`. A
    marker is larger where more of them agree."""
    if table.empty:
        return None
    figure, axes = panels(table.Task.nunique(), height=3.5)
    taus = np.geomspace(1, 300, 20)
    guides: list[dict] = [{"guide": "b = 1/(4τ)", TAU: taus, STRENGTH: 1 / (4 * taus)}]
    for each, (title, part) in zip(axes, table.groupby("Task", sort=False), strict=True):
        shares = part.groupby([TAU, STRENGTH])[column].value_counts(normalize=True).reset_index()
        top = shares.drop_duplicates([TAU, STRENGTH])
        for name in REGIMES if column == "observed" else PREDICTIONS:
            (colour, marker), cells = LOOKS[name], top[top[column] == name]
            size = 110 * cells.proportion**2
            each.scatter(cells[TAU], cells[STRENGTH], size, colour, marker=marker, linewidths=0)
            each.plot([], [], marker, color=colour, markersize=8, label=name)
        guides += _mark_readings(each, part.task.iloc[0])
        each.plot(taus, 1 / (4 * taus), **REFERENCE)
        each.set(xscale="log", yscale="log", xlabel=TAU, ylabel=STRENGTH, title=title)
        each.margins(0.08)
    legend_below(figure)
    return Plot(figure, pd.concat([table.rename(columns={"Task": "panel"}), stack(guides)]))


def _mark_readings(axes: Axes, task: str) -> list[dict]:
    """Draw a bar over the strengths of each reading of adaptation, and return the bars' ends."""
    rows = []
    for reading in READINGS:
        strengths, tau = get_task(task).grid.adaptation(reading)
        # Beside the column of markers, so that neither hides the other.
        xs = [1.3 * tau if tau in (1, 100) else tau] * 2
        axes.plot(xs, [strengths[1], strengths[-1]], "_-", color=INK, linewidth=1.5)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 0.6}
        middle = np.sqrt(strengths[1] * strengths[-1])
        side, shift = ("left", 1.2) if tau == 1 else ("right", 0.85)
        axes.text(xs[0] * shift, middle, reading, ha=side, va="center", size=9.5, bbox=box)
        ends = [strengths[1], strengths[-1]]
        rows.append({"task": task, "guide": reading, TAU: tau, STRENGTH: ends})
    return rows


def stable_regions(growths: pd.DataFrame, modes: pd.DataFrame) -> Plot | None:
    """For each rule of momentum, the region of eigenvalues whose patterns of activity fade. The
    networks' own eigenvalues, `modes`, are drawn over it."""
    if modes.empty:
        return None
    figure, axes = panels(growths.rule.nunique(), 3, 2.3, sharey=True)
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    for each, (rule, part) in zip(axes, growths.groupby("rule", sort=False), strict=True):
        grid = part.pivot(index="imaginary", columns="real", values="growth")
        each.contourf(grid.columns, grid.index, grid, [0, 1], colors=[SKY], alpha=0.45)
        each.plot([], [], "s", color=SKY, alpha=0.45, markersize=9, label="stable")
        each.plot(turn.real, turn.imag, label="stable without momentum", **REFERENCE)
        each.plot(modes["real"], modes["imaginary"], ".", color=RED, ms=2.5, mew=0)
        each.plot([], [], ".", color=RED, label="the networks")
        each.set(title=rule, xlabel="Real part", aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    axes[0].set_ylabel("Imaginary part")
    legend_below(figure)
    return Plot(figure, pd.concat([growths.round(3), modes.round(4)]))
