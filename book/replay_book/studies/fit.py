"""How like its animal a network's plain replay is: measures, targets and a verdict."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from replay_core.api import replay
from replay_core.behaviour import AgentWalk, Recording
from replay_core.generative import Runs, Trials, measures
from replay_core.science import Dynamics, Task

from ..design import Design
from ..sweep import AWAKE, Sweep
from . import stack

PLAIN = Dynamics()
TOLERANCE = 0.1
RATIOS = 0.8, 1.25


class Target(NamedTuple):
    metric: str
    title: str
    low: float
    high: float
    from_animal: bool  # whether the bounds are on the gap from the animal's own value
    too_low: str
    too_high: str = ""

    def __str__(self) -> str:
        if self.from_animal:
            return f"animal's ± {self.high:g}"
        if np.isfinite([self.low, self.high]).all():
            return f"{self.low:g} to {self.high:g}"
        return f"over {self.low:g}" if np.isfinite(self.low) else f"under {self.high:g}"

    def values(self, sweep: Sweep) -> np.ndarray:
        return sweep.per_seed(self.metric, AWAKE if self.metric == "tracking_error" else PLAIN)

    def misses(self, sweep: Sweep) -> tuple[np.ndarray, ...]:
        """For each seed, whether its value is too low, whether too high, and whether missing."""
        values = self.values(sweep) - (sweep.pooled(self.metric, AWAKE) if self.from_animal else 0)
        return values < self.low, values > self.high, np.isnan(values)


# fmt: off
TARGETS = (
    Target("displacement_ratio", "Displacement ratio", *RATIOS, False,
           "replay is slower than the animal", "replay is faster than the animal"),
    Target("displacement_exponent", "Displacement exponent", -TOLERANCE, TOLERANCE, True,
           "replay turns more than the animal", "replay runs straighter than the animal"),
    Target("on_track", "Share on track", -TOLERANCE, TOLERANCE, True,
           "replay strays from the animal's ground",
           "replay keeps closer to the training paths than the animal later does"),
    Target("late_displacement_ratio", "Ratio in the last 100 steps", *RATIOS, False,
           "replay ends up slow", "replay ends up fast"),
    Target("in_arena", "Share inside the arena", 0.95, np.inf, False, "replay leaves the arena"),
    Target("tracking_error", "Tracking error (arenas)", -np.inf, 0.05, False,
           "the awake network loses its position", "the awake network loses its position"),
)
# fmt: on


def targets(sweep: Sweep) -> list[Target]:
    """A recording in short trials has no target for the last steps, since no trial is so long."""
    unfit = "late_displacement_ratio" if isinstance(sweep.task, Trials) else ""
    return [target for target in TARGETS if target.metric != unfit]


def recipe_for(task: Task, recipe: str) -> str:
    """`recipe`, unless it is generative and the task has no running to learn from."""
    unfit = recipe == "generative" and not isinstance(task, Recording | AgentWalk)
    return "default" if unfit else recipe


def generative(sweeps: Sequence[Sweep]) -> list[Sweep]:
    return [sweep for sweep in sweeps if isinstance(sweep.task, Runs)]


def plain(design: Design, sweeps: Sequence[Sweep]) -> list[Sweep]:
    """Replay, with no momentum or adaptation, of those `sweeps` whose recipe is generative."""
    return design.fill(design.plan(sweep.task, [PLAIN]) for sweep in generative(sweeps))


def describe(task: Runs) -> str:
    running, (training, held_out) = task.running, (sum(map(len, part)) for part in task.split)
    return (
        f"The animal runs for {running.seconds:,.0f} of {running.session_seconds:,.0f} s, at"
        f" {running.speed:.2f} m/s on average, in an arena {task.size:.2f} m long. One step is"
        f" {task.step_seconds:g} s. That gives {training:,} steps to train on and {held_out:,} to"
        " test on."
    ) + (f"\n\n**Warning.** {caution}" if (caution := measures.caution(task)) else "")


def median_and_range(values: np.ndarray, digits: int = 2) -> str:
    if not len(values := values[np.isfinite(values)]):
        return "–"
    low, middle, high = (f"{v:.{digits + (v < 0.1)}f}" for v in np.quantile(values, [0, 0.5, 1]))
    return middle if len(values) == 1 else f"{middle} ({low} to {high})"


def table(sweep: Sweep) -> pd.DataFrame:
    rows = []
    for target in targets(sweep):
        met = ~np.any(target.misses(sweep), axis=0)
        animal = sweep.pooled(target.metric, AWAKE) if target.from_animal else np.nan
        rows.append(
            {"Measure": target.title, "Animal": round(animal, 2)}
            | {"Network": median_and_range(target.values(sweep)), "Target": str(target)}
            | {"Seeds on target": f"{met.sum()} of {len(met)}"}
        )
    return stack(rows)


def _yardstick(task: Runs) -> str:
    """A warning if the held-out running differs so much from the training runs that even a
    perfect fit would miss its targets."""
    own = measures.ratio(task, task.split.training, task.step_seconds)
    if abs(np.log(own)) < np.log(RATIOS[1]) / 2 or np.isnan(own):
        return ""
    return (
        " The held-out running may be a poor yardstick: the animal's own training runs have a"
        f" displacement ratio of {own:.2f} against it, where a match is 1."
    )


def verdict(sweep: Sweep) -> str:
    """In plain words: what the fit gets wrong, if anything, and whether the data were enough."""
    assert isinstance(sweep.task, Runs)
    n_seeds, diverged = len(sweep.seeds), sweep.per_seed("diverged", PLAIN) > 0
    faults = {"replay diverges": diverged}
    for target in targets(sweep):
        named = (
            target.too_low,
            target.too_high,
            "some of it could not be measured at so short a step",
        )
        for fault, seeds in zip(named, target.misses(sweep), strict=True):
            faults[fault] = faults.get(fault, False) | (seeds & ~diverged)
    found = [
        fault + f" ({seeds.sum()} of {n_seeds} seeds)" * (n_seeds > 1)
        for fault, seeds in faults.items()
        if seeds.any()
    ]
    good = int((~np.any(list(faults.values()), axis=0)).sum())
    text = "**The fit is good.** Replay moves as this animal does, by every measure here."
    if measures.caution(sweep.task):
        text = "**The fit meets its targets, but they may mislead.**"
    if found:
        grade = "mostly good" if good > n_seeds / 2 else "not good enough"
        text = f"**The fit is {grade}:** {'; '.join(found)}.{_yardstick(sweep.task)}"
    return f"{text} {measures.caution(sweep.task)}".strip()


def replays(sweep: Sweep) -> Iterator[tuple[int, np.ndarray]]:
    """Each seed's plain replay, leaving out any path that diverged or fell silent."""
    for model in map(sweep.model, sweep.seeds):
        paths = replay(model, n_paths=sweep.n_paths, steps=sweep.steps).positions
        if isinstance(task := sweep.task, Trials):  # only for as long as a trial lasts
            paths = paths[:, : task.typical * task.substeps + 1]
        yield model.seed, paths[np.isfinite(paths).all(axis=(1, 2))]


