"""The analyses behind the chapters. Each function returns a tidy table, ready to plot."""

from collections.abc import Iterable
from typing import Any

import pandas as pd


def stack(parts: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """One table from dictionaries of columns, in which a scalar stands for a constant column."""
    frames = []
    for part in parts:
        scalars = all(pd.api.types.is_scalar(value) for value in part.values())
        frames.append(pd.DataFrame(part, index=[0] if scalars else None))
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return table.astype({"seed": "Int64"}) if "seed" in table else table
