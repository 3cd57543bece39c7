"""EthoVision XT's raw data, as text or a sheet: settings, then names, units and rows."""

from dataclasses import replace

from ..samples import Request, Samples, choose
from ..tables.table import Table
from . import plain


def recognises(table: Table) -> bool:
    return {"trial time", "recording time"} <= set(table.lower_names) and "x" in table.roles


def subject(table: Table) -> str:
    rows = (row for row in table.above() if "subject name" in map(str.lower, row))
    return "".join([cell for cell in next(rows, []) if cell][1:2])


def read(table: Table, request: Request) -> Samples:
    if name := subject(table):
        choose("individual", request.individual, [name])
        request = replace(request, individual=None)
    # The trial's clock is the one that other equipment was started by.
    later = table.lower_names.index("recording time")
    columns = [column for column in table.with_units().columns if column.index != later]
    return plain.read(table, request, "EthoVision", columns)
