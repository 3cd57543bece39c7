"""NWB: a SpatialSeries, or a PoseEstimationSeries of the ndx-pose extension."""

from dataclasses import replace
from pathlib import PurePosixPath

import h5py
import numpy as np

from ...science.checks import InputError
from .. import hdf5
from ..samples import LIKELY, Request, Samples, choose, floor_axes, listing, words
from ..units import PER_METRE, SPELLINGS
from . import sleap

_SERIES = ("SpatialSeries", "PoseEstimationSeries")
_NOT_PLACES = ("CompassDirection", "EyeTracking")


def recognises_hdf5(root: h5py.Group) -> bool:
    return _kind(root) == "NWBFile" or "nwb_version" in root.attrs


def read_hdf5(root: h5py.Group, request: Request) -> Samples:
    path = _choose(_series(root), request)
    series = root[str(path)]
    stored, described = hdf5.dataset(series, "data").attrs, str(path)
    values = hdf5.floats(series, "data")
    values = values * _number(stored, "conversion", 1) + _number(stored, "offset", 0)
    if values.ndim not in (1, 2):
        raise InputError(f"{path} has the shape {values.shape}, and not a position for each time.")
    values = values[:, None] if values.ndim == 1 else values
    if request.columns or values.shape[1] > 2:
        axes = _axes(values, request)
        described += f", columns {' and '.join(map(str, axes))} of {values.shape[1]}"
        values = values[:, axes]

    if hdf5.get(series, "timestamps") is not None:
        times = hdf5.floats(series, "timestamps")
    else:
        if not (rate := _number(hdf5.dataset(series, "starting_time").attrs, "rate", 0)) > 0:
            raise InputError(f"{path} has neither timestamps nor a rate.")
        times = hdf5.floats(series, "starting_time").item() + np.arange(len(values)) / rate
    if times.shape != (len(values),):
        raise InputError(f"{path} has {len(values):,} positions, but {times.size:,} timestamps.")

    scores, threshold = None, LIKELY
    if hdf5.get(series, "confidence") is not None:
        scores = hdf5.floats(series, "confidence").reshape(times.shape)
        known = hdf5.get(series.parent, "source_software") is not None
        if known and "sleap" in "".join(hdf5.names(series.parent, "source_software")).lower():
            scores, threshold = sleap.usable(scores), sleap.THRESHOLD
        scores = np.where(np.isnan(scores), 1, scores)
    spelled = hdf5.string(stored.get("unit", "")).strip()
    unit = SPELLINGS.get(spelled.lower())
    if unit not in (None, "px", *PER_METRE):
        unit = f"unit {spelled!r}"
    samples = Samples("NWB", described, times, values, "s", unit, scores, threshold=threshold)
    return replace(samples, doubtful_unit=True)  # it is metres unless someone says otherwise


def _axes(values: np.ndarray, request: Request) -> list:
    if not request.columns:
        return floor_axes(values, up=2) if values.shape[1] == 3 else [0, 1]
    axes = [request.columns[role] for role in "xy" if role in request.columns]
    if "time" in request.columns or not set(axes) <= set(range(values.shape[1])):
        request.refuse(
            f"in this series it takes x and y, from 0 to {values.shape[1] - 1}", "columns"
        )
    return axes


def _kind(node: h5py.Group) -> str:
    return hdf5.string(node.attrs.get("neurodata_type", ""))


def _number(attributes: h5py.AttributeManager, name: str, default: float) -> float:
    # By way of its digits, as a float32 conversion of 0.01 is not quite a hundredth.
    return float(hdf5.string(np.ravel(attributes.get(name, default))[0]))


def _series(root: h5py.Group) -> list[PurePosixPath]:
    paths = []

    def visit(name: str, node: object) -> None:  # it is led along hard links only
        if isinstance(node, h5py.Group) and _kind(node) in _SERIES:
            data = node.get("data", getlink=True)
            unit = node["data"].attrs.get("unit", "") if isinstance(data, h5py.HardLink) else ""
            is_angle = hdf5.string(unit).lower().startswith(("rad", "deg"))
            if not is_angle and _kind(node.parent) not in _NOT_PLACES:
                paths.append(PurePosixPath(name))

    root.visititems(visit)
    if not paths:
        raise InputError(
            "This NWB file has no SpatialSeries of positions and no PoseEstimationSeries. "
            "What it links to in other files is not followed."
        )
    return paths


def _choose(paths: list[PurePosixPath], request: Request) -> PurePosixPath:
    """`body_part` is a series' name. `individual` is its container's, or a part of either."""
    if (wanted := request.individual) is not None:
        theirs = [path for path in paths if wanted in (path.parent.name, str(path.parent))]
        theirs = theirs or [path for path in paths if words(wanted) in words(path)]
        if not theirs:
            known = listing(map(str, paths))
            raise InputError(f"No series has individual={wanted!r} in its path. They are: {known}.")
        paths = theirs
    name = choose("body_part", request.body_part, (path.name for path in paths))
    paths = [path for path in paths if path.name == name]
    owners = [path.parent.name for path in paths]
    if len(set(owners)) < len(paths):
        owners = [str(path.parent) for path in paths]
    return paths[owners.index(choose("individual", None, owners))]
