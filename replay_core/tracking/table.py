"""Tables with one header row that names time, x and y."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from replay_core.science.checks import InputError
from replay_core.tracking import text
from replay_core.tracking.samples import Samples, choose, refuse_unused
from replay_core.tracking.units import PER_METRE, PER_SECOND, SPELLINGS

_ROLES = {"x": "x", "y": "y", "likelihood": "likelihood"} | dict.fromkeys(
    ["t", "time", "times", "timestamp", "timestamps"], "time"
)
_FILLERS = {"pos", "position", "coord", "coordinate", "stamp", "number", "index", "id", "idx", "in"}
_TIME_UNITS = [*PER_SECOND, "frames"]
_LENGTH_UNITS = [*PER_METRE, "px"]


@dataclass(frozen=True)
class Column:
    """A header cell taken apart: `head_x (cm)` has role x, label head and unit cm."""

    index: int
    name: str
    role: str | None
    label: str
    unit: str | None


def _column(index: int, name: str) -> Column:
    spelled = unicodedata.normalize("NFKC", name)
    unit = None
    if bracket := re.search(r"[(\[]\s*(?:in )?(.*?)\s*[)\]]", spelled):
        unit = "s" if ":" in bracket[1] else SPELLINGS.get(bracket[1].lower(), "unsupported")
        spelled = spelled.replace(bracket[0], " ")
    spelled = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[XY])(?=[A-Z][a-z])", " ", spelled).lower()
    spelled = re.sub(r"\b([xy])(?=pos|coord)|\b(pos)(?=[xy]\b)", r"\1\2 ", spelled)
    spelled = re.sub(r"frame[\W_]*(?=time)", "", spelled)  # a frame time is not a frame count
    words = re.findall(r"[^\W_]+", spelled)
    role = next((_ROLES[word] for word in words if word in _ROLES), None)
    if unit is None and words[-1:] == ["in"]:
        unit = "unsupported"  # inches
    words = [word for word in words if word not in _FILLERS and _ROLES.get(word, "") != role]
    units = [word for word in words if word in SPELLINGS]
    if units and unit is None:
        unit = SPELLINGS[units[-1]]
        words.remove(units[-1])
    if role is None and not words and unit in ("s", "ms", "frames"):
        role = "frame" if unit == "frames" else "time"
    return Column(index, name, role, "_".join(words), unit)


def is_header(cells: list[str]) -> bool:
    """Whether these cells name a clock, x and y."""
    roles = {_column(0, cell).role for cell in cells}
    return {"x", "y"} <= roles and bool(roles & {"time", "frame"})


def read_table(lines: list[str], header: int, delimiter: str, body_part: str | None) -> Samples:
    """The samples below the header at `lines[header]`."""
    names = text.split(lines[header], delimiter)
    below = text.split("".join(lines[header + 1 : header + 2]), delimiter)
    units = [cell.strip("()[]") for cell in below]
    if any(unit.lower() in SPELLINGS for unit in units) and not re.search(r"\d", "".join(units)):
        for index, unit in enumerate(units[: len(names)]):
            names[index] += f" ({unit})" if unit else ""
        header += 1
    columns = [_column(index, name) for index, name in enumerate(names)]

    clocks = [c for c in columns if c.role == "time"] or [c for c in columns if c.role == "frame"]
    clock = _only("time", [c for c in clocks if not c.label] or clocks)
    label = _body_part(columns, body_part)
    part = [c for c in columns if c.label == label]
    x, y = (_only(role, [c for c in part if c.role == role]) for role in "xy")
    used = [clock, x, y]
    if likelihoods := [c for c in part if c.role == "likelihood"]:
        used.append(_only("likelihood", likelihoods))
    for column, known in ((clock, _TIME_UNITS), (x, _LENGTH_UNITS), (y, _LENGTH_UNITS)):
        if column.unit not in (None, *known):
            raise InputError(
                f"The unit of column {column.name!r} is not one of {', '.join(known)}. "
                "Convert the column, or rename it."
            )
    if x.unit != y.unit:
        raise InputError(f"Columns {x.name!r} and {y.name!r} differ in unit. Give both the same.")

    cells = text.read_cells(lines, header, delimiter, len(names), [c.index for c in used])
    seconds = _clock_readings(cells[clock.index])
    if seconds is None:
        values = text.numbers(cells)
    else:
        values = np.column_stack([seconds, text.numbers(cells.iloc[:, 1:])])
    return Samples(
        format="table",
        columns=", ".join(c.name for c in used),
        times=values[:, 0],
        positions=values[:, 1:3],
        time_unit=clock.unit if clock.unit and seconds is None else "s",
        length_unit=x.unit,
        likelihood=values[:, 3] if likelihoods else None,
        lines=cells.index.to_numpy(),
    )


def _body_part(columns: list[Column], body_part: str | None) -> str:
    """The label of the x and y to read. Plain x and y win over, say, `speed_x`."""
    labels = [c.label for c in columns if c.role == "x"]
    if not any(labels):
        refuse_unused("the table names no body parts", body_part=body_part)
    if body_part is None and "" in labels:
        return ""
    return choose("body_part", body_part, filter(None, labels))


def _only(role: str, columns: list[Column]) -> Column:
    if not columns:
        raise InputError(f"No {role} column matches the x column. Name the two alike.")
    if len(columns) > 1:
        names = " and ".join(repr(c.name) for c in columns)
        raise InputError(f"Columns {names} could each be {role}. Rename or delete all but one.")
    return columns[0]


def _clock_readings(column: pd.Series) -> np.ndarray | None:
    """Seconds, if the column holds h:mm:ss or ISO 8601 times."""
    present = column[~text.is_missing(column)]
    if present.empty or ":" not in present.iloc[0]:
        return None
    present = present.str.replace(",", ".", regex=False)
    if re.match(r"\d{4}-", present.iloc[0]):
        stamps = pd.to_datetime(present, format="ISO8601", utc=True, errors="coerce")
        elapsed = stamps - stamps.iloc[0]
    else:
        full = present.str.fullmatch(r"\d+:\d\d:\d\d(?:\.\d+)?")
        elapsed = pd.to_timedelta(present.where(full), errors="coerce")
    if elapsed.isna().any():
        line = elapsed.isna().idxmax()
        raise InputError(
            f"Cannot read the time {column[line]!r} on line {line}. "
            "Write seconds, h:mm:ss.fff or an ISO 8601 date and time."
        )
    return (elapsed / pd.Timedelta(seconds=1)).reindex(column.index).to_numpy()
