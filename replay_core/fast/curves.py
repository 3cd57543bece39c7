"""Compile a plain function that is written in loops, with the helpers that it calls."""

from collections.abc import Callable
from functools import cache

from numba.extending import register_jitable

from .simd import kernel


@cache
def compiled(function: Callable, *helpers: Callable) -> Callable:
    for helper in helpers:
        register_jitable(helper)
    return kernel(function)
