"""Run a trained network, awake or asleep, and decode it as it goes."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import checks
from .codes import Decoded
from .dynamics import Dynamics, unroll
from .model import Model, masked_inputs
from .randomness import numpy_stream, torch_stream
from .recipe import STEPS
from .tasks.base import Paths

CHUNK = 2**18  # state values decoded at once: all that memory ever holds of a run's activity
Setting = Dynamics  # the notebooks of release 65ec76b import this


def check_size(n_paths: int, steps: int) -> None:
    n_paths = checks.count("n_paths", n_paths, limit="paths")
    steps = checks.count("steps", steps, limit="steps")
    checks.count("n_paths x steps", n_paths * steps, limit="path steps")


def fresh_paths(model: Model, n_paths: int, purpose: str, steps: int = STEPS) -> Paths:
    """Awake paths that training never saw."""
    return model.task.sample(n_paths, numpy_stream(model.seed, purpose), steps)


def awake_paths(model: Model, n_paths: int, steps: int = STEPS) -> Paths:
    """Up to the task's horizon these are cut from paths of that length, so that their starts, which
    are replay's, do not depend on `steps`. They end early if the task has none so long."""
    check_size(n_paths, steps)
    task, rng, blocks = model.task, numpy_stream(model.seed, "awake"), []
    length = min(max(task.horizon, steps), task.longest)
    most = checks.LIMITS["path steps"] // length
    for first in range(0, n_paths, most):
        positions, routes = task.sample(min(most, n_paths - first), rng, length)
        blocks.append((positions[:, : steps + 1].copy(), routes))
    return Paths(*map(np.concatenate, zip(*blocks, strict=True)))


def awake_states(model: Model, paths: Paths, masking: int) -> Iterator[Tensor]:
    """r(0), r(1), ... while the network is told of every k-th step of `paths`."""
    generator, state = torch_stream(model.seed, "awake noise"), model.initial_state(paths)
    yield state
    for displacement in masked_inputs(model.positions(paths), masking):
        noise = model.network.draw_noise(len(state), generator)
        state = model.network.step(state, noise, displacement)
        yield state


def replay_noise(model: Model, n_paths: int) -> Iterator[Tensor]:
    """Each step's noise. It depends on the seed alone, so all settings can share it."""
    generator = torch_stream(model.seed, "replay noise")
    while True:
        yield model.network.draw_noise(n_paths, generator)


def for_shared_noise(model: Model) -> Model:
    """A stand-in may give a form of it that replays faster, on arrays, if its noise is shared."""
    return model


def replay_states(
    model: Model, paths: Paths, dynamics: Dynamics, noise: Iterator[Tensor] | None = None
) -> Iterator[Tensor]:
    """r(0), r(1), ... with no input."""
    network, noise = model.network, noise or replay_noise(model, len(paths.routes))

    def step(state: Tensor, _: int) -> Tensor:
        return network.step(state, network.widened(next(noise), dynamics.noise_scale))

    start = model.initial_state(paths)
    return chain([start], unroll(step, start, dynamics))


@torch.inference_mode()
@np.errstate(over="ignore", invalid="ignore")
def decode_run(model: Model, states: Iterator[Tensor], n_paths: int, steps: int) -> Decoded:
    """Decode r(0) to r(steps) in chunks, to (paths, steps + 1, dimensions).

    Where there is no bump the position stays where it was: noise must not read as movement.
    From a blow-up on, a path is NaN.
    """
    positions = np.full((n_paths, steps + 1, model.code.shape[1]), np.nan)
    has_bump = np.zeros((n_paths, steps + 1), bool)
    length = max(1, CHUNK // (n_paths * model.network.architecture.units))
    blown = np.zeros((n_paths, 1), bool)
    for first in range(0, steps + 1, length):
        span = slice(first, min(first + length, steps + 1))
        chunk = list(islice(states, span.stop - first))
        stack: Any = torch.stack if torch.is_tensor(chunk[0]) else np.stack
        decoded = model.decode(torch.as_tensor(stack(chunk, 1)))
        blown = np.logical_or.accumulate(np.isnan(decoded.positions[..., 0]), 1) | blown[:, -1:]
        positions[:, span] = np.where(blown[..., None], np.nan, decoded.positions)
        has_bump[:, span] = decoded.has_bump & ~blown
        if blown[:, -1].all():
            break
    if not has_bump.all():
        keep = has_bump | np.isnan(positions[..., 0])
        latest = np.maximum.accumulate(keep * np.arange(steps + 1), axis=1)
        positions = np.take_along_axis(positions, latest[..., None], axis=1)
    return Decoded(positions, has_bump)


def track(model: Model, paths: Paths, masking: int) -> Decoded:
    """Where the awake network believes that it is, along `paths`."""
    n_paths, length = paths.positions.shape[:2]
    return decode_run(model, awake_states(model, paths, masking), n_paths, length - 1)


def replay_from(
    model: Model, paths: Paths, dynamics: Dynamics, steps: int, noise: Any = None
) -> Decoded:
    """Replay from the starts of `paths`."""
    return decode_run(model, replay_states(model, paths, dynamics, noise), len(paths.routes), steps)
