"""Figures of paths in a maze. They show the first paths sampled, which nobody has picked."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from replay_core.fast import for_shared_noise
from replay_core.metrics import regions_visited
from replay_core.science import STEPS, Dynamics, Maze, Paths, masked_inputs, numpy_stream
from replay_core.science.running import awake_paths, replay_from
from replay_core.science.tasks.mazes import TMAZE

from ..studies import stack
from ..studies.grids import corner_kind, corner_label, heading
from ..sweep import AWAKE, Sweep
from .paths import arena, corner_panels, few_paths, path_rows, row_height, setting_title
from .style import BLUE, GREY, INK, ORANGE, SETTING_COLOURS, Plot, legend_below, note, panels

SHOWN_NETWORKS = 4


def _skeleton(axes: Axes, maze: Maze) -> None:
    arena(axes, maze)
    for route in maze.routes:
        axes.plot(*np.transpose(route), color="#e4e4e4", linewidth=5, zorder=0)


def race(sweep: Sweep) -> Plot:
    """Where one route's paths have got to at one moment: 2/3 of the awake reach time."""
    maze = sweep.task
    assert isinstance(maze, Maze)
    moment = max(1, round(np.nan_to_num(sweep.pooled("reach_time", AWAKE), nan=STEPS) * 2 / 3))
    moment = min(moment, STEPS)
    figure, axes = corner_panels(sweep, extra=0.3)
    models, rows = [sweep.model(seed) for seed in sweep.seeds], []
    for setting, each in axes.items():
        paths = np.array([few_paths(model, setting, STEPS).positions[0] for model in models])
        _skeleton(each, maze)
        (left, right), (bottom, top) = each.get_xlim(), each.get_ylim()
        each.set(xlim=(left, right + 0.2), ylim=(bottom - 0.15, top))  # room to overshoot
        title = setting_title(setting)
        each.set_title(title, size=10)
        colour = SETTING_COLOURS[corner_kind(sweep, setting) if setting else "awake"]
        each.plot(*paths[:, : moment + 1].T, color=colour, linewidth=0.5, alpha=0.35)
        each.plot(*paths[:, moment].T, "o", color=colour, ms=5, mec="white", mew=0.4, zorder=4)
        each.plot(*paths[:, -1].T, "x", color=INK, ms=3.5, mew=0.7, label=f"at step {STEPS}")
        each.plot([], [], "o", color=GREY, label=f"at step {moment}")
        named = Paths(paths, np.zeros(len(paths), int))
        own = path_rows(named, panel=title.replace("\n", " ").strip(), dot_at_step=moment)
        rows += [row | {"seed": seed} for row, seed in zip(own, sweep.seeds, strict=True)]
    legend_below(figure)
    return Plot(figure, stack(rows))


def _strongest(readings: Mapping[str, Sweep]) -> dict[str, tuple[Sweep, Dynamics]]:
    """The mildest setting, and the strongest adaptation in each reading (version) of it."""
    first = next(iter(readings.values()))
    cases = {corner_label(first, first.at()): (first, first.at())}
    for name, sweep in readings.items():
        if most := sweep.strengths[-1]:
            cases[f"{name} adaptation".strip()] = sweep, sweep.at(strength=most)
    return cases


def roaming(readings: Mapping[str, Sweep]) -> Plot:
    """One long path from each of the first networks, coloured by time, under each reading."""
    cases = _strongest(readings)
    sweep = next(iter(readings.values()))
    maze, seeds, rows = sweep.task, sweep.seeds[:SHOWN_NETWORKS], []
    assert isinstance(maze, Maze)
    height = 0.7 * row_height(maze) - 0.2
    figure, axes = panels(len(cases) * len(seeds), len(seeds), height, extra=0.6)
    shown = [(name, seed, setting) for name, (_, setting) in cases.items() for seed in seeds]
    for each, (name, seed, setting) in zip(axes, shown, strict=True):
        paths = few_paths(sweep.model(seed), setting, sweep.steps)
        path = paths.positions[0]
        _skeleton(each, maze)
        line = LineCollection(list(pairwise(path)), cmap="viridis", linewidth=1.3)
        line.set_array(np.arange(sweep.steps))
        each.add_collection(line, autolim=False)
        if seed == seeds[0]:
            each.set_title(heading(name), loc="left", size=10.5, weight="bold", pad=2)
        note(each, "diverged" * bool(np.isnan(path).any()))
        rows += path_rows(Paths(path[None], paths.routes[:1]), panel=name, seed=seed)
    figure.colorbar(
        line, ax=axes, location="bottom", shrink=0.45, aspect=30, pad=0.01, label="Step"
    )
    return Plot(figure, stack(rows))


