"""Every number in the article, read from the tables that the book's chapters wrote."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ..claims import headlines, report, verdict
from ..claims.protocol import CLAIMS, USES_INPUT
from ..studies import clocks, recipes
from ..studies.fit import median_and_range

FIGURES = (
    ("underdamped_replay", "paths-triangle"),
    ("verdict", "confirmed"),
    ("place_cells", "recipes"),
    ("compression_limits", "controls"),
)
CHAPTERS = (
    *("verdict", "replication", "underdamped_replay", "place_cells", "compression_limits"),
    *("adaptation_regimes", "generative_replay"),
)
UNSET = ("seeds", "units", "noise", "masking", "epochs")  # in those chapters, by default
# The final T-maze losses that the authors' public code prints.
AUTHORS_LOSSES = {"after": 0.046, "before": 0.098}


class NotTheDefaultRun(Exception):
    """A chapter that the article draws on was left out, or ran with other settings."""


def gather(book: Path) -> dict[str, Any]:
    """As text, which the template takes literally."""
    try:
        return _gather(book)
    except (FileNotFoundError, KeyError, pd.errors.EmptyDataError) as missing:
        raise NotTheDefaultRun(f"a result is missing ({missing}).") from missing


def _gather(book: Path) -> dict[str, Any]:
    runs = {
        chapter: json.loads((book / "results" / chapter / "settings.json").read_text("utf-8"))
        for chapter in CHAPTERS
    }
    if len({run["code"] for run in runs.values()}) > 1:
        raise NotTheDefaultRun("its chapters were run by different versions of the code.")
    for chapter, run in runs.items():
        if changed := [name for name in UNSET if run["parameters"].get(name)]:
            raise NotTheDefaultRun(f"{chapter} was run with its own {changed[0]}.")

    def table(chapter: str, name: str) -> pd.DataFrame:
        return pd.read_csv(book / "results" / chapter / f"{name}.csv")

    verdicts, effects = table("verdict", "verdicts"), table("verdict", "effects")
    further, on_rats = table("verdict", "further-verdicts"), table("verdict", "rats")
    tests = pd.concat([verdicts, further])
    scales, rats = table("underdamped_replay", "colour-scales"), table("place_cells", "recipes")
    gaps, losses = table("adaptation_regimes", "leak-gaps"), table("generative_replay", "losses")
    return {
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
        "version": runs["verdict"]["version"],
        "code": runs["verdict"]["code"],
        "headlines": headlines.sentences(verdicts, further) + headlines.on_the_rat(on_rats),
        "answer": headlines.answer(verdicts),
        "verdicts": _verdict_rows(verdicts),
        "sizes": {" ".join(row[:3]): verdict.size(row, True) for _, row in tests.iterrows()},
        "arrived": _arrived(effects),
        "rats": _rat_effects(on_rats),
        "useInput": _input_users(table("verdict", "input-use")),
        "original": [*_losses(effects), *_scales(scales), *_printed(rats)],
        "strict": _strict(table("replication", "claims")),
        "limits": _limits(table("compression_limits", "clock-limits")),
        "leakGap": f"{gaps[gaps.Feedback == 'τ = 1']['Most'].max():.1f}",
        "ratios": losses["Displacement ratio"].tolist(),
    }


def _verdict_rows(verdicts: pd.DataFrame) -> list[dict[str, Any]]:
    groups = []
    for claim, tests in verdicts.groupby("claim", sort=False):
        rows = [
            {"test": f"{statement}{f' ({reading})' * (reading != 'any')}"}
            | {"cells": [_cell(row) for _, row in part.iterrows()]}
            for (statement, reading), part in tests.groupby(["statement", "reading"], sort=False)
        ]
        groups.append({"title": f"{CLAIMS[str(claim)]} {verdict.overall(tests)}", "rows": rows})
    return groups


def _cell(row: pd.Series) -> list[str]:
    return [verdict.size(row, True), f"{row.n_passed}/{row.n_seeds}", row.verdict]


def _arrived(effects: pd.DataFrame) -> dict[str, str]:
    """The median network's share of paths that arrive, before and after each change."""
    shares = effects.groupby(["test", "task", "reading"])[["arrived_before", "arrived_after"]]
    return {
        f"{' '.join(case)} {side}": f"{100 * share:.0f}\u00a0%"
        for case, row in shares.median().dropna().iterrows()
        for side, share in zip(("before", "after"), row, strict=True)
    }


