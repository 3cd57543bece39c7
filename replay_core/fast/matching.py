"""Whether one of our classes is still the one that the kernels and the stored networks assume.

If a user patches the class in memory, one of its methods is then defined in another file. If they
edit its source, the class gives another answer to a small fixed problem. We check for both.
"""

import math
import sys
from dataclasses import replace
from types import FunctionType
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..generative.task import ArenaCoordinates
from ..science import Architecture, Network
from ..science.cells.gru import GRU
from ..science.cells.layer_norm import LayerNorm
from ..science.cells.leaky import FixedLeak, LearnedLeak, LearnedNoise
from ..science.codes import Coordinates, HeadingCells, PlaceCells

ANSWERS: dict[type, float] = {
    LearnedLeak: 413.116243863,
    FixedLeak: 215.068620244,
    LearnedNoise: 278.589929821,
    GRU: 75.5578616663,
    LayerNorm: 107.721218806,
    Coordinates: -3.31211207675,
    ArenaCoordinates: -0.366148037949,
    PlaceCells: 4.80252422244,
    HeadingCells: 13.1623297077,
}
"""What `answer` gives for each. If you change one of these classes for good, change its kernels,
raise `store.keys.REVISION`, and put the new number here."""


def is_exactly(value: Any, *kinds: type) -> bool:
    """Whether `value` is one of `kinds`, unchanged: no subclass, no hook, no swapped layer."""
    if type(value) not in kinds or any(type(each) is not nn.Linear for each in _layers(value)):
        return False
    parts = [value, *_layers(value)]
    hooks = (getattr(each, f"_forward{when}_hooks", ()) for each in parts for when in ("", "_pre"))
    replaced = (
        hasattr(type(each), name) for each in parts for name in vars(each).keys() - {"_largest"}
    )
    return not any(hooks) and not any(replaced) and as_written(type(value))


def _layers(value: Any) -> list[nn.Module]:
    return list(value.children()) if isinstance(value, nn.Module) else []


def as_written(kind: type) -> bool:
    if not all(map(_has_its_own_methods, kind.__mro__)):
        return False
    return kind not in ANSWERS or math.isclose(answer(kind), ANSWERS[kind], rel_tol=1e-9)


def _has_its_own_methods(kind: type) -> bool:
    if not kind.__module__.startswith("replay_core."):
        return True
    for name, value in vars(kind).items():
        method = getattr(value, "fget", getattr(value, "func", value))
        if (isinstance(method, FunctionType) and name[:2] != "__") or name == "__init__":
            while "/torch/" in _file(method) and hasattr(method, "__wrapped__"):  # no_grad
                method = method.__wrapped__
            home = str(sys.modules[kind.__module__].__file__).replace("\\", "/")
            ours = _file(method) == home and method.__qualname__ == f"{kind.__name__}.{name}"
            if not (ours or (name == "__init__" and hasattr(kind, "__dataclass_fields__"))):
                return False
    return True


def _file(method: Any) -> str:
    return getattr(getattr(method, "__code__", None), "co_filename", "").replace("\\", "/")


@torch.no_grad()
def answer(kind: type) -> float:
    """One number that depends on all that the class computes. It draws on no random stream, since
    those may differ between versions of torch."""
    try:
        outputs = _of_cell(kind) if issubclass(kind, Network) else _of_code(kind)
    except Exception:  # an edit that does not suit the small problem
        return math.nan
    values = torch.cat([each.flatten().double() for each in outputs]).asinh()
    return float(values @ (2 + _fixed(len(values))))


def _fixed(*shape: int, phase: int = 0) -> Tensor:
    return (torch.arange(math.prod(shape), dtype=torch.float64) ** 2 + phase).sin().view(shape)


def _small(kind: type, code: Any, **changes: Any) -> Network:
    architecture = replace(Architecture(3, "leaky_relu", True, 0.5, 0.7), **changes)
    with torch.random.fork_rng(devices=[]):
        network = kind(architecture, code, torch.Generator()).double()
    for phase, weights in enumerate(network.parameters()):
        weights.copy_(_fixed(*weights.shape, phase=phase))
    return network


def _of_cell(kind: type) -> list[Tensor]:
    code, outputs = Coordinates(torch.zeros(1, 3), [0, 0], 1), []
    state = _fixed(8, 3) * torch.logspace(-2, 5, 8, dtype=torch.float64)[:, None]
    for network in (_small(kind, code), _small(kind, code, activation="tanh", leak=False)):
        outputs += [network.step(state, _fixed(8, 3, phase=1))]
        outputs += [network(state, _fixed(2, 8, 2), _fixed(2, 8, 3, phase=2))]
    noise = network.draw_noise(2, torch.Generator())
    usual = [0.5 * draw(2, 3, generator=torch.Generator()) for draw in (torch.rand, torch.randn)]
    return [*outputs, network.widened(state, 2), torch.tensor([noise.equal(n) for n in usual])]


def _of_code(kind: Any) -> list[Tensor]:
    if issubclass(kind, Coordinates):
        code = kind(_fixed(2, 3), [0.1, 0.2], 2.0)
    else:
        code = kind(_fixed(6, 1 if kind is HeadingCells else 2), 0.5)
    positions = _fixed(2, code.shape[1], phase=3)
    first = code.first_state(_small(Network, code), positions, np.arange(2))
    return [target := code.encode(positions), first, code.loss(target - 0.3)]
