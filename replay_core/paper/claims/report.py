"""The table of verdicts, and the views of it that the book shows."""

from collections.abc import Sequence
from html import escape
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from ...science import LABELS, numpy_stream
from ..book.markup import Heading, Html, link
from ..studies import stack
from . import catalogue
from .empirical import ANY_READING, Findings
from .rule import LOWER, Evidence, Judgement, verdicts

HEADLINES = {
    "leak_lowers_loss": "Leak: loss",
    "momentum_shortens_reach": "Momentum: reach time",
    "adaptation_lengthens_reach": "Adaptation: reach time",
    "momentum_restores_fidelity": "Momentum under adaptation:\nWasserstein",
    "adaptation_raises_regions": "Adaptation: regions",
    "momentum_keeps_regions": "Momentum under adaptation:\nregions",
    "masking_improves_replay": "Masking: Wasserstein",
    "root_two_hurts": "No √2: Wasserstein",
    "scaled_noise_helps": "Momentum, noise √(2λ):\nWasserstein",
    "scaled_noise_beats_momentum": "That noise alone:\nWasserstein",
}
COLUMNS = [
    *("claim", "task", "reading", *Judgement._fields, "paper_effect", "paper_verdict"),
    *("statement", "measure", "unit", "claimed", "figure"),
]
PICKED = 5
MOST_SUBSETS = 20_000
SIGNS = {"holds": "✓", "fails": "✗", "inconclusive": "?"}
_TRAINING = (catalogue.LEAK, catalogue.LEAK_MASKED, catalogue.MASKING)
_NOISE = (catalogue.ROOT_TWO, catalogue.SCALED_NOISE, catalogue.NOISE_ALONE)
_CONTRASTS = (*catalogue.RELU, *catalogue.TANH, *catalogue.TANH_MIXED)
ORDER = [
    claim.name
    for claim in (*_TRAINING, *_NOISE, *(c.claim for c in _CONTRASTS), catalogue.TANH_REGIONS)
]


def claims_table(evidence: Sequence[Evidence]) -> pd.DataFrame:
    """The rows of `claims.csv`."""
    rows = []
    for each in sorted(
        evidence, key=lambda e: ORDER.index(e.claim.name) if e.claim.name in ORDER else -1
    ):
        claim = each.claim
        row = {"claim": claim.name, "task": each.task, "reading": each.reading}
        side = "below" if claim.direction == LOWER else "above"
        details = {"statement": claim.statement, "measure": claim.measure}
        details["unit"] = "%" if claim.relative or "%" in claim.measure else ""
        details["claimed"] = f"{side} {each.shown(claim.threshold):.3g}"
        papers = {"paper_effect": np.nan, "paper_verdict": ""}
        if each.papers is not None:
            theirs = each.judged(each.papers)
            papers = {"paper_effect": theirs.effect, "paper_verdict": theirs.verdict}
        rows.append(row | each.judged()._asdict() | papers | details | {"figure": claim.figure})
    return stack(rows).reindex(columns=COLUMNS)  # a small grid may test no claim at all


def _badge(verdict: str, text: str = "") -> str:
    label = f"{SIGNS[verdict]} {escape(text or verdict)}"
    return f'<span class="verdict {verdict}" title="{verdict}">{label}</span>'


def _number(value: float, unit: str = "") -> str:
    if not np.isfinite(value):
        return "–"
    digits = f"{value:+.0f}" if 10 <= abs(value) < 1e5 else f"{value:+.2g}"
    return f"{digits} {unit}".strip().replace("-", "−").replace(" ", "\u00a0")