def _rat_effects(rats: pd.DataFrame) -> dict[str, str]:
    return {
        f"{row.test} {row.task} {recipe}": f"{verdict.whole(row[recipe])}\u00a0%"
        for _, row in rats.iterrows()
        for recipe in verdict.RECIPES
    }


def _input_users(use: pd.DataFrame) -> dict[str, str]:
    """Such as '9 of 30', by task and leak."""
    return {
        f"{task} {'leak' if leak else 'no leak'}": f"{(rises > USES_INPUT).sum()} of {len(rises)}"
        for (task, leak), rises in use.groupby(["task", "leak"]).rise
    }


def _losses(effects: pd.DataFrame) -> list[list[str]]:
    ours = effects[(effects.test == "leak_lowers_loss") & (effects.task == "tmaze")]
    spreads = {side: median_and_range(ours[side].to_numpy(), 3) for side in AUTHORS_LOSSES}
    return [
        [f"T-maze loss, {name} leak", f"{AUTHORS_LOSSES[side]}", spreads[side], ""]
        for side, name in (("after", "with"), ("before", "without"))
    ]


def _scales(scales: pd.DataFrame) -> list[list[str]]:
    return [
        [f"{row.Task}: reach times, % from awake", row["Paper's scale (%)"], row["Ours (%)"], ""]
        for _, row in scales[scales.Reading == "fast"].iterrows()
    ]


def _printed(values: pd.DataFrame) -> list[list[str]]:
    """The rats' pooled values, without momentum and with the paper's strongest."""
    pooled = values[values.seed.isna() & values.friction.isin([1, recipes.STRONG])]
    sources = recipes.AUTHORS, recipes.NAMES["default"], recipes.NAMES["reference"]
    names = {
        "reach_time_of_arrivals": "reach time of arrivals, % from awake",
        "wasserstein": "Wasserstein distance",
    }
    names["path_length"] = "path length, m"

    def pair(rows: pd.DataFrame, metric: str) -> str:
        show = verdict.whole if metric == "reach_time_of_arrivals" else "{:#.3g}".format
        return " → ".join("–" if pd.isna(value) else show(value) for value in rows.value)

    return [
        [
            f"{task}: {names[str(metric)]}",
            *(pair(part[part.source == s], str(metric)) for s in sources),
        ]
        for (task, metric), part in pooled.groupby(["Task", "metric"], sort=False)
    ]


def _strict(claims: pd.DataFrame) -> dict[str, str]:
    primary, theory = claims[claims.role == "primary"], claims[claims.role == "theory"]
    reach = primary[primary.claim == "momentum_shortens_reach"].set_index("task").effect
    return {
        "count": str(len(primary)),
        "tally": report.tally(primary),
        "direction": str((primary.direction_verdict == "holds").sum()),
        "triangle": report.signed(reach["triangle"], "%"),
        "theory": f"{(theory.verdict == 'holds').sum()} of {len(theory)}",
    }


def _limits(limits: pd.DataFrame) -> dict[str, str]:
    """The largest faithful speed-ups with tempered noise, at the longest time constant."""
    longest = limits[limits[clocks.TAU] == limits[clocks.TAU].max()]
    tempered = longest[longest.Noise == clocks.TEMPERED]
    return {
        f"{task} {change}": median_and_range(part[clocks.LIMIT].to_numpy(), 1)
        for (task, change), part in tempered.groupby(["Task", "Change"])
    }
