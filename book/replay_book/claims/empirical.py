"""Run what the empirical claims need, and pair the results within each network."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from replay_core.science import Dynamics, Task

from ..design import Design
from ..shipped import VERDICT_SEEDS, default_seeds, unmasked
from ..studies.grids import baseline
from ..studies.learning import stage_losses
from ..sweep import AWAKE, Sweep
from . import catalogue
from .catalogue import Contrast
from .pairing import ANY_READING, Case, over_range, paired
from .rule import Claim, Evidence
from .t_interval import log_ratio

FIELD_FIGURES = {"reach": "rat-reach", "wasserstein": "rat-wasserstein"}


@dataclass(frozen=True)
class Findings:
    evidence: list[Evidence]
    sweeps: dict[tuple[str, str], Sweep]  # by task and kind, such as ("tmaze", "relu fast")

    @property
    def recorded(self) -> list[Sweep]:
        """The sweeps that the results table has the columns to tell apart."""
        return [sweep for (_, kind), sweep in self.sweeps.items() if "control" not in kind]

    @property
    def main(self) -> list[Sweep]:
        """Each task's first sweep: ReLU and the fast reading, unless others were asked for."""
        firsts: dict[str, Sweep] = {}
        for (task, _), sweep in self.sweeps.items():
            firsts.setdefault(task, sweep)
        return list(firsts.values())


def gather(design: Design) -> Findings:
    """The evidence on every claim that the design's tasks and settings can test."""
    readings = ["custom"] if design.own_adaptation else ["fast", "slow"]
    chosen = design.training.get("activation")
    activations = ["relu", "tanh"] if chosen is None else ["tanh" if chosen == "tanh" else "relu"]
    sweeps = {
        (task.name, kind): sweep
        for task in design.tasks
        for kind, sweep in _plan(design, task, activations, readings)
    }
    design.fill(sweeps.values())
    evidence: list[Evidence] = []
    for task in design.tasks:
        own = {kind: sweep for (name, kind), sweep in sweeps.items() if name == task.name}
        evidence += _across_networks(own, readings)
        for activation in activations:
            for contrast in catalogue.TANH if activation == "tanh" else catalogue.RELU:
                for reading in readings if contrast.needs_adaptation else readings[:1]:
                    evidence += within_networks(contrast, own[f"{activation} {reading}"], reading)
    tanh = [sweep for (_, kind), sweep in sweeps.items() if kind == f"tanh {readings[0]}"]
    for contrast in catalogue.TANH_MIXED:
        each = [found for sweep in tanh for found in within_networks(contrast, sweep, "")]
        evidence += sorted(each, key=_least_margin)[-1:]
    return Findings(evidence, sweeps)


def _least_margin(evidence: Evidence) -> float:
    """How far on the claimed side the nearer end of its interval lies."""
    judged, sign = evidence.judged(), evidence.claim.direction
    return np.nan_to_num(min(sign * judged.low, sign * judged.high), nan=-np.inf)


def _plan(
    design: Design, task: Task, activations: list[str], readings: list[str]
) -> Iterator[tuple[str, Sweep]]:
    many = VERDICT_SEEDS if task.family == "mazes" else None
    for activation in activations:
        training: dict[str, Any] = (
            {} if design.training.get("activation") else {"activation": activation}
        )
        seeds = many if activation == "relu" else None
        for reading in readings:
            settings = design.grid(task, None if reading == "custom" else reading)
            sweep = design.plan(task, _edges(settings), seeds, **training)
            yield f"{activation} {reading}", sweep
        if activation == "relu":
            plain = sweep.at()
            yield "noise control", design.plan(task, _noise_controls(design, task, plain), seeds)
            if task.family == "mazes":
                yield "no leak", design.plan(task, [], seeds, leak=False)
                if len(sweep.recipe.epochs) > 1:
                    settings_k1 = unmasked(sweep.recipe.epochs)
                    yield (
                        "masking control",
                        design.plan(task, [plain], default_seeds(task), **settings_k1),
                    )


def _noise_controls(design: Design, task: Task, plain: Dynamics) -> list[Dynamics]:
    """The underdamped Langevin equation's noise at the first two frictions; and the second's
    noise at the first friction."""
    frictions = sorted(design.frictions or task.grid.frictions, reverse=True)[:2]
    scaled = [replace(plain, friction=each, noise_scale=(2 * each) ** 0.5) for each in frictions]
    return [*scaled, replace(scaled[-1], friction=plain.friction)]


