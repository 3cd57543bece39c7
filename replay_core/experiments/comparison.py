"""From the results table to one effect, with its uncertainty over seeds."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..science import Dynamics, InputError, checks
from . import evidence
from .evidence import HIGHER, LOWER
from .table import COLUMNS, OPTIONAL

FLAGS = ("diverged", "silent")


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. Print it for a sentence."""

    metric: str
    effect: float  # the mean over seeds, in `unit`
    low: float  # its 95 % t interval
    high: float
    unit: str  # "%" for a change relative to the control, and "" for a difference
    verdict: str  # "lower", "higher", "inconclusive", or "broken" if most replays failed
    p: float  # of the t test
    p_rank: float  # of Wilcoxon's signed-rank test
    seeds_needed: float
    n_seeds: int
    n_broken: int  # seeds whose replay failed under the treatment alone
    n_left_out: int  # seeds that gave no effect for another reason
    by_seed: pd.Series = field(repr=False)

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high

    def __str__(self) -> str:
        unit = f" {self.unit}".rstrip()
        counts = {"broken, and counted against it": self.n_broken, "left out": self.n_left_out}
        notes = "".join(f", {n} {what}" for what, n in counts.items() if n)
        if self.verdict == "broken":
            return f"{self.metric}: broken. Replay failed in {self.n_broken} of the networks."
        effect = f"{self.effect:+.3g}{unit}" if self.n_seeds else "no effect could be measured"
        seeds = f" over {self.n_seeds} seed{'s' * (self.n_seeds > 1)}" * bool(self.n_seeds)
        found = f"{self.metric}: {self.verdict}, {effect}{seeds}{notes}.\n"
        if np.isnan(self.p):
            return (
                f"{found}  A test needs an effect from at least {evidence.LEAST_SEEDS} seeds, and"
                f" from {100 * (1 - evidence.MOST_FAILED):.0f} % of them."
            )
        needed = f"About {self.seeds_needed:,.0f} seeds would settle an effect of this size."
        if np.isinf(self.seeds_needed):
            needed = "No number of seeds is likely to settle it."
        return (
            f"{found}  95 % interval {self.low:+.3g} to {self.high:+.3g}; t test p = {self.p:.2g},"
            f" rank test p = {self.p_rank:.2g}.\n  {needed}"
        )


@checks.explained
def compare(
    table: pd.DataFrame, metric: str, treatment: Any, control: Any, *, relative: bool | None = None
) -> Comparison:
    """How `metric` differs under `treatment` from `control`, network by network.

    `table` comes from `measure` or `run`, or is a `results.csv`. `treatment` and `control` are each
    a label, "awake", a `Dynamics`, or a dictionary of columns such as `{"friction": 0.7}`.

    `.effect` is the mean log ratio over seeds, as a change in per cent. With `relative=False` it
    is the mean difference; and also, with a warning, if a value is not above 0. `.unit` says
    which. `.interval`, or `.low` and `.high`, is its 95 % t interval. `.verdict` is "lower" or
    "higher" if that leaves out 0.
    `.p` is from the t test, and `.p_rank` from Wilcoxon's signed-rank test, which
    cannot go below 0.05 with fewer than six seeds. `.seeds_needed` seeds would find an effect of
    this size four times in five. `.by_seed` has each seed's effect.

    A seed whose replay failed under the treatment alone counts against the effect, and in
    `.n_broken`. If most did, the verdict is "broken". One with no control is in `.n_left_out`.
    """
    checks.instance("table", table, pd.DataFrame, "the table that measure or run gives")
    if missing := {"seed", "condition", "metric", "value"} - set(table.columns):
        raise InputError(f"table must be a results table, but has no column {min(missing)!r}.")
    if metric not in (known := sorted(set(table.metric))):
        raise InputError(f"The table has no metric {metric!r}. {checks.suggestion(metric, known)}")
    sides = _rows(table, metric, "treatment", treatment), _rows(table, metric, "control", control)
    after, before = (each.pivot(index="seed", columns="metric", values="value") for each in sides)
    after, before = after.align(before)
    new, old = after[metric].to_numpy(float), before[metric].to_numpy(float)
    failed, failed_anyway = (x.filter(FLAGS).gt(0).any(axis=1).to_numpy() for x in (after, before))
    broken = failed & ~failed_anyway & np.isnan(new)

    if (np.r_[new, old] <= 0).any() and relative is not False:
        cause = f"{metric} is not always above 0, so it has no change in per cent"
        if relative:
            raise InputError(f"{cause}. Give relative=False for a difference.")
        warnings.warn(f"{cause}. The effect is a difference.", stacklevel=3)
        relative = False
    shown: Any = (lambda value: value) if relative is False else evidence.per_cent
    measured = new - old if relative is False else evidence.log_ratio(new, old)
    direction = HIGHER if np.nansum(measured) > 0 else LOWER
    values = evidence.counted_against(measured, broken, direction)
    verdict = "inconclusive"
    if evidence.mostly_broken(broken, len(values)):
        verdict, values = "broken", np.full(len(values), np.nan)
    elif evidence.verdicts(values, direction) == "holds":
        verdict = "higher" if direction == HIGHER else "lower"
    mean, half = evidence.interval(values)
    effect, low, high = (float(shown(value)) for value in (mean, mean - half, mean + half))
    tests = evidence.p_value(values), evidence.rank_p_value(values), evidence.seeds_needed(values)
    left_out = int(np.sum(~np.isfinite(measured) & ~broken))
    counts = len(values) - left_out, int(broken.sum()), left_out
    by_seed = pd.Series(shown(measured), after.index.astype(int), name=metric)
    unit = "" if relative is False else "%"
    return Comparison(metric, effect, low, high, unit, verdict, *tests, *counts, by_seed)


