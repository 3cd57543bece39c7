"""An animal and its network's replay, side by side."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import LogLocator, NullFormatter

from replay_core.generative import Runs, Trials, measures
from replay_core.science import STEPS, Dynamics, Paths
from replay_core.science.running import replay_from

from ..studies import fit, stack
from ..sweep import Sweep
from .paths import arena, draw_path, row_height
from .style import BLUE, COLOURS, INK, REFERENCE, Plot, legend_below, note, panels

SHOWN_PATHS, SQUARES = 6, 30
LAGS = np.geomspace(0.25, 8, 11)


def _columns(positions: np.ndarray) -> dict:
    return dict(zip("xy", positions.T.round(4), strict=False))


def _paths(axes: Axes, task: Runs, name: str, paths: np.ndarray | list) -> list[dict]:
    arena(axes, task)
    axes.set_title(f"{name}: paths")
    for path, colour in zip(paths, COLOURS, strict=False):
        draw_path(axes, task, path, colour)
    labels = {"panel": "paths", "source": name}
    return [
        labels | {"path": index, "step": np.arange(len(path))} | _columns(path)
        for index, path in enumerate(paths)
    ]


def _occupancy(axes: list[Axes], task: Runs, visits: dict[str, np.ndarray]) -> list[dict]:
    side = task.size / SQUARES
    edges = [np.arange(low - side, high + 1.5 * side, side) for low, high in task.bounds.T]
    centres = np.stack(np.meshgrid(*(e[1:] - side / 2 for e in edges), indexing="ij"), axis=-1)
    maps = {name: np.histogramdd(xy, edges)[0] / max(len(xy), 1) for name, xy in visits.items()}
    top = max(np.quantile(each[each > 0], 0.99) for each in maps.values() if each.any())
    for each, (name, shares) in zip(axes, maps.items(), strict=True):
        each.set_title(f"{name}: occupancy")
        if len(edges) == 1:
            each.stairs(shares, edges[0], fill=True, color=BLUE)
            each.set(xlabel="Position (m)", ylabel="Share of time", ylim=(0, 1.2 * top))
        else:
            each.pcolormesh(*edges, shares.T, cmap="Blues", norm=PowerNorm(0.6, 0, top))
            arena(each, task)
    where = _columns(centres.reshape(-1, len(edges)))
    return [
        {"panel": "occupancy", "source": name, "value": shares.ravel().round(5)} | where
        for name, shares in maps.items()
    ]


def animal_and_replay(sweep: Sweep) -> Plot:
    """Paths, occupancy, speed, and displacement against lag."""
    task = sweep.task
    assert isinstance(task, Runs)
    figure, axes = panels(6, height=max(2.1, 0.1 + row_height(task)))
    replays = dict(fit.replays(sweep))
    first = replays[sweep.seeds[0]]
    long = [run for run in task.split.held_out if len(run) > STEPS or isinstance(task, Trials)]
    rows = _paths(axes[0], task, "Animal", [run[: STEPS + 1] for run in long[:SHOWN_PATHS]])
    rows += _paths(axes[1], task, "Replay", first[:SHOWN_PATHS, : STEPS + 1])
    note(axes[1], sweep.failures(fit.PLAIN))
    replayed = np.concatenate(list(replays.values())).reshape(-1, first.shape[-1])
    rows += _occupancy(axes[2:4], task, {"Animal": task.running.positions, "Replay": replayed})

    lines: list = [("replay", seed, paths) for seed, paths in replays.items() if len(paths)]
    edges = np.linspace(0, 3 * task.running.speed, 25)
    for name, seed, paths in [*lines, ("animal, held out", None, task.split.held_out)]:
        style = REFERENCE if seed is None else {"color": BLUE, "linewidth": 1.1, "alpha": 0.8}
        moves = np.concatenate([np.diff(path, axis=0) for path in paths])
        speeds = np.linalg.norm(moves, axis=1) / task.step_seconds
        curves = {
            "speed": ((edges[1:] + edges[:-1]) / 2, np.histogram(speeds, edges)[0] / len(speeds)),
            "displacement": (LAGS, measures.displacements(paths, task.step_seconds, LAGS)),
        }
        for each, (panel, (x, y)) in zip(axes[4:], curves.items(), strict=True):
            each.plot(x, y, label=name, **style)
            rows.append({"panel": panel, "source": name, "seed": seed, "x": x, "value": y})
    axes[4].set(xlabel="Speed (m/s)", ylabel="Share of steps")
    axes[5].set(xlabel="Lag (s)", ylabel="RMS displacement (m)", xscale="log", yscale="log")
    axes[5].set_xticks(LAGS[::2], [f"{lag:g}" for lag in LAGS[::2]])
    axes[5].xaxis.set_minor_formatter(NullFormatter())
    axes[5].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes[5].yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    legend_below(figure)
    return Plot(figure, stack(rows))


def from_one_start(runs: Runs, sweeps: dict[str, Sweep], seconds: float = 20) -> Plot:
    """What the animal did next from one held-out position, and six replays of each network."""
    figure, axes = panels(1 + len(sweeps), height=0.1 + row_height(runs), extra=0)
    animal = runs.split.held_out[0][None, : round(seconds / runs.step_seconds) + 1]
    starts = Paths(animal[:, :1].repeat(SHOWN_PATHS, axis=0), np.zeros(SHOWN_PATHS, int))
    cases = {"The animal": animal}
    for name, sweep in sweeps.items():
        assert sweep.task.step_seconds
        steps = round(seconds / sweep.task.step_seconds)
        cases[name] = replay_from(sweep.model(), starts, Dynamics(), steps).positions
    rows = []
    for each, (name, paths) in zip(axes, cases.items(), strict=True):
        rows += _paths(each, runs, name, paths)
        each.plot(*animal[0, 0], "k+", markersize=9)
        each.set_title(name)
    return Plot(figure, stack(rows))


def speed_limits(table: pd.DataFrame, x: str, y: str, theory: pd.DataFrame) -> Plot | None:
    """Each network's largest faithful speed-up against its time constant, in a panel for each
    task and size of noise."""
    if table.empty:
        return None
    cases = list(table.groupby(["Noise", "Task"], sort=False))
    figure, axes = panels(len(cases), height=2.5, extra=0.7, sharey=True)
    for each, ((noise, task), part) in zip(axes, cases, strict=True):
        changes = part.groupby("Change", sort=False)
        for index, (change, dots) in enumerate(changes):
            colour, nudge = COLOURS[index], 1.07 ** (index - 1.5)
            median = dots.groupby(x)[y].median()
            each.plot(median.index * nudge, median, color=colour, label=change)
            each.plot(dots[x] * nudge, dots[y], "o", color=colour, alpha=0.6, mew=0)
        for dashes, (name, line) in zip(("--", ":"), theory.groupby("Change"), strict=True):
            each.plot(line[x], line[y], dashes, color=INK, linewidth=1.2, label=f"theory: {name}")
        each.set(title=f"{task}, noise {noise}", xlabel=x, xscale="log", yscale="log")
        each.set_ylabel("Largest faithful speed-up" if each in axes[::2] else "")
        ticks = {each.xaxis: part[x].unique(), each.yaxis: [1, 2, 5, 10, 20, 40]}
        for axis, values in ticks.items():
            axis.set_ticks(values, map(str, values))
            axis.set_ticks([], minor=True)
    legend_below(figure)
    return Plot(figure, pd.concat([table, theory.assign(Task="linear theory")]))