def _edges(grid: list[Dynamics]) -> list[Dynamics]:
    """The points that a contrast can use: the least or most adaptation, or the least momentum."""
    strengths = [setting.adaptation_strength for setting in grid]
    ends, friction = (min(strengths), max(strengths)), max(setting.friction for setting in grid)
    return [each for each in grid if each.adaptation_strength in ends or each.friction == friction]


def _treatments(name: str, sweep: Sweep) -> list[Dynamics]:
    """The settings that a contrast's `after` can mean, from the mildest to the strongest."""
    if name == "adaptation":
        return [sweep.at(strength=strength) for strength in sweep.strengths if strength]
    strength = sweep.strengths[0 if name == "momentum" else -1]
    if name != "momentum" and not strength:
        return []
    return [sweep.at(friction, strength) for friction in sweep.frictions if friction < 1]


def within_networks(contrast: Contrast, sweep: Sweep, reading: str) -> list[Evidence]:
    claim, kind = contrast.claim, sweep.task.family
    baselines = {"plain": sweep.at(), "adaptation": sweep.at(strength=sweep.strengths[-1])}
    before = baselines.get(contrast.before, AWAKE)
    # A grid without momentum or without adaptation cannot test a claim about them.
    settings = [each for each in _treatments(contrast.after, sweep) if each != before]
    undefined = np.isnan(sweep.pooled(contrast.metric, AWAKE))
    if not settings or undefined or kind not in contrast.where.split():
        return []
    if kind != "mazes" and (anchor := FIELD_FIGURES.get(claim.figure.partition("#fig-")[2])):
        claim = replace(claim, figure=f"place_cells.html#fig-{anchor}")
    claim = _against(claim, sweep)
    labels = claim, sweep.task.name, reading if contrast.needs_adaptation else ANY_READING
    found = {
        each: paired(*labels, contrast.metric, (sweep, each), (sweep, before)) for each in settings
    }
    taken = settings[0 if contrast.after == "mild" else -1]
    return [over_range(found, taken, "b" if contrast.after == "adaptation" else "λ")]


def _against(claim: Claim, sweep: Sweep) -> Claim:
    """A user's grid may have no plain replay, and the measure then names what it does have."""
    if (name := baseline([sweep])) == "plain replay":
        return claim
    return replace(claim, measure=re.sub("plain( replay)?", name, claim.measure))


def _across_networks(sweeps: dict[str, Sweep], readings: list[str]) -> Iterator[Evidence]:
    """Claims that compare two kinds of network, or of noise. They are paired by seed."""
    if (usual := sweeps.get(f"relu {readings[0]}")) is None:
        return
    task = usual.task.name

    def fidelity(claim: Claim, after: Case, before: Case) -> Evidence:
        return paired(_against(claim, usual), task, ANY_READING, "wasserstein", after, before)

    if without := sweeps.get("no leak"):
        ratios = log_ratio(stage_losses(usual), stage_losses(without))
        yield Evidence(catalogue.LEAK, task, ANY_READING, ratios[:, -1])
        if ratios.shape[1] > 1:
            yield Evidence(catalogue.LEAK_MASKED, task, ANY_READING, ratios[:, -1] - ratios[:, 0])
    for claim, kind in ((catalogue.MASKING, "masking"), (catalogue.ROOT_TWO, "noise")):
        if control := sweeps.get(f"{kind} control"):
            yield fidelity(claim, (usual, usual.at()), (control, control.settings[0]))
    if len((noisy := sweeps["noise control"]).settings) > 1:
        root_two, scaled, alone = ((noisy, setting) for setting in noisy.settings)
        yield fidelity(catalogue.SCALED_NOISE, scaled, root_two)
        yield fidelity(catalogue.NOISE_ALONE, alone, scaled)
    for reading in readings if usual.task.family == "mazes" else ():
        if tanh := sweeps.get(f"tanh {reading}"):
            relu, labels = sweeps[f"relu {reading}"], (catalogue.TANH_REGIONS, task, reading)
            found = {
                each: paired(*labels, "regions_visited", (tanh, each), (relu, each))
                for each in _treatments("adaptation", tanh) or [tanh.at()]
            }
            yield over_range(found, [*found][-1], "b")
