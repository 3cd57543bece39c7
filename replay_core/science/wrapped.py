"""A user's own torch RNN, trained elsewhere, as a `Model`."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from . import checks
from .cells import Architecture, Network
from .codes import Coordinates
from .model import Model
from .randomness import torch_seeded_globally
from .tasks.base import Paths, Task

PROBE_PATHS = 3


class Wrapped(Network):
    """r' = rnn(displacement, r) + Gaussian noise. An LSTM's r is its h and c, side by side."""

    draws_own_noise = True
    readout: Any

    def __init__(self, rnn: Any, readout: Callable, start: Callable, dimensions: int) -> None:
        nn.Module.__init__(self)
        self.rnn, self.to_position, self.to_state = _as_cell(rnn), readout, start
        self.dimensions, self.is_lstm = dimensions, isinstance(self.rnn, nn.LSTMCell)
        self.takes_efficacy = _takes(rnn, "efficacy")

    def start(self, positions: Tensor, routes: np.ndarray) -> Tensor:
        numbers = torch.tensor(routes, device=positions.device)
        cue = {"routes": numbers} if _takes(self.to_state, "routes") else {}
        state = self.to_state(positions, **cue)
        if not self.is_lstm:
            return state
        return torch.cat((state, 0 * state) if torch.is_tensor(state) else tuple(state), dim=-1)

    def step(
        self, state: Tensor, noise: Tensor, displacement: Tensor | None = None, **scaled: Tensor
    ) -> Tensor:
        if displacement is None:
            displacement = state.new_zeros(len(state), self.dimensions)
        if self.is_lstm:
            return torch.cat(self.rnn(displacement, state.chunk(2, dim=-1)), dim=-1) + noise
        return self.rnn(displacement, state, **scaled) + noise

    def scaled_step(
        self, state: Tensor, noise: Tensor, displacement: Tensor | None, efficacy: Tensor
    ) -> Tensor:
        if self.takes_efficacy:
            return self.step(state, noise, displacement, efficacy=efficacy)
        return super().scaled_step(state, noise, displacement, efficacy)

    def widened(self, noise: Tensor, spread: float) -> Tensor:
        if spread != 1 and not self.architecture.noise:
            raise checks.InputError("noise_scale scales the noise given to wrap, and that is 0.")
        return super().widened(noise, spread)

    def readout(self, states: Tensor) -> Tensor:  # type: ignore[no-redef]
        rows = states.flatten(0, -2)
        positions = self.to_position(rows.chunk(2, dim=-1)[0] if self.is_lstm else rows)
        return positions.unflatten(0, states.shape[:-1])


@dataclass(frozen=True, eq=False)
class _OwnStart(Coordinates):
    def first_state(self, network: Any, starts: Tensor, routes: np.ndarray) -> Tensor:
        with torch_seeded_globally(0, "own start"):
            return network.start(starts, routes).detach()


class _WrappedModel(Model):
    def on(self, device: str | None) -> Model:
        if device is not None:  # a copy would leave behind whatever the user's functions refer to
            raise checks.InputError("A wrapped network runs where its weights are, so drop device.")
        return self


def _takes(function: Any, argument: str) -> bool:
    with suppress(ValueError):  # a built-in function need not have a signature
        return argument in inspect.signature(getattr(function, "forward", function)).parameters
    return False


def _as_cell(rnn: Any) -> Any:
    """torch's layers run whole sequences. Give the cell that shares such a layer's weights."""
    if not isinstance(rnn, nn.RNNBase):
        return rnn
    if rnn.num_layers > 1 or rnn.bidirectional or rnn.proj_size:
        raise checks.InputError(
            "wrap takes a torch layer only if it is one plain layer deep. For any other, give a"
            " function rnn(displacement, state) that returns the next (paths, units) state."
        )
    kind = {"GRU": nn.GRUCell, "LSTM": nn.LSTMCell}.get(rnn.mode, nn.RNNCell)
    options: Any = {"nonlinearity": rnn.nonlinearity} if kind is nn.RNNCell else {}
    cell = kind(rnn.input_size, rnn.hidden_size, rnn.bias, device="meta", **options)
    for name, _ in list(cell.named_parameters()):
        setattr(cell, name, getattr(rnn, f"{name}_l0"))
    return cell


def _tried(usage: str, call: Callable[[], Any], width: int | None = None) -> Tensor:
    wanted = f"{usage} must give a tensor of shape (paths, {width or 'units'})"
    try:
        with torch.no_grad(), torch_seeded_globally(0, "probe"):
            result = call()
    except (RuntimeError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise checks.InputError(f"{wanted}, but raised: {error}") from error
    shape = tuple(result.shape) if torch.is_tensor(result) else ()
    if len(shape) != 2 or shape != (PROBE_PATHS, width or shape[1]):
        found = shape or type(result).__name__
        raise checks.InputError(f"{wanted}, but for {PROBE_PATHS} paths it gave {found}.")
    return result


def wrapped(
    rnn: Any, task: Task, readout: Callable, start: Callable, noise: float, seed: int
) -> Model:
    """`replay_core.wrap` explains the arguments. Each function is tried once, here."""
    for name, given in {"rnn": rnn, "readout": readout, "start": start}.items():
        checks.instance(name, given, Callable, "a torch module or a function")
    dimensions = len(task.centre)
    network = Wrapped(rnn, readout, start, dimensions)
    code = _OwnStart(torch.zeros(0), task.centre.tolist(), task.size)
    model = _WrappedModel(task, seed, network, code)
    paths = Paths(np.tile(task.centre, (PROBE_PATHS, 1, 1)), np.zeros(PROBE_PATHS, int))
    state = _tried("start(positions)", lambda: model.initial_state(paths))
    units, name = state.shape[1], getattr(rnn, "__name__", type(rnn).__name__)
    network.architecture = Architecture(units, "", True, noise, cell=name)
    _tried("rnn(displacement, state)", lambda: network.step(state, 0 * state), units)
    _tried("readout(state)", lambda: network.readout(state), dimensions)
    return model
