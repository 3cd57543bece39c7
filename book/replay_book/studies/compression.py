"""How far momentum compresses replay, where that ends, and what else would do the same."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replay_core.science import Dynamics, Task

from ..sweep import AWAKE, Sweep
from ..theory.linear import compressed_time, critical_friction
from . import stack
from .jacobians import linearise

FAITHFUL_SHARE = 0.8
RECORDED_EXPONENT = 0.86  # from the analysis code of Krause and Drugowitsch (2022)
FRICTION, COMPRESSION = "Friction λ", "Compression"
FAITHFUL = "Share of faithful paths"


def default_frictions(task: Task) -> list[float]:
    """Steps of 0.1. A maze is cheap to replay, so it gets steps of 0.05 near where it breaks."""
    between = [0.55, 0.45, 0.35, 0.25] if task.family == "mazes" else []
    return sorted([n / 10 for n in range(1, 11)] + between, reverse=True)


def _compression(sweep: Sweep, setting: Dynamics, time: str = "reach_time") -> np.ndarray:
    with np.errstate(divide="ignore"):
        return sweep.per_seed(time, AWAKE) / sweep.per_seed(time, setting)


def speed_and_fidelity(sweep: Sweep, setting: Dynamics) -> dict:
    return {
        "Task": sweep.label,
        "seed": np.array(sweep.seeds),
        "diverged": sweep.per_seed("diverged", setting),
        COMPRESSION: _compression(sweep, setting),
        FAITHFUL: sweep.per_seed("faithful_fraction", setting),
    }


def law(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """The arrivals' median time as a share of awake: measured, and by the two forms of the law."""
    parts = []
    for sweep in sweeps:
        awake = sweep.pooled("reach_time", AWAKE)
        for friction in sweep.frictions:
            setting, shared = sweep.at(friction), {"Task": sweep.label, FRICTION: friction}
            parts.append(
                shared
                | {"source": "replay", "seed": np.array(sweep.seeds)}
                | {"Reach time / awake": 1 / _compression(sweep, setting, "reach_time_of_arrivals")}
                | {"Share that arrives": sweep.per_seed("reach_fraction", setting)}
                | {"diverged": sweep.per_seed("diverged", setting)}
            )
            lagged = compressed_time(awake, friction) / awake if awake > 0 else np.nan
            for name, share in (("λ", friction), ("λ, with the lag", lagged)):
                parts.append(shared | {"source": name, "Reach time / awake": share})
    return stack(parts)


