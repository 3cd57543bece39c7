"""The small files that go with a lab's spikes and track, and the warnings that reading draws."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replay_core import InputError, Track, read_track, spikes
from replay_core.tracking import hdf5
from replay_core.tracking.arrays import RECORDINGS
from replay_core.tracking.intervals import SPELLINGS, intervals_of


class Notices(list):
    """The text of each warning, so that a page can show them together."""

    @contextmanager
    def listening(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                yield
            except InputError as error:  # what was doubtful before may be its cause
                error.__notes__ = [*self, *(str(each.message) for each in caught)]
                raise
        texts = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
        self[:] = dict.fromkeys([*self, *texts])

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"Read this before you trust the results": list(self)})


def _is_hdf5(file: str) -> bool:
    with suppress(OSError), Path(file).expanduser().open("rb") as stream:
        return stream.read(8) == hdf5.SIGNATURE
    return False


def track_file(spikes_file: str | None, trajectory_file: str | None) -> str | None:
    """An NWB file of spikes may have the positions too."""
    if spikes_file and not trajectory_file and not _is_hdf5(spikes_file):
        raise InputError("These spikes come with no positions. Give trajectory_file too.")
    return trajectory_file or spikes_file


def _arguments(given: Mapping[str, Any], reader: Callable, **renamed: str) -> dict[str, Any]:
    """The chapter's parameters that are `reader`'s arguments, some under other names."""
    names = {name: renamed.get(name, name) for name in list(signature(reader).parameters)[1:]}
    return {name: given[own] for name, own in names.items() if own in given}


def units_from(source: Any, given: Mapping[str, Any]) -> spikes.Units:
    renamed = {"observed": "observed_range", "clean": "clean_spikes"}
    return spikes.read_spikes(source, **_arguments(given, spikes.read_spikes, **renamed))


def track_from(given: Mapping[str, Any]) -> Track:
    file = str(track_file(given["spikes_file"], given["trajectory_file"]))
    return read_track(file, **_arguments(given, read_track, units="length_unit"))


def is_simulated(*files: str | None) -> bool:
    """Whether any file is an NWB file marked as simulated, as those of `write_nwb` are."""
    for file in filter(_is_hdf5, filter(None, files)):
        with Path(file).expanduser().open("rb") as stream, hdf5.opened(stream) as root:
            says = hdf5.get(root, "session_description") is not None
            if says and hdf5.names(root, "session_description")[0].lower().startswith("simulated"):
                return True
    return False


def task_name(file: str) -> str:
    """The recording's name. Networks are stored under it, so every chapter must use the same."""
    return file if file in RECORDINGS else "simulated_data" if is_simulated(file) else "your_data"


def read_maze(file: str) -> spikes.Graph:
    """JSON with the `nodes` and `edges` of a `Graph`."""
    try:
        stated = json.loads(Path(file).expanduser().read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read maze_file {file} as JSON: {error}.") from None
    if not isinstance(stated, dict) or stated.keys() != {"nodes", "edges"}:
        raise InputError(f'maze_file must be like {{"nodes": ..., "edges": ...}}: {stated!r:.60}')
    return spikes.Graph(**stated)


def _epoch_rows(file: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(file, sep=None, engine="python", encoding="utf-8-sig")
    except Exception as error:
        raise InputError(f"Cannot read epochs_file {file} as a table: {error}.") from None
    table.columns = table.columns.str.strip().str.lower()
    if not any(set(pair) <= set(table) for pair in SPELLINGS):
        raise InputError(f"epochs_file needs the columns start and stop, but has {list(table)}.")
    return table


def read_epochs(file: str | None, spikes_file: str) -> dict[str, np.ndarray]:
    """A table of start, stop and name; or without one, the epochs of an NWB file of spikes."""
    if file:
        table = _epoch_rows(file)
        named = [column for column in ("epoch", "name", "label", "tags") if column in table]
        if not named:
            raise InputError(f"epochs_file needs a column epoch or name, but has {list(table)}.")
        bounds, names = intervals_of("epochs_file", table), table[named[0]].map(str).to_numpy()
    elif _is_hdf5(spikes_file):
        with Path(spikes_file).expanduser().open("rb") as stream, hdf5.opened(stream) as root:
            if (epochs := hdf5.get(root, "intervals/epochs")) is None:
                return {}
            bounds = np.column_stack([hdf5.floats(epochs, end) for end in SPELLINGS[2]])
            tags: list = [[]] * len(bounds)
            if hdf5.get(epochs, "tags") is not None:
                ends = hdf5.floats(epochs, "tags_index").astype(int)
                tags = np.split(np.array(hdf5.names(epochs, "tags")), ends[:-1])
        names = np.array([" ".join(each) or f"epoch {n}" for n, each in enumerate(tags, 1)])
    else:
        return {}
    return {str(name): bounds[names == name] for name in dict.fromkeys(names)}
