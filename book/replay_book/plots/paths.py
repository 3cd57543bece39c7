"""Figures of paths and places. They show the first paths sampled, which nobody has picked."""

from collections.abc import Sequence

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from replay_core.api import replay
from replay_core.science import STEPS, Dynamics, Paths, Task
from replay_core.science.running import awake_paths, fresh_paths
from replay_core.science.running import track as run_awake
from replay_core.store.trained import TrainedModel

from ..studies import stack
from ..studies.grids import corner_name, corners, setting_label
from ..sweep import AWAKE, Sweep
from .style import BLUE, COLOURS, GREY, INK, ORANGE, Plot, legend_below, note, panels

MOST_SEEDS = 5


def _view(task: Task) -> np.ndarray:
    """The lower left and the upper right corner of a panel."""
    return task.bounds + np.array([[-1], [1]]) * (0.04 if task.walled else 0.22) * task.size


def arena(axes: Axes, task: Task) -> None:
    low, high = _view(task)
    if len(low) == 1:
        axes.set(ylim=(low[0], high[0]), xlabel="Step")
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel("Position")
        return
    if task.walled:
        axes.add_patch(Rectangle(task.bounds[0], *np.ptp(task.bounds, 0), fill=False, color=GREY))
    for centre, radius in task.goal_circles:
        axes.add_patch(Circle(centre, radius, fill=False, color=INK, linewidth=0.7, zorder=3))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def draw_path(axes: Axes, task: Task, path: np.ndarray, colour: str) -> None:
    """A path, with a dot at its end. One of a single dimension is drawn against time."""
    path = task.space.difference(path, np.zeros(1))  # an angle, from -pi to pi
    moves = task.space.difference(path[1:], path[:-1])
    seams = np.flatnonzero(abs(moves - np.diff(path, axis=0))[:, 0] > 1) + 1  # on a ring
    xy = path if path.shape[1] > 1 else np.column_stack([np.arange(len(path)), path])
    axes.plot(*np.insert(xy, seams, np.nan, axis=0).T, color=colour, linewidth=0.8, alpha=0.75)
    axes.plot(*xy[-1], "o", color=colour, markersize=3, markeredgecolor=INK, mew=0.4)


def path_rows(paths: Paths, **labels: object) -> list[dict]:
    return [
        labels | {"path": index, "route": route, "step": np.arange(len(xy))}
        | dict(zip("xy", xy.T.round(4), strict=False))
        for index, (xy, route) in enumerate(zip(*paths, strict=True))
    ]  # fmt: skip


def few_paths(model: TrainedModel, setting: Dynamics | None, steps: int) -> Paths:
    count = max(4, model.task.n_routes) if model.task.n_routes > 1 else 3
    if setting is None:
        return awake_paths(model, count, steps)
    return replay(model, setting, n_paths=count, steps=steps)


def setting_title(setting: Dynamics | None) -> str:
    if setting is None:
        return "Awake\n"
    return f"{corner_name(setting).capitalize()}\n{setting_label(setting)}"


def _networks_paths(
    axes: Axes, sweep: Sweep, setting: Dynamics | None, steps: int, title: str
) -> list:
    """Draw a few paths from each of the first networks, and return them as rows."""
    arena(axes, sweep.task)
    rows = []
    for model in map(sweep.model, sweep.seeds[:MOST_SEEDS]):
        paths = few_paths(model, setting, steps)
        for index, (path, route) in enumerate(zip(*paths, strict=True)):
            shade = route if sweep.task.n_routes > 1 else index + 3 * model.seed
            draw_path(axes, sweep.task, path, COLOURS[shade % len(COLOURS)])
        rows += path_rows(paths, panel=title.replace("\n", " ").strip(), seed=model.seed)
    axes.set_title(title, size=10)
    note(axes, sweep.failures(setting))
    return rows


def row_height(task: Task) -> float:
    sides = np.ptp(_view(task), axis=0)
    return 0.5 + min(1.9, 2 * sides[-1] / sides[0])


def corner_panels(sweep: Sweep, extra: float = 0) -> tuple[Figure, dict[Dynamics | None, Axes]]:
    """A panel each for awake, plain replay, the most momentum, the most adaptation, and both."""
    settings = [AWAKE, *corners(sweep)]
    count = 6 if len(settings) == 5 else len(settings)
    figure, axes = panels(count, 3, row_height(sweep.task), extra)
    if len(settings) == 5:  # replay as a two-by-two grid, beside awake
        axes.pop(3).remove()
    return figure, dict(zip(settings, axes, strict=True))


