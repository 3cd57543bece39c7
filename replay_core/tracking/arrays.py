"""Plain arrays, and RatInABox's .npz files of them."""

import io
import zipfile
import zlib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from replay_core.science.checks import InputError
from replay_core.tracking.samples import Samples

RECORDINGS = {"sargolini": "Sargolini et al. 2006", "tanni": "Tanni et al. 2022"}


def recording_path(name: str) -> Path:
    """Where RatInABox keeps a recording. Importing it would be slow, and restyle matplotlib."""
    spec = find_spec("ratinabox")
    for folder in (spec and spec.submodule_search_locations) or []:
        if (path := Path(folder, "data", f"{name}.npz")).is_file():
            return path
    raise InputError(
        f"The {name} recording ships with RatInABox and was not found. "
        "Run: pip install --force-reinstall --no-deps ratinabox"
    )


def read_npz(data: bytes) -> Samples:
    """The arrays `t` and `pos` of an .npz archive."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            names = archive.files
            arrays = [archive[name] for name in ("t", "pos") if name in names]
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            "The archive is damaged, or holds pickled objects, which are never loaded. "
            "Save plain numbers with numpy.savez(path, t=times, pos=positions)."
        ) from error
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("This is a spreadsheet workbook. Save the sheet as CSV.")
    if len(arrays) < 2:
        raise InputError(
            f"The archive needs the arrays t and pos, but has: {', '.join(names[:10])}. "
            "Save it with numpy.savez(path, t=times, pos=positions)."
        )
    return read_arrays(arrays[0], arrays[1], "RatInABox .npz", "t, pos")


def read_arrays(times: ArrayLike, positions: ArrayLike, format: str, columns: str) -> Samples:
    """Samples from times (n,) and positions (n, 2)."""
    t, xy = _floats("times", times), _floats("positions", positions)
    if t.shape[1:] == (1,):
        t = t[:, 0]
    if t.ndim != 1 or xy.shape != (len(t), 2):
        fix = "Transpose positions" if xy.shape == (2, t.size) else "Give one x and y for each time"
        raise InputError(
            f"times must have shape (n,) and positions (n, 2), but got {t.shape} and {xy.shape}. "
            f"{fix}."
        )
    return Samples(format, columns, t, xy)


def _floats(what: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.ma.asarray(values if np.ma.isMaskedArray(values) else np.asarray(values))
        # A cast would turn dates and durations into counts of some unknown tick.
        if array.dtype.kind in "iufO":
            return np.ma.filled(array.astype(np.float64), np.nan)
        problem = f"got {array.dtype}"
    except (TypeError, ValueError) as error:
        problem = str(error)
    raise InputError(f"{what} must be an array of real numbers, with time in seconds: {problem}.")
