"""The two rats' networks by each training recipe, measured as the authors measured theirs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from replay_core.science import Dynamics, Task, make_recipe

from ..design import Design
from ..markup import Heading
from ..sweep import AWAKE, Sweep
from ..theory.linear import compressed_time
from . import stack
from .rats import AUTHORS_FRICTIONS, AUTHORS_PATHS, AUTHORS_VALUES, authors_reach

AUTHORS = "Printed by the authors"
NAMES = {"reference": "Their recipe, run by us", "default": "Our cheap recipe"}
NAMES |= {"steady": "Our steady recipe"}
MEASURES = {
    "reach_time": "Reach time (% from awake)",
    "wasserstein": "Sliced Wasserstein",
    "path_length": "Path length, 500 steps (m)",
}
STRONG = 0.5  # the lowest friction on the paper's grid for the biased rat


@dataclass(frozen=True)
class Networks:
    """One rat's networks by one recipe."""

    recipe: str
    printed: Sweep  # at the frictions for which the authors print values
    corners: Sweep  # at the corners of the paper's grid

    @property
    def name(self) -> str:
        return NAMES[self.recipe]


def measure(design: Design) -> list[Networks]:
    """Replay networks of the authors' recipe, of the default one, and of any other that was chosen.

    Replay takes the authors' settings. The reader's seeds apply only to the recipe that they chose,
    so nothing more is trained. A task whose training was changed in another way is left out.
    """
    found = []
    for task in (task for task in design.tasks if task.name in AUTHORS_VALUES):
        recipes, chosen = task.recipes(), make_recipe(task, **design.training)
        own = next((name for name in NAMES if recipes[name] == chosen), None)
        for name in dict.fromkeys(["reference", "default", own]) if own else ():
            seeds = design.seeds if name == own else None
            found.append(_plan(task, str(name), seeds, design.n_paths))
    design.fill(sweep for each in found for sweep in (each.printed, each.corners))
    return found


def _plan(task: Task, recipe: str, seeds: Sequence[int] | None, n_paths: int | None) -> Networks:
    design = Design(seeds=seeds, n_paths=n_paths, training={"recipe": recipe})
    frictions = AUTHORS_FRICTIONS[: len(AUTHORS_VALUES[task.name]["path_length"])]
    strengths, tau = task.grid.adaptation("fast")
    ends = product((1, min(task.grid.frictions)), (0, max(strengths)))
    grids = map(Dynamics, frictions), (Dynamics(*end, tau) for end in ends)
    return Networks(recipe, *(design.plan(task, each, usual_paths=AUTHORS_PATHS) for each in grids))


def values(networks: Sequence[Networks]) -> pd.DataFrame:
    """A row for each seed, and one with no seed for all pooled, at each friction."""
    rows = []
    for label, name in dict.fromkeys((n.printed.label, n.printed.task.name) for n in networks):
        for metric, printed in AUTHORS_VALUES[name].items():
            shared = {"Task": label, "metric": metric}
            theirs = {"friction": AUTHORS_FRICTIONS[: len(printed)], "value": printed}
            rows.append(shared | {"source": AUTHORS, "seed": None} | theirs | {"failures": ""})
            for each in (each for each in networks if each.printed.task.name == name):
                rows += [shared | {"source": each.name} | r for r in _ours(each.printed, metric)]
    return stack(rows)


def _ours(sweep: Sweep, metric: str) -> Iterator[dict]:
    def at(setting: Dynamics | None) -> np.ndarray:
        return np.r_[sweep.per_seed(metric, setting), sweep.pooled(metric, setting)]

    for setting in sweep.settings:
        value = 100 * (at(setting) / at(AWAKE) - 1) if metric == "reach_time" else at(setting)
        shown = {"friction": setting.friction, "value": value, "failures": sweep.failures(setting)}
        yield {"seed": [*sweep.seeds, None]} | shown


def _number(value: float, metric: str) -> str:
    if not np.isfinite(value):
        return "–"
    return f"{round(value):+d}".replace("-", "−") if metric == "reach_time" else f"{value:#.3g}"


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
    for (task, metric), part in table.groupby(["Task", "metric"], sort=False):
        title = MEASURES[str(metric)]
        rows.append({"Friction λ": Heading(f"{task}: {title[0].lower()}{title[1:]}")})
        for friction, level in part.groupby("friction", sort=False):
            cells = {n: _cell(each, str(metric)) for n, each in level.groupby("source", sort=False)}
            rows.append({"Friction λ": f"{friction:g}"} | cells)
    shown = pd.DataFrame(rows, dtype=object).fillna("")
    shown.attrs["note"] = "Networks are pooled. In brackets are the lowest and the highest network."
    return shown


def describe(networks: Sequence[Networks]) -> str:
    """How many networks there are, to end a caption."""
    counts: dict[str, list[str]] = {}
    for each in networks:
        counts.setdefault(each.name, []).append(str(len(each.printed.seeds)))
    parts = (f"{name.lower()}, {' and '.join(dict.fromkeys(n))}" for name, n in counts.items())
    return f"Networks for each rat: {'; '.join(parts)}."


def describe_gap(networks: Sequence[Networks]) -> str:
    """The biased rat's median reach times at strong momentum, beside what a faster drift gives."""
    lines = []
    if ours := [each for each in networks if each.printed.task.name == "rat_biased"]:
        times = {AUTHORS: (authors_reach(1), authors_reach(STRONG))}
        for each in ours:
            plain, strong = (each.printed.pooled("reach_time", Dynamics(f)) for f in (1, STRONG))
            times[each.name] = plain, strong
        lines = [
            f"- **{name}:** {plain:.0f} steps without momentum. A faster drift predicts"
            f" {compressed_time(plain, STRONG):.0f} with it, and the result is {strong:.0f}."
            for name, (plain, strong) in times.items()
            if np.isfinite(plain + strong)
        ]
    return "\n".join(lines)
