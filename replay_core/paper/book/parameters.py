"""Notebook parameters: catch misspelled names, and read values as people type them."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from ...science import ACTIVATIONS, CELLS, LABELS, READINGS, RECIPES, STEPS, InputError, checks
from ...science.dynamics import RULES
from ...spikes.shuffles import MOST_SHUFFLES

Reader = Callable[[str, Any], Any]
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _numeric(value: Any) -> Any:
    """'1e-4' and '0.5/99' as numbers; anything else as it is, for a check to refuse."""
    if isinstance(value, str):
        top, slash, bottom = value.partition("/")
        with suppress(ValueError, ZeroDivisionError):
            return (
                int(value)
                if value.strip().isdigit()
                else float(top) / float(bottom if slash else 1)
            )
    return value


def _number(name: str, value: Any, low: float = 0, high: float = float("inf")) -> float:
    return checks.number(name, _numeric(value), low, high)


def _positive(name: str, value: Any) -> float:
    return checks.positive(name, _numeric(value))


def _count(name: str, value: Any, low: int = 1, limit: str | None = None) -> int:
    value = _numeric(value)
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return checks.count(name, whole, low, limit)


def _truth(name: str, value: Any) -> bool:
    if (truth := _TRUTHS.get(str(value).strip().lower())) is None:
        raise InputError(f"{name} must be true or false, but got {value!r}.")
    return truth


def _text(name: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"{name} must be one piece of text, but got {value!r}.")
    return str(value)


def _items(name: str, value: Any) -> list:
    """A list, one value, or text such as '1,0.8', '1 0.8' or '[1, 0.8]'."""
    if isinstance(value, str):
        # Where commas separate the items, a space may be part of one: 'rat biased, T-maze'.
        named = name.endswith("tasks") and ("," in value or _is_task(value))
        parts = re.split(r"[,;]" if named else r"[,;\s]", value.strip(" []()"))
        value = [part.strip(" '\"") for part in parts if part.strip()]
    items = (
        list(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value]
    )
    if not items:
        raise InputError(f"{name} needs at least one value.")
    return items


def _is_task(text: str) -> bool:
    with suppress(InputError):
        return bool(checks.one_of("task", text, LABELS))
    return False


def _list_of(read: Reader, limit: str = "grid points") -> Reader:
    def read_all(name: str, value: Any) -> list:
        items = _items(name, value)
        checks.count(f"The length of {name}", len(items), limit=limit)
        return list(dict.fromkeys(read(name, item) for item in items))

    return read_all


def _seeds(name: str, value: Any) -> list[int]:
    seeds: list[Any] = []
    for item in _items(name, value):
        if span := re.fullmatch(r"(\d+)-(\d+)", str(item)):
            first, last = map(int, span.groups())
            checks.count(f"The number of seeds in {item}", last - first + 1, limit="seeds")
            seeds += range(first, last + 1)
        else:
            seeds.append(item)
    return _list_of(partial(_count, low=0), "seeds")(name, seeds)


def _epochs(name: str, value: Any) -> int | list[int]:
    stages = [_count(name, item, limit="epochs") for item in _items(name, value)]
    return stages if len(stages) > 1 or isinstance(value, list) else stages[0]


def _time_constant(name: str, value: Any) -> int:
    if (steps := _count(name, value, low=2)) % 2 or steps > 200:
        raise InputError(f"{name} must be even numbers of steps, up to 200, but got {value!r}.")
    return steps


def _shuffles(name: str, value: Any) -> int:
    """With fewer than 20, no p is under 0.05."""
    return int(checks.number(name, _count(name, value, low=20), 20, MOST_SHUFFLES))


def _time_range(name: str, value: Any) -> list[float | None]:
    """Two ends, of which one may be open: '60,600', '60,' or [None, 600]."""
    if isinstance(value, str):
        value = re.split(r"\s*[,;]\s*|\s+|(?<=\d)-", value.strip(" []()"))
    if len(ends := _items(name, value)) != 2:
        raise InputError(f"{name} must be a start and a stop in seconds, as in 60,600.")
    is_open = (str(end).lower() in ("", "none", "null") for end in ends)
    return [
        None if absent else _number(name, end, low=-float("inf"))
        for end, absent in zip(ends, is_open, strict=True)
    ]


def _columns(name: str, value: Any) -> dict:
    """A mapping, or text such as 'time=0,x=xloc' or '{"x": "Item4.X"}'."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        with suppress(ValueError, SyntaxError, TypeError):
            value = ast.literal_eval(re.sub(r"\bnull\b", "None", value.strip()))
    if isinstance(value, str):
        _, *parts = re.split(r"(?i)(?:^|[,;])\s*(\w+)\s*[=:]", value.strip(" {}"))
        texts = (text.strip(" '\"") for text in parts[1::2])
        names = [int(t) if t.isdecimal() else None if t.lower() == "none" else t for t in texts]
        value = dict(zip(parts[::2], names, strict=True)) or value
    checks.instance(name, value, Mapping, "like time=t,x=1,y=2")
    return dict(value)


