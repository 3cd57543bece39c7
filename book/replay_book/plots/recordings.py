"""Figures of a recorded animal."""

import numpy as np
import pandas as pd

from replay_core.behaviour import Recording
from replay_core.generative import Runs
from replay_core.tracking import Track

from .style import BLUE, ORANGE, Plot, legend_below, panels, use_style


def cleaning(track: Track) -> Plot:
    """The track's own picture. Its data has every row of the file, and what became of it."""
    use_style()
    parts = {"kept": np.column_stack([track.times, track.positions])} | track.dropped
    names = ["time", "x", "y"][: 1 + track.positions.shape[1]]
    rows = [pd.DataFrame(part, columns=names).assign(fate=fate) for fate, part in parts.items()]
    return Plot(track.plot(), pd.concat(rows).sort_values("time", kind="stable").round(4))


def track(recording: Recording | Runs) -> Plot:
    """A recording as the network gets it, with the part that is held out from training."""
    if isinstance(recording, Runs):
        held, stretches = zip(*recording.running.runs(recording.step_seconds), strict=True)
        held_out = np.repeat(held, list(map(len, stretches)))
    else:
        stretches = tuple(recording.track.segments(recording.step))
        held_out = np.arange(len(recording.positions)) >= recording.split
    table = pd.DataFrame(dict(zip("xy", np.concatenate(stretches).T, strict=False)))
    table.insert(0, "stretch", np.repeat(np.arange(len(stretches)), list(map(len, stretches))))
    table["part"] = np.where(held_out, "held out", "training")
    views = [["x", "y"], ["step", "x"]] if "y" in table else [["step", "x"]]
    labels = {"x": "x (m)", "y": "y (m)", "step": "Step"}
    figure, axes = panels(len(views), height=2.9)
    for each, view in zip(axes, views, strict=True):
        for name, colour in (("training", BLUE), ("held out", ORANGE)):
            part = table[table.part == name].reset_index(names="step")
            gaps = np.flatnonzero(np.diff(part.stretch)) + 1
            broken = np.insert(part[view].to_numpy(float), gaps, np.nan, axis=0)
            each.plot(*broken.T, color=colour, linewidth=0.5, alpha=0.8)
            each.plot([], [], color=colour, label=name)
        each.set(xlabel=labels[view[0]], ylabel=labels[view[1]])
        each.set_aspect("equal" if "y" in view else "auto")
    legend_below(figure)
    return Plot(figure, table.round(4).assign(step=table.index))