def trade_off(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """Compression and the share of faithful paths, for each network and friction."""
    return stack(
        {FRICTION: friction} | speed_and_fidelity(sweep, sweep.at(friction))
        for sweep in sweeps
        for friction in sweep.frictions
    )


def limits(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """For each network: its largest faithful compression, the largest friction at which it
    diverges, and the friction at which its Jacobian says that a stable mode turns unstable."""
    rows = []
    for sweep in sweeps:
        for seed, table in trade_off([sweep]).groupby("seed", sort=False):
            critical = critical_friction(linearise(sweep.model(int(seed))).eigenvalues)
            best = table.loc[table[FAITHFUL] >= FAITHFUL_SHARE, COMPRESSION].max()
            rows.append(
                {"Task": sweep.label, "seed": seed, "Largest faithful compression": best}
                | {"Unstable below λ, predicted": critical[critical < 1].max(initial=0)}
                | {"Diverges at λ": table.loc[table.diverged > 0, FRICTION].max()}
            )
    return stack(rows)


def _controls(sweep: Sweep, friction: float) -> dict[str, Dynamics]:
    """Both raise replay's variance as momentum does. The larger step also raises its speed."""
    plain = sweep.at()
    adaptation = plain.adaptation_strength, plain.adaptation_tau
    return {
        "step × 1/λ": Dynamics(1, *adaptation, step_size=1 / friction),
        "noise × 1/√λ": Dynamics(1, *adaptation, noise_scale=friction**-0.5),
    }


def control_settings(sweep: Sweep) -> list[Dynamics]:
    return [
        s for friction in sweep.frictions if friction for s in _controls(sweep, friction).values()
    ]


def against_controls(sweeps: Sequence[Sweep], controls: Sequence[Sweep]) -> pd.DataFrame:
    parts = []
    for sweep, control in zip(sweeps, controls, strict=True):
        for friction in filter(None, sweep.frictions):
            cases = {"momentum": (sweep, sweep.at(friction))}
            cases |= {name: (control, s) for name, s in _controls(sweep, friction).items()}
            for name, case in cases.items():
                parts.append({"change": name, FRICTION: friction} | speed_and_fidelity(*case))
    return stack(parts)


def best_by_change(table: pd.DataFrame) -> pd.DataFrame:
    """Each change's largest faithful compression, from the table of `against_controls`."""
    rows = []
    for (task, change), part in table.groupby(["Task", "change"], sort=False):
        best = part[part[FAITHFUL] >= FAITHFUL_SHARE].groupby("seed")[COMPRESSION].max()
        broken = part[part.diverged > 0].groupby("seed")[FRICTION].max()
        rows.append(
            {"Task": task, "Change": change}
            | {"Networks ever faithful": f"{len(best)} of {part.seed.nunique()}"}
            | {"Largest faithful compression, median": best.median(), "Best": best.max()}
            | {"Diverges at λ, median": broken.median()}
        )
    return stack(rows)


def describe_limits(sweep: Sweep, table: pd.DataFrame) -> str:
    """A paragraph on one task's rows of `limits`."""
    own, trip = table[table.Task == sweep.label], sweep.pooled("reach_time", AWAKE)
    best = own["Largest faithful compression"].dropna()
    text = f"**{sweep.label}.** No network is faithful at any friction."
    if len(best):
        text = (
            f"**{sweep.label}.** The largest faithful compression is typically {best.median():.2f}."
        )
    if trip > 0:
        ceiling = max(trip / compressed_time(trip, f) for f in np.linspace(0.01, 1, 100))
        text += (
            f" Even a steady drift could compress these {trip:.0f} steps only {ceiling:.1f}-fold."
        )
    broken = own.dropna(subset="Diverges at λ")
    if len(broken):
        predicted, observed = broken["Unstable below λ, predicted"], broken["Diverges at λ"]
        text += (
            f" The Jacobians predict instability below λ = {predicted.mean():.2f} on average, and"
            f" replay diverges at {observed.mean():.2f}. For single networks the prediction is off"
            f" by {(predicted - observed).abs().mean():.2f} on average."
        )
    return text


def exponents(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    """The displacement exponent of replay over friction, with the values to compare it to."""
    parts = []
    for sweep in sweeps:
        awake = sweep.pooled("displacement_exponent", AWAKE)
        marks = {"awake": awake, "recorded replay": RECORDED_EXPONENT, "random walk": 0.5}
        for friction in sweep.frictions:
            shared, setting = {"Task": sweep.label, FRICTION: friction}, sweep.at(friction)
            values = sweep.per_seed("displacement_exponent", setting)
            own = {"seed": np.array(sweep.seeds), "diverged": 1.0 * np.isnan(values)}
            parts.append(shared | own | {"source": "replay", "Exponent α": values})
            parts += [shared | {"source": name, "Exponent α": mark} for name, mark in marks.items()]
    return stack(parts)


def describe_exponent(sweep: Sweep) -> str:
    whole = [sweep.at(f) for f in sweep.frictions if not sweep.failures(sweep.at(f))]
    values = {s.friction: sweep.pooled("displacement_exponent", s) for s in whole}
    if not values:
        return f"**{sweep.label}.** Some replay failed at every friction."
    first, highest = whole[0].friction, max(values, key=values.__getitem__)
    return (
        f"**{sweep.label}.** The exponent is {sweep.pooled('displacement_exponent', AWAKE):.2f}"
        f" awake, and {values[first]:.2f} in replay at λ = {first:g}. Among the frictions at which"
        f" no network fails, it is highest at λ = {highest:g}, with {values[highest]:.2f}."
    )
