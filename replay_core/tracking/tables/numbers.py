"""Cells as numbers."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ...science.checks import InputError
from ..units import SPELLINGS

NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
# After the words come a spreadsheet's errors in any language, and the NaN of C on Windows.
MISSING = re.compile(
    r"|-|--|–|—|\.|na|n/a|<na>|null|none|\\n|[+-]?(?:nan|inf|infinity)"
    r"|#\D\S*|err:\d+|-?nan\(\w+\)|-?1[.,]#\w+",
    re.IGNORECASE,
)
WITH_UNIT = re.compile(rf"({NUMBER})\s*([^\W\d_]+)\.?", re.IGNORECASE)
_MARKS = {mark: re.compile(rf"[{mark}](?:\d|(?<=\d[{mark}]))") for mark in ".,"}
_GROUPING = re.compile(
    r"[ '.,](?<=\d.)(?=\d{3}(?!\d))(?:(?<=[ '])|(?<=,)(?=[\d,]+\.)|(?<=\.)(?=[\d.]+,))"
)
_NO_THOUSANDS = re.compile(r"[.,](?:(?!\d{3}(?!\d))|(?<=\d\d.)|(?<![1-9].))")


class Cells(NamedTuple):
    """One column's text, and the line of each cell."""

    texts: list[str]
    lines: np.ndarray

    def at(self, row: int) -> str:
        return f"{self.texts[row].strip()[:40]!r} on line {self.lines[row]}"

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each row's place in a list of the different texts, and that list."""
        places: dict[str, int] = {}
        return np.array([places.setdefault(t, len(places)) for t in self.texts], int), [*places]


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(cell.strip()))


def ungrouped(text: str) -> str:
    """Without those thousands separators that cannot be decimal marks, as in 8,932.7 and 1 000."""
    if " " in text or "'" in text or ("." in text and "," in text):
        return _GROUPING.sub("", text)
    return text


def numbers(columns: list[Cells]) -> list[tuple[np.ndarray, str | None]]:
    """Each column as floats, NaN where missing, and the unit that is typed into its cells.

    The decimal mark is a point or a comma, but the same in all.
    """
    marks: dict[str, str] = {}
    results = []
    for column in columns:
        text = ungrouped(typed := "\n".join(column.texts))
        as_typed = text is typed and "," not in text
        cells = column.texts if as_typed else text.replace(",", ".").split("\n")
        results.append(_floats(cells, column))
        for mark, pattern in _MARKS.items():
            if mark in text and (found := pattern.search(text)):
                where = column.at(text.count("\n", 0, found.start()))
                marks.setdefault(mark, where)
                # Among values such as 998, the mark in 1,002 is unlikely to be a decimal mark.
                if not _NO_THOUSANDS.search(text) and re.search(r"(?m)^ *-?[1-9]\d\d *$", text):
                    raise InputError(
                        f"{where} is ambiguous: it may have a thousands separator. "
                        "Save the file without them."
                    )
    if len(marks) > 1:
        raise InputError(
            f"The decimal mark is ambiguous: {marks['.']} has a point, {marks[',']} a comma. "
            "Save the file with one decimal mark and no thousands separators."
        )
    return results


def _floats(cells: list[str], column: Cells) -> tuple[np.ndarray, str | None]:
    units: dict[str, int] = {}
    values = []
    for cell in cells:
        try:
            values.append(float(cell))
        except ValueError:
            if is_missing(cell):
                values.append(np.nan)
                continue
            typed = WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", cell).strip())
            if not typed or typed[2].lower() not in SPELLINGS:
                raise InputError(
                    f"{column.at(len(values))} is not a number. Correct it, or empty the cell."
                ) from None
            units.setdefault(SPELLINGS[typed[2].lower()], len(values))
            values.append(float(typed[1]))
    if len(units) > 1:
        first, second = map(column.at, list(units.values())[:2])
        raise InputError(f"One column has two units: {first}, and {second}. Use one.")
    array = np.array(values, float)
    return np.where(np.isfinite(array), array, np.nan), next(iter(units), None)
