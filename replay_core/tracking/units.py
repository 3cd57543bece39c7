"""Settle the units from what the file says and what the caller says."""

from replay_core.science.checks import InputError, one_of, positive
from replay_core.tracking.samples import refuse_unused

PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}

_WORDS = {
    "m": "metre meter",
    "cm": "centimetre centimeter",
    "mm": "millimetre millimeter",
    "px": "pix pixel",
    "s": "sec second",
    "ms": "msec milli millisec millisecond",
    "us": "μs usec micro microsecond",
    "ns": "nsec nanosecond",
    "min": "minute",
    "h": "hr hour",
    "frames": "frame",
    # Listed so that `x_inch` is refused, not taken for a body part measured in metres.
    "unsupported": "inch inches ft feet um μm micron dm km deg degree norm normalized normalised",
}
SPELLINGS = {unit: unit for unit in _WORDS} | {
    word + plural: unit
    for unit, words in _WORDS.items()
    for word in words.split()
    for plural in ("", "s")
}


def length_scale(
    stated: str | None, units: str | None, pixels_per_metre: float | None
) -> tuple[float, str]:
    """The source's length units per metre, and a description. `stated` is the file's unit."""
    if units is not None:
        units = one_of("units", SPELLINGS.get(str(units).lower(), units), PER_METRE)
    if stated == "px" and pixels_per_metre is None:
        raise InputError(
            "Positions are in pixels. Set pixels_per_metre: a wall's length in pixels, "
            "divided by its length in metres."
        )
    if pixels_per_metre is not None:
        if stated not in (None, "px"):
            refuse_unused(f"the file says {stated}", pixels_per_metre=pixels_per_metre)
        refuse_unused("pixels_per_metre sets the scale", units=units)
        scale = positive("pixels_per_metre", pixels_per_metre)
        return scale, f"pixels, {scale:g} per metre"
    if stated and units and stated != units:
        raise InputError(
            f"The file says positions are in {stated}, but units={units!r}. "
            "Leave units out, or correct the header."
        )
    unit = stated or units
    return PER_METRE[unit or "m"], unit or "m (assumed)"


def time_scale(stated: str, frame_rate: float | None) -> tuple[float, str]:
    """The source's time units per second, and a description."""
    if stated != "frames":
        refuse_unused("the file has its own clock", frame_rate=frame_rate)
        return PER_SECOND[stated], stated
    if frame_rate is None:
        raise InputError("The file counts frames and has no clock. Set frame_rate, in Hz.")
    rate = positive("frame_rate", frame_rate)
    return rate, f"frames, {rate:g} per second"
