"""TRex's CSV of one animal. `X` is its head, and `X#wcentroid` its centroid."""

import re
from dataclasses import replace

import numpy as np

from ..samples import Request, Samples
from ..tables.table import Table
from . import plain

_OWN = re.compile(r"#[wp]?centroid|^midline_[xy]$")


def recognises(table: Table) -> bool:
    # Other tools have a midline too, but not with these two clocks.
    marks = [name for name in table.lower_names if _OWN.search(name)]
    sure = "#" in "".join(marks) or {"time", "timestamp"} <= set(table.lower_names)
    return bool(marks) and sure and "x" in table.roles


def read(table: Table, request: Request) -> Samples:
    by_name = {column.name.lower(): column for column in table.with_units().columns}  # one frame
    if "time" in by_name:
        by_name.pop("timestamp", None)
    if request.body_part == "head" and all(column.label != "head" for column in by_name.values()):
        request = replace(request, body_part=None)
    samples = plain.read(table, request, "TRex", list(by_name.values()))
    # Its `timestamp` has no unit, but is in microseconds.
    in_us = samples.time_unit == "s" and np.nansum(np.diff(samples.times)) > 1e3 * len(
        samples.times
    )
    return replace(samples, time_unit="us") if in_us else samples
