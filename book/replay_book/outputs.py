"""A chapter's output folder. Nothing written there replaces an input, or runs as a formula."""

import os
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from replay_core.science import InputError
from replay_core.store import files

FORMULA_STARTS = ("=", "+", "-", "@")


class Outputs:
    """`tell` is given a sentence whenever a file has to take another name."""

    def __init__(self, folder: Path, inputs: Iterable[str], tell: Callable[[str], None]) -> None:
        self.folder, self._tell = folder, tell
        self._inputs = [Path(each).expanduser() for each in inputs]
        self._paths: dict[str, Path] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"Cannot write to output_dir {folder}: {error.strerror}.") from None

    def is_an_input(self, name: str) -> bool:
        return any(files.is_same_file(self.folder / name, each) for each in self._inputs)

    def path(self, name: str) -> Path:
        if name not in self._paths:
            stem, suffix = os.path.splitext(name)
            while self.is_an_input(stem + suffix):
                stem += "-output"
            self._paths[name] = self.folder / (stem + suffix)
            if stem + suffix != name:
                self._tell(f"`{name}` is your input, so this run writes `{stem}{suffix}` instead.")
        return self._paths[name]

    def write(self, name: str, data: bytes) -> None:
        try:
            files.write(self.path(name), data, durable=False)
        except files.StoreError as error:
            cause = getattr(error.__cause__, "strerror", error)
            raise InputError(f"Cannot write {name} to output_dir {self.folder}: {cause}.") from None

    def remove(self, name: str) -> None:
        if not self.is_an_input(name):
            (self.folder / name).unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    table = table.rename(columns=_as_text)
    for place, (_, column) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(column):
            texts = {each for each in column.tolist() if isinstance(each, str)}
            if any(_as_text(each) != each for each in texts):
                table.isetitem(place, column.astype(object).map(_as_text))
    return table.to_csv(index=False).encode()


def _as_text(value: Any) -> Any:
    if not (isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)):
        return value
    with suppress(ValueError):
        float(value)  # a number with a sign is no formula
        return value
    return f"'{value}"
