"""torch's operators on NumPy arrays. For a small array, NumPy's call takes a third of the time."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import fx

_ZERO, _HALF, _ONE = (np.array(each, np.float32) for each in (0, 0.5, 1))  # quicker than floats
ELEMENTWISE: dict[str, Callable] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "rsub": lambda a, b: b - a,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "lerp": lambda a, b, share: a + share * (b - a),
    "tanh": lambda a: np.tanh(a),
    "tanh_backward": lambda slope, out: slope * (_ONE - out * out),
    "sigmoid": lambda a: _HALF * np.tanh(_HALF * a) + _HALF,
    "sigmoid_backward": lambda slope, out: slope * (out - out * out),
    "relu": lambda a: np.maximum(a, _ZERO),
    "threshold_backward": lambda slope, a, least: slope * (a > least),
}
_FORMS: dict[str, Callable] = ELEMENTWISE | {
    **dict.fromkeys(["alias", "detach"], lambda a: a),
    "t": lambda a: a.T,
    "mm": lambda a, b: a.dot(b),
    "addmm": lambda bias, a, b: a.dot(b) + bias,
    "cat": lambda parts, axis: np.concatenate(parts, axis),
    "split": lambda a, size, axis: _split(a.swapaxes(0, axis), size, axis),
    "leaky_relu": lambda a, leak=0.01: np.maximum(a, _ZERO) + leak * np.minimum(a, _ZERO),
    "leaky_relu_backward": lambda slope, a, leak, _: (
        slope * np.maximum(a > _ZERO, np.float32(leak))
    ),
}


def _split(array: np.ndarray, size: int, axis: int) -> list[np.ndarray]:
    """As copies: arithmetic on a strided view is slower than the copy."""
    return [array[n : n + size].swapaxes(0, axis).copy() for n in range(0, len(array), size)]


def name_of(node: fx.Node) -> str:
    """Of the node's operator; empty for anything else, such as taking an item from a list."""
    return getattr(getattr(node.target, "overloadpacket", None), "__name__", "")


def to_numpy(values: Any) -> Any:
    if isinstance(values, list | tuple):
        return [to_numpy(each) for each in values]
    return values.detach().numpy() if isinstance(values, torch.Tensor) else values


def _to_torch(values: Any) -> Any:
    if isinstance(values, list | tuple):
        return [_to_torch(each) for each in values]
    return torch.as_tensor(values) if isinstance(values, np.ndarray | np.generic) else values


def on_numpy(node: fx.Node) -> Callable:
    """What `node` calls, for arrays. An operator that has no form above is left to torch."""
    operator: Any = node.target
    if not (name := name_of(node)):
        return operator
    if (form := _FORMS.get(name)) and not node.kwargs:
        with suppress(TypeError):
            inspect.signature(form).bind(*node.args)
            return form
    return lambda *given, **options: to_numpy(operator(*_to_torch(given), **options))
