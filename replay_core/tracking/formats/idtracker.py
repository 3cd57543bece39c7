"""idtracker.ai's CSV: a clock, then x1, y1, x2, y2 and so on, a pair for each animal."""

import re
from dataclasses import replace

from ..samples import Request, Samples, choose
from ..tables.table import Table
from . import plain


def recognises(table: Table) -> bool:
    return {"x1", "y1"} <= set(table.lower_names) and "x" not in table.roles


def read(table: Table, request: Request) -> Samples:
    columns = table.with_units().columns.copy()
    for index, name in enumerate(table.lower_names):
        if found := re.fullmatch(r"([xy])(\d+)", name):
            columns[index] = replace(columns[index], role=found[1], label=found[2])
    if "x" not in (request.columns or {}):
        # Elsewhere, such pairs are the LEDs of one animal.
        wanted = request.body_part if request.individual is None else request.individual
        animal = choose("individual", wanted, (c.label for c in columns if c.role == "x"))
        request = replace(request, individual=None, body_part=animal)
    return replace(plain.read(table, request, "idtracker.ai", columns), usually_pixels=True)
