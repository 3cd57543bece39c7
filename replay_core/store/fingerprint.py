"""What a measurement's code is: the source on disk, and what is in memory now."""

import dis
import hashlib
import sys
import uuid
from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .. import fast
from .files import digest

PACKAGE = Path(__file__).parent.parent
LIBRARIES = ("numpy", "scipy", "torch", "numba", "ratinabox", "pynapple", "pot")
UNCACHED = ("cli", "_book")  # nothing that is cached depends on these
# The other kernels' constants depend on the processor, and shape only what a checksum covers.
_WATCHED = (
    "science", "generative", "behaviour", "tracking", "spikes", "experiments.measure",
    "fast.decoder", "fast.scalar",
)  # fmt: skip
WATCHED = tuple(f"replay_core.{name}." for name in _WATCHED)
PLAIN = (str, bytes, int, float, complex, range, slice, np.generic, type(None))
WRAPPERS = (property, cached_property, partial, staticmethod, classmethod)
WRAPPED = ("fget", "func", "args", "keywords", "__func__", "__wrapped__")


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


def running(task: object, cell: type | None = None) -> str:
    """A digest of the installed source and libraries, our functions and constants as they are in
    memory now, the task's state and code, and the code of a user's `cell`."""
    for name in WATCHED:  # or the answer would depend on what has been used so far
        import_module(name.rstrip("."))
    ours = [sys.modules[name] for name in sorted(sys.modules) if _watched(name)]
    kernels = import_module("replay_core.fast.cache").SOURCE  # imported late, so perhaps newer
    own_metrics = filter(callable, getattr(task, "measures", ()))
    in_memory = describe([ours, task, cell], type(task), cell, *own_metrics)
    return digest([installed(), kernels, fast.switched_on(), in_memory])


def is_ours(definition: Any) -> bool:
    """Whether a class or a function is part of this package."""
    return str(getattr(definition, "__module__", "")).startswith("replay_core.")


def of_networks(specs: Iterable[Any]) -> list[str]:
    """`running` for each network's task and cell."""
    pairs = [(spec.task, spec.recipe.architecture.own_cell) for spec in specs]
    distinct = {(id(task), cell): (task, cell) for task, cell in pairs}
    found = {key: running(*pair) for key, pair in distinct.items()}
    return [found[id(task), cell] for task, cell in pairs]


def _watched(module: str) -> bool:
    return f"{module}.".startswith(WATCHED)


def describe(value: Any, *owners: Any, lasting: bool = False) -> str:
    """A digest of `value` and all that it refers to, the same in any process with the same value.

    It covers the code of our WATCHED modules, of the user, and of the packages that the `owners`
    come from. A library's functions and classes count by name alone. With `lasting` ours do too,
    so that the digest stays the same from release to release.
    """
    homes = (home for owner in owners if owner for home in getattr(owner, "__mro__", [owner]))
    packages = {"__main__", *(home.__module__.partition(".")[0] for home in homes)} - {"torch"}
    known: dict[int, tuple[Any, str]] = {}  # holds each value, so that its id is not used again

    def follows(module: str) -> bool:
        if (top := module.partition(".")[0]) == "replay_core" or top in sys.stdlib_module_names:
            return _watched(module) and not lasting
        file = getattr(sys.modules.get(top), "__file__", "")
        return top in packages or "-packages" not in str(file)

    def text(value: Any) -> str:
        if isinstance(value, PLAIN):
            return repr(value)
        if id(value) not in known:
            known[id(value)] = value, "a cycle"
            parts = list(map(text, _parts(value, follows)))
            joined = repr(sorted(parts) if isinstance(value, (set, frozenset)) else parts)
            known[id(value)] = value, hashlib.sha256(joined.encode()).hexdigest()
        return known[id(value)][1]

    try:
        return text(value)
    except RecursionError:  # too deep to tell from another, so it is taken to be new
        return uuid.uuid4().hex


def _parts(value: Any, follows: Callable[[str], bool]) -> Iterable:
    if isinstance(value, (list, tuple, set, frozenset)):
        return value
    if isinstance(value, dict):  # Python adds and changes values with double underscores
        kept = [(k, v) for k, v in value.items() if callable(v) or str(k)[:2] != "__"]
        return sorted(kept, key=lambda item: item[0] if isinstance(item[0], str) else "")
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, (type, FunctionType, ModuleType)):
        home = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        return _definition(value, _watched(home)) if follows(home) else [value.__name__]
    kind, own = type(value), state(value)
    if isinstance(value, WRAPPERS) or "__wrapped__" in own:
        return [getattr(value, name, None) for name in WRAPPED]
    if hasattr(kind, "__array__"):
        array = np.asarray(value.detach() if hasattr(value, "detach") else value)
        data = array.tolist() if array.dtype == object else hashlib.sha256(array.tobytes()).digest()
        return array.shape, data
    if own and (follows(kind.__module__) or is_ours(kind)):
        return kind, own
    try:
        reduced = value.__reduce_ex__(4)  # what pickle would keep of it
        return *reduced[:3], *(list(items or ()) for items in reduced[3:5])
    except Exception:  # such as a lock or an open file
        return [kind]


def state(value: object) -> dict[str, Any]:
    """An object's attributes, without those that it fills in when they are first used."""
    items = getattr(value, "__dict__", {}).items()
    return {k: v for k, v in items if type(getattr(type(value), k, 0)) is not cached_property}


def _definition(value: Any, ours: bool) -> list:
    if isinstance(value, FunctionType):
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        enclosed = [cell.cell_contents for name, cell in cells if name != "__class__"]
        reached = [] if ours else [value.__globals__.get(name) for name in _globals(value.__code__)]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, reached]
    # Which submodules one of our packages holds depends on the paths that they were imported by.
    contents = {k: v for k, v in vars(value).items() if not (ours and type(v) is ModuleType)}
    return [getattr(value, "__bases__", ()), contents]


def _globals(code: CodeType) -> list[str]:
    names = [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return names + [name for each in inner for name in _globals(each)]