def paths_at_corners(sweep: Sweep, steps: int) -> tuple:
    figure, axes = corner_panels(sweep)
    rows = []
    for setting, each in axes.items():
        rows += _networks_paths(each, sweep, setting, steps, setting_title(setting))
    return figure, stack(rows)


def side_by_side(
    cases: Sequence[tuple[str, Sweep, Dynamics | None]], steps: int = STEPS
) -> Plot | None:
    """A few paths from each network, in three columns of panels: one for each titled case."""
    if not cases:
        return None
    figure, axes = panels(len(cases), 3, 0.85 * row_height(cases[0][1].task), extra=0)
    rows = []
    for each, (title, sweep, setting) in zip(axes, cases, strict=True):
        rows += _networks_paths(each, sweep, setting, steps, title)
    return Plot(figure, stack(rows))


def replay_paths(sweep: Sweep) -> Plot:
    """100 steps of a few paths from each network: awake, and at the corners of the grid."""
    return Plot(*paths_at_corners(sweep, STEPS))


def place_fields(model: TrainedModel) -> Plot:
    """The fields of the first two cells, and the activity of all cells at one position."""
    low, high = model.task.bounds
    xs, ys = np.meshgrid(*np.linspace(low, high, 45).T)
    activity = model.encode(torch.tensor(np.stack([xs, ys], -1))).numpy()
    figure, axes = panels(3, 3, 2.3, extra=0)
    for cell, each in enumerate(axes[:2]):
        each.pcolormesh(xs, ys, activity[..., cell], cmap="Blues", shading="gouraud")
        each.set_title(f"Field of cell {cell}")
    code, centres = activity[28, 14], model.landmarks.numpy()
    axes[2].scatter(
        centres[:, 0],
        centres[:, 1],
        c=code,
        s=13,
        cmap="Blues",
        edgecolors="#cccccc",
        linewidths=0.3,
    )
    axes[2].plot(xs[28, 14], ys[28, 14], "+", color=ORANGE, markersize=10, markeredgewidth=2)
    axes[2].set_title("All cells, rat at +")
    for each in axes:
        arena(each, model.task)
    rows = [
        {
            "panel": f"cell {i}",
            "x": xs.ravel(),
            "y": ys.ravel(),
            "activity": activity[..., i].ravel(),
        }
        for i in (0, 1)
    ]
    rows.append({"panel": "all cells", "x": centres[:, 0], "y": centres[:, 1], "activity": code})
    rows.append({"panel": "rat", "x": xs[28, 14], "y": ys[28, 14]})
    return Plot(figure, stack(rows))


def tracking(sweeps: Sequence[Sweep]) -> Plot:
    """Fresh awake paths, and where the first network believes that it is under masked input."""
    figure, axes = panels(len(sweeps), 3, 2.2 if len(sweeps) > 2 else 3.0)
    rows = []
    for each, sweep in zip(axes, sweeps, strict=True):
        model = sweep.model()
        true = fresh_paths(model, 6, "tracking")
        decoded = Paths(run_awake(model, true).positions, true.routes)
        for name, paths, colour in (("true", true, GREY), ("decoded", decoded, BLUE)):
            each.plot(*paths.positions.T, color=colour, linewidth=1.1, label=[name] * 6)
            rows += path_rows(paths, task=sweep.task.name, kind=name)
        arena(each, sweep.task)
        each.set_title(sweep.label)
    legend_below(figure)
    return Plot(figure, stack(rows))


def overview(model: TrainedModel, friction: float = 0.7, steps: int = 25) -> Plot:
    """How far awake paths, plain replay and replay with momentum get in the same time."""
    cases = {
        "Awake": awake_paths(model, 24, steps),
        "Replay": replay(model, n_paths=24, steps=steps),
        "Replay with momentum": replay(model, Dynamics(friction), n_paths=24, steps=steps),
    }
    figure, axes = panels(3, 3, 2.2, extra=0)
    rows = []
    for each, (name, paths) in zip(axes, cases.items(), strict=True):
        arena(each, model.task)
        for xy, route in zip(*paths, strict=True):
            colour = COLOURS[route % len(COLOURS)]
            each.plot(*xy.T, color=colour, linewidth=0.8, alpha=0.6)
            each.plot(*xy[-1], "o", color=colour, markersize=5, markeredgecolor=INK, mew=0.5)
        each.set_title(name)
        rows += path_rows(paths, panel=name)
    return Plot(figure, stack(rows))
