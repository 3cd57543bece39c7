"""The calls that most programs need."""

from .networks import load, train, wrap
from .runs import Run, replay, states
from .tables import measure, run
