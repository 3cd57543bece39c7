"""Figures of a recorded animal."""

import numpy as np
import pandas as pd

from ...behaviour import Recording
from ...tracking import Track
from .style import BLUE, ORANGE, Plot, legend_below, panels, use_style


def cleaning(track: Track) -> Plot:
    """The track's own picture. Its data has every row of the file, and what became of it."""
    use_style()
    parts = {"kept": np.column_stack([track.times, track.positions])} | track.dropped
    names = ["time", "x", "y"][: 1 + track.positions.shape[1]]
    rows = [pd.DataFrame(part, columns=names).assign(fate=fate) for fate, part in parts.items()]
    return Plot(track.plot(), pd.concat(rows).sort_values("time", kind="stable").round(4))


def track(recording: Recording) -> Plot:
    """A recording as the network gets it, with the part that is held out from training."""
    figure, (axes,) = panels(1, height=2.9)
    stretches = recording.track.segments(recording.step)
    table = pd.DataFrame(dict(zip("xy", recording.positions.T, strict=False)))
    table.insert(0, "stretch", np.repeat(np.arange(len(stretches)), list(map(len, stretches))))
    table["part"] = np.where(table.index < recording.split, "training", "held out")
    for name, colour in (("training", BLUE), ("held out", ORANGE)):
        part = table[table.part == name]
        points = np.column_stack([part.x, part.y] if "y" in part else [part.index, part.x])
        broken = np.insert(points, np.flatnonzero(np.diff(part.stretch)) + 1, np.nan, axis=0)
        axes.plot(*broken.T, color=colour, linewidth=0.5, alpha=0.8)
        axes.plot([], [], color=colour, label=name)
    if "y" in table:
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    else:
        axes.set(xlabel="Step", ylabel="x (m)")
    legend_below(figure)
    return Plot(figure, table.round(4))
