"""What the verdict page shows: the protocol's tests in the mazes, and the same on the rats."""

from dataclasses import dataclass, replace
from html import escape

import numpy as np
import pandas as pd

from replay_core.experiments.table import tidy
from replay_core.science import LABELS, InputError, make_recipe

from ..design import Design
from ..markup import Heading, Html, link
from ..shipped import MAZES, RATS, UNCUED_MAZE, VERDICT_SEEDS
from ..studies import confirmation, stack
from ..sweep import Sweep
from . import confirmed, further
from .pairing import ANY_READING
from .protocol import (
    BY_NAME,
    CLAIMS,
    KICK_TESTS,
    LOSS,
    OURS,
    REACH,
    REGIONS,
    TESTS,
    TRAVEL,
    USES_INPUT,
)
from .report import badge

FIGURE = "#fig-confirmed"
MEASURES = {LOSS: "loss", REACH: "time to the goal", REGIONS: "visits", TRAVEL: "path length"}
RECIPES = {"default": "default recipe", "reference": "full recipe"}
PLACES = LABELS | {UNCUED_MAZE.name: "T-maze, no barcode"}
AS_CLAIMED, NOT_FOUND, DEPENDS = "as claimed", "not found", "depends on the recipe"
RAT_LOOKS = {AS_CLAIMED: "holds", NOT_FOUND: "fails", DEPENDS: "inconclusive"}


@dataclass(frozen=True)
class Confirmation:
    """`effects` has a row for each maze network and test, and `verdicts` one for each test."""

    effects: pd.DataFrame
    verdicts: pd.DataFrame
    sweeps: list[Sweep]


def follows_protocol(design: Design) -> bool:
    """Whether the design leaves the maze networks and their number of paths as they were fixed."""
    mazes = [task for task in design.tasks if task.name in MAZES]
    usual = all(make_recipe(task, **design.training) == make_recipe(task) for task in mazes)
    return len(mazes) == len(MAZES) and usual and not (design.seeds or design.n_paths)


def check_tasks(design: Design) -> None:
    if others := [task.name for task in design.tasks if task.name not in MAZES + RATS]:
        raise InputError(
            f"The protocol covers {', '.join(MAZES + RATS)}, but tasks has {others[0]!r}. The"
            " chapter replication can judge any task."
        )


def _mazes(design: Design) -> Design:
    tasks = [task for task in design.tasks if task.name in MAZES]
    return replace(design, tasks=tasks, seeds=design.seeds or VERDICT_SEEDS)


def _judged(run: confirmed.Run) -> Confirmation:
    verdicts = confirmed.judge(run.effects) if run.sweeps else pd.DataFrame()
    return Confirmation(run.effects, verdicts, run.sweeps)


def in_mazes(design: Design) -> Confirmation:
    return _judged(confirmed.run(_mazes(design)))


def further_questions(design: Design) -> tuple[Confirmation, pd.DataFrame]:
    """Their tests, and each network's curve over adaptation's strength."""
    run, curves = further.run(_mazes(design))
    return _judged(run), curves


def on_rats(design: Design) -> confirmed.Run:
    """By both recipes. Only the default takes the design's seeds, as the other takes hours."""
    usual = replace(design, tasks=[task for task in design.tasks if task.name in RATS])
    full = replace(usual, seeds=None, training={"recipe": "reference"})
    designs = {"default": usual, "reference": full}
    runs = {name: confirmed.run(each, TESTS + KICK_TESTS) for name, each in designs.items()}
    effects = pd.concat([run.effects.assign(recipe=name) for name, run in runs.items()])
    sweeps = [sweep for run in runs.values() for sweep in run.sweeps]
    return confirmed.Run(effects.reset_index(drop=True), sweeps)


def results(sweeps: list[Sweep]) -> pd.DataFrame:
    """The rows of results.csv, one for each network, setting and metric."""
    return tidy([row for sweep in sweeps for row in confirmation.rows(sweep)])


