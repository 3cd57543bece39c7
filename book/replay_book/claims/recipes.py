"""Does each claim on the rats point the same way under each recipe? A check, not a verdict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replay_core.experiments.evidence import per_cent

from ..markup import Heading
from ..studies import stack
from ..studies.recipes import NAMES, Networks
from . import catalogue
from .empirical import within_networks
from .primary import PRIMARY

DEPENDS = "depends on the recipe"


def effects(networks: Sequence[Networks]) -> pd.DataFrame:
    """Each network's effect in per cent, for each claim, and whether it is on the claimed side."""
    return stack(
        {"Task": each.corners.label, "claim": claim.name, "statement": claim.statement}
        | {"primary": claim.name in PRIMARY, "recipe": each.recipe, "seed": each.corners.seeds}
        | {"effect": np.where(found.broken, np.nan, per_cent(found.values))}
        | {"as_claimed": claim.direction * (found.values - claim.threshold) > 0}
        for each in networks
        for contrast in catalogue.RELU
        for found in within_networks(contrast, each.corners, "fast")
        for claim in [found.claim]
    )


def _direction(claim: pd.DataFrame) -> str:
    """Where most of each recipe's networks fall."""
    shares = claim.groupby("recipe").as_claimed.mean()
    if (shares > 0.5).any() and (shares < 0.5).any():
        return DEPENDS
    return "yes" if (shares > 0.5).all() else "no" if (shares < 0.5).all() else "unclear"


def _cell(rows: pd.DataFrame) -> str:
    """Such as '−53 % (−57 to −52)', for the median, the lowest and the highest network."""
    if not len(found := rows.effect.dropna()):
        return "replay failed"
    low, middle, high = (f"{round(v):+d}".replace("-", "−") for v in found.quantile([0, 0.5, 1]))
    failed = f"; {len(rows) - len(found)} failed" * (len(found) < len(rows))
    return f"{middle}\u00a0%" + f" ({low}\u00a0to\u00a0{high})" * (len(found) > 1) + failed


def directions(table: pd.DataFrame, main: bool) -> pd.DataFrame:
    """`effects`, with a column for each recipe. The `main` claims are the primary ones and those
    that depend on the recipe; without it, the rest."""
    rows: list[dict] = []
    for task, part in table.groupby("Task", sort=False) if len(table) else ():
        rows.append({"Claim": Heading(task)})
        for statement, claim in part.groupby("statement", sort=False):
            direction = _direction(claim)
            if main == (claim.primary.all() or direction == DEPENDS):
                cells = {
                    NAMES[str(n)]: _cell(each) for n, each in claim.groupby("recipe", sort=False)
                }
                name = f"{statement}{' (main)' * bool(claim.primary.all())}"
                rows.append({"Claim": name} | cells | {"As claimed?": direction})
    shown = pd.DataFrame(rows, dtype=object).fillna("")
    shown.attrs["note"] = (
        "An effect is the median network's, with the lowest and the highest in brackets. It is a"
        " change from plain replay, unless the claim names awake paths or begins “Under"
        " adaptation”. The last column goes by most of each recipe's networks."
    )
    return shown
