"""Progress bars that reach the terminal, and never a page of the book."""

import os
import sys
from collections.abc import Iterable
from functools import cache
from typing import TextIO, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


@cache
def _terminal() -> TextIO:
    # A kernel captures sys.stderr, and descriptor 2, into the notebook. Under papermill or the
    # book's build the person waiting is at the terminal, whose descriptor the kernel has kept.
    original = getattr(sys.stderr, "_original_stdstream_copy", None)
    return sys.stderr if original is None else open(os.dup(original), "w")


def progress(items: Iterable[Item], label: str, total: int, done: int = 0) -> Iterable[Item]:
    """Show a bar once the work has taken two seconds. A log file gets a line now and then."""
    stream = _terminal()
    pause = 0.5 if stream.isatty() else 10
    return tqdm(
        items, label, total, initial=done, file=stream, delay=2, mininterval=pause, leave=False
    )