def rat_verdicts(effects: pd.DataFrame) -> pd.DataFrame:
    """A row for each test and rat, with each recipe's median effect."""
    rows = []
    for (name, task), part in effects.groupby(["test", "task"], sort=False) if len(effects) else ():
        test, recipes = BY_NAME[str(name)], part.groupby("recipe", sort=False).effect
        shares = np.array([confirmed.passes(test, each).mean() for _, each in recipes])
        found = AS_CLAIMED if all(shares > 0.5) else NOT_FOUND if all(shares < 0.5) else DEPENDS
        row = {"test": name, "task": task, "statement": test.statement, "verdict": found}
        rows.append(row | recipes.median().to_dict())
    return stack(rows)


def whole(change: float) -> str:
    """Such as '−29'. Broken seeds rank as infinite, so a median or a bound can be one of them."""
    if not np.isfinite(change):
        return "broken"
    return f"{round(change):+d}".replace("-", "−").replace("+0", "0")


def size(row: pd.Series, with_interval: bool = False) -> str:
    interval = f" ({whole(row.low)} to {whole(row.high)})" * with_interval
    unit = "\u00a0%" * bool(np.isfinite(row.effect))
    return whole(row.effect) + unit + interval * (not np.isnan(row.low))


def _named(reading: str) -> str:
    return "" if reading == ANY_READING else reading


def summary(verdicts: pd.DataFrame) -> pd.DataFrame:
    """A row for each test and a column for each maze, under the claim and its overall verdict."""
    rows: list[dict] = []
    for claim, tests in verdicts.groupby("claim", sort=False) if len(verdicts) else ():
        rows.append({"Test": Heading(f"{CLAIMS[str(claim)]} {overall(tests)}")})
        for statement, part in tests.groupby("statement", sort=False):
            cells = {
                LABELS[str(task)]: Html("<br>".join(_cell(row) for _, row in each.iterrows()))
                for task, each in part.groupby("task", sort=False)
            }
            rows.append({"Test": statement} | cells)
    return pd.DataFrame(rows, dtype=object).fillna("")


def overall(tests: pd.DataFrame) -> str:
    holds, verb = tests.verdict == "holds", "holds" if OURS in set(tests.claim) else "replicates"
    return verb if holds.all() else f"{verb} in part" if holds.any() else "is not confirmed"


def _cell(row: pd.Series) -> str:
    text = f"{_named(row.reading)} {size(row)}".strip()
    count = f"{row.n_passed}/{row.n_seeds}" + ", negligible" * bool(row.negligible)
    return f"{link(Html(badge(row.verdict, text)), FIGURE)} <small>{escape(count)}</small>"


def strips(found: Confirmation) -> pd.DataFrame:
    """Each network's effect, as `plots.effects_by_seed` takes it."""
    if found.verdicts.empty:
        return found.verdicts
    tests = found.verdicts.rename(columns={"effect": "judged", "threshold": "least_effect"})
    table = found.effects.merge(tests.drop(columns="claim"), on=confirmed.CASE)
    return _drawn(table.assign(where=table.reading.map(_named), panel=table.task.map(PLACES)))


def further_strips(found: Confirmation) -> pd.DataFrame:
    """Like `strips`, but in one panel, since the tests are not all made in the same mazes."""
    if (table := strips(found)).empty:
        return table
    return table.assign(where=(table.panel + " " + table["where"]).str.strip()).drop(
        columns="panel"
    )


def input_table(use: pd.DataFrame) -> pd.DataFrame:
    """A row for each kind of network in `further.input_use`."""
    rows = []
    for (task, leak, recipe), part in use.groupby(["task", "leak", "recipe"], sort=False):
        kind = RECIPES[str(recipe)] if task in RATS else "leak" if leak else "no leak"
        low, middle, high = map(whole, part.rise.quantile([0, 0.5, 1]))
        row = {"Networks": f"{PLACES[str(task)]}, {kind}", "Error": f"{part.error.median():.3f}"}
        row["Rise without input (%)"] = middle + f" ({low} to {high})" * (len(part) > 1)
        rows.append(row | {"Use their input": f"{(part.rise > USES_INPUT).sum()}/{len(part)}"})
    return pd.DataFrame(rows)


