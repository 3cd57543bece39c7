"""The site's source archive and wheel.

They are written here, and not by hatchling, which would take every file that git does not ignore,
and spend seconds compressing weights that hardly shrink. A test compares the two wheels.
"""

import base64
import gzip
import hashlib
import io
import tarfile
import tomllib
import zipfile
from pathlib import Path
from typing import Any

from .inventory import LISTING

STAMP = ".contents"
DATE = 1_580_601_600  # hatchling's: any fixed date makes the same files give the same archive


def write_archives(files: dict[str, bytes], folder: Path) -> tuple[Path, Path]:
    """The source archive and the wheel of `files`. Those in `folder` stay if they are current."""
    settings = tomllib.loads(files["pyproject.toml"].decode())
    project = settings["project"]
    stem = f"{project['name'].replace('-', '_')}-{project['version']}"
    source, wheel = folder / f"{stem}.tar.gz", folder / f"{stem}-py3-none-any.whl"
    hashes = {name: _hash(data) for name, data in files.items()}
    wanted, stamp = _hash(repr(hashes).encode() + Path(__file__).read_bytes()), folder / STAMP
    if all(map(Path.is_file, (source, wheel, stamp))) and stamp.read_text("utf-8") == wanted:
        return source, wheel

    folder.mkdir(parents=True, exist_ok=True)
    for outdated in (stamp, *folder.glob("*.tar.gz"), *folder.glob("*.whl")):
        outdated.unlink(missing_ok=True)
    metadata = _metadata(project, files[project["readme"]])
    listing = "".join(f"{name}\n" for name in files).encode()
    _write_source(source, stem, files | {"PKG-INFO": metadata, LISTING: listing})
    scripts = "".join(f"{name} = {target}\n" for name, target in project["scripts"].items())
    about = {
        "METADATA": metadata,
        "WHEEL": b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": f"[console_scripts]\n{scripts}".encode(),
        "licenses/LICENSE": files["LICENSE"],
    }
    members = _as_installed(files, settings["tool"]["hatch"]["build"]["targets"]["wheel"])
    members |= {f"{stem}.dist-info/{name}": data for name, data in about.items()}
    _write_wheel(wheel, members, f"{stem}.dist-info/RECORD")
    stamp.write_text(wanted, "utf-8")  # last, so that an interrupted build is not trusted
    return source, wheel


def _hash(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def _metadata(project: dict[str, Any], readme: bytes) -> bytes:
    lines = [
        "Metadata-Version: 2.4",
        f"Name: {project['name']}",
        f"Version: {project['version']}",
        f"Summary: {project['description']}",
        f"License-Expression: {project['license']}",
        "License-File: LICENSE",
        f"Requires-Python: {project['requires-python']}",
        *(f"Requires-Dist: {needed}" for needed in project["dependencies"]),
    ]
    for extra, group in project["optional-dependencies"].items():
        lines.append(f"Provides-Extra: {extra}")
        lines += [f"Requires-Dist: {needed}; extra == '{extra}'" for needed in group]
    return "\n".join([*lines, "Description-Content-Type: text/markdown\n\n"]).encode() + readme


def _as_installed(files: dict[str, bytes], layout: dict[str, Any]) -> dict[str, bytes]:
    places = {"replay_core": "replay_core", "book/replay_book": "replay_book"}
    places |= layout["sources"] | layout["force-include"]
    members = {}
    for name, data in files.items():
        if home := next((home for home in places if f"{name}/".startswith(f"{home}/")), None):
            members[places[home] + name.removeprefix(home)] = data
    return members


def _write_source(path: Path, stem: str, files: dict[str, bytes]) -> None:
    with (
        gzip.GzipFile(path, "wb", compresslevel=0, mtime=DATE) as stream,
        tarfile.open(fileobj=stream, mode="w") as archive,
    ):
        for name, data in files.items():
            entry = tarfile.TarInfo(f"{stem}/{name}")
            entry.size, entry.mtime = len(data), DATE
            entry.mode = 0o755 if data.startswith(b"#!") else 0o644
            archive.addfile(entry, io.BytesIO(data))


def _write_wheel(path: Path, members: dict[str, bytes], record: str) -> None:
    rows = [f"{name},sha256={_hash(data)},{len(data)}\n" for name, data in members.items()]
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {record: "".join([*rows, f"{record},,\n"]).encode()}).items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            method = zipfile.ZIP_STORED if name.endswith(".safetensors") else zipfile.ZIP_DEFLATED
            archive.writestr(entry, data, method)
