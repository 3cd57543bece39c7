"""Run the protocol's tests, and judge them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from replay_core.experiments import rule
from replay_core.experiments.rule import ALPHA, change
from replay_core.science import STEPS, Task

from ..design import Design
from ..studies import confirmation, stack
from ..studies.confirmation import ARRIVED, LOSS, MEAN_REACH, REACH
from ..studies.learning import stage_losses
from ..studies.rats import AUTHORS_PATHS
from ..sweep import Sweep
from . import protocol
from .protocol import BY_NAME, MARGIN, TESTS, Test

CASE = ["test", "task", "reading"]


@dataclass(frozen=True)
class Run:
    """`effects` has a row for each test, task, reading and seed."""

    effects: pd.DataFrame
    sweeps: list[Sweep]


def tests_of(task: Task, tests: Sequence[Test] = TESTS) -> list[Test]:
    """The paper has no regions for a rat, exempts it from its claims on adaptation, and trains
    none without leak. Only the biased rat has a goal."""
    if task.family == "mazes":
        return list(tests)
    tests = [test for test in tests if test.after in ("momentum", "no kick")]
    return [test for test in tests if test.metric != REACH or task.family == "biased"]


def run(design: Design, tests: Sequence[Test] = TESTS) -> Run:
    """The design chooses the networks, and `n_paths`. The settings of replay are the protocol's."""
    plans = {task: dict(_plans(design, task, tests_of(task, tests))) for task in design.tasks}
    sweeps = [sweep for own in plans.values() for sweep in own.values()]
    confirmation.fill(sweeps, design.workers)
    parts = (
        _effects(test, reading, own)
        for test in tests
        for task, own in plans.items()
        if test in tests_of(task, tests)
        for reading in test.readings
    )
    return Run(stack(parts), sweeps)


def _plans(design: Design, task: Task, tests: list[Test]) -> Iterator[tuple[str, Sweep]]:
    if any(test.metric == LOSS for test in tests):
        yield "leak", design.plan(task, [])
        yield "no leak", design.plan(task, [], leak=False)
    for kind, steps in (("short", STEPS), ("long", task.horizon)):
        settings = [
            protocol.setting(condition, task, reading)
            for test in tests
            if _kind(test) == kind
            for reading in test.readings
            for condition in (test.after, test.before)
        ]
        # A rat's usual 40 paths are too few for a median.
        paths = AUTHORS_PATHS if kind == "short" and task.family != "mazes" else None
        if settings:
            yield kind, replace(design, steps=steps).plan(task, filter(None, settings), None, paths)


def _kind(test: Test) -> str:
    return {LOSS: "training", REACH: "short"}.get(test.metric, "long")


def _effects(test: Test, reading: str, sweeps: dict[str, Sweep]) -> dict:
    sweep = sweeps["leak" if test.metric == LOSS else _kind(test)]

    def values(metric: str, condition: str) -> np.ndarray:
        if metric == LOSS:
            return stage_losses(sweeps[condition])[:, -1].astype(float)
        return confirmation.values(sweep, metric, protocol.setting(condition, sweep.task, reading))

    def pair(metric: str) -> tuple[np.ndarray, np.ndarray]:
        return values(metric, test.after), values(metric, test.before)

    after, before = pair(test.metric)
    row: dict = {"test": test.name, "task": sweep.task.name, "reading": reading}
    row |= {"seed": np.array(sweep.seeds), "metric": test.metric, "after": after, "before": before}
    row["effect"] = change(after, before, test.direction)
    if test.metric == REACH:
        row["effect_on_mean"] = change(*pair(MEAN_REACH), test.direction)
        row |= dict(zip(("arrived_after", "arrived_before"), pair(ARRIVED), strict=True))
    return row


def passes(test: Test, effects: Sequence[float] | pd.Series) -> np.ndarray:
    return rule.passes(effects, test.direction, test.threshold)


def judge(effects: pd.DataFrame, column: str = "effect") -> pd.DataFrame:
    """A row for each test, task and reading. They are all one family for Holm's correction."""
    rows = []
    for case, part in effects.groupby(CASE, sort=False):
        test = BY_NAME[str(case[0])]
        values = part[column].fillna(part.effect).to_numpy()
        (low, high), passed = rule.median_interval(values), int(passes(test, values).sum())
        row: dict = dict(zip(CASE, case, strict=True))
        row |= {"claim": test.claim, "statement": test.statement, "threshold": test.threshold}
        row |= {"effect": np.median(values), "low": low, "high": high, "n_seeds": len(values)}
        row |= {"n_passed": passed, "n_broken": int(np.isinf(values).sum())}
        small = low > -MARGIN and high < MARGIN
        row["negligible"] = small and not test.threshold and test.metric != REACH  # which is capped
        rows.append(row | {"p": rule.p_value(passed, len(values))})
    table = stack(rows)
    table["p_holm"] = rule.holm(table.p.to_numpy())
    return table.assign(verdict=[*map(rule.verdict, table.n_passed, table.n_seeds, table.p_holm)])


def power_table(verdicts: pd.DataFrame, n_seeds: int) -> pd.DataFrame:
    """If networks pass as often as in `verdicts`: the chance that `n_seeds` fresh ones settle each
    test at the strictest step of Holm's correction, and the seeds that would make it 80 %."""
    alpha, shares = ALPHA / len(verdicts), verdicts.n_passed / verdicts.n_seeds
    return verdicts[[*CASE, "n_passed", "n_seeds"]].assign(
        power=[rule.power(share, n_seeds, alpha) for share in shares],
        seeds_needed=[rule.seeds_needed(share, alpha) for share in shares],
    )
