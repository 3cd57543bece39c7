"""Tasks that need more than the science has: RatInABox's walks, and recorded tracks."""

from . import simulated
from .agents import AgentWalk
from .recordings import Recording
