"""What every format is read into, before scaling and cleaning."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from replay_core.science.checks import InputError, one_of


@dataclass(frozen=True)
class Samples:
    """Rows in the source's own units, with NaN where a value is missing."""

    format: str
    columns: str
    times: np.ndarray
    positions: np.ndarray
    time_unit: str = "s"
    length_unit: str | None = None  # None if the source does not say
    likelihood: np.ndarray | None = None
    lines: np.ndarray | None = None

    def place(self, row: int) -> str:
        """Where the user will find this row."""
        return f"index {row}" if self.lines is None else f"line {self.lines[row]}"


def choose(argument: str, value: str | None, names: Iterable[str]) -> str:
    """The name that `value` spells. It may be left out only where there is no choice."""
    known = list(dict.fromkeys(names))
    if value is None:
        if len(known) > 1:
            raise InputError(f"Several are tracked. Set {argument} to one of: {', '.join(known)}.")
        return known[0]
    return value if value in known else one_of(argument, value, known)


def refuse_unused(reason: str, **arguments: object) -> None:
    """Refuse any of `arguments` that was given, since ignoring it would hide a mistake."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name}={value!r} does not apply: {reason}. Leave it out.")
