"""Note every file that a chapter's kernel reads or writes, so that a later build can tell
whether to run the chapter again. `site/reuse.py` asks for this, and it imports nothing slow."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import all_suffixes
from importlib.util import find_spec
from pathlib import Path
from typing import Any

PACKAGES = ("replay_core", "replay_book")
NO_FILES = ("/proc/", "/sys/", "/dev/")
# Libraries run these to learn about the machine. What any other program reads, we cannot see.
PROBES = {"uname", "ldconfig", "lscpu", "sysctl", "fc-list", "system_profiler"}
UNSEEN = {"os.system", "os.exec", "os.spawn", "os.forkpty", "socket.connect", "sqlite3.connect"}
IMPORTABLE = (*all_suffixes(), ".dist-info", ".egg-info", ".pth")

Stamps = dict[str, dict[str, Any]]  # by a name in STAMPS, and then by path


def _file(path: str) -> list[int] | None:
    """The time of the last change of status shows even an edit that kept the file's own date."""
    if not os.path.isfile(path):
        return None
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _folder(path: str) -> list[str]:
    return sorted(name for name in os.listdir(path) if name[0] != "." and name != "__pycache__")


def _modules(path: str) -> list[str]:
    """What can be imported from a folder. The names of its libraries have their versions."""
    return [
        name
        for name in _folder(path)
        if name.endswith(IMPORTABLE) or os.path.isfile(os.path.join(path, name, "__init__.py"))
    ]


STAMPS: dict[str, Callable[[str], Any]] = {
    "file": _file,
    "folder": _folder,
    "modules": _modules,
    "exists": os.path.exists,
}


def stamp(kind: str, path: str) -> Any:
    """Something that changes whenever the file or the folder does."""
    with suppress(OSError, ValueError):
        return STAMPS[kind](path)
    return None


class Witness:
    """An input is stamped when it is first read, so an edit during the run counts as a change."""

    def __init__(self) -> None:
        self.read: Stamps = {kind: {} for kind in STAMPS}
        self.written: set[str] = set()
        self.ignored: tuple[str, ...] = NO_FILES
        self.unseen = "nothing watched what it read"  # why the list may be incomplete

    def start(self) -> None:
        for folder in sys.path:
            self._note("modules", folder)
        # Workers import from these out of our sight, and the shipped networks are in one.
        for spec in filter(None, map(find_spec, PACKAGES)):
            for folder, inner, names in os.walk(Path(str(spec.origin)).parent):
                inner[:] = [name for name in inner if name != "__pycache__"]
                self._note("folder", folder)
                for name in (name for name in names if name[0] != "."):
                    self._note("file", os.path.join(folder, name))
        sys.addaudithook(self._hear)
        self.unseen = ""

    def report(self, namespace: dict[str, Any]) -> dict[str, Any]:
        for module in list(sys.modules.values()):
            if isinstance(path := getattr(module, "__dict__", {}).get("__file__"), str):
                self._note("file", path)
        # A recording may be HDF5, which C code reads, and may link to other files.
        for name, value in namespace.items():
            is_a_path = name.endswith("_file") and isinstance(value, str | Path)
            if is_a_path and os.path.exists(os.path.expanduser(value)):
                self.unseen = f"it was given {name}"
        written = {path: stamp("file", path) for path in list(self.written)}
        return {"stamps": self.read | {"file": written | self.read["file"]}, "unseen": self.unseen}

    def _hear(self, event: str, arguments: tuple) -> None:
        if event == "open":
            path, _, flags = arguments
            if not flags & (os.O_TRUNC | os.O_EXCL):
                self._note("file", path)
            if flags & (os.O_WRONLY | os.O_RDWR):
                self._note_written(path)
        elif event == "exec":  # an import, which may have opened only the compiled file
            self._note("file", getattr(arguments[0], "co_filename", None))
        elif event == "os.rename":
            self._note_written(arguments[1])
        elif event in ("os.listdir", "os.scandir"):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if "importlib" not in caller and caller != __name__:
                self._note("folder", "." if arguments[0] is None else arguments[0])
        elif event == "tempfile.mkdtemp":
            self.ignored += (os.path.abspath(os.fsdecode(arguments[0])),)
        elif event in UNSEEN or (event == "subprocess.Popen" and not _is_probe(arguments[1])):
            self.unseen = f"it used {event}"

    def _note(self, kind: str, given: Any) -> None:
        path = self._path(given)
        if path and path not in self.read[kind] and path not in self.written:
            self.read[kind][path] = stamp(kind, path)

    def _note_written(self, given: Any) -> None:
        if (path := self._path(given)) and not os.path.isdir(path):
            self.written.add(path)

    def _path(self, given: Any) -> str:
        """Empty for what is no input, such as a file that is open already."""
        if not isinstance(given, str | bytes | os.PathLike):
            return ""
        path = os.path.abspath(os.fsdecode(given))
        return "" if path.startswith(self.ignored) or "__pycache__" in path else path


def _is_probe(command: Any) -> bool:
    words = command if isinstance(command, list | tuple) else str(command).split()
    return bool(words) and (Path(str(words[0])).name in PROBES or words[-1] == '"ver"')  # Windows


WITNESS = Witness()
