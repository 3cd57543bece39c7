"""Figures of sweeps over friction and adaptation strength."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from replay_core.metrics import survival
from replay_core.science import STEPS, Dynamics

from ..studies import stack
from ..studies.grids import corner_kind, corner_label, corners, strength_label, with_metric
from ..sweep import AWAKE, Sweep
from .style import (
    GREY,
    INK,
    MARKERS,
    REFERENCE,
    SETTING_COLOURS,
    Plot,
    legend_below,
    mark_failures,
    note,
    panels,
    shades,
)

FAILURES = {
    "diverged": "Diverged: the number of networks whose replay blew up. They are left out.",
    "silent": "Silent: the number of networks with no position to decode. They are left out.",
}


def _corner_style(sweep: Sweep, setting: Dynamics) -> dict:
    colour = SETTING_COLOURS[corner_kind(sweep, setting)]
    return {"label": corner_label(sweep, setting), "color": colour}


def _columns(sweep: Sweep, setting: Dynamics | None) -> dict:
    if setting is None:
        return {"task": sweep.task.name, "condition": "awake"}
    names = ("friction", "adaptation_strength", "adaptation_tau")
    return {"task": sweep.task.name, "condition": "replay"} | {
        n: getattr(setting, n) for n in names
    }


def metric_lines(
    sweeps: Sequence[Sweep], metric: str, label: str, log: bool = False
) -> Plot | None:
    """A metric over friction, with a line for each strength, a dot for each seed, and awake."""
    if not (sweeps := with_metric(sweeps, metric)):
        return None
    figure, axes = panels(len(sweeps), height=3.0, extra=0)
    rows = []
    for each, sweep in zip(axes, sweeps, strict=True):
        frictions, count = np.array(sweep.frictions), len(sweep.strengths)
        nudges = np.linspace(-0.02, 0.02, count + 2)[1:-1] * (np.ptp(frictions) or 0.1) * 2
        each.axhline(sweep.pooled(metric, AWAKE), **REFERENCE)
        lines = []
        for index, (strength, colour) in enumerate(
            zip(sweep.strengths, shades(count), strict=True)
        ):
            settings, xs = [sweep.at(f, strength) for f in frictions], frictions - nudges[index]
            seeds = [sweep.per_seed(metric, setting) for setting in settings]
            each.plot(xs, seeds, ".", color=colour, alpha=0.4, markeredgewidth=0, markersize=6)
            pooled = [sweep.pooled(metric, setting) for setting in settings]
            marker = MARKERS[index % len(MARKERS)]
            name = f"b = {strength_label(settings[0])}"
            lines += each.plot(xs, pooled, marker=marker, color=colour, label=name)
            mark_failures(each, [s.friction for s in settings if sweep.failures(s)], colour, index)
        each.set(ylabel=label, xlabel="Friction λ")
        if log:
            each.set_yscale("log")
            each.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            each.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        each.set_title(sweep.label, pad=30 if count < 7 else 6)
        each.set_xticks(frictions[:: -(-len(frictions) // 5)])
        each.xaxis.set_inverted(True)
        _strength_legend(each, lines)
        for setting in (AWAKE, *sweep.settings):
            values = [*sweep.per_seed(metric, setting), sweep.pooled(metric, setting)]
            shown = {"seed": [*sweep.seeds, None], metric: values}
            rows.append(_columns(sweep, setting) | shown | {"failures": sweep.failures(setting)})
    if any(sweep.failures(setting) for sweep in sweeps for setting in sweep.settings):
        figure.supxlabel(
            "× in the grey strip: some network's replay failed there, and is left out.",
            size=10,
        )
    return Plot(figure, stack(rows))


def _strength_legend(axes: Axes, lines: Sequence[Line2D]) -> None:
    """Each task has its own strengths, so each panel has its own legend."""
    count = len(lines)
    handles = lines[:: -(-count // 6)]
    place: dict = {"loc": "lower center", "bbox_to_anchor": (0.5, 0.98)} if count < 7 else {}
    legend = axes.legend(
        handles=handles, ncols=2 if count < 5 else 3, fontsize=9, labelspacing=0.1, **place
    )
    legend.set_in_layout(False)


def reach_maps(sweeps: Sequence[Sweep], metrics: dict[str, str]) -> Plot | None:
    """A row for each task and a column for each statistic of reach time. A cell has the change
    from awake in per cent, and under it the share of paths that arrive."""
    if not (sweeps := with_metric(sweeps, "reach_time")):
        return None
    key = _reach_key(sweeps)
    cell_height = 0.5 if len(key) > 1 else 0.42  # a failure takes a third line
    height = 0.95 + cell_height * min(12, max(len(sweep.frictions) for sweep in sweeps))
    figure, axes = panels(len(sweeps) * len(metrics), len(metrics), height, extra=0.17 * len(key))
    figure.supxlabel("\n".join(key), size=9)
    cases = [(sweep, *metric) for sweep in sweeps for metric in metrics.items()]
    rows = []
    for each, (sweep, metric, title) in zip(axes, cases, strict=True):
        cells = [[sweep.at(f, b) for b in sweep.strengths] for f in sweep.frictions]
        changes = np.array([[sweep.change(metric, setting) for setting in row] for row in cells])
        each.set_facecolor("#dddddd")
        each.imshow(changes, "RdBu_r", norm=TwoSlopeNorm(0, -90, 450), aspect="auto")
        for (y, x), change in np.ndenumerate(changes):
            setting = cells[y][x]
            arrive, failures = sweep.pooled("reach_fraction", setting), sweep.failures(setting)
            if _has_room_for_labels(sweep):
                _label_cell(each, x, y, change, arrive, failures)
            elif failures:
                each.plot(x, y, "x", color=INK)
            values = {"change_percent": change, "reach_fraction": arrive, "failures": failures}
            rows.append(_columns(sweep, setting) | {"statistic": metric} | values)
        across, down = -(-len(cells[0]) // 4), -(-len(cells) // 12)
        labels = [strength_label(setting) for setting in cells[0]]
        each.set_xticks(range(len(labels))[::across], labels[::across])
        each.set_yticks(range(len(cells))[::down], [f"{f:g}" for f in sweep.frictions][::down])
        each.set(title=f"{sweep.label}: {title}", xlabel="Strength b", ylabel="Friction λ")
        each.spines[:].set_visible(False)
    return Plot(figure, stack(rows))


def _has_room_for_labels(sweep: Sweep) -> bool:
    return len(sweep.strengths) <= 6 and len(sweep.frictions) <= 12


def _reach_key(sweeps: Sequence[Sweep]) -> list[str]:
    """The lines under a reach map that explain its cells, and each kind of failure that it has."""
    key = ["Colour: reach time. Blue is sooner than awake, and red is later."]
    if any(map(_has_room_for_labels, sweeps)):
        key = ["Bold: change in reach time from awake. Below it: the share of paths that arrive."]
    failed = {sweep: " ".join(map(sweep.failures, sweep.settings)) for sweep in sweeps}
    labelled = " ".join(text for sweep, text in failed.items() if _has_room_for_labels(sweep))
    key += [meaning for kind, meaning in FAILURES.items() if kind in labelled]
    if any(text.strip() for sweep, text in failed.items() if not _has_room_for_labels(sweep)):
        key.append("×: some network's replay failed here, and is left out.")
    return key


def _label_cell(axes: Axes, x: int, y: int, change: float, arrive: float, failures: str) -> None:
    style: dict = {"ha": "center", "va": "center"}
    style["color"] = "white" if change < -55 or change > 270 else INK
    if np.isnan(arrive):
        axes.text(x, y, failures.replace(",", "").replace(" ", "\n", 1), size=8.5, **style)
        return
    top = f"{round(change):+d} %".replace("-", "−") if np.isfinite(change) else "none"
    first, second = (-0.27, 0.04) if failures else (-0.17, 0.23)
    axes.text(x, y + first, top, size=9.5, weight="bold", **style)
    axes.text(x, y + second, f"{arrive:.2f}", size=9, **style)
    if failures:
        counts = re.sub(r"/\d+", "", failures)  # "2/20 diverged" would not fit
        size = 5.5 if "," in counts else 8
        axes.text(x, y + 0.32, counts, size=size, fontstyle="italic", **style)


def time_courses(sweeps: Sequence[Sweep], name: str, label: str) -> Plot:
    """A value over time, averaged over seeds: a row for each task, at the least and the most
    adaptation, with a line for each friction."""
    columns = 2 if any(len(sweep.strengths) > 1 for sweep in sweeps) else 1
    figure, axes = panels(len(sweeps) * columns, columns, 2.2, extra=0, sharey="row")
    cases = [(sweep, sweep.strengths[-column]) for sweep in sweeps for column in range(columns)]
    rows = []
    for index, (each, (sweep, strength)) in enumerate(zip(axes, cases, strict=True)):
        frictions = sweep.frictions[:: -(-len(sweep.frictions) // 5)]
        lines: dict[Dynamics | None, dict] = {AWAKE: REFERENCE}
        for friction, colour in zip(frictions, shades(len(frictions)), strict=True):
            lines[sweep.at(friction, strength)] = {"color": colour, "label": f"λ = {friction:g}"}
        for setting, style in lines.items():
            if courses := sweep.gather(name, setting):
                mean, low, high = (f(courses, axis=0) for f in (np.mean, np.min, np.max))
                steps = np.arange(len(mean))
                each.plot(mean, **style)
                if setting and setting.friction in (frictions[0], frictions[-1]):
                    each.fill_between(steps, low, high, color=style["color"], alpha=0.13, lw=0)
                values = {"step": steps, name: mean, "lowest_seed": low, "highest_seed": high}
                rows.append(_columns(sweep, setting) | values)
        failed = [
            f"λ = {s.friction:g}: {sweep.failures(s)}" for s in lines if s and sweep.failures(s)
        ]
        note(each, "\n".join(failed))
        title = f"{sweep.label}, b = {strength_label(sweep.at(strength=strength))}"
        each.set(title=title, xlabel="Step")
        if index % columns == 0:
            each.set_ylabel(label)
        if index % columns == 0 and len(each.lines) > 1:
            tight: dict = {"labelspacing": 0.1, "handlelength": 1, "columnspacing": 0.7}
            each.legend(ncols=2, fontsize=9, frameon=True, edgecolor="none", **tight)
    return Plot(figure, stack(rows).drop_duplicates())


def early_courses(sweeps: Sequence[Sweep], name: str, label: str, log: bool = False) -> Plot:
    """A value over the first 100 steps, at the least adaptation: awake, and at the two ends of
    the frictions. A line is the median over seeds, in a band that holds the middle half."""
    figure, axes = panels(len(sweeps), height=2.1)
    rows = []
    for each, sweep in zip(axes, sweeps, strict=True):
        for setting in dict.fromkeys([AWAKE, sweep.at(), sweep.at(sweep.frictions[-1])]):
            if courses := sweep.gather(name, setting):
                early = np.array(courses)[:, : STEPS + 1]
                low, middle, high = np.quantile(early, [0.25, 0.5, 0.75], axis=0)
                style = _corner_style(sweep, setting) if setting else REFERENCE | {"label": "awake"}
                each.plot(steps := np.arange(STEPS + 1), middle, **style)
                if setting:
                    each.fill_between(steps, low, high, color=style["color"], alpha=0.2, lw=0)
                values = {"step": steps, name: middle, "lower_quartile": low}
                rows.append(_columns(sweep, setting) | values | {"upper_quartile": high})
        each.set(title=sweep.label, xlabel="Step", ylabel=label)
        if log and sweep.task.n_routes > 1:
            each.set_yscale("log")
    legend_below(figure)
    return Plot(figure, stack(rows))


def per_corner(
    sweeps: Sequence[Sweep], name: str, draw: Callable[[Axes, Sweep, np.ndarray, int, dict], dict]
) -> tuple:
    """A panel for each task. `draw` shows the values `name` of all networks, for each corner of
    the grid: plain replay, the most momentum, the most adaptation, and both."""
    figure, axes = panels(len(sweeps))
    rows = []
    for each, sweep in zip(axes, sweeps, strict=True):
        for index, setting in enumerate((AWAKE, *corners(sweep))):
            style = _corner_style(sweep, setting) if setting else {"label": "awake", "color": GREY}
            if values := sweep.gather(name, setting):
                shown = draw(each, sweep, np.concatenate(values), index, style)
                rows.append(_columns(sweep, setting) | shown)
        failed = max(len(sweep.seeds) - len(sweep.gather(name, s)) for s in corners(sweep))
        left_out = f"\n(up to {failed} of {len(sweep.seeds)} failed: left out)"
        each.set_title(sweep.label + left_out * bool(failed), size=10)
    legend_below(figure, columns=5)
    return figure, stack(rows)


def survival_curves(sweeps: Sequence[Sweep]) -> Plot | None:
    """The share of paths that have not yet arrived, at each step."""

    def draw(axes: Axes, sweep: Sweep, arrivals: np.ndarray, _: int, style: dict) -> dict:
        waiting = survival(arrivals, sweep.steps)
        axes.plot(waiting, drawstyle="steps-post", **style)
        axes.set(xlabel="Step", ylabel="Share not yet arrived", ylim=(-0.03, 1.03))
        settled = max(np.argmin(line.get_ydata()) for line in axes.lines)
        axes.set_xlim(0, np.clip(1.5 * settled, 50, sweep.steps))
        return {"step": np.arange(len(waiting)), "not_yet_arrived": waiting}

    sweeps = with_metric(sweeps, "reach_time")
    return Plot(*per_corner(sweeps, "arrival", draw)) if sweeps else None
