"""Trodes' .videoPositionTracking: settings, then little-endian records of their `Fields`."""

import re
from typing import BinaryIO

import numpy as np

from ...science.checks import InputError
from ..records import LONGEST_HEADER, choose_led, needed, read_fields, setting
from ..samples import Request, Samples, listing

_FIELD = re.compile(r"(\w+) +(?:([1-9]\d{0,3})\*)?(u?int(?:8|16|32|64)|float(?:32|64)?|double)")


def recognises(start: bytes) -> bool:
    return start.startswith(b"<Start settings>")


def read(file: BinaryIO, request: Request) -> Samples:
    top = file.read(LONGEST_HEADER)
    if not (end := re.search(rb"<End settings>\r?\n", top)):
        raise InputError("The file is cut short or damaged: its settings have no end.")
    header = top[: end.start()].decode("latin-1")
    layout = _layout(header)
    single = [name for name in layout.names or () if not layout[name].shape]
    leds = [led for led in ("", "2") if {f"xloc{led}", f"yloc{led}"} <= set(single)]
    if "time" not in single or not leds:
        raise InputError(
            f"This Trodes file has no time, xloc and yloc, but: {listing(layout.names or ())}. "
            "Give the .videoPositionTracking file."
        )
    fields = ["time", *(f"{axis}loc{led}" for led in leds for axis in "xy")]
    values = read_fields(file, end.end(), file.seek(0, 2), layout, fields)
    points = values[:, 1:].reshape(len(values), len(leds), 2)
    positions, columns = choose_led(points, request.body_part)
    times = values[:, 0] / needed(header, "clockrate")
    per_cm = setting(header, "pixel scale")  # 0 if it was never calibrated
    scale = 100 * per_cm or None
    return Samples("Trodes", columns, times, positions, length_unit="px", pixels_per_metre=scale)


def _layout(header: str) -> np.dtype:
    line = re.search(r"(?im)^fields: *<(.*)>\s*$", header)
    fields = [_FIELD.fullmatch(each) for each in re.split(r"> *<", line[1])] if line else [None]
    parts = [each.groups() for each in fields if each]
    if len({name for name, _, _ in parts}) < len(fields):
        raise InputError("The header is damaged: its Fields line cannot be read.")
    kinds = [np.dtype("f4" if kind == "float" else kind).newbyteorder("<") for _, _, kind in parts]
    shapes = [(int(count),) if count not in (None, "1") else () for _, count, _ in parts]
    return np.dtype([*zip((name for name, _, _ in parts), kinds, shapes, strict=True)])
