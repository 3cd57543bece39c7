"""An animal's replay beside that of networks, in tables and sentences."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from replay_core import Dynamics, InputError, replay, spikes, states
from replay_core.progress import progress, reporting_to
from replay_core.science import Model
from replay_core.spikes.comparison import ANIMAL
from replay_core.spikes.evidence import KINDS

PLAIN, MOMENTUM = "plain", "momentum"
DYNAMICS = PLAIN, MOMENTUM, "adaptation", "depression", "faster clock"
DRAWS, TRUTH = 3, "the truth, 1 − λ"
FRICTIONS = (1, 0.85, 0.7, 0.6, 0.5)
CLOSE = 0.25  # of the share with momentum: if plain replay's is within this, the test is blind
TITLES = {kind: f"Share {kind}" for kind in KINDS}
TITLES |= {"speed": "Speed (m/s)", "distance": "Distance (m)", "reverse": "Share in reverse"}
TITLES |= {f"start_{axis}": f"Start in {axis} (m)" for axis in "xy"}
TITLES |= {f"shift_{axis}": f"End minus start in {axis} (m)" for axis in "xy"}


def running_places(model: Model) -> np.ndarray:
    """Every position in the running that the network was trained on."""
    return np.concatenate(model.task.split.training)  # type: ignore[attr-defined]


def with_interval(value: float, low: float, high: float, digits: int = 2) -> str:
    return "–" if np.isnan(value) else f"{value:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def spread_of(values: Any) -> str:
    """The median over seeds, and their range unless they agree."""
    middle, low, high = pd.Series(values).quantile([0.5, 0, 1]).round(2) + 0
    return f"{middle:.2f}" if low == high else with_interval(middle, low, high)


def about_motion(motion: Any) -> str:
    share, nulls = motion.table().loc["momentum"], motion.nulls.loc["momentum"]
    text = (
        f"Of {motion.events.kind.count():,} events, the share with momentum is"
        f" **{with_interval(*share.iloc[:3])}**. It is {nulls.reordered:.2f} with the spikes"
        f" reordered, and {nulls.permuted:.2f} with the cells permuted."
    )
    if motion.speed > 0:
        speed, persistence = (motion.settings.loc[name] for name in ("speed", "persistence"))
        text += (
            f" Those events move at {with_interval(speed.value, speed.low, speed.high, 1)} m/s,"
            f" and their velocity persists for {with_interval(*persistence)} s."
        )
    return text + " Intervals are 95 %."


def by_cells(
    trains: Any, maps: Any, events: Any, counts: Sequence[int], with_all: spikes.Motion
) -> pd.DataFrame:
    """The share of events with momentum, as recorded and in the shuffle that gives more, for a few
    random sets of each number of cells. `with_all` is what `infer_motion` gave for every cell."""
    used = [cell for cell, is_used in zip(maps.cells, maps.used, strict=True) if is_used]
    cases = [(count, seed) for count in counts for seed in range(DRAWS) if count < len(used)]
    motions: dict[tuple[int, int], spikes.Motion | None] = dict.fromkeys(cases)
    for count, seed in progress(cases, "Sets of cells", len(cases)):
        unseen = np.random.default_rng(seed).permutation(len(used))[count:]
        fewer = replace(maps, set_aside=maps.set_aside | {used[n]: "not drawn" for n in unseen})
        with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(InputError):
            motions[count, seed] = reporting_to(
                lambda _: None, spikes.infer_motion, trains, fewer, events
            )
    rows = []
    for (count, seed), motion in (motions | {(len(used), 0): with_all}).items():
        shares = [0.0, 0.0]  # if no event keeps two spikes
        if motion:
            shares = [motion.shares["momentum"], motion.nulls.loc["momentum"].max()]
        for name, share in zip(("as recorded", "shuffled"), shares, strict=True):
            rows.append({"Cells": count, "draw": seed, "Spikes": name, "Share momentum": share})
    return pd.DataFrame(rows)


def own_measures(found: Any) -> pd.DataFrame:
    """The animal's `value` of each measure, with its `low` and `high`."""
    own = found.measures[found.measures.label == ANIMAL]
    return own.set_index("measure")[["value", "low", "high"]]


