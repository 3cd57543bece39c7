"""The paper's claims on other networks, and ours on the rules and the printed adaptation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from replay_core.experiments.rule import HIGHER, LOWER
from replay_core.science import Dynamics

from ..design import Design
from ..studies import others
from ..studies.compression import COMPRESSION, FAITHFUL, FAITHFUL_SHARE
from ..studies.others import RULE_NAMES
from ..sweep import AWAKE, Sweep
from .catalogue import MEASURES, REACH
from .pairing import ANY_READING, over_range, paired
from .rule import Claim, Evidence
from .t_interval import log_ratio

# Each figure of per-seed effects in the chapter, with a title for each claim that it shows.
FIGURES = {
    "carry-leak": {"leak_helps": "Final loss, against no leak"},
    "carry-adaptation": {
        "adaptation_slows": "Reach time",
        "adaptation_slows_turning": "Displacement",
    },
    "carry-momentum": {
        "momentum_compresses": "Reach time",
        "momentum_compresses_turning": "Displacement",
    },
    "rule-effects": {
        "look_ahead_compresses": "Look-ahead: reach time, against plain replay",
        "lagged_compresses": "Lagged: reach time, against plain replay",
        "look_ahead_goes_further": "Look-ahead: faithful compression, against heavy ball",
        "lagged_goes_further": "Lagged: faithful compression, against heavy ball",
    },
    "printed-arrivals": {"printed_keeps_arrivals": "Change in the share of paths that arrive"},
    "printed-effects": {"printed_slows": "Reach time", "printed_explores": "Regions visited"},
}


def _claim(name: str, statement: str, measure: str, direction: int, **rule: Any) -> Claim:
    """A claim that links to the figure of its own per-seed effects."""
    figure = next(figure for figure, titles in FIGURES.items() if name in titles)
    return Claim(name, statement, measure, direction, f"other_networks.html#fig-{figure}", **rule)


def _change(
    claim: Claim, sweep: Sweep, metric: str, settings: Sequence[Dynamics], reading: str
) -> Evidence:
    """The change in `metric` from the sweep's first setting to each of `settings`. The verdict
    is taken at the last of them."""
    labels, plain = (claim, others.title(sweep), reading), (sweep, sweep.settings[0])
    found = {each: paired(*labels, metric, (sweep, each), plain) for each in settings}
    return over_range(found, settings[-1], "b" if settings[-1].adaptation_strength else "λ")


def three_claims(
    design: Design, sweeps: Sequence[Sweep], without_leak: Sequence[Sweep]
) -> Iterator[Evidence]:
    """Speed is reach time where there is a goal, and otherwise displacement."""
    measure = "final loss: leak against no leak"
    leak = _claim("leak_helps", "Leak helps", measure, LOWER)
    for pair in zip(sweeps, without_leak, strict=True):
        losses = (sweep.per_seed("final_loss", AWAKE) for sweep in pair)
        yield Evidence(leak, others.title(pair[0]), ANY_READING, log_ratio(*losses))
    for sweep in sweeps:
        for reading, settings in others.adaptations(design, sweep.task).items():
            if settings:
                yield _speed("adaptation", "slows", sweep, settings, reading)
        if settings := others.momenta(design, sweep.task):
            yield _speed("momentum", "compresses", sweep, settings, ANY_READING)


def _speed(cause: str, verb: str, sweep: Sweep, settings: list[Dynamics], reading: str) -> Evidence:
    name, metric, direction = f"{cause}_{verb}", REACH, HIGHER if verb == "slows" else LOWER
    if np.isnan(sweep.pooled(REACH, AWAKE)):
        name, metric, direction = f"{name}_turning", "early_displacement", -direction
    statement = f"{cause.capitalize()} {verb} replay"
    claim = _claim(name, statement, f"{MEASURES[metric]}: {cause} against plain", direction)
    return _change(claim, sweep, metric, settings, reading)


def on_rules(design: Design, sweeps: Sequence[Sweep]) -> Iterator[Evidence]:
    for sweep in sweeps:
        table = others.by_rule([sweep])
        table[COMPRESSION] = table[COMPRESSION].where(table[FAITHFUL] >= FAITHFUL_SHARE)
        best = table.groupby(["change", "seed"], sort=False)[COMPRESSION].max()
        mild = others.momentum(design, sweep.task)
        for rule, name in list(RULE_NAMES.items())[1:]:
            statement = f"The {name} rule"
            measure = f"{MEASURES[REACH]}: friction {mild.friction:g} against 1"
            claim = _claim(f"{rule}_compresses", f"{statement} compresses replay", measure, LOWER)
            if settings := [replace(s, rule=rule) for s in others.momenta(design, sweep.task)]:
                yield _change(claim, sweep, REACH, settings, ANY_READING)
            measure = "largest faithful compression: against heavy ball"
            claim = _claim(f"{rule}_goes_further", f"{statement} goes further", measure, HIGHER)
            ratios = log_ratio(best[name].to_numpy(), best["heavy ball"].to_numpy())
            yield Evidence(claim, others.title(sweep), ANY_READING, ratios)


def on_printed(sweeps: Sequence[Sweep]) -> Iterator[Evidence]:
    """To work, the printed adaptation must do what the paper shows: delay paths that still
    arrive, and make them roam."""
    against = "the printed adaptation against none"
    for metric, name, statement, measure, threshold in (
        ("reach_fraction", "keeps_arrivals", "Paths still arrive", "share that arrives", -0.05),
        (REACH, "slows", "They arrive later", MEASURES[REACH], 0),
        ("regions_visited", "explores", "They visit more regions", "regions visited", 0),
    ):
        measure = f"{measure}: {against}"
        claim = _claim(
            f"printed_{name}",
            statement,
            measure,
            HIGHER,
            threshold=threshold,
            relative=not threshold,
        )
        for sweep in sweeps:
            yield _change(claim, sweep, metric, sweep.settings[1:], "printed")
