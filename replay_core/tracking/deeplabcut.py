"""DeepLabCut's CSV: header rows scorer, [individuals,] bodyparts and coords."""

import re

import numpy as np

from replay_core.science.checks import InputError
from replay_core.tracking import text
from replay_core.tracking.samples import Samples, choose, refuse_unused


def is_header(cells: list[str]) -> bool:
    """Whether this is the last of DeepLabCut's header rows."""
    return [cell.lower() for cell in cells if cell][:1] == ["coords"]


def resembles(lines: list[str]) -> bool:
    """Whether the first lines keep some trace of DeepLabCut's header."""
    start = "\n".join(lines[:10]).lower()
    return bool(re.search(r"\b(scorer|bodyparts|x\W+y\W+likelihood)\b", start))


def read_deeplabcut(
    lines: list[str], header: int, delimiter: str, body_part: str | None, individual: str | None
) -> Samples:
    """One body part of one animal, given that `lines[header]` is the coords row."""
    coords = [cell.lower() for cell in text.split(lines[header], delimiter)]
    frames, width = coords.index("coords"), len(coords)
    rows: dict[str, list[str]] = {}
    for line in lines[:header]:
        cells = (text.split(line, delimiter) + [""] * width)[:width]
        # A spreadsheet saves merged cells as one name and then blanks.
        rows[cells[frames].lower()] = _fill_right(cells)
    if "bodyparts" not in rows:
        raise InputError(f"There is no bodyparts row above line {header + 1}. Export it again.")

    parts = rows["bodyparts"]
    columns = list(range(frames + 1, width))
    owner = ""
    if animals := rows.get("individuals"):
        individual = choose("individual", individual, (animals[i] for i in columns))
        columns = [i for i in columns if animals[i] == individual]
        owner = f" of {individual}"
    else:
        refuse_unused("the file tracks one animal", individual=individual)
    body_part = choose("body_part", body_part, (parts[i] for i in columns))
    columns = [i for i in columns if parts[i] == body_part]
    found = [coords[i] for i in columns]
    if sorted(found) != ["likelihood", "x", "y"]:
        raise InputError(
            f"{body_part!r} has the columns {', '.join(found)}, not x, y and likelihood once each. "
            "Use the 2D predictions from analyze_videos, not labelled or triangulated data."
        )

    used = [frames, *(columns[found.index(name)] for name in ("x", "y", "likelihood"))]
    table = text.read_cells(lines, header, delimiter, width, used)
    values = text.numbers(table)
    if (fractional := np.nan_to_num(values[:, 0]) % 1 != 0).any():
        raise InputError(
            f"The first column must count frames, but line {table.index[fractional][0]} "
            "has a fraction there. Export the file again."
        )
    return Samples(
        format="DeepLabCut",
        columns=f"x, y and likelihood of {body_part}{owner}",
        times=values[:, 0],
        positions=values[:, 1:3],
        time_unit="frames",
        length_unit="px",
        likelihood=values[:, 3],
        lines=table.index.to_numpy(),
    )


def _fill_right(cells: list[str]) -> list[str]:
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled
