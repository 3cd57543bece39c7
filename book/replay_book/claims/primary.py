"""Which tests the conclusions rest on, and what was chosen with the results in view."""

import numpy as np

from . import catalogue
from .rule import Evidence

LEAST_EFFECT = 0.05
PRIMARY = (
    "leak_lowers_loss",  # the paper's Figure 2
    "momentum_restores_fidelity",  # Figure 4
    "momentum_shortens_reach",  # Figure 5, as are the next two
    "momentum_beats_awake",
    "adaptation_lengthens_reach",
    "momentum_raises_path_length",  # Figure 6
    "adaptation_raises_regions",  # Figure 7, as is the next
    "momentum_keeps_regions",
)
"""One claim for each of the paper's main statements."""

MIRRORS = (catalogue.SCALED_NOISE.name,)
"""Very nearly `NOISE_ALONE`, the paper's conclusion, turned round. A tally counts only that."""


def role(evidence: Evidence) -> str:
    name = evidence.claim.name
    if evidence.task == "theory":
        return "theory"
    if name in PRIMARY and evidence.reading != "slow":
        return "primary"
    return "mirror" if name in MIRRORS else "exploratory"


def least_effect(evidence: Evidence) -> float:
    """The value to beat. A claim that something is kept has its margin already."""
    claim = evidence.claim
    if role(evidence) != "primary" or claim.threshold:
        return claim.threshold
    return float(np.log1p(claim.direction * LEAST_EFFECT))


def post_hoc(evidence: Evidence) -> str:
    choices = {
        "role and least effect": role(evidence) == "primary",
        "statistic": evidence.papers is not None,
        "reading": evidence.reading == "fast",
        "task": evidence.claim.name in (each.claim.name for each in catalogue.TANH_MIXED),
        "broken seeds": evidence.n_broken > 0,
    }
    return "; ".join(name for name, applies in choices.items() if applies)
