"""The protocol's three further questions: the kick, the input, and adaptation's strength."""

from dataclasses import replace
from itertools import product

import pandas as pd

from replay_core.science import Dynamics, Task

from ..design import Design
from ..shipped import UNCUED_MAZE
from ..studies import confirmation, stack
from ..studies.confirmation import ARRIVED, MEAN_REACH, REACH
from ..sweep import Sweep
from . import confirmed
from .protocol import (
    KICK_TESTS,
    MILD_ADAPTATION,
    READINGS,
    STILL_ARRIVING,
    STRENGTH_SHARES,
    UNCUED_LEAK,
    setting,
)


def run(design: Design) -> tuple[confirmed.Run, pd.DataFrame]:
    """The further tests in the design's mazes, and each network's curve over strength."""
    kick = confirmed.run(design, KICK_TESTS)
    uncued = confirmed.run(replace(design, tasks=_uncued(design)), [UNCUED_LEAK])
    ladders = [design.plan(task, _ladder(task).values()) for task in design.tasks]
    confirmation.fill(ladders, design.workers)
    curves = _curves(ladders)
    effects = pd.concat([kick.effects, uncued.effects, mild_effects(curves)], ignore_index=True)
    return confirmed.Run(effects, [*kick.sweeps, *uncued.sweeps, *ladders]), curves


def _uncued(design: Design) -> list[Task]:
    return [UNCUED_MAZE for task in design.tasks if task.name == "tmaze"]


def _ladder(task: Task) -> dict[tuple[str, float], Dynamics]:
    """By reading and share of the main tests' strength: the setting. A share of 0 is plain."""
    ladder = {}
    for reading, share in product(READINGS, (0, *STRENGTH_SHARES)):
        full = setting("adaptation", task, reading)
        assert full
        weaker = replace(full, adaptation_strength=share * full.adaptation_strength)
        ladder[reading, share] = weaker if share else Dynamics()
    return ladder


def _curves(ladders: list[Sweep]) -> pd.DataFrame:
    return stack(
        {"task": sweep.task.name, "reading": reading, "seed": list(sweep.seeds), "share": share}
        | {"adaptation_strength": each.adaptation_strength}
        | {"arrived": confirmation.values(sweep, ARRIVED, each)}
        | {"reach_time": confirmation.values(sweep, REACH, each)}
        | {"mean_reach_time": confirmation.values(sweep, MEAN_REACH, each)}
        for sweep in ladders
        for (reading, share), each in _ladder(sweep.task).items()
    )


def mild_effects(curves: pd.DataFrame) -> pd.DataFrame:
    """Each network's slowing, at the strongest adaptation under which its paths still arrive."""
    rows, names = [], ["task", "reading", "seed"]
    for case, curve in curves.groupby(names, sort=False) if len(curves) else ():
        plain = curve.iloc[0]
        arriving = curve[curve.arrived >= STILL_ARRIVING * plain.arrived]
        mild = arriving.iloc[-1] if len(arriving) else plain  # none, if plain replay is broken
        row: dict = {"test": MILD_ADAPTATION.name, "metric": REACH}
        for effect, time in (("effect", "reach_time"), ("effect_on_mean", "mean_reach_time")):
            row[effect] = confirmed.change(
                mild[time], plain[time], MILD_ADAPTATION.direction
            ).item()
        row |= {"after": mild.reach_time, "before": plain.reach_time, "share": mild.share}
        row |= {"arrived_after": mild.arrived, "arrived_before": plain.arrived}
        rows.append(row | dict(zip(names, case, strict=True)))
    return stack(rows)


def input_use(sweeps: list[Sweep], design: Design) -> pd.DataFrame:
    """Each network's tracking error, and its rise in per cent when the input weights are 0."""
    kinds = {tuple(sweep.identity.items()): sweep for sweep in sweeps}
    parts = []
    for sweep in kinds.values():
        intact, deaf = confirmation.tracking_errors(sweep, design.workers).T
        row = {name: sweep.identity[name] for name in ("task", "leak", "recipe")}
        row |= {"seed": list(sweep.seeds), "error": intact, "error_without_input": deaf}
        parts.append(row | {"rise": 100 * (deaf / intact - 1)})
    return stack(parts)