def _rows(table: pd.DataFrame, metric: str, what: str, choice: Any) -> pd.DataFrame:
    """The rows of `metric` and of the flags that `choice` names: one of each for a seed."""
    rows = table[table.seed.notna() & table.metric.isin([metric, *FLAGS])]
    for name, value in _columns(table, what, choice).items():
        if name not in table and name not in OPTIONAL:
            raise InputError(f"The table has no column {name!r}. {checks.suggestion(name, table)}")
        column = rows.get(name, pd.Series(OPTIONAL.get(name), rows.index))
        column = column.fillna(OPTIONAL[name]) if OPTIONAL.get(name) is not None else column
        is_number = isinstance(value, float) and pd.api.types.is_float_dtype(column)
        rows = rows[np.isclose(column, value, 1e-9, 0) if is_number else column == value]
    if not (rows.metric == metric).any():
        raise InputError(f"The table has no {metric} for the {what} {choice!r}.")
    keys = [name for name in COLUMNS if name in rows and name not in ("seed", "metric", "value")]
    varied = [name for name in keys if rows[rows.metric == metric][name].nunique(dropna=False) > 1]
    if varied or rows.duplicated(["seed", "metric"]).any():
        raise InputError(
            f"The {what} {choice!r} fits rows that differ in {', '.join(varied) or 'their values'}."
            " Compare one kind of network at a time, as in table[table.task == 'tmaze']."
        )
    return rows


def _columns(table: pd.DataFrame, what: str, choice: Any) -> Mapping[str, Any]:
    labels = list(table["label"].dropna().unique()) if "label" in table else []
    if isinstance(choice, Mapping):
        return choice
    if isinstance(choice, Dynamics):
        if labels or choice.mechanisms:
            raise InputError(
                f"The columns do not show mechanisms, so give the {what} by its label."
            )
        unused = {"adaptation_tau": not choice.adaptation_strength, "rule": choice.friction == 1}
        return {name: value for name, value in choice.settings.items() if not unused.get(name)}
    if isinstance(choice, str) and choice in labels:
        return {"label": choice}
    if isinstance(choice, str) and choice == "awake":
        return {"condition": "awake"}
    hint = "It has none, so give a Dynamics, or a dictionary such as {'friction': 0.7}."
    hint = checks.suggestion(choice, map(str, labels)) if labels else hint
    raise InputError(f"The table has no label {choice!r} for the {what}. {hint}")
