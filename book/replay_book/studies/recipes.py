"""The two rats' networks by each training recipe, measured as the authors measured theirs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from replay_core.science import STEPS, Dynamics, Task, make_recipe

from ..design import Design
from ..markup import Heading
from ..sweep import AWAKE, Sweep
from . import confirmation, stack
from .rats import AUTHORS_FRICTIONS, AUTHORS_PATHS, AUTHORS_VALUES

AUTHORS = "Printed by the authors"
NAMES = {"reference": "Their recipe, run by us", "default": "The same, with 40 paths"}
NAMES |= {"quick": "Our quick recipe"}
MEASURES = {
    "reach_time_of_arrivals": "Reach time (% from awake)",
    "wasserstein": "Sliced Wasserstein",
    "path_length": "Path length, 500 steps (m)",
}
STRONG = 0.5  # the lowest friction on the paper's grid for the biased rat


def measure(design: Design) -> list[Sweep]:
    """Replay networks of the authors' recipe, of the default one, and of any other that was chosen.

    Replay takes the authors' settings. The reader's seeds apply only to the recipe that they chose,
    so nothing more is trained. A task whose training was changed in another way is left out.
    """
    plans = []
    for task in (task for task in design.tasks if task.name in AUTHORS_VALUES):
        recipes, chosen = task.recipes(), make_recipe(task, **design.training)
        own = next((name for name in NAMES if recipes[name] == chosen), None)
        for name in dict.fromkeys(["reference", "default", own]) if own else ():
            seeds = design.seeds if name == own else None
            part = Design(seeds=seeds, n_paths=design.n_paths, training={"recipe": name})
            plans.append(part.plan(task, _printed_settings(task), usual_paths=AUTHORS_PATHS))
    return design.fill(plans)


def _printed_settings(task: Task) -> list[Dynamics]:
    printed, (_, tau) = AUTHORS_VALUES[task.name], task.grid.adaptation("slow")
    frictions = AUTHORS_FRICTIONS[: len(printed[0]["path_length"])]
    return [Dynamics(friction, b, tau) for b, friction in product(printed, frictions)]


def _source(sweep: Sweep) -> str:
    return NAMES[sweep.identity["recipe"]]


def values(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """A row for each seed, and one with no seed for all pooled, wherever the authors print one."""
    rows = []
    for label, name in dict.fromkeys((sweep.label, sweep.task.name) for sweep in sweeps):
        for metric, (b, printed) in product(MEASURES, AUTHORS_VALUES[name].items()):
            if metric not in printed:
                continue
            shared = {"Task": label, "metric": metric, "adaptation_strength": b}
            theirs = {"friction": AUTHORS_FRICTIONS[: len(printed[metric])]}
            theirs["value"] = printed[metric]
            rows.append(shared | {"source": AUTHORS, "seed": None} | theirs | {"failures": ""})
            for sweep in (sweep for sweep in sweeps if sweep.task.name == name):
                rows += [shared | {"source": _source(sweep)} | r for r in _ours(sweep, metric, b)]
    return stack(rows)


def _ours(sweep: Sweep, metric: str, strength: float) -> Iterator[dict]:
    def at(setting: Dynamics | None) -> np.ndarray:
        return np.r_[sweep.per_seed(metric, setting), sweep.pooled(metric, setting)]

    for setting in (sweep.at(friction, strength) for friction in sweep.frictions):
        value = (
            100 * (at(setting) / at(AWAKE) - 1)
            if metric == "reach_time_of_arrivals"
            else at(setting)
        )
        shown = {"friction": setting.friction, "value": value, "failures": sweep.failures(setting)}
        yield {"seed": [*sweep.seeds, None]} | shown


def _number(value: float, metric: str) -> str:
    if not np.isfinite(value):
        return "–"
    return (
        f"{round(value):+d}".replace("-", "−")
        if metric == "reach_time_of_arrivals"
        else f"{value:#.3g}"
    )


def _cell(rows: pd.DataFrame, metric: str) -> str:
    pooled, seeds = rows.value[rows.seed.isna()].item(), rows.value[rows.seed.notna()].dropna()
    text, failures = _number(pooled, metric), rows.failures.iloc[0]
    if len(seeds) > 1:
        text += f" ({_number(seeds.min(), metric)} to {_number(seeds.max(), metric)})"
    return "; ".join(filter(None, [text, failures])) if np.isfinite(pooled) else failures or text


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """`values`, with a column for each source."""
    if table.empty:
        return table
    rows: list[dict] = []
    parts = table.groupby(["Task", "metric", "adaptation_strength"], sort=False)
    for (task, metric, b), part in parts:
        title, adapting = MEASURES[str(metric)], f", with adaptation (b = {b})" * bool(b)
        rows.append({"Friction λ": Heading(f"{task}: {title[0].lower()}{title[1:]}{adapting}")})
        for friction, level in part.groupby("friction", sort=False):
            cells = {n: _cell(each, str(metric)) for n, each in level.groupby("source", sort=False)}
            rows.append({"Friction λ": f"{friction:g}"} | cells)
    shown = pd.DataFrame(rows, dtype=object).fillna("")
    shown.attrs["note"] = (
        "Networks are pooled. In brackets are the lowest and the highest network."
        " Reach time is the median among the paths that arrive."
    )
    return shown


def describe(sweeps: Sequence[Sweep]) -> str:
    """How many networks there are, to end a caption."""
    counts: dict[str, list[str]] = {}
    for sweep in sweeps:
        counts.setdefault(_source(sweep), []).append(str(len(sweep.seeds)))
    parts = (f"{name.lower()}: {' and '.join(dict.fromkeys(n))}" for name, n in counts.items())
    return f"Networks for each rat, by {'; '.join(parts)}."


def kicks(sweeps: Sequence[Sweep], design: Design) -> pd.DataFrame:
    """The biased rat's median reach times, with the first step in the velocity and without."""
    changes: dict = {"momentum": Dynamics, "without the kick": confirmation.without_kick}
    changes["awake"] = lambda _: AWAKE
    cases = {(name, f): changes[name](f) for name, f in product(changes, AUTHORS_FRICTIONS)}
    settings = tuple(filter(None, cases.values()))
    short = [
        replace(sweep, settings=settings, steps=STEPS, measured={}, _summaries={})
        for sweep in sweeps
        if sweep.task.name == "rat_biased"
    ]
    confirmation.fill(short, design.workers)
    return stack(
        {"Recipe": _source(sweep), "replay": name, "Friction λ": friction, "seed": [*sweep.seeds]}
        | {"Median reach time": confirmation.values(sweep, confirmation.REACH, setting)}
        for sweep in short
        for (name, friction), setting in cases.items()
    )
