"""Other kinds of network (`cells`), other tasks, and other rules for momentum."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product

import numpy as np
import pandas as pd

from replay_core.science import Dynamics, Task
from replay_core.science.dynamics import RULES
from replay_core.science.running import awake_paths, replay_states

from ..design import Design
from ..sweep import AWAKE, Sweep
from ..theory.linear import growth
from . import stack
from .compression import FRICTION, default_frictions, speed_and_fidelity
from .jacobians import linearise
from .learning import spread

PLAIN = Dynamics()
CELL_NAMES = {"gru": "GRU", "layer_norm": "layer norm"}
RULE_NAMES = dict(zip(RULES, ("heavy ball", "look-ahead", "lagged"), strict=True))


def network_name(sweep: Sweep) -> str:
    architecture = sweep.recipe.architecture
    name = CELL_NAMES.get(architecture.cell, architecture.cell)
    return name if architecture.leak else f"{name}, no leak"


def title(sweep: Sweep) -> str:
    return f"{sweep.label}, {network_name(sweep)}"


def momenta(design: Design, task: Task) -> list[Dynamics]:
    """The grid's momentum without adaptation, from the mildest to the strongest."""
    frictions = sorted(design.frictions or task.grid.frictions, reverse=True)
    return [Dynamics(friction) for friction in frictions if friction < 1]


def momentum(design: Design, task: Task) -> Dynamics:
    return Dynamics(min(design.frictions or task.grid.frictions))


def adaptations(design: Design, task: Task) -> dict[str, list[Dynamics]]:
    """Each reading's adaptation without momentum, from the mildest to the strongest."""
    readings = {"custom": "fast"} if design.own_adaptation else {"fast": "fast", "slow": "slow"}
    found = {}
    for name, reading in readings.items():
        pairs = {(s.adaptation_strength, s.adaptation_tau) for s in design.grid(task, reading)}
        found[name] = [Dynamics(1, strength, tau) for strength, tau in sorted(pairs) if strength]
    return found


def plan(design: Design, cells: Sequence[str], leak: bool = True) -> Iterator[Sweep]:
    """Each kind of network in each maze. Any other task gets only the first kind."""
    for task in design.tasks:
        settings = [PLAIN, *momenta(design, task), *chain(*adaptations(design, task).values())]
        for cell in cells if task.family == "mazes" else cells[:1]:
            yield design.plan(task, settings if leak else [], cell=cell, leak=leak)


def panels(design: Design, sweeps: Sequence[Sweep]) -> list[tuple[str, Sweep, Dynamics | None]]:
    """For each task a row of plain replay and one with momentum; or one row, if it has one cell."""
    cases = []
    for task in design.tasks:
        own = [sweep for sweep in sweeps if sweep.task is task]
        conditions: dict = {"awake": AWAKE} if len(own) == 1 else {}
        conditions |= {"plain replay": PLAIN, "momentum": momentum(design, task)}
        for (name, setting), sweep in product(conditions.items(), own):
            cases.append(
                (f"{title(sweep) if len(own) > 1 else sweep.label}\n{name}", sweep, setting)
            )
    return cases


def learned(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """How well each kind of network tracks, and how far its plain replay gets."""
    table = stack(
        {"Network": title(sweep), "Error": spread(sweep.per_seed("position_error", AWAKE))}
        | {"Displacement, awake": sweep.pooled("early_displacement", AWAKE)}
        | {"In replay": sweep.pooled("early_displacement", PLAIN)}
        | {"Arrive": sweep.pooled("reach_fraction", PLAIN), "Failed seeds": sweep.failures(PLAIN)}
        for sweep in sweeps
    )
    table.attrs["note"] = (
        "Error is the median over seeds, with their range; on the ring, in radians."
    )
    return table


def rule_settings(design: Design, task: Task) -> list[Dynamics]:
    frictions = sorted({1.0, *(design.frictions or default_frictions(task))}, reverse=True)
    return [Dynamics(friction, rule=rule) for rule, friction in product(RULES, frictions)]


def by_rule(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """Compression and fidelity, for each network, rule and friction."""
    return stack(
        {"change": RULE_NAMES[setting.rule], FRICTION: setting.friction}
        | speed_and_fidelity(sweep, setting)
        for sweep in sweeps
        for setting in sweep.settings
    )


def growth_by_rule(friction: float) -> pd.DataFrame:
    """The factor by which a pattern of activity grows in a step, for a grid of eigenvalues."""
    real, imaginary = (part.ravel() for part in np.meshgrid(*[np.linspace(-1.2, 1.2, 97)] * 2))
    return stack(
        {"rule": name, "real": real, "imaginary": imaginary}
        | {"growth": growth(real + 1j * imaginary, Dynamics(friction, rule=rule))}
        for rule, name in RULE_NAMES.items()
    )


def modes(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """The eigenvalues of each network's Jacobian, at the end of each route."""
    return stack(
        {"Task": sweep.label, "seed": seed, "real": values.real, "imaginary": values.imag}
        for sweep in sweeps
        for seed in sweep.seeds
        for values in [linearise(sweep.model(seed)).eigenvalues]
    )


def plan_printed(design: Design, mazes: Sequence[Task], cells: Sequence[str]) -> Iterator[Sweep]:
    """Each kind of network under the adaptation that the paper prints. Layer norm also runs
    without leak, as it does in Levenstein et al. (2024)."""
    for task, cell in product(mazes, cells):
        strengths, tau = task.grid.adaptation("printed")
        settings = [Dynamics(1, strength, tau) for strength in strengths]
        for leak in (True, False) if cell == "layer_norm" else (True,):
            yield design.plan(task, settings, cell=cell, leak=leak)


def printed_panels(sweeps: Sequence[Sweep]) -> list[tuple[str, Sweep, Dynamics | None]]:
    return [
        (f"{network_name(sweep)}\nb = {setting.adaptation_strength:g}", sweep, setting)
        for sweep in sweeps
        for setting in sweep.settings
    ]


def under_printed(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    return stack(
        {"Network": title(sweep), "b": f"{setting.adaptation_strength:g}"}
        | {"Arrive": sweep.pooled("reach_fraction", setting)}
        | {"Faithful": sweep.pooled("faithful_fraction", setting)}
        | {"Regions": sweep.pooled("regions_visited", setting)}
        | {"Failed seeds": sweep.failures(setting)}
        for sweep in sweeps
        for setting in sweep.settings
    )


def state_sizes(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """The largest activity in a network's replay, over time, under each sweep's last setting."""
    parts = []
    for sweep in sweeps:
        for model in map(sweep.model, sweep.seeds):
            run = replay_states(model, awake_paths(model, sweep.n_paths, 1), sweep.settings[-1])
            sizes = np.array([state.abs().max() for state in islice(run, 0, sweep.steps + 1, 5)])
            parts.append(
                {"Task": sweep.label, "network": network_name(sweep), "seed": model.seed}
                | {"Step": 5 * np.arange(len(sizes)), "Largest activity": np.fmin(sizes, 1e6)}
            )
    return stack(parts)
