"""Turn a text file, however it was saved, into cells and numbers."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from replay_core.science.checks import InputError

HEADER_SEARCH_LINES = 200
_DELIMITERS = "\t;,| "
_MISSING = ["", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"]
_NOT_FINITE = r"[+-]?(?:nan|inf|infinity)"
_NUMBER = r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?"


def decode(data: bytes) -> list[str]:
    """The lines of a text file in any common encoding."""
    start = data[:2000]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Code pages agree on digits and delimiters, so a wrong one can only garble a name.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("This is not a text file, or it is damaged. Export it as CSV.")
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\u2212", "-").replace("\xa0", " ")
    return re.split("\r*\n|\r", text)


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a header line, which `numpy.savetxt` starts with a #."""
    try:
        cells = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def header_candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to split each early line, as (index, delimiter, cells)."""
    # Spaces come last, or a title such as "time x y of rat 3" would pass for the header.
    for delimiters in (_DELIMITERS[:-1], " "):
        for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
            for delimiter in delimiters:
                if len(cells := split(line, delimiter)) > 1:
                    yield index, delimiter, cells


def heads_data(lines: list[str], header: int, delimiter: str) -> bool:
    """False for a title such as "Time, x, y of rat 3": the real header lies below it."""
    for line in lines[header + 1 : HEADER_SEARCH_LINES]:
        if any(re.fullmatch(_NUMBER, cell, re.IGNORECASE) for cell in split(line, delimiter)):
            return True
        if {"x", "y"} <= set(re.split(r"[\W_]+", line.lower())):
            return False
    return True


def read_cells(
    lines: list[str], header: int, delimiter: str, width: int, columns: list[int]
) -> pd.DataFrame:
    """The text in `columns` below the header, indexed by line number, without empty rows."""
    body = {
        number: line.strip() if delimiter == " " else line
        for number, line in enumerate(lines[header + 1 :], header + 2)
        if line.strip() and not line.startswith(("# ", "##"))
    }
    # A spare column catches rows that outgrow the header; pandas would shift or cut them.
    names = delimiter.join(map(str, range(width + 1)))
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join([names, *body.values()])),
            sep=delimiter,
            usecols=sorted({*columns, width - 1, width}),
            index_col=False,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        cells = None
    if cells is None or len(cells) != len(body):
        line = next((n for n, text in body.items() if text.count('"') % 2), header + 2)
        raise InputError(f"A quote opens on line {line} and does not close there. Remove it.")
    cells = cells.set_axis(list(body)).rename(columns=int).apply(lambda c: c.str.strip())
    ragged = cells[width].str.fullmatch(_NUMBER, case=False)
    if delimiter == " ":
        ragged |= cells[width - 1] == ""  # between spaces, an empty cell shifts its neighbours
    if ragged.any():
        raise InputError(
            f"The cells on line {ragged.idxmax()} do not match the {width} names in the header. "
            "Name every column; with decimal commas, separate the columns by semicolons."
        )
    cells = cells[columns]
    return cells[(cells != "").any(axis=1)]


def is_missing(column: pd.Series) -> pd.Series:
    """Which cells are empty, or spell a missing value."""
    return column.str.lower().isin(_MISSING) | column.str.fullmatch(_NOT_FINITE, case=False)


def numbers(cells: pd.DataFrame) -> np.ndarray:
    """The cells as floats, NaN where missing. The decimal mark is a point or a comma."""
    marks: dict[str, str] = {}
    result = []
    for _, column in cells.items():
        present = column[~is_missing(column)]
        if not (valid := present.str.fullmatch(_NUMBER, case=False)).all():
            raise InputError(
                f"{_first(present[~valid])} is not a number. Write a plain number, with no unit "
                "or thousands separator; or empty the cell; or delete the line."
            )
        for mark in ".,":
            marked = present.str.contains(mark, regex=False)
            if marked.any():
                marks.setdefault(mark, _first(present[marked]))
                _refuse_thousands(present[marked], present[~marked])
        values = present.str.replace(",", ".", regex=False).astype(float)
        result.append(values.reindex(column.index).to_numpy())
    if len(marks) > 1:
        raise InputError(
            f"The decimal mark is ambiguous: {marks['.']} has a point, {marks[',']} a comma. "
            "Save the file with one decimal mark and no thousands separators."
        )
    return np.column_stack(result)


def _refuse_thousands(marked: pd.Series, whole: pd.Series) -> None:
    """Among values such as 998, the mark in 1,002 is unlikely to be a decimal mark."""
    if (
        whole.str.fullmatch(r"-?[1-9]\d\d").any()
        and marked.str.fullmatch(r"-?[1-9][.,]\d{3}").all()
    ):
        raise InputError(
            f"{_first(marked)} is ambiguous: it may have a thousands separator. "
            "Save the file without them."
        )


def _first(column: pd.Series) -> str:
    return f"{column.iloc[0][:40]!r} on line {column.index[0]}"
