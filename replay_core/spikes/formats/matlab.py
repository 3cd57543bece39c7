"""MATLAB v5 and v7.3: CellExplorer's struct, cell arrays of times, and nests of both kinds."""

import re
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
OWNERS = ("spikeids", "spikeclusters", "clusters", "cluster", "clu", "unitid", "units", "unit")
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
    parts = [*map(str, checks.listed("part", "" if request.part is None else request.part))]
    wanted = re.split(r"^\d|[^\w.]", parts[0])[0]
    likely = [name for name in sets if re.search("spik|spk|unit", name, re.IGNORECASE)]
    source = Request(None, wanted or None, None).choose(sets, likely[0] if len(likely) == 1 else "")
    units, epochs = Units((), "MATLAB"), set()
    for part in parts:
        branch = tuple(map(int, re.findall(r"\d+", part.removeprefix(wanted))))
        if not (leaves := [leaf for leaf in sets[source] if leaf[0][: len(branch)] == branch]):
            raise InputError(f"No unit is in part {part}. One is at {list(sets[source][0][0])}.")
        has_ids = len({fields.get("uid") for *_, fields in leaves} - {None}) == len(leaves)
        for way, times, fields in leaves:
            way = (int(fields["uid"]),) if has_ids else way[len(branch) :]
            name = way[0] if len(way) == 1 else "-".join(map(str, way))
            units[name] = np.r_[units.get(name, []), times / (request.rate or 1)]
            epochs.add(way[:-2])
            if own := [f"{fields[key]:g}" for key in ("shankid", "cluid") if key in fields]:
                units.names[name] = "-".join(own if "cluid" in fields else [*own, str(name)])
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
    """Structs become dictionaries, and cells lists: even of one item, so that indices stay true."""
    from scipy.io import loadmat  # slow to import

    def plain(node: Any) -> Any:
        if isinstance(node, dict | h5py.Group):
            return {name: plain(node[name]) for name in node if name[0] not in "_#"}
        if isinstance(node, h5py.Dataset):
            values = np.empty(0) if "MATLAB_empty" in node.attrs else node[()].T
            if hdf5.string(node.attrs.get("MATLAB_class")) == "char":
                return "".join(map(chr, values.ravel().tolist()))
            is_cell = h5py.check_ref_dtype(values.dtype)
            return [plain(root[each]) for each in values.T.flat] if is_cell else values.squeeze()
        if type(node) is not np.ndarray:  # an object, a function or a sparse matrix
            return None
        if names := node.dtype.names:
            structs = [{name: plain(each[name]) for name in names} for each in node.T.flat]
            return structs[0] if len(structs) == 1 else structs
        if node.dtype.kind == "U":
            return "".join(node)
        return [*map(plain, node.T.flat)] if node.dtype == object else node.squeeze()

    with file.open("rb") as stream:
        if h5py.is_hdf5(file):
            with hdf5.opened(stream) as root:
                paths: list[str] = []
                root.visit_links(paths.append)
                for path in (p for p in paths if isinstance(hdf5.get(root, p), h5py.Dataset)):
                    hdf5.dataset(root, path)  # which refuses what is not safe to read
                return plain(root)
        try:
            return plain(loadmat(stream))
        except Exception as error:
            raise InputError(f"The MATLAB file is cut short or has zeros: {error!s:.40}") from error


def _search(node: Any, way: tuple) -> Iterator[Found]:
    """`way` has the names of fields, and MATLAB's own indices, from 1."""
    in_a_cell = bool(way) and isinstance(way[-1], int)
    if isinstance(node, list):
        for index, each in enumerate(node, 1):
            yield from _search(each, (*way, index))
    elif isinstance(node, dict):
        fields = {checks.letters(name): value for name, value in node.items()}
        times, owners = _field(fields, TIMES), _field(fields, OWNERS)
        if in_a_cell and str(fields.get("fields")).lower().startswith("time") and "data" in fields:
            times = np.atleast_2d(fields["data"])[:, :1].ravel()  # a matrix, and its columns' names
        if isinstance(times, list) and way:  # a field of cells, or an array of structs in v7.3
            rows = {k: np.atleast_1d(v) if _is_vector(v) else v for k, v in fields.items()}
            rows = {k: v for k, v in rows.items() if isinstance(v, list) or _is_vector(v)}
            for index in range(len(times)):
                own = {k: v[index] for k, v in rows.items() if len(v) == len(times)}
                yield from _search(own, (*way, index + 1))
        elif _is_vector(times) and _is_vector(owners) and owners.size == times.size > 1:
            for owner, theirs in grouped(owners.astype(int), times).items():
                yield (*way, owner), theirs, {}
        elif _is_vector(times) and in_a_cell and (times.size or "uid" in fields):
            facts = {k: v.item() for k, v in fields.items() if _is_vector(v) and v.size == 1}
            yield way, times.ravel(), {k: v for k, v in fields.items() if type(v) is str} | facts
        else:
            for name, value in node.items():
                yield from _search(value, (*way, name))
    elif in_a_cell and _is_vector(node) and node.size:
        yield way, node.ravel(), {}


def _field(fields: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((fields[name] for name in names if name in fields), None)


def _is_vector(node: Any) -> bool:
    is_numeric = isinstance(node, np.ndarray | np.number) and node.dtype.kind in "iuf"
    return is_numeric and (node.ndim < 2 or not node.size)
