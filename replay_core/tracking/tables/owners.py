"""Tables with a row for each animal, or body part, and time."""

from itertools import compress

import numpy as np

from .. import clock
from ..samples import Request, choose, listing
from .columns import Column
from .numbers import Cells


def owner_names(cells: list[Cells], columns: list[Column]) -> list[str]:
    """Whose each row is. Where several columns vary, as an arena and an animal do, all say it."""
    texts = [[cell.strip().removesuffix(".0") for cell in each.texts] for each in cells]
    varying = [len(set(each)) > 1 for each in texts]
    if sum(varying) < 2:
        return next(compress(texts, varying), texts[-1])
    names = [column.name for column in compress(columns, varying)]
    rows = zip(*compress(texts, varying), strict=True)
    return ["_".join(map(str.__add__, names, row)) for row in rows]


def rows_of(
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
    known, title = (
        [name or "untracked" for name in dict.fromkeys(owners)],
        role.capitalize().replace("_", " "),
    )
    if wanted is None:
        # Names that follow one another in time may be trials, or one animal that was found again.
        seen = rows[np.isfinite(positions[rows]).all(axis=1)]
        turns = np.diff(np.unique(names, return_inverse=True)[1][seen]) != 0
        steps = np.diff(times[seen])[turns]
        moved = np.diff(positions[seen], axis=0)[turns].any(axis=1)
        at_once = (steps < 0).any() or (moved & (steps == 0)).sum() > clock.FEW * len(seen)
        if not (at_once or (request.clean and moved.sum() > len(seen) / 4)):
            if 1 < len(known) < len(rows) / 2:
                notes[title] = f"read as one: {listing(known, 8)}"
            return rows
        if len(known) > len(rows) / 2:  # the column numbers the rows
            return rows
    name = notes[title] = choose(role, wanted, known)
    return rows[(owners == name) | ((owners == "") & (name == "untracked"))]
