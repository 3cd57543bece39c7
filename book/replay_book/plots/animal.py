"""An animal's replay, and networks' beside it."""

from typing import Any

import numpy as np
import pandas as pd

from ..studies import animal, stack
from .style import BLUE, GREY, INK, ORANGE, REFERENCE, Plot, legend_below, panels, use_style


def kinds_of_motion(motion: Any) -> Plot:
    use_style()
    return Plot(motion.plot(), motion.table().rename_axis("kind").reset_index())


def distributions(found: Any) -> Plot:
    use_style()
    return Plot(found.plot(), found.events.round(4))


def by_dynamics(table: pd.DataFrame, y: str, title: str, band: Any, named: str) -> Plot:
    """A dot for each network under each dynamics, over a `band` of (value, low, high)."""
    figure, (axes,) = panels(1, height=2.6)
    (middle, low, high), labels = band, table.label.unique()
    axes.axhspan(low, high, color=GREY, alpha=0.25, linewidth=0)
    axes.axhline(middle, **REFERENCE, label=named)
    spread = 0.3 * (table.seed.rank(method="dense") - 0.5) / table.seed.nunique() - 0.15
    places = pd.Index(labels).get_indexer(table.label) + spread.to_numpy(float)
    axes.plot(places, table[y], "o", color=BLUE, markersize=6, label="a network", clip_on=False)
    axes.set_xticks(range(len(labels)), labels)
    axes.set(ylabel=title, xlim=(-0.5, len(labels) - 0.5), ylim=(0.35 * (y == "score"), 1))
    legend_below(figure)
    shaded = stack([{"label": named, y: middle, "low": low, "high": high}])
    return Plot(figure, pd.concat([table[["label", "seed", y]].astype({"seed": "Int64"}), shaded]))


def scores(table: pd.DataFrame, found: Any) -> Plot:
    return by_dynamics(table, "score", "Score (lower is nearer)", found.floor, "real against real")


def momentum_shares(found: Any) -> Plot:
    band = animal.own_measures(found).loc["momentum"]
    return by_dynamics(animal.by_network(found), "momentum", "Share momentum", band, "the animal")


def from_the_end(chosen: pd.DataFrame) -> Plot:
    """The first network's replay under each attempt, with the sweeps back in another colour."""
    rows = chosen.groupby("Attempt", sort=False).head(1)
    figure, axes = panels(len(rows), 3, 1.5, sharex=True, sharey=True)
    for each, row in zip(axes, rows.itertuples(), strict=True):
        for path, is_sweep in zip(row.paths, row.are_sweeps, strict=True):
            colour, label = (ORANGE, "a reverse sweep") if is_sweep else (BLUE, "any other path")
            each.plot(path.clip(-9, 9), color=colour, linewidth=0.9, label=label)
        for end in (0, 1):
            each.axhline(end, color=INK, linewidth=0.5)
        each.set_title(row.Attempt, size=10)
        each.set(ylim=(-0.15, 1.15), xlabel="Step" * (each in axes[-3:]))
        each.set_yticks([0, 1], ["start", "end"])
    legend_below(figure)
    parts = (
        {"attempt": row.Attempt, "path": n, "step": np.arange(len(path)), "place": path.round(4)}
        | {"reverse sweep": row.are_sweeps[n]}
        for row in rows.itertuples()
        for n, path in enumerate(row.paths)
    )
    return Plot(figure, stack(parts))