def ranking(found: Any) -> pd.DataFrame:
    rows = [
        {"Dynamics": label, "Score (95 % interval)": with_interval(row.score, row.low, row.high)}
        | {"Tied with the first": "yes" if row.tied else "no"}
        | {"A step lasts (ms)": f"{1000 * row.step_seconds:.1f}"}
        for label, row in found.ranking.iterrows()
    ]
    floor = dict(
        zip(rows[0], ["real against real", with_interval(*found.floor), "", ""], strict=True)
    )
    return pd.DataFrame([*rows, floor])


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def about_ranking(found: Any) -> str:
    """Say which dynamics are nearest, and in which measures every network still differs."""
    (first, *tied), best = found.ranking.index[found.ranking.tied], found.ranking.iloc[0]
    text = f"**The nearest is *{first}*,** with a score of {best.score:.2f}"
    text += f", though it is tied with {_listed([f'*{each}*' for each in tied])}." if tied else "."
    if best.low > found.floor.high:
        text += " A classifier can still tell its events from the animal's."
    animal, apart = own_measures(found), []
    for name, own in found.measures[found.measures.label == first].groupby("measure", sort=False):
        if (own.low > animal.high[name]).all() or (own.high < animal.low[name]).all():
            values = f"{own.value.median():.2f} against the animal's {animal.value[name]:.2f}"
            apart.append(f"*{TITLES[name].lower()}*, {values}")
    if not apart:
        return f"{text} No single measure differs from the animal's in every network."
    return f"{text} In every network, these measures still differ: {'; '.join(apart)}."


def measures(found: Any, labels: Sequence[str]) -> pd.DataFrame:
    """The animal's means with their intervals, and the median and range over the networks."""
    table = found.measures.assign(Measure=found.measures.measure.map(TITLES))
    animal = own_measures(found).rename(TITLES).rename_axis("Measure")
    columns = {"Animal": animal.apply(lambda row: with_interval(*row), axis=1)}
    for label in labels:
        each = table[table.label == label].groupby("Measure").value
        columns[label.capitalize()] = each.agg(spread_of)
    return pd.DataFrame(columns, animal.index).reset_index()


def by_network(found: Any) -> pd.DataFrame:
    """A row for each label and seed, with its score and the mean of each measure."""
    means = found.measures.pivot(index=["label", "seed"], columns="measure", values="value")
    return found.scores.join(means, on=["label", "seed"])


def about_the_test(found: Any) -> str:
    shares = by_network(found).groupby("label").momentum
    without, with_it = (shares.get_group(label).to_numpy() for label in (PLAIN, MOMENTUM))
    answer = "**Here the test does respond to the paper's momentum.**"
    if np.median(with_it) < CLOSE:
        answer = "**Here the test finds little momentum, even in networks that have the paper's.**"
    elif np.median(without) > (1 - CLOSE) * np.median(with_it):
        answer = "**No. Networks with none of the paper's momentum pass the test too.**"
    return (
        f"{answer} The share of events with momentum is {spread_of(without)} for plain"
        f" replay, and {spread_of(with_it)} with the paper's momentum."
    )


def about_the_truth(found: Any, own: Any, truth: str) -> str:
    def outcome(table: pd.DataFrame) -> str:
        if (first := table.index[0]) == truth:
            return "puts it first" + ", in a tie" * bool(table.tied.iloc[1:].any())
        return f"puts *{first}* first, " + ("tied with it" if table.tied[truth] else "wrongly")

    return (
        f"**The simulated animal's true dynamics are *{truth}*.** The ranking above"
        f" {outcome(found.ranking)}. With the animal's own network in place of ours, it"
        f" {outcome(own.ranking)}; the truth then scores {own.ranking.score[truth]:.2f}."
    )


def beside_plain(found: Any, *others: Any) -> pd.DataFrame:
    """The score and the share in reverse: of the animal, of plain replay, and of the `others`."""
    own = own_measures(found).loc["reverse"]
    rows = [("The animal", with_interval(*found.floor), with_interval(*own))]
    for each in (found, *others):
        label = PLAIN if each is found else each.ranking.index[0]
        score = with_interval(*each.ranking.loc[label, ["score", "low", "high"]])
        shares = by_network(each).query("label == @label").reverse
        rows.append((label.capitalize(), score, spread_of(shares)))
    return pd.DataFrame(rows, columns=["Replay", "Score", TITLES["reverse"]])


def as_recorded(model: Model, measure: Callable[[np.ndarray], float]) -> pd.DataFrame:
    """`measure` of replay at each friction, from the whole state and from less of it."""
    rng, rows = np.random.default_rng(model.seed), []
    how: dict[str, Any] = {"steps": 20, "starts": rng.choice(running_places(model), 200)}
    for friction in FRICTIONS:
        hidden = states(model, Dynamics(friction), **how).astype(float)
        seen = {"every unit": hidden, "a quarter of the units": hidden[..., ::4]}
        seen["every unit, with noise"] = rng.normal(hidden, 0.1 * hidden.std(axis=(0, 1)))
        seen["the place alone"] = replay(model, Dynamics(friction), **how).positions.astype(float)
        found = {name: measure(x) if np.isfinite(x).all() else np.nan for name, x in seen.items()}
        for name, value in (found | {TRUTH: 1 - friction}).items():
            rows.append((model.seed, friction, name, value))
    return pd.DataFrame(rows, columns=["seed", "Friction λ", "Recorded", "Carried over"])
