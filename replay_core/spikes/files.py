"""Units from an NWB file or a table; and a simulated session to NWB."""

import json
import os
import re
import uuid
from collections import defaultdict
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import numpy as np

from ..science import InputError, checks
from ..store.files import patiently
from ..tracking import hdf5
from ..tracking.samples import MOST_BYTES, check_size
from ..tracking.tables import text
from ..tracking.tables.columns import Column
from ..tracking.tables.numbers import Cells, is_missing, numbers
from ..tracking.tables.search import candidates
from ..tracking.tables.table import Table
from ..tracking.units import PER_SECOND
from .session import Session

_ID = r"(s|ids?|name|no|num|number|label|index)?"
_CELL = rf"(spike)?(unit|cell|neuron|cluster|clu){_ID}"
_GROUP = rf"(tetrode|ntrode|tt|shank|probe){_ID}"  # clusters are numbered within these
_DOUBTFUL = rf"(ch|chan|channel|electrode|session|animal|rat|mouse){_ID}"  # and perhaps these
_TIME = r"(spike)?(times?|samples?)"


def _path(path: Any) -> Path:
    checks.instance("path", path, str | os.PathLike, "a file's path")
    return Path(os.path.expanduser(path))


@checks.explained
def read_spikes(
    path: str | os.PathLike[str], *, spike_clock_rate: float | None = None
) -> dict[Any, np.ndarray]:
    """Each unit's sorted times in seconds, by its name: from NWB, or a table of unit and time.

    Times are in seconds unless the header names another unit, as in `time (ms)`. If it does not,
    `spike_clock_rate` is the ticks in a second: 1000 for milliseconds, or the sampling rate.
    """
    file, rate = _path(path), spike_clock_rate
    rate = None if rate is None else checks.positive("spike_clock_rate", rate)
    try:
        with file.open("rb") as stream:
            is_nwb = stream.peek().startswith(hdf5.SIGNATURE)
            units = _from_nwb(stream, rate) if is_nwb else _from_table(stream, rate)
        if not any(map(len, units.values())):
            raise InputError("The file has no spikes.")
    except OSError as error:
        raise InputError(f"Cannot read {file.absolute()}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    return {name: np.sort(times) for name, times in units.items()}


def _from_nwb(stream: BinaryIO, rate: float | None) -> dict[Any, np.ndarray]:
    with hdf5.opened(stream) as root:  # and not pynwb, which follows links to other files
        if hdf5.get(root, "units/spike_times") is None:
            raise InputError("This HDF5 file has no NWB table of units with spike times.")
        times, ends = (hdf5.floats(root, f"units/spike_times{end}") for end in ("", "_index"))
        names = hdf5.floats(root, "units/id").astype(int).tolist()
        if len(set(names)) < len(names):  # as when probes are merged
            names = list(range(len(names)))
        return dict(zip(names, np.split(times / (rate or 1), ends[:-1].astype(int)), strict=True))


def _from_table(stream: BinaryIO, rate: float | None) -> dict[Any, np.ndarray]:
    check_size(len(data := stream.read(MOST_BYTES + 1)), MOST_BYTES, "bytes")
    if text.encoding(data[:2000]) == "utf-8" and b"\0" in data[:2000]:
        raise InputError("This is neither NWB nor text. Save it as CSV, or pass the arrays.")
    for table in map(Table.with_units, candidates(lines := text.decode(data))):
        cells, groups, doubtful = (
            [c for c in table.columns if re.fullmatch(pattern, checks.letters(c.name))]
            for pattern in (_CELL, _GROUP, _DOUBTFUL)
        )
        clocks = [
            c for c in table.columns
            if c.role == "time" or re.fullmatch(_TIME, checks.letters(c.label))
        ]  # fmt: skip
        if cells and clocks:
            break
    else:
        raise InputError(f"No header names a unit and a time column. It begins {lines[0][:60]!r}.")
    if len(clocks) > 1:
        raise InputError(f"The time may be any of {[c.name for c in clocks]}. Keep one.")
    table, naming = table.without_footer(clocks[0].index)[0], groups + cells
    stamps, *owners = table.cells([column.index for column in clocks + naming + doubtful])
    times, units = _seconds(stamps, clocks[0], rate), defaultdict(list)
    seen: dict[str, list[str]] = {}
    plain = cache(_plain)
    for line, time, *owner in zip(stamps.lines, times, *(c.texts for c in owners), strict=True):
        parts, others = list(map(plain, owner[: len(naming)])), owner[len(naming) :]
        if np.isnan(time) or any(map(is_missing, parts)):
            raise InputError(f"A time or a unit is missing on line {line}: {lines[line - 1]!r:.60}")
        units[name := "-".join(parts)].append(time)
        if seen.setdefault(name, others) != others:
            raise InputError(
                f"Unit {name} changes its {' or '.join(c.name for c in doubtful)} on line {line}."
                " Give each cell a name of its own or, if this is one cell, remove that column."
            )
    keyed = {int(n) if re.fullmatch(r"-?\d+", n) else n: np.array(t) for n, t in units.items()}
    return dict(sorted(keyed.items(), key=lambda item: (isinstance(item[0], str), item[0])))


def _plain(cell: str) -> str:
    """One spelling for 2, 02, 2.0 and NumPy's 2.0e+00. Other names stay, as 1.1 is not 1.10."""
    if re.fullmatch(r"-?\d{1,15}([.,]0+)?|-?\d\.\d+e\+\d\d", cell := cell.strip()):
        return f"{float(cell.replace(',', '.')):.15g}"
    return cell


def _seconds(stamps: Cells, clock: Column, rate: float | None) -> np.ndarray:
    ((times, typed),) = numbers([stamps])
    unit = clock.unit or typed or ("samples" if "sample" in clock.label else "")
    if rate and PER_SECOND.get(unit, rate) != rate:
        raise InputError(f"The file says that times are in {unit}. Leave spike_clock_rate out.")
    if not (rate := rate or PER_SECOND.get(unit or "s")):
        raise InputError(f"Column {clock.name!r} is not in seconds. Give spike_clock_rate.")
    if rate > 1 and (times < 1000).all() and re.search(r"[.,]\d{3}\b", " ".join(stamps.texts)):
        raise InputError("The times seem to have thousands separators. Save the file without them.")
    return times / rate


@checks.explained
def write_nwb(session: Session, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save `position`, `units` and the `replay` intervals, in a file that says it is simulated.

    Its `notes` have the session's settings, as JSON.
    """
    checks.instance("session", session, Session, "what simulate_session gives")
    if (file := _path(path)).exists() and not overwrite:
        raise InputError(f"{file} exists. Choose another name, or pass overwrite=True.")
    import pynwb  # slow to import
    from pynwb.core import VectorData, VectorIndex

    notice = "SIMULATED by replay-core, from a recurrent network. No animal was recorded."
    animal = {"species": "Rattus norvegicus", "sex": "U", "age": "P0D"}  # NWB's checks need these
    nwb = pynwb.NWBFile(
        notice,
        f"simulated-{uuid.uuid4()}",
        datetime.now(UTC),
        experiment_description=f"{notice} The settings are in the notes.",
        keywords=["simulated", "replay", "place cells"],
        notes=json.dumps(session.settings),
        subject=pynwb.file.Subject(subject_id="simulated", description=notice, **animal),
    )
    position = pynwb.behavior.SpatialSeries(
        name="position",
        description="Simulated: runs with gaps between them, and then rest.",
        data=session.track.positions,
        timestamps=session.track.times,
        reference_frame="The coordinates of the network's task",
    )
    behaviour = nwb.create_processing_module("behavior", "Simulated behaviour")
    behaviour.add(pynwb.behavior.Position(spatial_series=position))
    # Whole columns, since add_unit checks spikes one by one.
    times = VectorData(
        name="spike_times", description="In seconds", data=np.concatenate(session.spikes)
    )
    ends = np.cumsum(list(map(len, session.spikes)))
    index = VectorIndex(name="spike_times_index", data=ends, target=times)
    fields = [
        VectorData(name=f"field_{axis}", description="The field's centre, in metres", data=centres)
        for axis, centres in zip("xy", session.centres.T, strict=False)
    ]
    nwb.units = pynwb.misc.Units(
        name="units",
        description="Simulated Poisson place cells",
        columns=[index, times, *fields],
        resolution=1e-6,
    )
    replays = nwb.create_time_intervals("replay", "Simulated: when the network replayed")
    for start, stop in session.events:
        replays.add_row(start_time=start, stop_time=stop)
    try:
        with TemporaryDirectory(dir=file.parent) as folder:  # so that a failure spoils no file
            with pynwb.NWBHDF5IO(partial := Path(folder, "partial.nwb"), "w") as io:
                io.write(nwb)
            patiently(partial.replace, file)
    except OSError as error:
        cause = error.strerror if error.filename else os.strerror(error.errno or 5)  # not HDF5's
        raise InputError(f"Cannot write {file}: {cause}.") from error
