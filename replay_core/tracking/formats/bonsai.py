"""Bonsai's CSV, whose names come from the user's workflow: `Item3.Value.Centroid.X`."""

import re
from dataclasses import replace

from ..samples import Request, Samples
from ..tables.table import Table
from . import plain


def recognises(table: Table) -> bool:
    ours = (re.match(r"(item\d+|value|centroid)\.", name) for name in table.lower_names)
    return any(ours) and {"x", "y"} <= table.roles


def read(table: Table, request: Request) -> Samples:
    columns = [c for c in table.with_units().columns if "regionofinterest" not in c.name.lower()]
    return replace(plain.read(table, request, "Bonsai", columns), usually_pixels=True)
