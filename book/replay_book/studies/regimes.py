"""What adaptation does over strength and time constant, and what a linear network would do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from replay_core.science import Dynamics, Maze, simulate

from ..sweep import AWAKE, Sweep
from ..theory.linear import growth
from . import stack
from .jacobians import Linearisation, linearise

REGIMES = ("on route", "stalls", "explores", "diverges")
PREDICTIONS = ("stays", "displaced", "unstable")
EXPECTED = dict(zip(REGIMES, ("stays", "displaced", "displaced", "unstable"), strict=True))
STRENGTHS = tuple(float(f"{b:.2g}") for b in np.geomspace(0.001, 1, 10))
TAUS = (1.0, 3.0, 10.0, 30.0, 100.0, 300.0)


def map_settings(
    frictions: Sequence[float] | None, strengths: Sequence[float] | None, tau: float | None
) -> list[Dynamics]:
    """Each point of the map, and for each friction a replay without adaptation to compare with."""
    return [
        Dynamics(friction, strength, each if strength else 1.0)
        for friction in frictions or [1.0]
        for strength in (0.0, *(strengths or STRENGTHS))
        for each in (TAUS if tau is None else [tau])
    ]


def leak_controls(sweep: Sweep) -> list[Dynamics]:
    """For each strength b, a plain leak in place of adaptation: the step becomes f - b r."""
    friction = sweep.frictions[0]
    # Adaptation bypasses the momentum, which would amplify a leak by 1 / friction.
    return [Dynamics(friction, extra_leak=friction * b) for b in sweep.strengths]


def classify(sweep: Sweep, setting: Dynamics) -> np.ndarray:
    """Each seed's regime, judged against the same network without adaptation."""
    plain = Dynamics(setting.friction)
    faithful, faithful_before = (sweep.per_seed("faithful_fraction", s) for s in (setting, plain))
    regions, regions_before = (sweep.per_seed("regions_visited", s) for s in (setting, plain))
    tests = [
        sweep.per_seed("diverged", setting) > 0,
        regions >= regions_before + 1,
        (faithful >= faithful_before / 2) & (faithful > 0),
    ]
    return np.select(tests, ["diverges", "explores", "on route"], "stalls")


def predict(
    maze: Maze, linear: Linearisation, readout: np.ndarray, setting: Dynamics, steps: int
) -> str:
    """The regime of the linear network, which starts at each route's end and runs for `steps`."""
    modes = linear.eigenvalues
    plain = growth(modes, Dynamics(setting.friction)).max()
    if growth(modes, setting).max() > max(1, plain) + 1e-3:
        return "unstable"

    def step(state: np.ndarray, _: int) -> np.ndarray:
        return linear.state + np.einsum("rij,rj->ri", linear.jacobian, state - linear.state)

    shift = (simulate(step, linear.state, steps, setting)[:, -1] - linear.state) @ readout.T
    displaced = np.linalg.norm(shift, axis=1) > maze.reach_radii
    return "displaced" if displaced.mean() > 0.5 else "stays"


def regime_map(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """The observed and the predicted regime of each network, at each point with adaptation."""
    rows = []
    for sweep in sweeps:
        assert isinstance(sweep.task, Maze)
        models = [sweep.model(seed) for seed in sweep.seeds]
        linear = [(linearise(model), model.network.readout.weight.numpy()) for model in models]
        trip = int(np.nan_to_num(sweep.pooled("reach_time", AWAKE), nan=sweep.steps))
        for setting in (each for each in sweep.settings if each.adaptation_strength):
            momentum = f", λ = {setting.friction:g}" if sweep.frictions != [1] else ""
            rows.append(
                {
                    "task": sweep.task.name,
                    "Task": sweep.label + momentum,
                    "seed": np.array(sweep.seeds),
                    "Strength b": setting.adaptation_strength,
                    "Time constant τ": setting.adaptation_tau,
                    "observed": classify(sweep, setting),
                    "predicted": [predict(sweep.task, *net, setting, trip) for net in linear],
                }
            )
    return stack(rows)


def agreement(table: pd.DataFrame) -> pd.DataFrame:
    """For each observed regime, how many points (one a network) got each prediction."""
    counts = pd.crosstab(table.observed, table.predicted)
    counts = counts.reindex(index=list(REGIMES), columns=list(PREDICTIONS), fill_value=0)
    counts.columns = [f"Predicted: {name}" for name in PREDICTIONS]
    return counts.rename_axis("Observed").reset_index()


def against_leak(sweeps: Sequence[Sweep], controls: Sequence[Sweep]) -> pd.DataFrame:
    """Reach time and regions over strength: under each time constant, and under plain leak."""
    rows = []
    for sweep, control in zip(sweeps, controls, strict=True):
        taus = sorted({s.adaptation_tau for s in sweep.settings if s.adaptation_strength})
        for strength, leak in zip(sweep.strengths, leak_controls(sweep), strict=True):
            if not strength:
                continue
            cases = {"plain leak": (control, leak)}
            for tau in taus[::2]:
                setting = replace(sweep.at(strength=strength), adaptation_tau=tau)
                cases[f"τ = {tau:g}"] = (sweep, setting)
            for name, (source, setting) in cases.items():
                rows.append(
                    {"Task": sweep.label, "feedback": name, "seed": np.array(sweep.seeds)}
                    | {"Strength b": strength, "diverged": source.per_seed("diverged", setting)}
                    | {
                        "Restricted mean\nreach time": source.per_seed(
                            "reach_time_restricted", setting
                        )
                    }
                    | {"Regions visited": source.per_seed("regions_visited", setting)}
                )
    return stack(rows)


def gaps_from_leak(table: pd.DataFrame) -> pd.DataFrame:
    """How far each time constant's reach time is from plain leak's: the mean absolute gap over
    the strengths up to 0.05, as the mean and the range over seeds."""
    weak, name = table[table["Strength b"] <= 0.05], "Restricted mean\nreach time"
    wide = weak.pivot(index=["Task", "seed", "Strength b"], columns="feedback", values=name)
    gaps = wide.sub(wide.get("plain leak", 0), axis=0).abs().groupby(["Task", "seed"]).mean()
    return stack(
        {"Task": task, "Feedback": feedback, "Gap from plain leak (steps)": part[feedback].mean()}
        | {"Least": part[feedback].min(), "Most": part[feedback].max()}
        for task, part in gaps.groupby("Task")
        for feedback in weak.feedback.unique()[1:]
    )
