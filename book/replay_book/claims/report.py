"""The views of the table of verdicts that the book shows."""

from collections.abc import Sequence
from html import escape
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from replay_core.experiments.rule import ALPHA
from replay_core.science import LABELS, numpy_stream

from ..markup import SIGNS, Html, HtmlHeading, link
from ..studies import stack
from .empirical import Findings
from .pairing import ANY_READING
from .primary import role
from .rule import Evidence
from .t_interval import verdicts
from .table import claims_table as claims_table

HEADLINES = {
    "leak_lowers_loss": "Leak: loss",
    "momentum_shortens_reach": "Momentum: reach time",
    "momentum_beats_awake": "Momentum: reach time\nagainst awake",
    "adaptation_lengthens_reach": "Adaptation: reach time",
    "momentum_restores_fidelity": "Momentum under adaptation:\nWasserstein",
    "momentum_raises_path_length": "Momentum: path length",
    "adaptation_raises_regions": "Adaptation: regions",
    "momentum_keeps_regions": "Momentum under adaptation:\nregions",
}
CONTROLS = {
    "masking_improves_replay": "Masking: Wasserstein",
    "root_two_hurts": "No √2: Wasserstein",
    "scaled_noise_helps": "Momentum, noise √(2λ):\nWasserstein",
    "scaled_noise_beats_momentum": "That noise alone:\nWasserstein",
}
FIGURES = {"primary": "effects", "exploratory": "lesser-effects", "theory": "theory-effects"}
CONTROL_FIGURE, TANH_FIGURE = "control-effects", "tanh-effects"
PICKED = 5
MOST_SUBSETS = 20_000


def badge(verdict: str, text: str = "") -> str:
    label = f"{SIGNS[verdict]} {escape(text or verdict)}"
    return f'<span class="verdict {verdict}" title="{verdict}">{label}</span>'


def signed(value: float, unit: str = "") -> str:
    if not np.isfinite(value):
        return "–"
    digits = f"{value:+.0f}" if 10 <= abs(value) < 1e5 else f"{value:+.2g}"
    return f"{digits} {unit}".strip().replace("-", "−").replace(" ", "\u00a0")


def _where(row: pd.Series) -> str:
    reading = "" if row.reading == ANY_READING else f", {row.reading}"
    return LABELS.get(row.task, row.task[0].upper() + row.task[1:]) + reading


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each empirical claim, with a badge for each of its tests."""
    rows = []
    for statement, part in table[table.task != "theory"].groupby("statement", sort=False):
        if part.reading.nunique() == 1:
            part = part.assign(reading=ANY_READING)  # no need to name it
        tests = [row for _, row in part.iterrows()]
        lines = [" ".join(link(Html(_scored(t, t.verdict, t.effect)), t.figure) for t in tests)]
        if milder := [
            f"{_where(t)} at {t.holds_at}"
            for t in tests
            if t.direction_verdict != "holds" and t.holds_at not in ("", "none")
        ]:
            lines.append(f"<small>Direction holds if milder: {escape('; '.join(milder))}</small>")
        if papers := [
            _scored(t, t.paper_verdict, t.paper_effect) for t in tests if t.paper_verdict
        ]:
            lines.append(f"<small>Direction, among paths that arrive: {' '.join(papers)}</small>")
        claim = link(str(statement), part.figure.iloc[0])
        rows.append({"Claim": claim, "Verdict and mean effect": Html("<br>".join(lines))})
    return pd.DataFrame(rows)


def _scored(test: pd.Series, verdict: str, effect: float) -> str:
    return badge(verdict, f"{_where(test)} {signed(effect, test.unit)}")


def details(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of `claims.csv`, for reading."""
    rows: list[dict] = []
    for _, part in table.groupby("claim", sort=False):
        claim = part.iloc[0]
        measure = f"{claim.measure}; claimed {claim.claimed} {claim.unit}".replace(" -", " −")
        measure += "; mirrors another claim, and is not counted" * (claim.role == "mirror")
        heading = f"{link(claim.statement, claim.figure)}<br><small>{escape(measure)}</small>"
        rows += [{"Where": HtmlHeading(heading)}, *(_test(row) for _, row in part.iterrows())]
    shown = pd.DataFrame(rows, dtype=object).fillna("")
    if (marked := fragile(table)).any():
        shown.attrs["note"] = f"† {marked.sum()} would be inconclusive under Holm's correction."
    return shown


def fragile(tests: Any) -> Any:
    """For a row or a table: whether Holm's correction would undo the verdict."""
    return (tests.verdict != "inconclusive") & (tests.p_holm >= ALPHA)


