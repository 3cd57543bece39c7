"""Run what the empirical claims need, and pair the results within each network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...experiments.design import Design
from ...experiments.shipped import VERDICT_SEEDS, default_seeds, unmasked
from ...experiments.sweep import AWAKE, Sweep
from ...science import Dynamics, Task
from ..studies.learning import stage_losses
from . import catalogue
from .catalogue import Contrast
from .rule import Evidence, log_ratio

ANY_READING = "any"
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
        sign = contrast.claim.direction
        evidence += sorted(each, key=lambda e: -sign * np.nan_to_num(e.judged().effect))[:1]
    return Findings(evidence, sweeps)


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
            if design.frictions is None:
                frictions = task.grid.frictions
                kept = {frictions[0], frictions[-1], frictions[int(activation == "tanh")]}
                settings = [setting for setting in settings if setting.friction in kept]
            if design.adaptation_strengths is None:
                most = max(setting.adaptation_strength for setting in settings)
                settings = [each for each in settings if each.adaptation_strength in (0, most)]
            sweep = design.plan(task, settings, seeds, **training)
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


def _points(sweep: Sweep) -> dict[str, Dynamics | None]:
    frictions, most = sweep.frictions, sweep.strengths[-1]
    return {
        "awake": AWAKE,
        "plain": sweep.at(),
        "momentum": sweep.at(frictions[-1]),
        "adaptation": sweep.at(strength=most),
        "both": sweep.at(frictions[-1], most),
        "mild": sweep.at(frictions[min(1, len(frictions) - 1)], most),
    }


def within_networks(contrast: Contrast, sweep: Sweep, reading: str) -> list[Evidence]:
    points, claim = _points(sweep), contrast.claim
    after, before = points[contrast.after], points[contrast.before]
    kind = sweep.task.family
    assert after
    # A grid without momentum or without adaptation cannot test a claim about them.
    untested = after == before or (contrast.needs_adaptation and not after.adaptation_strength)
    untested |= contrast.after == "momentum" and after.friction == 1
    undefined = np.isnan(sweep.pooled(contrast.metric, AWAKE))
    if untested or undefined or kind not in contrast.where.split():
        return []

    def change(metric: str) -> np.ndarray:
        return log_ratio(sweep.per_seed(metric, after), sweep.per_seed(metric, before))

    if kind != "mazes" and (anchor := FIELD_FIGURES.get(claim.figure.partition("#fig-")[2])):
        claim = replace(claim, figure=f"place_cells.html#fig-{anchor}")
    papers = change("reach_time") if contrast.metric == catalogue.REACH else None
    reading = reading if contrast.needs_adaptation else ANY_READING
    return [Evidence(claim, sweep.task.name, reading, change(contrast.metric), papers)]


def _across_networks(sweeps: dict[str, Sweep], readings: list[str]) -> Iterator[Evidence]:
    """Claims that compare two kinds of network, or of noise. They are paired by seed."""
    if (usual := sweeps.get(f"relu {readings[0]}")) is None:
        return
    task = usual.task.name

    def paired(metric: str, *cases: tuple[Sweep, Dynamics]) -> np.ndarray:
        shared = min(len(sweep.seeds) for sweep, _ in cases)  # seed lists differ only in length
        return log_ratio(*(sweep.per_seed(metric, setting)[:shared] for sweep, setting in cases))

    if without := sweeps.get("no leak"):
        ratios = log_ratio(stage_losses(usual), stage_losses(without))
        yield Evidence(catalogue.LEAK, task, ANY_READING, ratios[:, -1])
        if ratios.shape[1] > 1:
            yield Evidence(catalogue.LEAK_MASKED, task, ANY_READING, ratios[:, -1] - ratios[:, 0])
    for claim, kind in ((catalogue.MASKING, "masking"), (catalogue.ROOT_TWO, "noise")):
        if control := sweeps.get(f"{kind} control"):
            values = paired("wasserstein", (usual, usual.at()), (control, control.settings[0]))
            yield Evidence(claim, task, ANY_READING, values)
    if len((noisy := sweeps["noise control"]).settings) > 1:
        root_two, scaled, alone = ((noisy, setting) for setting in noisy.settings)
        pairs = {catalogue.SCALED_NOISE: (scaled, root_two), catalogue.NOISE_ALONE: (alone, scaled)}
        for claim, pair in pairs.items():
            yield Evidence(claim, task, ANY_READING, paired("wasserstein", *pair))
    for reading in readings if usual.task.family == "mazes" else ():
        if tanh := sweeps.get(f"tanh {reading}"):
            setting = tanh.at(strength=tanh.strengths[-1])
            values = paired(
                "regions_visited", (tanh, setting), (sweeps[f"relu {reading}"], setting)
            )
            yield Evidence(catalogue.TANH_REGIONS, task, reading, values)
