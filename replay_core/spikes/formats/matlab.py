"""MATLAB v5 and v7.3: CellExplorer's struct, cell arrays of times, and nests of cells and structs."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...science import InputError, checks
from ...tracking import hdf5
from ...tracking.samples import listing
from ..units import Units, grouped, named
from .request import NoSpikes, Request

TIMES = ("spiketimes", "spiketime", "times", "time", "timestamps", "st", "t", "ts")
OWNERS = (
    "uid",
    "spikeids",
    "spikeclusters",
    "clusters",
    "cluster",
    "clu",
    "unitid",
    "units",
    "unit",
)
Found = tuple[tuple, np.ndarray, dict[str, Any]]  # the way to a unit, its times, and its fields


def read(files: list[Path], request: Request) -> Units:
    variables, sets = _load(files[0]), defaultdict(list)
    for way, times, fields in _search(variables, ()):
        source = ".".join(step for step in way if isinstance(step, str)) or "all"
        sets[source].append((tuple(step for step in way if isinstance(step, int)), times, fields))
    if not sets:
        raise NoSpikes(
            "This MATLAB file has no cell array of times, and no struct of units with a field such"
            f" as `times`. Load it yourself, and pass the arrays. It holds: {listing(variables)}."
        )
    # A part is like `spikes{1}{2}`: a variable, a branch of its cells, or both.
    parts = [
        str(each) for each in checks.listed("part", "" if request.part is None else request.part)
    ]
    wanted = re.match(r"([^\W\d][\w.]*)?", parts[0])[0]  # type: ignore[index]
    likely = [name for name in sets if re.search("spik|spk|unit", name, re.IGNORECASE)]
    source = Request(None, wanted or None, None).choose(sets, likely[0] if len(likely) == 1 else "")
    units, epochs = Units((), "MATLAB"), set()
    for part in parts:
        branch = tuple(map(int, re.findall(r"\d+", part.removeprefix(wanted))))
        leaves = [leaf for leaf in sets[source] if leaf[0][: len(branch)] == branch]
        if not leaves:
            raise InputError(f"No unit is in part {part}. One is at {list(sets[source][0][0])}.")
        own = [fields.get("uid") for *_, fields in leaves]
        for (way, times, fields), uid in zip(leaves, own, strict=True):
            way = (
                (int(uid),) if None not in own and len(set(own)) == len(own) else way[len(branch) :]
            )
            name = way[0] if len(way) == 1 else "-".join(map(str, way))
            units[name] = np.r_[units.get(name, []), times / (request.rate or 1)]
            epochs.add(way[:-2])
            if known := [f"{fields[key]:g}" for key in ("shankid", "cluid") if key in fields]:
                units.names[name] = "-".join(known if "cluid" in fields else [*known, str(name)])
            if isinstance(label := _field(fields, ("quality", "label", "labels")), str):
                units.labels[name] = label
    others = listing(name for name in sets if name != source)
    units.notes["Variable"] = source + f" (part may also be {others})" * bool(others)
    if len(epochs) > 1:
        units.caution(
            "Nesting",
            f"Each innermost cell is taken for a unit of its own: {named(units)}. If the outer"
            ' numbers are days or epochs, choose one, as in part="1-2". Several parts are joined.',
        )
    return units


def _load(file: Path) -> dict[str, Any]:
    from pymatreader import read_mat  # slow to import

    if h5py.is_hdf5(file):  # pymatreader would follow links out, and trust sizes
        with file.open("rb") as stream, hdf5.opened(stream) as root:
            paths: list[str] = []
            root.visit_links(paths.append)
            for path in paths:
                if isinstance(hdf5.get(root, path), h5py.Dataset):
                    hdf5.dataset(root, path)
    try:
        with warnings.catch_warnings(action="ignore"):  # of MATLAB objects, which hold no times
            return {name: value for name, value in read_mat(file).items() if name[0] not in "_#"}
    except Exception as error:
        raise InputError(
            f"The MATLAB file is cut short, or half-downloaded ({error!s:.80})."
        ) from error


def _search(node: Any, way: tuple) -> Iterator[Found]:
    """`way` has the names of fields, and MATLAB's own indices, from 1."""
    in_a_cell = bool(way) and isinstance(way[-1], int)
    if _is_cell(node):
        for index, each in enumerate(node, 1):
            yield from _search(each, (*way, index))
    elif isinstance(node, dict):
        fields = {checks.letters(name): value for name, value in node.items()}
        times, owners = _field(fields, TIMES), _field(fields, OWNERS)
        if in_a_cell and str(fields.get("fields")).lower().startswith("time") and "data" in fields:
            times = np.atleast_2d(fields["data"])[:, :1].ravel()  # a matrix, and its columns' names
        if _is_cell(times) and way:  # a field of cells, or an array of structs
            alike = {
                k: v
                for k, v in fields.items()
                if isinstance(v, list | np.ndarray) and len(v) == len(times)
            }
            for index in range(len(times)):
                yield from _search({k: v[index] for k, v in alike.items()}, (*way, index + 1))
        elif _is_vector(times) and _is_vector(owners) and np.size(owners) == np.size(times) > 1:
            for owner, theirs in grouped(owners.astype(int), times).items():
                yield (*way, owner), theirs, {}
        elif _is_vector(times) and in_a_cell:
            if np.size(times) or "uid" in fields:
                yield way, np.ravel(times), {k: v for k, v in fields.items() if np.isscalar(v)}
        else:
            for name, value in node.items():
                yield from _search(value, (*way, name))
    elif in_a_cell and _is_vector(node) and np.size(node):
        yield way, np.ravel(node), {}


def _field(fields: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((fields[name] for name in names if name in fields), None)


def _is_cell(node: Any) -> bool:
    return isinstance(node, list) or (getattr(node, "dtype", 0) == np.object_ and node.ndim > 0)


def _is_vector(node: Any) -> bool:
    is_numeric = isinstance(node, int | float | np.number | np.ndarray) and not _is_cell(node)
    return is_numeric and np.ndim(node) < 2 and np.asarray(node).dtype.kind in "iuf"
