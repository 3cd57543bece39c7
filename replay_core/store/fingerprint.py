"""What a measurement's code is: the source on disk, and what is in memory now."""

import dis
import hashlib
import sys
from collections.abc import Iterable
from functools import cache, cached_property, partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .files import digest

PACKAGE = Path(__file__).parent.parent
LIBRARIES = ("numpy", "scipy", "torch", "numba", "POT", "ratinabox")
UNCACHED = ("paper", "cli", "_book")  # nothing that is cached depends on these
# The other kernels' constants depend on the processor, and shape only what a checksum covers.
_WATCHED = ("science", "behaviour", "tracking", "experiments.measure", "fast.decoder")
WATCHED = tuple(f"replay_core.{name}." for name in _WATCHED)
PLAIN = (str, bytes, int, float, complex, range, slice, np.generic, type(None))
WRAPPERS = (property, cached_property, partial, staticmethod, classmethod)
WRAPPED = ("fget", "func", "args", "keywords", "__func__")


def source_fingerprint(package: Path) -> str:
    sources = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        # What Python cannot import is no code: macOS's `._api.py`, or an editor's lock.
        if parts[0] not in UNCACHED and all(map(str.isidentifier, parts)):
            sources["/".join(parts)] = path.read_text(encoding="utf-8")
    return digest(sources)


SOURCE = source_fingerprint(PACKAGE)  # at import, so that it is the code that is running


@cache
def installed() -> str:
    return digest([SOURCE, [version(name) for name in LIBRARIES]])[:16]


def running(task: object) -> str:
    """That, with the functions and constants as they are now; and the task's state and code."""
    ours = [sys.modules[name] for name in sorted(sys.modules) if _watched(name)]
    return digest([installed(), _Describer(task)([ours, task])])


def of_tasks(tasks: Iterable[object]) -> dict[int, str]:
    """`running` for each distinct task, by its `id`."""
    return {key: running(task) for key, task in {id(task): task for task in tasks}.items()}


def _watched(module: str) -> bool:
    return f"{module}.".startswith(WATCHED)


class _Describer:
    """Turns a value into lists of text, the same in any process that has the same value."""

    def __init__(self, task: object) -> None:
        self.packages = {kind.__module__.partition(".")[0] for kind in type(task).__mro__}
        self.seen: set[int] = set()

    def __call__(self, value: Any) -> Any:
        if isinstance(value, PLAIN):
            return repr(value)
        if isinstance(value, (list, tuple)):
            return list(map(self, value))
        if isinstance(value, (set, frozenset)):
            return self(sorted(value, key=str))
        if isinstance(value, dict):  # Python adds and changes values with double underscores
            kept = [(k, v) for k, v in value.items() if callable(v) or str(k)[:2] != "__"]
            return self(sorted(kept, key=lambda item: getattr(item[0], "__name__", str(item[0]))))
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self(value.co_consts)]
        if isinstance(value, WRAPPERS):
            return self([getattr(value, name, None) for name in WRAPPED])
        if hasattr(type(value), "__array__"):
            array = np.asarray(value.detach() if hasattr(value, "detach") else value)
            data = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
            return [array.shape, hashlib.sha256(data).hexdigest()]
        owner: Any = value if isinstance(value, (type, FunctionType, ModuleType)) else type(value)
        home = str(getattr(owner, "__module__", owner.__name__))
        if id(value) in self.seen or not self._follows(home):
            return owner.__name__
        self.seen.add(id(value))
        parts = self(_parts(value))
        if value is not owner:  # a worker has a copy of an object, where we may have it twice
            self.seen.remove(id(value))
        return parts

    def _follows(self, module: str) -> bool:
        """Our watched code and a user's are described. A library's is only named."""
        if (top := module.partition(".")[0]) == "replay_core" or top in sys.stdlib_module_names:
            return _watched(module)
        file = str(getattr(sys.modules.get(top), "__file__", ""))
        return top in self.packages or "-packages" not in file


def _parts(value: Any) -> list:
    if isinstance(value, FunctionType):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        names = [] if _watched(str(value.__module__)) else _globals(value.__code__)
        reached = [value.__globals__.get(name) for name in names]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, reached]
    kind, state = type(value), dict(getattr(value, "__dict__", {}))
    for name in list(state):  # these depend on what has been used so far
        if type(state[name]) is ModuleType or type(getattr(kind, name, 0)) is cached_property:
            del state[name]
    return [kind, getattr(value, "__bases__", ()), state]


def _globals(code: CodeType) -> list[str]:
    names = [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return names + [name for each in inner for name in _globals(each)]
