"""Where a compiled function takes the place of a plain one. The package `fast` fills the table."""

from collections.abc import Callable
from importlib import import_module

STAND_INS: dict[Callable, Callable] = {}


def fastest(plain: Callable) -> Callable:
    import_module("replay_core.fast")  # only now, so that other work does not wait for numba
    return STAND_INS.get(plain, plain)