def _where(row: pd.Series) -> str:
    reading = "" if row.reading == ANY_READING else f", {row.reading}"
    return LABELS.get(row.task, row.task[0].upper() + row.task[1:]) + reading


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each empirical claim and a column for each task."""
    table, rows = table[table.task != "theory"], []
    for statement, part in table.groupby("statement", sort=False):
        row = {"Claim": link(str(statement), part.figure.iloc[0])}
        for task in table.task.unique():
            own = part[part.task == task]
            badges = map(_badge, own.verdict, own.reading.replace(ANY_READING, ""))
            row[LABELS.get(task, task)] = Html(" ".join(badges).replace(" inconclusive<", " open<"))
        rows.append(row)
    return pd.DataFrame(rows)


def details(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of `claims.csv`, for reading."""
    rows: list[list] = []
    for _, part in table.groupby("claim", sort=False):
        claim = part.iloc[0]
        measure = f"{claim.measure}; claimed {claim.claimed} {claim.unit}".replace(" -", " −")
        heading = f"{link(claim.statement, claim.figure)}<br><small>{escape(measure)}</small>"
        rows.append([Heading(heading), "", "", "", ""])
        for _, row in part.iterrows():
            span = f"{_number(row.low)} to {_number(row.high)}" if row.n_seeds > 1 else "–"
            agree = f"{row.n_agree}/{row.n_seeds}" + f", {row.n_failed} failed" * bool(row.n_failed)
            verdict = link(Html(_badge(row.verdict)), row.figure)
            rows.append([_where(row), _number(row.effect, row.unit), span, agree, verdict])
    columns = ["Where", "Effect", "95 % interval", "Seeds agree", "Verdict"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def censoring(table: pd.DataFrame) -> pd.DataFrame:
    """Every reach-time row under both statistics, with those whose verdicts differ marked."""
    return pd.DataFrame(
        {"Claim": row.statement, "Where": _where(row)}
        | {"Restricted mean": Html(_badge(row.verdict, _number(row.effect, "%")))}
        | {"Median of arrivals": Html(_badge(row.paper_verdict, _number(row.paper_effect, "%")))}
        | {"Differ": "yes" if row.verdict != row.paper_verdict else ""}
        for _, row in table[table.paper_verdict != ""].iterrows()
    )


def tally(table: pd.DataFrame) -> str:
    counts = table.verdict.value_counts().reindex(list(SIGNS), fill_value=0)
    return "{} hold, {} fail and {} are inconclusive".format(*counts)


def subsets(n_seeds: int) -> np.ndarray:
    """Every way to pick five of the seeds; or a large sample of the ways, if there are too many."""
    if comb(n_seeds, PICKED) <= MOST_SUBSETS:
        return np.array(list(combinations(range(n_seeds), PICKED)))
    rng = numpy_stream(0, "subsets")
    return np.array([rng.choice(n_seeds, PICKED, replace=False) for _ in range(MOST_SUBSETS)])


def picking(findings: Findings) -> pd.DataFrame:
    """For each row with more than five seeds: its verdict on all of them, on the first five, and
    on the half whose plain replay looks most like awake; and the range over all picks of five."""
    looks = {s.task.name: s.per_seed("wasserstein", s.at()) for s in findings.main}
    rows, picks = [], {n: subsets(n) for n in {len(each) for each in looks.values()} if n > PICKED}
    for each in findings.evidence:
        values, claim = each.values, each.claim
        if len(values) not in picks:
            continue
        chosen = values[picks[len(values)]]
        found = verdicts(chosen, claim.direction, claim.threshold)
        means = np.ma.masked_invalid(chosen).mean(axis=1).compressed()
        low, high = (means.min(), means.max()) if len(means) else (np.nan, np.nan)
        best_half = values[np.argsort(looks[each.task])[: len(values) // 2]]
        row: dict = {"claim": claim.name, "statement": claim.statement}
        row |= {"task": each.task, "reading": each.reading}
        for name, part in (
            ("all", values),
            ("first_five", values[:PICKED]),
            ("best_half", best_half),
        ):
            judged = each.judged(part)
            row |= {f"{name}_effect": judged.effect, f"{name}_verdict": judged.verdict}
        row |= {"lowest_pick": each.shown(low), "highest_pick": each.shown(high)}
        rows.append(row | {f"share_{name}": np.mean(found == name) for name in SIGNS})
    return stack(rows)


def swayed(picks: pd.DataFrame) -> pd.DataFrame:
    """Of `picking`: the rows that do not hold on all seeds, but do on some pick."""
    if picks.empty:
        return picks
    holds_somewhere = (picks.share_holds > 0) | (picks.best_half_verdict == "holds")
    return pd.DataFrame(
        {"Claim": row.statement, "Where": _where(row)}
        | {"All seeds": Html(_badge(row.all_verdict, _number(row.all_effect, "%")))}
        | {
            "Best-looking half": Html(
                _badge(row.best_half_verdict, _number(row.best_half_effect, "%"))
            )
        }
        | {"Picks of five that hold": f"{100 * row.share_holds:.2g} %"}
        for _, row in picks[holds_somewhere & (picks.all_verdict != "holds")].iterrows()
    )


def per_seed(evidence: Sequence[Evidence], names: dict[str, str]) -> pd.DataFrame:
    """Each seed's effect, in per cent, for the claims that `names` gives short titles to."""
    return stack(
        {"claim": title, "where": _where(pd.Series(vars(each))), "seed_index": index}
        | {"effect": each.shown(value), "verdict": verdict}
        for name, title in names.items()
        for each in evidence
        if each.claim.name == name and (verdict := each.judged().verdict)
        for index, value in enumerate(each.values)
    )
