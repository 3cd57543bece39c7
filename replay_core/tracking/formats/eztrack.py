"""ezTrack's CSV: settings on every row, then Frame, X and Y. Only old files have an FPS column."""

from dataclasses import replace

from ..samples import Request, Samples
from ..tables.table import Table
from . import plain


def recognises(table: Table) -> bool:
    return "location_thresh" in table.lower_names and plain.recognises(table)


def read(table: Table, request: Request) -> Samples:
    return replace(plain.read(table, request, "ezTrack"), usually_pixels=True)
