"""The one replay update: momentum and adaptation around any step function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import torch

from . import checks

State = TypeVar("State", np.ndarray, torch.Tensor)


@dataclass(frozen=True)
class Dynamics:
    """Friction, and adaptation's strength b and time constant tau, as they enter the update::

        v' = (1 - friction) v + f(r) - r
        r' = r + v' - c
        c' = c + (b r - c) / tau

    with v = c = 0 at the start. The defaults leave the step function f as it is.
    """

    friction: float = 1.0
    adaptation_strength: float = 0.0
    adaptation_tau: float = 1.0

    def __post_init__(self) -> None:
        checked = {
            "friction": checks.number("friction", self.friction, 0, 1),
            "adaptation_strength": checks.number(
                "adaptation_strength", self.adaptation_strength, 0
            ),
            "adaptation_tau": checks.positive("adaptation_tau", self.adaptation_tau),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def unroll(
    step: Callable[[State, int], State], start: State, dynamics: Dynamics
) -> Iterator[State]:
    """Yield r(1), r(2), ... without end. `step(r, t)` is f, and brings its own noise."""
    state, velocity, adaptation = start, 0 * start, 0 * start
    inertia, strength = 1 - dynamics.friction, dynamics.adaptation_strength
    time = 0
    while True:
        change = step(state, time) - state
        velocity = inertia * velocity + change if inertia else change
        after = state + velocity
        if strength:
            after = after - adaptation
            adaptation = adaptation + (strength * state - adaptation) / dynamics.adaptation_tau
        state, time = after, time + 1
        yield state


def simulate(
    step: Callable[[Any, int], Any], start: Any, steps: int, dynamics: Dynamics | None = None
) -> Any:
    """Run the replay update around `step(state, t)`, for NumPy arrays or torch tensors.

    `start` is (paths, ...), and the result is (paths, steps + 1, ...) of the same kind. A run
    that blows up ends in infinities or NaN, without an error.
    """
    checks.count("steps", steps, limit="steps")
    states = unroll(step, start, dynamics or Dynamics())
    with torch.no_grad(), np.errstate(over="ignore", invalid="ignore"):
        history = [start, *(next(states) for _ in range(steps))]
    return torch.stack(history, 1) if torch.is_tensor(start) else np.stack(history, 1)
