"""Refusals that name their cause, and the limits on the size of a job."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real

LIMITS = {
    "units": 4096,
    "epochs": 10_000_000,
    "steps": 100_000,
    "paths": 100_000,
    "grid points": 10_000,
    "seeds": 10_000,
    "path steps": 20_000_000,
}
"""The largest job accepted. `path steps` is paths x steps in one replay or one batch."""


class InputError(ValueError):
    """A setting or a file that cannot be used. The message says why, and what to do."""


def suggestion(name: object, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, and all of them."""
    known = list(known)
    near = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {near[0]!r}? " if near else ""
    return f"{hint}Choose from: {', '.join(known)}."


def one_of(what: str, value: object, known: Iterable[str]) -> str:
    """The known name that `value` spells, whatever its case and punctuation."""
    known = list(known)

    def letters(text: object) -> str:
        return "".join(c for c in str(text).lower() if c.isalnum())

    for name in known:
        if letters(name) == letters(value):
            return name
    raise InputError(f"Unknown {what} {value!r}. {suggestion(value, known)}")


def number(what: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, but got {value!r}.")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"in [{low:g}, {high:g}]"
        raise InputError(f"{what} must be {span}, but got {value!r}.")
    return float(value)


def positive(what: str, value: object) -> float:
    """`value` as a float, if it is a finite number above zero."""
    result = number(what, value)
    if result <= 0:
        raise InputError(f"{what} must be above 0, but got {value!r}.")
    return result


def count(what: str, value: object, low: int = 1, limit: str | None = None) -> int:
    """`value` as an int, if it is a whole number from `low` up to the named limit."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, but got {value!r}.")
    if int(value) < low:
        raise InputError(f"{what} must be at least {low}, but got {value}.")
    if limit and int(value) > LIMITS[limit]:
        raise InputError(f"{what} is {value:,}, past the limit of {LIMITS[limit]:,} {limit}.")
    return int(value)
