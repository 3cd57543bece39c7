"""The paper's claims, the evidence on each, and the one rule that gives a verdict."""

from . import report
from .empirical import gather
from .theoretical import theory_evidence
