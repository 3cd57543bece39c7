"""AnimalTA's CSV: a row for each Arena and Ind, or columns such as X_Arena0_Ind0."""

import re
from dataclasses import replace

from ..samples import Request, Samples, choose
from ..tables.table import Table
from . import plain


def recognises(table: Table) -> bool:
    long = {"arena", "ind", "x", "y"} <= set(table.lower_names)
    return long or any(re.fullmatch(r"x_arena\d+_ind\d+", name) for name in table.lower_names)


def read(table: Table, request: Request) -> Samples:
    columns = [
        replace(column, role="individual") if column.name.lower() == "arena" else column
        for column in table.with_units().columns
    ]
    wide = "ind" not in table.lower_names
    if wide and request.body_part is None and "x" not in (request.columns or {}):
        animals = (name[2:] for name in table.names if name.lower().startswith("x_arena"))
        animal = choose("individual", request.individual, animals)
        request = replace(request, individual=None, body_part=animal)
    return plain.read(table, request, "AnimalTA", columns)
