"""Where a compiled function takes the place of a plain one. The package `fast` fills the table."""

from collections.abc import Callable

STAND_INS: dict[Callable, Callable] = {}


def fastest(plain: Callable) -> Callable:
    return STAND_INS.get(plain, plain)
