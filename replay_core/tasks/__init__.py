"""Where awake paths come from."""

from functools import cache

from ..checks import one_of
from ..tracking import read_track
from .agents import AgentWalk
from .base import Task
from .fields import ReferenceWalk
from .mazes import TMAZE, TRIANGLE
from .recordings import Recording

LABELS = {
    "tmaze": "T-maze",
    "triangle": "Triangle",
    "rat_biased": "Biased rat",
    "rat_unbiased": "Unbiased rat",
    "ratinabox_biased": "RatInABox, biased",
    "ratinabox_unbiased": "RatInABox, unbiased",
    "tanni": "Tanni's rat",
    "sargolini": "Sargolini's rat",
}


def get_task(task: str | Task) -> Task:
    """The built-in task of that name, however it is capitalised or hyphenated."""
    return task if isinstance(task, Task) else _built_in(one_of("task", task, LABELS))


def label(task: Task) -> str:
    return LABELS.get(task.name, task.name.replace("_", " ").capitalize())


@cache
def _built_in(name: str) -> Task:
    family, _, variant = name.partition("_")
    if family == "rat":
        return ReferenceWalk(name, biased=variant == "biased")
    if family == "ratinabox":
        return AgentWalk(name, biased=variant == "biased")
    return {"tmaze": TMAZE, "triangle": TRIANGLE}.get(name) or Recording(name, read_track(name))