def strength_lines(curves: pd.DataFrame) -> pd.DataFrame:
    """`curves` as `plots.curves` takes them. Reach times are multiples of plain replay's."""
    if curves.empty:
        return curves
    plain = curves.groupby(["task", "reading", "seed"]).reach_time.transform("first")
    shown = {"Strength": curves.share, "Reach time / plain": curves.reach_time / plain}
    shown |= {"Share that arrives": curves.arrived, "Task": curves.task.map(PLACES)}
    return curves[["seed", "reading"]].assign(**shown)


def rat_strips(effects: pd.DataFrame) -> pd.DataFrame:
    if effects.empty:
        return effects
    table = effects.merge(rat_verdicts(effects), on=["test", "task"])
    order = {name: place for place, name in enumerate([*BY_NAME, *RATS])}
    table = table.sort_values(["test", "task"], key=lambda names: names.map(order), kind="stable")
    table["judged"] = table.groupby(["test", "task", "recipe"]).effect.transform("median")
    table["where"] = table.task.map(LABELS) + ", " + table.recipe.map(RECIPES)
    table["least_effect"] = [BY_NAME[name].threshold for name in table.test]
    table["legend"], table["verdict"] = table.verdict, table.verdict.map(RAT_LOOKS)
    return _drawn(table.assign(low=np.nan, high=np.nan))


def _drawn(table: pd.DataFrame) -> pd.DataFrame:
    titles = table.statement + " (" + table.metric.map(MEASURES) + ")"
    table = table.assign(claim=titles, broken=np.isinf(table.effect), relative=True)
    table["label"] = [f"{whole(value)}\u00a0%" for value in table.judged]
    kept = "claim panel where seed effect broken relative verdict legend judged low high label"
    return table.filter([*kept.split(), "least_effect"])


def details(found: Confirmation) -> pd.DataFrame:
    """Every test in numbers, with the checks that the protocol promises beside it."""
    if found.verdicts.empty:
        return found.verdicts
    by_mean = confirmed.judge(found.effects, "effect_on_mean")
    arrived = found.effects.groupby(confirmed.CASE)[["arrived_before", "arrived_after"]].median()
    rows: list[dict] = []
    for statement, part in found.verdicts.groupby("statement", sort=False):
        rows.append({"Where": Heading(statement)})
        for index, row in part.iterrows():
            shown = {"Where": f"{PLACES[row.task]} {_named(row.reading)}".strip()}
            shown |= {"Effect (95 % interval)": size(row, with_interval=True)}
            broken = f", {row.n_broken} broken" * bool(row.n_broken)
            shown["Networks that pass"] = f"{row.n_passed}/{row.n_seeds}{broken}"
            shown["Holm's p"] = "< 0.001" if row.p_holm < 0.001 else f"{row.p_holm:.2g}"
            if BY_NAME[row.test].metric == REACH:
                before, after = 100 * arrived.loc[row.test, row.task, row.reading]
                shown["Paths that arrive"] = f"{before:.0f} → {after:.0f}\u00a0%"
                mean = by_mean.loc[index]
                shown["By the mean"] = Html(badge(mean.verdict, size(mean)))
            rows.append(shown)
    table = pd.DataFrame(rows, dtype=object).fillna("")
    table.attrs["note"] = (
        "The share of paths that arrive in time is the median network's, without and then with"
        " the change that is tested. The last column repeats a test with the mean reach time in"
        " place of the median. In that mean, too, a path that has not arrived counts as arriving at"
        " the last step."
    )
    return table
