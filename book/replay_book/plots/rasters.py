"""Spikes sorted by place field, beside the position that is decoded from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from replay_core.spikes import Decoding, RateMaps, read_spikes
from replay_core.spikes.decoder import Cells

from ..studies import stack
from ..studies.detection import View
from .style import GREY, INK, RED, Plot, legend_below, panels


def spike_rows(cells: Cells, start: float, stop: float, offset: float = 0) -> dict[str, Any]:
    """Each spike's time, counted from `offset` at `start`, and its cell's rank by field."""
    maps = cells.maps
    ranks = maps.places[maps.fields.argmax(axis=1), 0].argsort(kind="stable").argsort()
    fired = [times[slice(*times.searchsorted([start, stop]))] for times in cells.trains]
    times = np.concatenate(fired) - start + offset
    return {"Part": "spike", "Time (s)": times, "Cell": np.repeat(ranks, list(map(len, fired)))}


def decoded_rows(maps: RateMaps, found: Decoding, start: float) -> dict[str, Any]:
    """The probability of each place in each time bin, but for those that round to 0."""
    posterior = found.posterior.sum(axis=1) if maps.is_directional else found.posterior
    times, *bins = at = np.nonzero(posterior.round(5))
    rows = {"Part": "decoded", "Time (s)": found.times[times] - start}
    for axis, edges, each in zip("xy", maps.edges, bins, strict=False):
        rows[f"{axis} (m)"] = (edges[each] + edges[each + 1]) / 2
    return rows | {"Probability": posterior[at]}


def rasters(views: Sequence[View]) -> Plot | None:
    """A row for each view, with its windows end to end. A plane is seen along its x axis."""
    if not (views := [view for view in views if len(view.windows)]):
        return None
    figure, axes = panels(2 * len(views), height=1.9, extra=0.3)
    parts: list[dict[str, Any]] = []
    for view, left, right in zip(views, axes[::2], axes[1::2], strict=True):
        used = Cells(read_spikes(view.spikes, clean=False), view.maps)
        maps, trains, offset = view.maps, used.trains, 0.0
        for index, (start, stop) in enumerate(view.windows):
            fired = spike_rows(used, start, stop, offset)
            found = used.decode(start, stop, view.bin_seconds)
            times, cells = fired["Time (s)"], fired["Cell"]
            left.vlines(times, cells - 0.5, cells + 0.5 + len(trains) / 100, INK, linewidth=0.7)
            rows = [fired, decoded_rows(maps, found, start - offset)]
            posterior = found.posterior.reshape(*found.posterior.shape[:2], -1).sum(axis=2)
            span = offset, (offset := offset + stop - start)
            ticks = np.linspace(*span, len(posterior) + 1)
            right.pcolormesh(ticks, maps.edges[0], posterior.T, cmap="Blues", vmin=0, vmax=0.5)
            if view.truth is not None:
                x = view.truth[index][:, 0]
                times = np.linspace(*span, len(x))
                right.plot(times, x, color=RED, linewidth=1, label="true path")
                rows.append({"Part": "true path", "Time (s)": times, "x (m)": x})
            parts += [{"View": view.title} | each for each in rows]
            for each in (left, right):
                each.axvline(offset, color=GREY, linewidth=0.6)
        left.set(ylabel="Cell, by field", ylim=(-1, len(trains)), xlim=(0, offset))
        left.set_title(view.title, loc="left")
        right.set(ylabel="x (m)", ylim=maps.edges[0][[0, -1]], xlim=(0, offset))
    for each in axes[-2:]:
        each.set_xlabel("Time (s)")
    legend_below(figure)
    return Plot(figure, stack(parts).round(5))
