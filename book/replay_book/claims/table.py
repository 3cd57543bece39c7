"""`claims.csv`: a row for each test, with its verdict."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from replay_core.experiments.rule import ALPHA, LOWER, holm

from ..studies import stack
from . import catalogue, primary
from .rule import Evidence, Judgement
from .t_interval import p_value, rank_p_value, seeds_needed

COLUMNS = [
    *("claim", "task", "reading", *Judgement._fields, "paper_effect", "paper_verdict"),
    *("statement", "measure", "unit", "claimed", "figure"),
    *("role", "least_effect", "p", "p_holm", "direction_verdict", "n_broken"),
    *("median", "lowest", "highest", "taken_at", "tested_at", "holds_at", "post_hoc"),
    *("p_rank", "seeds_needed"),
]
_TRAINING = (catalogue.LEAK, catalogue.LEAK_MASKED, catalogue.MASKING)
_NOISE = (catalogue.ROOT_TWO, catalogue.SCALED_NOISE, catalogue.NOISE_ALONE)
_CONTRASTS = (*catalogue.RELU, *catalogue.TANH, *catalogue.TANH_MIXED)
ORDER = [
    claim.name
    for claim in (*_TRAINING, *_NOISE, *(c.claim for c in _CONTRASTS), catalogue.TANH_REGIONS)
]


def claims_table(evidence: Sequence[Evidence]) -> pd.DataFrame:
    """The rows of `claims.csv`. The tests of one role are a family for Holm's correction."""
    evidence = sorted(
        evidence, key=lambda e: ORDER.index(e.claim.name) if e.claim.name in ORDER else -1
    )
    table = stack(map(_row, evidence)).reindex(columns=COLUMNS)  # a small grid may test nothing
    for _, family in table.groupby("role"):
        table.loc[family.index, "p_holm"] = holm(family.p.to_numpy())
    table.loc[(table.role == "primary") & (table.p_holm >= ALPHA), "verdict"] = "inconclusive"
    return table


def _row(each: Evidence) -> dict:
    claim, least = each.claim, primary.least_effect(each)
    side = "below" if claim.direction == LOWER else "above"
    row = {"claim": claim.name, "task": each.task, "reading": each.reading}
    row |= {"statement": claim.statement, "measure": claim.measure, "figure": claim.figure}
    row["unit"] = "%" if claim.relative or "%" in claim.measure else ""
    row["claimed"] = f"{side} {each.shown(least):.3g}"
    theirs = None if each.papers is None else replace(each, broken=False).judged(each.papers)
    measured = each.measured if len(each.measured) else [np.nan]
    spread = (each.shown(value) for value in np.quantile(measured, [0.5, 0, 1]))
    held = [label for label, dose in each.doses.items() if dose.judged().verdict == "holds"]
    return (
        row
        | each.judged(threshold=least)._asdict()
        | {"paper_effect": theirs.effect if theirs else np.nan}
        | {"paper_verdict": theirs.verdict if theirs else ""}
        | {"role": primary.role(each), "least_effect": round(each.shown(least), 9)}
        | {"p": np.nan if each.mostly_broken else p_value(each.values, least)}
        | {"direction_verdict": each.judged().verdict, "n_broken": each.n_broken}
        | dict(zip(("median", "lowest", "highest"), spread, strict=True))
        | {"taken_at": each.taken_at, "tested_at": _listed(list(each.doses))}
        | {"holds_at": _listed(held) or "none" * bool(each.doses)}
        | {"post_hoc": primary.post_hoc(each)}
        | {"p_rank": np.nan if each.mostly_broken else rank_p_value(each.values, least)}
        | {"seeds_needed": np.nan if each.mostly_broken else seeds_needed(each.values, least)}
    )


def _listed(labels: list[str]) -> str:
    """Such as 'λ = 0.9, 0.8'."""
    return ", ".join([*labels[:1], *(label.partition("= ")[2] for label in labels[1:])])