def _choice(known: Iterable[str]) -> Reader:
    return lambda name, value: checks.one_of(name.removesuffix("s"), value, known)


READERS: dict[str, Reader] = {
    "tasks": _list_of(_choice(LABELS)),
    "clock_tasks": _list_of(lambda _, value: checks.one_of("task", value, LABELS)),
    "seeds": _seeds,
    "clock_seeds": _seeds,
    "time_constants": _list_of(_time_constant),
    "activation": _choice(ACTIVATIONS),
    "frictions": _list_of(partial(_number, high=1)),
    "adaptation_strengths": _list_of(_number),
    "cell": _choice(CELLS),
    "cells": _list_of(_choice(CELLS)),
    "rule": _choice(RULES),
    "reading": _choice(READINGS),
    "n_paths": partial(_count, low=2, limit="paths"),
    "steps": partial(_count, low=STEPS, limit="steps"),
    **dict.fromkeys(["leak", "clean", "linear"], _truth),
    **dict.fromkeys(["time_range", "rest_range"], _time_range),
    "n_cells": partial(_count, low=5, limit="units"),
    "cell_counts": _list_of(partial(_count, low=5, limit="units")),
    "shuffles": _shuffles,
    **dict.fromkeys(["peak_rate", "step_seconds", "spike_clock_rate"], _positive),
    "event_seconds": partial(_number, low=0.1, high=5),
    "columns": _columns,
    "units": partial(_count, low=2, limit="units"),
    "epochs": _epochs,
    "recipe": _choice(RECIPES),
    "mu": partial(_number, low=-float("inf")),
    "leakage": partial(_number, low=1e-4, high=1),
    "likelihood_threshold": partial(_number, high=1),
    **dict.fromkeys(["masking", "workers"], _count),
    **dict.fromkeys(["noise", "theta", "sigma_0"], _number),
    **dict.fromkeys(["adaptation_tau", "sigma", "time_step", "max_gap"], _positive),
    **dict.fromkeys(["pixels_per_metre", "frame_rate", "step_size"], _positive),
    **dict.fromkeys(["output_dir", "device", "scheduler", "trajectory_file"], _text),
    **dict.fromkeys(["length_unit", "body_part", "individual", "spikes_file"], _text),
}


def _assignments(source: str) -> dict[str, ast.expr]:
    return {
        target.id: statement.value
        for statement in ast.parse(source).body
        if isinstance(statement, ast.Assign)
        for target in statement.targets
        if isinstance(target, ast.Name)
    }


def read_parameters(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The checked parameters in a notebook's `namespace`.

    papermill sets whatever it is given in a cell after the notebook's own, and only warns of a
    name that the notebook lacks. IPython's history, `In`, tells the two cells apart.
    """
    cells = list(namespace.get("In", []))
    injected = [index for index, cell in enumerate(cells) if cell.startswith("# Parameters\n")]
    declared = _assignments(cells[injected[-1] - 1]) if injected else {}
    for name in _assignments(cells[injected[-1]]) if injected else ():
        if name not in declared and not name.startswith("PAPERMILL_"):
            raise InputError(f"Unknown parameter {name!r}. {checks.suggestion(name, declared)}")
    values = {}
    for name in (name for name in READERS if name in namespace):
        value = namespace[name]
        if value is None or (
            isinstance(value, str) and value.strip().lower() in ("none", "null", "")
        ):
            value = ast.literal_eval(declared[name]) if name in declared else None
        values[name] = None if value is None else READERS[name](name, value)
    if "clean" not in namespace and values.get("likelihood_threshold") == 0.9:
        values["likelihood_threshold"] = None  # 65ec76b's notebook, which never meant it for SLEAP
    frictions, strengths = (
        values.get(name) or [0] for name in ("frictions", "adaptation_strengths")
    )
    checks.count("The grid's size", len(frictions) * len(strengths), limit="grid points")
    path_steps = (values.get("n_paths") or 1) * (values.get("steps") or 1)
    checks.count("n_paths x steps", path_steps, limit="path steps")
    return values