def _test(row: pd.Series) -> dict:
    span = f" ({signed(row.low)} to {signed(row.high)})" * bool(np.isfinite(row.low))
    counts = {"broken": row.n_broken, "left out": row.n_failed}
    seeds = [f"{row.n_agree}/{row.n_seeds}", *(f"{n} {what}" for what, n in counts.items() if n)]
    shown = {"Where": _where(row), "Effect (95 % interval)": signed(row.effect, row.unit) + span}
    shown["Seeds past the least effect" if row.role == "primary" else "Seeds agree"] = ", ".join(
        seeds
    )
    if row.role == "primary":
        shown["Holm's p"] = "< 0.001" if row.p_holm < 0.001 else row.p_holm
    shown["Verdict"] = link(Html(badge(row.verdict, row.verdict + " †" * fragile(row))), row.figure)
    if row.taken_at:
        last = row.tested_at.endswith(row.taken_at.partition("=")[2])
        shown["Taken at"] = row.taken_at + ", the range's end" * last
        shown["Direction holds at"] = row.holds_at
    return shown


def censoring(table: pd.DataFrame) -> pd.DataFrame:
    """Every reach-time row under both statistics, by direction alone."""
    return pd.DataFrame(
        {"Claim": row.statement, "Where": _where(row)}
        | {"Restricted mean": Html(badge(row.direction_verdict, signed(row.effect, "%")))}
        | {"Median of arrivals": Html(badge(row.paper_verdict, signed(row.paper_effect, "%")))}
        | {"Differ": "yes" if row.direction_verdict != row.paper_verdict else ""}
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
        if len(values) not in picks or role(each) == "mirror":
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


def changed(picks: pd.DataFrame, choice: str) -> str:
    """Of `picking`: how many verdicts a choice of seeds changes, and how many by lack of power."""
    other = picks[f"{choice}_verdict"][picks[f"{choice}_verdict"] != picks.all_verdict]
    return f"{len(other)} verdicts, {sum(other == 'inconclusive')} of them only to inconclusive"


def swayed(picks: pd.DataFrame) -> pd.DataFrame:
    """Of `picking`: the rows that do not hold on all seeds, but do on some pick."""
    if picks.empty:
        return picks
    holds_somewhere = (picks.share_holds > 0) | (picks.best_half_verdict == "holds")
    return pd.DataFrame(
        {"Claim": row.statement, "Where": _where(row)}
        | {"All seeds": Html(badge(row.all_verdict, signed(row.all_effect, "%")))}
        | {
            "Best-looking half": Html(
                badge(row.best_half_verdict, signed(row.best_half_effect, "%"))
            )
        }
        | {"Picks of five that hold": f"{100 * row.share_holds:.2g} %"}
        for _, row in picks[holds_somewhere & (picks.all_verdict != "holds")].iterrows()
    )


def per_seed(evidence: Sequence[Evidence], names: dict[str, str] | None = None) -> pd.DataFrame:
    """Each seed's effect, for the claims that `names` gives short titles to; or for all of them."""
    table = claims_table(evidence)
    names = names or dict(zip(table.claim, table.statement, strict=True))
    tests = table.set_index(["claim", "task", "reading"], drop=False)
    return stack(
        {"claim": title, "where": "" if each.task == "theory" else _where(test)}
        | {"seed_index": np.arange(len(each.values)), "broken": each.broken}
        | {"effect": list(map(each.shown, each.values)), "relative": each.claim.relative}
        | test[["verdict", "low", "high", "least_effect"]].to_dict()
        | {"judged": test.effect, "label": signed(test.effect, test.unit)}
        for name, title in names.items()
        for each in evidence
        if each.claim.name == name
        for test in [tests.loc[(name, each.task, each.reading)]]
    )


def groups(evidence: Sequence[Evidence]) -> dict[str, list[Evidence]]:
    """The appendix's figures of per-seed effects, by name, and the tests that each one shows."""
    found: dict[str, list[Evidence]] = {name: [] for name in (*FIGURES.values(), TANH_FIGURE)}
    found[CONTROL_FIGURE] = []
    for each in evidence:
        found[_figure(each.claim.name, role(each))].append(each)
    return found


def _figure(claim: str, its_role: str) -> str:
    if claim in CONTROLS:
        return CONTROL_FIGURE
    return TANH_FIGURE if claim.startswith("tanh") else FIGURES[its_role]


def linked(table: pd.DataFrame) -> pd.DataFrame:
    """`claims.csv`, with each `figure` the appendix's own, of the statistic that was judged."""
    names = map(_figure, table.claim, table.role)
    return table.assign(figure=[f"replication.html#fig-{name}" for name in names])


def primary(evidence: Sequence[Evidence]) -> list[Evidence]:
    return [each for each in evidence if role(each) == "primary"]
