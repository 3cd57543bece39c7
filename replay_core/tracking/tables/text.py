"""Turn a text file, however it was saved, into lines and cells."""

import codecs
import csv
import re
from itertools import pairwise

from ...science.checks import InputError
from ..samples import MOST_ROWS, check_size

DELIMITERS = "\t;,| "
LONGEST_NOTE = 100  # lines in one quoted cell
_OPENS = re.compile(r'(?:^|[\t;,| ])"(?:[^"]|"")*$')
_CLOSES = re.compile(r'(?:[^"]|"")*"(?:$|[\t;,| ])')
_ROW_OF_NUMBERS = re.compile(r"(?:-?\d[\d.]*[\t;,| ]+){2}-?\d")
_TYPESET = {"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-", "\xa0": " "}
_TYPESET |= {"\u202f": " ", "\uff0e": "."}


def encoding(start: bytes) -> str:
    """That of a file whose first bytes these are."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> list[str]:
    """The lines of a text file in any common encoding."""
    try:
        text = data.decode(encoding(data[:2000]))
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8":
            raise InputError(f"The {error.encoding} text is cut short or damaged.") from None
        # Code pages agree on digits and delimiters, so a wrong one can only garble a name.
        text = data.decode("cp1252", errors="replace")
    del data
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"The file is damaged: line {line} has NUL bytes where text should be.")
    check_size(max(text.count("\n"), text.count("\r")), MOST_ROWS, "lines")
    text = plain(text)
    if "\r" in text:
        text = re.sub("\r+\n?", lambda end: "\n" if "\n" in end[0] else "\n" * len(end[0]), text)
    lines = text.split("\n")
    if '"' in text:
        _join_quoted(lines)
    return lines


def plain(text: str) -> str:
    for typeset, typed in _TYPESET.items():
        text = text.replace(typeset, typed)
    return text


def _join_quoted(lines: list[str]) -> None:
    """Bring a cell with line breaks onto its first line. Blank lines keep the others' numbers."""
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first > LONGEST_NOTE or not lines[first].count('"') % 2:
            continue
        # Two stray quotes must not swallow the rows between them.
        rows = sum(bool(_ROW_OF_NUMBERS.match(line)) for line in lines[first + 1 : last + 1])
        if rows < 2 and _OPENS.search(lines[first]) and _CLOSES.match(lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, perhaps padded. Raises `csv.Error` if a quote does not close."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    line = line.strip() if delimiter == " " else line
    reader = csv.reader([line, ""], delimiter=delimiter, skipinitialspace=True)
    row = next(reader)
    if reader.line_num > 1:
        raise csv.Error
    return row


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a header line, which NumPy starts with a # and MATLAB with a %."""
    try:
        row = next(csv.reader([line.lstrip("#% ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row
