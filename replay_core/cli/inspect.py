"""`replay-core inspect`: what a tracking file holds, and what cleaning drops from it."""

from argparse import Namespace
from pathlib import Path

from ..science import InputError
from ..store.files import is_same_file
from ..tracking import read_track
from .parser import FILE_FLAGS
from .readers import READERS


def inspect(options: Namespace) -> None:
    readers = READERS | {"units": READERS["length_unit"]}  # a chapter's `units` are a network's
    given = {name: text for name in FILE_FLAGS if (text := getattr(options, name)) is not None}
    picture = options.picture or Path(f"{Path(options.file).stem}-track.png")
    if picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--picture must end in .png, .pdf or .svg, but got {picture}.")
    if is_same_file(picture, Path(options.file).expanduser()):
        raise InputError(f"The picture would replace the file itself, {picture}. Set --picture.")
    track = read_track(options.file, **{name: readers[name](name, given[name]) for name in given})
    report = track.report()
    for label, text in report.items():
        shown = "".join(each if each.isprintable() else " " for each in text)
        print(f"{label:<{max(map(len, report))}}  {shown}")
    try:
        track.plot().savefig(picture)
    except OSError as error:
        raise InputError(f"Cannot write {picture}: {error.strerror}. Set --picture.") from None
    print(f"\nThe picture is in {picture}")
