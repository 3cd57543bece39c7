"""The two ways in: a file in any supported format, or arrays."""

import os
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from replay_core.science.checks import InputError, explained, number, positive, suggestion
from replay_core.tracking import deeplabcut, table, text
from replay_core.tracking.arrays import RECORDINGS, read_arrays, read_npz, recording_path
from replay_core.tracking.clean import clean
from replay_core.tracking.samples import Samples, refuse_unused
from replay_core.tracking.track import Track

DEFAULT_LIKELIHOOD = 0.9


@explained
def read_track(
    path: str | os.PathLike[str],
    *,
    units: str | None = None,
    pixels_per_metre: float | None = None,
    frame_rate: float | None = None,
    body_part: str | None = None,
    individual: str | None = None,
    likelihood_threshold: float = DEFAULT_LIKELIHOOD,
    max_gap: float = 0.5,
) -> Track:
    """Read a table of time, x and y, a RatInABox .npz or a DeepLabCut CSV.

    `path` may also be `sargolini` or `tanni`, the recordings that RatInABox ships. `units` is
    m, cm or mm; if left out it comes from the header, or else is metres. Pixels need
    `pixels_per_metre`, and frame numbers `frame_rate`. Gaps over `max_gap` seconds split the
    track. Raises `InputError` for a doubtful file, or an argument that does not apply to it.
    """
    max_gap = positive("max_gap", max_gap)
    threshold = number("likelihood_threshold", likelihood_threshold, 0, 1)
    if not isinstance(path, str | os.PathLike) or not str(path).strip():
        raise InputError(f"Give a tracking file's path, or sargolini or tanni, but got {path!r}.")
    file, name = Path(os.path.expanduser(path)), str(path).lower()
    shipped = name in RECORDINGS and not file.is_file()
    if shipped:
        file = recording_path(name)
    try:
        data = file.read_bytes()
    except OSError as error:
        bare = name.isalpha()
        hint = f"For a shipped recording: {suggestion(name, RECORDINGS)}" if bare else ""
        raise InputError(
            f"Cannot read {file.absolute()}: {error.strerror}. Check the path. {hint}".strip()
        ) from error
    try:
        samples = _read_samples(data, body_part, individual)
        if samples.likelihood is None and threshold != DEFAULT_LIKELIHOOD:
            refuse_unused("the file has no likelihoods", likelihood_threshold=threshold)
        return clean(
            replace(samples, length_unit="m") if shipped else samples,
            {"File": f"{file.name} ({RECORDINGS[name]})" if shipped else file.name},
            units=units,
            pixels_per_metre=pixels_per_metre,
            frame_rate=frame_rate,
            likelihood_threshold=threshold,
            max_gap=max_gap,
        )
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


@explained
def track_from_arrays(
    times: ArrayLike,
    positions: ArrayLike,
    *,
    units: str = "m",
    pixels_per_metre: float | None = None,
    max_gap: float = 0.5,
) -> Track:
    """Clean `times` (n,) in seconds and `positions` (n, 2). NaN marks a lost sample."""
    return clean(
        read_arrays(times, positions, "arrays", "times, positions"),
        {},
        units=None if units == "m" and pixels_per_metre is not None else units,
        pixels_per_metre=pixels_per_metre,
        max_gap=positive("max_gap", max_gap),
    )


def _read_samples(data: bytes, body_part: str | None, individual: str | None) -> Samples:
    """Tell the format from the content, since extensions are often wrong."""
    if data.startswith(b"PK\x03\x04"):
        samples = read_npz(data)
        refuse_unused("an .npz holds one track", body_part=body_part, individual=individual)
        return samples
    lines = text.decode(data)
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty. Export it again.")
    for header, delimiter, cells in text.header_candidates(lines):
        if deeplabcut.is_header(cells):
            return deeplabcut.read_deeplabcut(lines, header, delimiter, body_part, individual)
        if table.is_header(cells) and text.heads_data(lines, header, delimiter):
            refuse_unused("a table holds one animal", individual=individual)
            return table.read_table(lines, header, delimiter, body_part)
    if deeplabcut.resembles(lines):
        raise InputError(
            "This looks like DeepLabCut output, but no header row starts with `coords`. "
            "Export it again, and keep the first column and the header rows as they are."
        )
    first = next(line for line in lines if line.strip())
    raise InputError(
        f"No header names the time, x and y columns in the first {text.HEADER_SEARCH_LINES} "
        f"lines; the file starts {first[:60]!r}. Put a line such as `time,x,y` (or `frame,x,y`) "
        "above the numbers, in the order of the columns."
    )
