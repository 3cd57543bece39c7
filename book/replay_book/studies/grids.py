"""Tables of replay over a grid of frictions and adaptation strengths.

The grid's four corners are plain replay, the most momentum, the most adaptation, and both. A
reading is one version of the paper's adaptation: fast, slow or printed.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from replay_core.metrics import restricted_mean
from replay_core.science import FAST_DIVISOR, STEPS, Dynamics

from ..sweep import AWAKE, Sweep
from . import stack
from .fit import median_and_range

CORNER_NAMES = ("plain replay", "momentum", "adaptation", "both")
OF_ARRIVALS = {"reach_time_of_arrivals": "median", "reach_time_of_arrivals_mean": "mean"}
COLOUR_SCALES = {
    "relu": {"tmaze": (-30, 120), "triangle": (-30, 110), "rat_biased": (-60, 300)},
    "tanh": {"tmaze": (-30, 40), "triangle": (-30, 90), "rat_biased": (-70, 0)},
}
"""The ends of the colour bars in the paper's Figures 5, 9 and 14: per cent changes from awake."""


def strength_label(setting: Dynamics) -> str:
    """Such as '0.02'; or '0.5/99' in the fast reading, whose numerator is the paper's b."""
    strength = setting.adaptation_strength
    papers = strength * FAST_DIVISOR
    if strength and setting.adaptation_tau == 1 and abs(papers - round(papers, 1)) < 1e-9:
        return f"{papers:.3g}/{FAST_DIVISOR}"
    return f"{strength:g}"


def setting_label(setting: Dynamics) -> str:
    return f"λ = {setting.friction:g}, b = {strength_label(setting)}"


def corner_name(setting: Dynamics) -> str:
    return CORNER_NAMES[2 * (setting.adaptation_strength > 0) + (setting.friction < 1)]


def corner_label(sweep: Sweep, setting: Dynamics) -> str:
    """A corner's name, such as 'momentum'. If the grid has no plain replay, its λ and b instead."""
    plain = corner_name(sweep.at()) == CORNER_NAMES[0]
    return corner_name(setting) if plain else setting_label(setting)


def baseline(sweeps: Sequence[Sweep]) -> str:
    """What the first corner is called: usually 'plain replay'."""
    names = {corner_label(sweep, sweep.at()) for sweep in sweeps}
    return " or ".join(n if n in CORNER_NAMES else f"replay at {n}" for n in sorted(names))


def corner_kind(sweep: Sweep, setting: Dynamics) -> str:
    """Which of the four corners it is, and so its colour, wherever the grid starts."""
    first = sweep.at()
    adapts = setting.adaptation_strength > first.adaptation_strength
    return CORNER_NAMES[2 * adapts + (setting.friction < first.friction)]


def heading(name: str) -> str:
    return name.capitalize() if name[0].isascii() else name  # a capital λ is another symbol


def corners(sweep: Sweep) -> list[Dynamics]:
    """The grid's mildest setting, the most momentum, the most adaptation, and both."""
    frictions, strengths = (sweep.frictions[0], sweep.frictions[-1]), sweep.strengths
    points = [sweep.at(f, b) for b in (strengths[0], strengths[-1]) for f in frictions]
    return list(dict.fromkeys(points))


def with_metric(sweeps: Sequence[Sweep], metric: str) -> list[Sweep]:
    """The sweeps for whose task `metric` is defined."""
    return [sweep for sweep in sweeps if np.isfinite(sweep.pooled(metric, AWAKE))]


def _value(sweep: Sweep, metric: str, setting: Dynamics | None) -> str:
    value, failures = sweep.pooled(metric, setting), sweep.failures(setting)
    shown = f"{value:.3g}" if np.isfinite(value) else "none"
    return f"{shown}, {failures}" if failures else shown


def effects(sweeps: Sequence[Sweep], metric: str, name_tau: bool = False) -> pd.DataFrame:
    """Each task's pooled `metric`, awake and at the corners of its grid; with the numbers of
    seeds that rose and fell from the first corner."""
    rows = []
    for sweep in with_metric(sweeps, metric):
        plain, *others = corners(sweep)
        tau = f", τ = {plain.adaptation_tau:g}" if name_tau else ""
        row = {"Task": sweep.label + tau, "Awake": _value(sweep, metric, AWAKE)}
        row[heading(corner_label(sweep, plain))] = _value(sweep, metric, plain)
        for setting in others:
            change = sweep.per_seed(metric, setting) - sweep.per_seed(metric, plain)
            counts = {"↑": np.sum(change > 0), "↓": np.sum(change < 0)}
            moved = "\u00a0".join(f"{count}{arrow}" for arrow, count in counts.items() if count)
            seeds = f" ({moved})" if moved else ""
            row[heading(corner_label(sweep, setting))] = _value(sweep, metric, setting) + seeds
        rows.append(row)
    table = pd.DataFrame(rows).fillna("")
    table.attrs["note"] = (
        "All networks are pooled, so a few unusual ones can dominate a mean. Arrows count the"
        f" networks whose value rose or fell from {baseline(sweeps)}."
    )
    return table


