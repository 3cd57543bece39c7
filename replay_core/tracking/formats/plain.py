"""A table of time, x and y. The tools that write tables build on it."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from ...science.checks import InputError
from .. import clock
from ..samples import Columns, Request, Samples, choose, letters, listing, words
from ..tables import dates
from ..tables.columns import Column
from ..tables.numbers import NUMBER, Cells, numbers
from ..tables.table import Table, is_value
from ..units import CLOCK_TIME, PER_METRE, PER_SECOND

_TIME_UNITS = [*PER_SECOND, "frames"]
_WANTED = 'Set columns={"time": ..., "x": ..., "y": ...}'


def recognises(table: Table) -> bool:
    return {"x", "y"} <= table.roles and bool(table.roles & {"time", "frame"})


def resembles(table: Table) -> bool:
    """Whether this may be the header of a table with no clock, or with one coordinate."""
    if not table.roles & {"x", "line"} or not table.roles & {"y", "time", "frame", "date"}:
        return False
    row = next(table.with_units().early_rows(), [])
    return all(map(is_value, (row[c.index] for c in table.columns[: len(row)] if c.role == "x")))


def read(
    table: Table, request: Request, format: str = "table", columns: list[Column] | None = None
) -> Samples:
    """The samples below the header. A tool passes `columns` if it knows better than their names."""
    named, table = table.names, table.with_units()
    columns = table.columns if columns is None else columns
    chosen = {
        role: None if name is None else _named(role, name, named, table.columns)
        for role, name in (request.columns or {}).items()
    }
    if len(set(indices := [c.index for c in chosen.values() if c])) < len(indices):
        raise InputError(f"columns={request.columns} names one column twice.")
    free = [column for column in columns if column.index not in indices]
    owners = {role: _with(role, free) for role in ("individual", "body_part")}
    if any(column.label for column in _with("x", free)):  # then a `node` is a maze's
        owners["body_part"] = []
    if not owners["individual"]:
        request.refuse("no column tells animals apart", "individual")
    time = chosen["time"] if "time" in chosen else _clock(free)
    if "x" in chosen:
        axes = [column for role in "xy" if (column := chosen.get(role))]
        label = axes[0].label if axes[0].role == "x" else None
        if not owners["body_part"]:
            request.refuse("columns says which x and y to read", "body_part")
    else:
        axes = _axes(free, replace(request, body_part=None) if owners["body_part"] else request)
        label = axes[0].label
        if len(axes) == 1 and len(next(table.early_rows(), [])) > len(named):
            raise InputError(f"A column has no name, and may be y. {_WANTED}, by position from 0.")
    scores = [column for column in _with("likelihood", free) if column.label == label]
    measured = [*axes, *([_only("likelihood", scores)] if scores else [])]
    used = [time, *measured] if time else measured

    table, notes = table.without_footer(used[0].index)
    every = [*used, *owners["individual"], *owners["body_part"]]
    cells = dict(zip(every, table.cells([c.index for c in every], not time), strict=True))
    stamps = dates.seconds(cells[time]) if time else None
    numeric = measured if stamps else used
    values = dict(zip(numeric, numbers([cells[column] for column in numeric]), strict=True))
    if stamps:
        times, time_unit, notes = stamps[0], CLOCK_TIME, notes | stamps[1]
    elif time:
        times, time_unit = _times(time, *values[time])
    else:
        times, time_unit = np.zeros(len(cells[axes[0]].lines)), "frames"
        if "time" not in chosen:
            notes["Clock"] = (
                'Each row is a frame. A column can be the clock: columns={"time": ...}.'
            )
    if len(axes) == 1:
        notes["Coordinates"] = "one, so the track is a line"
    elif "x" not in chosen and any(" z " in words(column.name) for column in free):
        notes["Coordinates"] = 'z is left out. If y is the height, set columns={"x": ..., "y": ...}'
    positions = np.column_stack([values[column][0] for column in axes])

    rows = np.arange(len(times))
    for role, group in owners.items():
        if group:
            names = _owner_names([cells[column] for column in group], group)
            rows = _rows_of(role, request, names, rows, times, positions, notes)
    return Samples(
        format=format,
        columns=", ".join(column.name for column in used),
        times=times[rows] if time else np.arange(len(rows), dtype=float),
        positions=positions[rows],
        time_unit=time_unit,
        length_unit=_length_unit(axes, [values[column][1] for column in axes]),
        likelihood=values[measured[-1]][0][rows] if scores else None,
        lines=cells[axes[0]].lines[rows],
        frame_rate=_frame_rate(table, _with("fps", free)),
        notes=notes,
    )


def named_table(tables: Iterable[Table], wanted: Columns) -> Table | None:
    """The table that has the `wanted` columns, under a header or with none."""
    given = [name for name in wanted.values() if name is not None]
    for table in tables:
        spelled = set(map(letters, table.names))
        if all(isinstance(name, int) or letters(name) in spelled for name in given):
            if any(isinstance(name, str) for name in given):
                return table
            cells = [table.names[int(name)] for name in given if int(name) < len(table.names)]
            if len(cells) == len(given) and any(cells) and all(map(is_value, cells)):
                return _around(table)
    return None


def _around(first_row: Table) -> Table:
    """The table that starts with this row, under a header if a line above fits one."""
    width, first = len(first_row.names), first_row.header
    for header in (first - 2, first - 1):
        if header >= 0 and len(names := first_row.row(header)) == width:
            table = replace(first_row, names=names, header=header, first=header + 1)
            if table.with_units().first == first:
                return table
    names = [f"column {index}" for index in range(width)]
    return replace(first_row, names=names, header=-1, first=first)


def _named(role: str, name: str | int, names: list[str], columns: list[Column]) -> Column:
    matches = [i for i, each in enumerate(names) if name in (i, each)]
    if not matches and isinstance(name, str):
        matches = [i for i, each in enumerate(names) if letters(name) == letters(each)]
    if len(matches) != 1:
        every = listing(f"{index}: {each}" for index, each in enumerate(names))
        count = "Several columns match" if matches else "No column matches"
        raise InputError(f"{count} {name!r}, given for {role}. By position they are {every}.")
    column = columns[matches[0]]
    # A name such as `s` or `h` is a unit only by chance.
    return replace(column, unit=None) if role != "time" and len(column.name) < 3 else column


def _with(role: str, columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.role == role]


def _only(role: str, columns: list[Column]) -> Column:
    if len(columns) > 1:
        names = " and ".join(repr(c.name) for c in columns[:10])
        fix = "Delete all but one." if role == "likelihood" else f"{_WANTED} to choose."
        raise InputError(f"Columns {names} could each be {role}. {fix}")
    return columns[0]


def _clock(columns: list[Column]) -> Column | None:
    clocks = _with("time", columns) or _with("frame", columns) or _with("date", columns)
    return _only("time", [c for c in clocks if not c.label] or clocks) if clocks else None


def _axes(columns: list[Column], request: Request) -> list[Column]:
    """The x and y of the wanted body part. Plain x and y win over, say, `speed_x`."""
    xs = _with("x", columns) or _with("line", columns)
    labels = [column.label for column in xs]
    if not any(labels):
        request.refuse("the table names no body parts", "body_part")
    if xs and (request.body_part is not None or "" not in labels):
        label = choose("body_part", request.body_part, filter(None, labels))
    else:
        label = ""
    xs, ys = ([c for c in each if c.label == label] for each in (xs, _with("y", columns)))
    second_axis = (
        c.role == "y" or re.search(r"^ [yz]| z |^ pos\w* \d", words(c.name)) for c in columns
    )
    if not xs or (not ys and any(second_axis)):
        raise InputError(
            f"No x and y columns match. {_WANTED}, from: {listing(c.name for c in columns)}."
        )
    return [_only(role, group) for role, group in zip("xy", (xs, ys), strict=True) if group]


def _unit(column: Column, typed: str | None) -> str | None:
    if typed and column.unit not in (None, typed):
        raise InputError(f"Column {column.name!r} has cells in {typed}. Make the two agree.")
    return column.unit or typed


def _times(column: Column, values: np.ndarray, typed: str | None) -> tuple[np.ndarray, str]:
    unit = _unit(column, typed)
    if unit in (None, "s", "unsupported") and (seconds := dates.from_serial(values)) is not None:
        return seconds, CLOCK_TIME
    if unit not in (None, *_TIME_UNITS):
        raise InputError(
            f"The unit of column {column.name!r} is not one of {', '.join(_TIME_UNITS)}. "
            "Convert the column, or rename it."
        )
    return values, unit or "s"


def _length_unit(axes: list[Column], typed: list[str | None]) -> str | None:
    units = list(map(_unit, axes, typed))
    if len(set(units)) > 1 and (all(units) or not any(typed)):
        x, y = axes
        raise InputError(f"Columns {x.name!r} and {y.name!r} differ in unit. Give both the same.")
    unit = units[0] or units[-1]
    return unit if unit in (None, "px", *PER_METRE) else f"unit of column {axes[0].name!r}"


def _frame_rate(table: Table, columns: list[Column]) -> float | None:
    cells = (
        row[c.index] for row in islice(table.early_rows(), 20) for c in columns if row[c.index :]
    )
    rates = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(NUMBER, cell, re.I)]
    # One that varies is how fast the tracker worked, and not the video's rate.
    return rates[0] if len(set(rates)) == 1 and 0 < rates[0] < np.inf else None


def _owner_names(cells: list[Cells], columns: list[Column]) -> list[str]:
    """Whose each row is. Where several columns vary, as an arena and an animal do, all say it."""
    texts = [[cell.strip().removesuffix(".0") for cell in each.texts] for each in cells]
    varying = [len(set(each)) > 1 for each in texts]
    if sum(varying) < 2:
        return next(compress(texts, varying), texts[-1])
    names = [column.name for column in compress(columns, varying)]
    rows = zip(*compress(texts, varying), strict=True)
    return ["_".join(map(str.__add__, names, row)) for row in rows]


def _rows_of(
    role: str,
    request: Request,
    names: list[str],
    rows: np.ndarray,
    times: np.ndarray,
    positions: np.ndarray,
    notes: dict[str, str],
) -> np.ndarray:
    """Those of `rows` that are the wanted animal's or body part's. Adds which to the `notes`."""
    owners, wanted = np.array(names, object)[rows], getattr(request, role)
    known, title = [name or "untracked" for name in dict.fromkeys(owners)], role.capitalize()
    if wanted is None:
        # Names that follow one another in time may be trials, or one animal that was found again.
        seen = rows[np.isfinite(positions[rows]).all(axis=1)]
        turns = np.diff(np.unique(names, return_inverse=True)[1][seen]) != 0
        steps, moved = (
            np.diff(times[seen])[turns],
            np.diff(positions[seen], axis=0)[turns].any(axis=1),
        )
        at_once = (steps < 0).any() or (moved & (steps == 0)).sum() > clock.FEW * len(seen)
        if not (at_once or (request.clean and moved.sum() > len(seen) / 4)):
            if 1 < len(known) < len(rows) / 2:
                notes[title.replace("_", " ")] = f"read as one: {listing(known, 8)}"
            return rows
        if len(known) > len(rows) / 2:  # the column numbers the rows
            return rows
    name = notes[title.replace("_", " ")] = choose(role, wanted, known)
    return rows[(owners == name) | ((owners == "") & (name == "untracked"))]
