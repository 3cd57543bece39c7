"""Measurements on disk. The key includes the package's source, so new code never sees old ones."""

import hashlib
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from . import files

PACKAGE = Path(__file__).parent.parent
LIBRARIES = ("numpy", "scipy", "torch", "numba", "POT", "ratinabox")
# Nothing that is cached depends on these, except through data that is in its key already.
UNCACHED = ("book", "claims", "cli", "plots", "site", "studies", "theory", "tracking", "_book")


def source_fingerprint(package: Path) -> str:
    sources = {
        path.relative_to(package).as_posix(): path.read_text(encoding="utf-8")
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in UNCACHED
    }
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


# Taken at import, so that it describes the code that is running and not a later edit.
SOURCE = source_fingerprint(PACKAGE)


@cache
def code_fingerprint() -> str:
    return files.digest([SOURCE, [version(name) for name in LIBRARIES]])[:16]


def _path(key: Any) -> Path:
    return files.home() / "cache" / code_fingerprint() / f"{files.digest(key)[:32]}.safetensors"


def load(key: Any) -> dict[str, np.ndarray] | None:
    path = _path(key)
    if not path.is_file():
        return None
    try:
        return files.read(path).arrays
    except files.StoreError:
        warnings.warn(f"{path} failed its checksum, and is being computed again.", stacklevel=2)
        return None


def save(key: Any, arrays: dict[str, np.ndarray]) -> None:
    files.write(_path(key), files.encode(arrays, {}), durable=False)