def arrivals_by_seed(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """A row for each of the first ten seeds: its loss, and its arrivals at the first corner."""
    columns = {
        f"{sweep.label}: {name}": pd.Series(sweep.per_seed(metric, setting), sweep.seeds)
        for sweep in with_metric(sweeps, "reach_fraction")
        for name, metric, setting in (
            ("loss", "final_loss", AWAKE),
            ("arrive", "reach_fraction", sweep.at()),
        )
    }
    return pd.DataFrame(columns).head(10).rename_axis("Seed").reset_index()


def corner_table(sweep: Sweep, columns: dict[str, str]) -> pd.DataFrame:
    """Pooled metrics, under the headings that `columns` gives them, awake and at each corner."""
    return stack(
        {"Setting": setting_label(setting) if setting else "awake"}
        | {heading: sweep.pooled(metric, setting) for metric, heading in columns.items()}
        | {"Failed seeds": sweep.failures(setting)}
        for setting in (AWAKE, *corners(sweep))
    )


def readings_table(readings: dict[str, Sequence[Sweep]]) -> pd.DataFrame:
    """What each reading's strongest adaptation does to arrival, with the least momentum."""
    rows = []
    for name, sweeps in readings.items():
        for sweep in with_metric(sweeps, "reach_time"):
            setting = sweep.at(strength=sweep.strengths[-1])
            rows.append(
                {"Task": sweep.label, "Reading": name, "b": strength_label(setting)}
                | {"τ": setting.adaptation_tau, "Arrive": sweep.pooled("reach_fraction", setting)}
                | {"Median of arrivals (%)": sweep.change("reach_time_of_arrivals", setting)}
                | {"Restricted mean (%)": sweep.change("reach_time_restricted", setting)}
                | {"Failed seeds": sweep.failures(setting)}
            )
    return stack(sorted(rows, key=lambda row: row["Task"]))


def against_colour_scales(readings: dict[str, Sequence[Sweep]]) -> pd.DataFrame:
    """How many of each grid's median and mean reach times lie on the paper's colour bar."""
    rows = []
    for name, sweeps in readings.items():
        for sweep in sweeps:
            if ends := COLOUR_SCALES[sweep.identity["activation"]].get(sweep.task.name):
                cells = product(OF_ARRIVALS, sweep.settings)
                changes = np.array([sweep.change(*cell) for cell in cells])
                inside = np.sum((ends[0] <= changes) & (changes <= ends[1]))
                ours = np.fmin.reduce(changes), np.fmax.reduce(changes)
                rows.append(
                    {"Task": sweep.label, "Reading": name, "Paper's scale (%)": _span(*ends)}
                    | {"Ours (%)": _span(*ours), "Cells inside": f"{inside} of {len(changes)}"}
                    | {"Cells with no value": np.isnan(changes).sum()}
                )
    return stack(sorted(rows, key=lambda row: row["Task"]))


def _span(low: float, high: float) -> str:
    return f"{low:+.0f} to {high:+.0f}".replace("-", "−") if np.isfinite(low) else "none"


def by_rule(sweeps: Sequence[Sweep], metrics: dict[str, str]) -> pd.DataFrame:
    """For each rule of momentum, each metric at the lowest friction divided by that at the highest.

    A cell has the median and the range of the seeds.
    """
    rows = []
    for sweep in sweeps:
        setting = sweep.at(sweep.frictions[-1])
        row = {"Task": sweep.label, "Rule": setting.rule.replace("_", " ")}
        for metric, heading in metrics.items():
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = sweep.per_seed(metric, setting) / sweep.per_seed(metric, sweep.at())
            row[heading] = median_and_range(ratios)
        rows.append(row | {"Failed seeds": sweep.failures(setting)})
    return stack(sorted(rows, key=lambda row: row["Task"]))


def horizons(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """Mean reach time with the most momentum, divided by that with the least.

    A path that has not arrived by step H counts as arriving then. There is a column for each H.
    """
    rows = []
    for sweep in with_metric(sweeps, "reach_time"):
        pair = [sweep.measurements(each) for each in (sweep.at(sweep.frictions[-1]), sweep.at())]
        row = {"Task": sweep.label}
        for horizon in (STEPS, 2 * STEPS, 4 * STEPS)[: 1 + int(np.log2(sweep.steps // STEPS))]:
            ratios = [
                restricted_mean(new["arrival"], horizon) / restricted_mean(old["arrival"], horizon)
                for new, old in zip(*pair, strict=True)
                if "arrival" in new and "arrival" in old and old["arrival"].any()
            ]
            row[f"H = {horizon}"] = median_and_range(np.array(ratios))
        rows.append(row)
    table = pd.DataFrame(rows)
    table.attrs["note"] = "The median and the range of the networks that did not diverge."
    return table
