"""Figures that only the notebooks of release 65ec76b draw."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from replay_core.metrics import regions
from replay_core.science import Maze

from ..studies import stack
from ..studies.grids import corner_name, corners, setting_label, with_metric
from ..sweep import Sweep
from .grids import per_corner
from .paths import MOST_SEEDS, few_paths, paths_at_corners
from .style import COLOURS, Plot, legend_below, note, panels


def exploring_paths(sweep: Sweep) -> Plot:
    """As `replay_paths`, over the long horizon."""
    return Plot(*paths_at_corners(sweep, sweep.steps))


def region_traces(sweeps: Sequence[Sweep]) -> Plot | None:
    """The region over time, in a row for each path, at the corners of the grid."""
    cases = [(s, c) for s in with_metric(sweeps, "regions_visited") for c in corners(s)]
    if not cases:
        return None
    figure, axes = panels(len(cases), height=1.65, extra=0.5)
    rows = []
    for each, (sweep, setting) in zip(axes, cases, strict=True):
        assert isinstance(sweep.task, Maze)
        seeds, ends = sweep.seeds[:MOST_SEEDS], sweep.task.endpoints
        paths = np.concatenate([few_paths(sweep.model(s), setting, sweep.steps)[0] for s in seeds])
        traces = np.where(np.isnan(paths[..., 0]), np.nan, regions(paths, ends))
        colours = ListedColormap([COLOURS[i % len(COLOURS)] for i in range(len(ends))])
        each.imshow(
            traces, colours, vmin=-0.5, vmax=len(ends) - 0.5, aspect="auto", interpolation="none"
        )
        each.set_yticks(
            (np.arange(len(seeds)) + 0.5) * len(paths) / len(seeds) - 0.5, list(map(str, seeds))
        )
        each.set_title(f"{sweep.label}: {corner_name(setting)}", size=10)
        each.set(ylabel="Seed")
        note(each, sweep.failures(setting))
        for index, name in enumerate(("left", "middle", "right") if len(ends) == 3 else ()):
            each.plot([], [], "s", color=COLOURS[index], markersize=8, label=f"{name} region")
        for index, trace in enumerate(traces):
            seed, changes = (
                seeds[index * len(seeds) // len(paths)],
                np.flatnonzero(np.diff(trace, prepend=-1)),
            )
            labels = {"task": sweep.task.name, "setting": setting_label(setting), "seed": seed}
            rows.append(labels | {"row": index, "from_step": changes, "region": trace[changes]})
    for each in axes[-2:]:
        each.set_xlabel("Step")
    legend_below(figure)
    return Plot(figure, stack(rows))


def region_histograms(sweeps: Sequence[Sweep]) -> Plot | None:
    """How many paths make each number of visits."""

    def draw(axes: Axes, _: Sweep, visits: np.ndarray, index: int, style: dict) -> dict:
        names = ["≤ 1", "2", "3", "4", "5", "6+"]
        shares = np.bincount(visits.clip(1, 6).astype(int) - 1, minlength=6) / len(visits)
        axes.bar(np.arange(6) + 0.17 * (index - 2), shares, 0.17, **style)
        axes.set_xticks(range(6), names)
        axes.set(xlabel="Regions visited", ylabel="Share of paths")
        return {"regions_visited": names, "share": shares}

    sweeps = with_metric(sweeps, "regions_visited")
    return Plot(*per_corner(sweeps, "regions_visited", draw)) if sweeps else None