def visits_over_time(mazes: Sequence[Mapping[str, Sweep]]) -> Plot | None:
    """The mean number of visits made by each step, under each reading."""
    if not mazes:
        return None
    figure, axes = panels(len(mazes), height=2.6, sharey=True)
    rows = []
    for each, readings in zip(axes, mazes, strict=True):
        for name, (sweep, setting) in _strongest(readings).items():
            steps = np.linspace(10, sweep.steps, 20).round().astype(int)
            visits = np.array([_visits(sweep, seed, setting, steps) for seed in sweep.seeds])
            low, middle, high = np.quantile(visits, [0.25, 0.5, 0.75], axis=0)
            colour = SETTING_COLOURS.get(name) or SETTING_COLOURS[corner_kind(sweep, setting)]
            each.plot(steps, middle, color=colour, label=name)
            each.fill_between(steps, low, high, color=colour, alpha=0.18, linewidth=0)
            for seed, own in zip(sweep.seeds, visits, strict=True):
                labels = {"task": sweep.task.name, "setting": name, "seed": seed}
                rows.append(labels | {"step": steps, "visits": own})
        each.set(title=sweep.label, xlabel="Step")
    axes[0].set_ylabel("Regions visited so far")
    legend_below(figure)
    return Plot(figure, stack(rows))


def _visits(sweep: Sweep, seed: int, setting: Dynamics, steps: np.ndarray) -> list[float]:
    maze = sweep.task
    assert isinstance(maze, Maze)
    model = sweep.model(seed)
    starts, asleep = awake_paths(model, 24, 1), for_shared_noise(model)
    paths = replay_from(asleep, starts, setting, sweep.steps).positions
    return [regions_visited(paths[:, : t + 1], maze.endpoints).mean() for t in steps]


def curriculum(masking: int, steps: int = 12) -> Plot:
    """One short walk at each stage of masking: the moves that are told, and what they add up to."""
    maze = Maze("sketch", TMAZE.routes, travel=steps / STEPS, pull=1, step_noise=0, start_noise=0)
    path = maze.sample(2, numpy_stream(0, "awake"), steps + 1).positions[1, 1:]
    stages = sorted({1, min(2, masking), masking})
    figure, axes = panels(len(stages), 3, 2.2, extra=0.55)
    rows = []
    for each, k in zip(axes, stages, strict=True):
        told = masked_inputs(torch.tensor(path[:, None]), k)[:, 0].numpy()
        seen, total = told.any(axis=1), path[0] + told.sum(axis=0)
        each.plot(*path.T, ".:", color=GREY, linewidth=1, label="move that is hidden")
        arrows: dict = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.016}
        each.quiver(*path[:-1][seen].T, *told[seen].T, color=BLUE, headwidth=4, zorder=3, **arrows)
        each.plot([], [], color=BLUE, marker=">", label="move that is told")
        each.plot(*path[-1], "o", color=INK, ms=13, fillstyle="none", label="answer wanted")
        each.plot(*total, "o", color=ORANGE, ms=7, zorder=4, label="sum of what is told")
        each.set(title=f"{'then' if k > 1 else 'First'} k = {k}", aspect="equal")
        each.set(xlim=(-0.15, 1.15), ylim=(-0.1, 1.15))
        each.set_axis_off()
        walk = {"x": path[:, 0], "y": path[:, 1], "told": np.r_[False, seen]}
        rows.append({"k": k, "kind": "walk"} | walk)
        rows.append({"k": k, "kind": "sum of what is told", "x": total[0], "y": total[1]})
    legend_below(figure)
    return Plot(figure, stack(rows))


def snapshots(runs: Mapping[str, np.ndarray], moment: int) -> Plot:
    """Named (steps + 1, paths, 2) runs in a triangle, with a dot at `moment` on each path."""
    figure, axes = panels(len(runs), 2 if len(runs) == 4 else 3, 2.2, extra=0)
    rows = []
    for each, (name, run) in zip(axes, runs.items(), strict=True):
        x, y = np.moveaxis(np.asarray(run).astype(float), -1, 0)
        each.plot(x, y, color="#c4c4c4", linewidth=0.6)
        each.plot(x[: moment + 1], y[: moment + 1], color=BLUE, linewidth=0.7, alpha=0.6)
        each.plot(x[moment], y[moment], "o", color=BLUE, markersize=4)
        each.plot([0, 1, 0.5], [0, 0, 0.87], "o", color=INK, markersize=16, fillstyle="none")
        each.set(title=name, xlim=(-0.3, 1.3), ylim=(-0.35, 1.05), aspect="equal")
        each.set_axis_off()
        rows += path_rows(Paths(np.stack([x.T, y.T], -1), np.arange(x.shape[1]) % 6), panel=name)
    return Plot(figure, stack(rows))