def by_recipe(runs: Runs, sweeps: dict[str, Sweep]) -> pd.DataFrame:
    """Each recipe's replay against the same held-out running. Times are in seconds, since the
    recipes' steps differ in length."""
    rows = []
    for name, sweep in sweeps.items():
        step = sweep.task.step_seconds
        assert step
        whole = [paths for _, paths in replays(sweep) if len(paths)]
        values = {
            "Displacement ratio": [measures.ratio(runs, paths, step) for paths in whole],
            "In the last 100 steps": [measures.ratio(runs, p[:, -101:], step) for p in whole],
            "Exponent": [measures.exponent(runs, paths, step) for paths in whole],
        }
        rows.append(
            {"Recipe": name} | {k: median_and_range(np.array(v)) for k, v in values.items()}
        )
    return stack(rows)


def left_share(paths: np.ndarray | list[np.ndarray]) -> float:
    """Of the times that paths go from the stem to an outer arm, the share that go left."""
    turns = []
    for x in (path[:, 0] for path in paths):
        places = np.sign(x).astype(int) * (abs(x) > 0.5)
        places = places[(abs(x) > 0.5) | (abs(x) < 0.1)]
        turns += list(places[1:][(places[:-1] == 0) & (places[1:] != 0)])
    return float(np.mean(np.equal(turns, -1))) if turns else np.nan


def branches(sweep: Sweep) -> str:
    """A sentence on how often the animal and its replay turn left in the junction maze."""
    assert isinstance(sweep.task, Runs)
    animal = left_share(sweep.task.split.training)
    shares = np.array([left_share(paths) for _, paths in replays(sweep)])
    return (
        f"The share of turns to the left is {animal:.2f} in the training runs, and"
        f" {median_and_range(shares)} in replay."
    )
