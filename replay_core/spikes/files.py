"""Units from an NWB file or a table; and a simulated session to NWB."""

import json
import os
import re
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..science import InputError, checks
from ..tracking import hdf5
from ..tracking.samples import MOST_BYTES, check_size
from ..tracking.tables import text
from ..tracking.tables.numbers import is_missing, numbers
from ..tracking.tables.search import candidates
from ..tracking.units import PER_SECOND
from .session import Session

_ID = r"(s|ids?|name|no|num|number|label|index)?"
_CELL = re.compile(rf"(spike)?(unit|cell|neuron|cluster|clu){_ID}")
_GROUP = re.compile(rf"(tetrode|ntrode|tt|shank|probe){_ID}")  # clusters are numbered within these
_TIME = re.compile(r"(spike)?(times?|samples?)?")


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
    rate = (
        None if spike_clock_rate is None else checks.positive("spike_clock_rate", spike_clock_rate)
    )
    try:
        with (file := _path(path)).open("rb") as stream:
            is_nwb = stream.peek().startswith(hdf5.SIGNATURE)
            units, stated = (_from_nwb(stream), 1.0) if is_nwb else _from_table(stream, rate)
        if not any(map(len, units.values())):
            raise InputError("The file has no spikes.")
    except OSError as error:
        raise InputError(f"Cannot read {file.absolute()}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    return {name: np.sort(times) / (rate or stated) for name, times in units.items()}


def _from_nwb(stream: BinaryIO) -> dict[Any, np.ndarray]:
    with hdf5.opened(stream) as root:  # and not pynwb, which follows links to other files
        if hdf5.get(root, "units/spike_times") is None:
            raise InputError("This HDF5 file has no NWB table of units with spike times.")
        times, ends = (hdf5.floats(root, f"units/spike_times{end}") for end in ("", "_index"))
        names = hdf5.floats(root, "units/id").astype(int).tolist()
        if len(set(names)) < len(names):  # as when probes are merged
            names = list(range(len(names)))
        return dict(zip(names, np.split(times, ends[:-1].astype(int)), strict=True))


def _from_table(stream: BinaryIO, rate: float | None) -> tuple[dict[Any, np.ndarray], float]:
    check_size(len(data := stream.read(MOST_BYTES + 1)), MOST_BYTES, "bytes")
    if text.encoding(data[:2000]) == "utf-8" and b"\0" in data[:2000]:
        raise InputError("This is neither NWB nor text. Save it as CSV, or pass the arrays.")
    for table in candidates(lines := text.decode(data)):
        columns = (table := table.with_units()).columns
        cells = [c for c in columns if _CELL.fullmatch(checks.letters(c.name))]
        clocks = [
            c
            for c in columns
            if c.role == "time" or (c.label and _TIME.fullmatch(checks.letters(c.label)))
        ]
        if cells and clocks:
            break
    else:
        raise InputError(f"No header names a unit and a time column. It begins {lines[0][:60]!r}.")
    if len(clocks) > 1:
        raise InputError(
            f"Both {clocks[0].name!r} and {clocks[1].name!r} may be the time. Keep one."
        )
    cells = [c for c in columns if _GROUP.fullmatch(checks.letters(c.name))] + cells
    table = table.without_footer(clocks[0].index)[0]
    stamps, *owners = table.cells([column.index for column in clocks + cells])
    ((times, typed),) = numbers([stamps])
    unit = clocks[0].unit or typed or ("samples" if "sample" in clocks[0].label else None)
    if unit and unit not in PER_SECOND and not rate:
        raise InputError(f"Column {clocks[0].name!r} is not in seconds. Give spike_clock_rate.")
    if rate and PER_SECOND.get(unit or "", rate) != rate:
        raise InputError(f"The file says that times are in {unit}. Leave spike_clock_rate out.")
    rows: dict[tuple, list[int]] = {}
    for row, owner in enumerate(zip(*(each.texts for each in owners), strict=True)):
        rows.setdefault(owner, []).append(row)
    lacking = [each[0] for owner, each in rows.items() if any(map(is_missing, owner))]
    for row in [*np.flatnonzero(np.isnan(times)), *lacking]:
        raise InputError(f"The spike on line {stamps.lines[row]} lacks its time or its unit.")
    units: dict[Any, np.ndarray] = {}
    for owner, each in rows.items():
        name = "-".join(part.strip() for part in owner)
        whole = re.fullmatch(r"([+-]?\d+)([.,]0+)?", name)
        key = int(whole[1]) if whole else name
        units[key] = np.r_[units.get(key, []), times[each]]
    ordered = sorted(units, key=lambda name: (isinstance(name, str), name))
    return {name: units[name] for name in ordered}, PER_SECOND.get(unit or "", 1.0)


@checks.explained
def write_nwb(session: Session, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save `position`, `units` and the `replay` intervals, in a file that says it is simulated.

    Its `notes` have the session's settings, as JSON.
    """
    checks.instance("session", session, Session, "what simulate_session gives")
    if (file := _path(path)).exists() and not overwrite:
        raise InputError(f"{file} exists. Choose another name, or pass overwrite=True.")
    import pynwb  # slow to import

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
    nwb.units = pynwb.misc.Units(
        name="units", description="Simulated Poisson place cells", resolution=1e-6
    )
    axes = [f"field_{axis}" for axis in "xy"[: session.centres.shape[1]]]
    for axis in axes:
        nwb.add_unit_column(axis, "The centre of the place field, in metres")
    for times, centre in zip(session.spikes, session.centres, strict=True):
        nwb.add_unit(spike_times=times, **dict(zip(axes, centre, strict=True)))
    replays = nwb.create_time_intervals("replay", "Simulated: when the network replayed")
    for start, stop in session.events:
        replays.add_row(start_time=start, stop_time=stop)
    partial = file.parent / f".{uuid.uuid4().hex}.nwb"
    try:
        with pynwb.NWBHDF5IO(partial, "w") as io:
            io.write(nwb)
        partial.replace(file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {os.strerror(error.errno or 5)}.") from error
    finally:
        partial.unlink(missing_ok=True)
