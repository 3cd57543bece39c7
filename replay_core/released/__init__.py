"""All the code that exists for the sake of earlier releases.

This file forwards the import paths that their notebooks use. `formats` reads what they stored.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_BOOK = ("claims", "plots", "site", "studies", "theory")
_SCIENCE = ("checks", "dynamics", "randomness", "running", "tasks")
MOVED = {  # the first match counts
    "paper.book": "replay_book",  # the second release
    "paper": "replay_book",
    "experiments.design": "replay_book.design",
    "experiments.shipped": "replay_book.shipped",
    "book": "replay_book",  # the first release
    "tasks.agents": "replay_core.behaviour.agents",
    "tasks.recordings": "replay_core.behaviour.recordings",
    "experiments.decoding": "replay_book.studies.decoding",
    "studies.design": "replay_book.design",
    **{name: f"replay_book.{name}" for name in _BOOK},
    **{name: f"replay_core.science.{name}" for name in _SCIENCE},
}


class _Forwarder:
    """Gives the very module that has moved, so that each class exists once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"replay_core.{old}."):
                moved = new + name.removeprefix(f"replay_core.{old}")
                return ModuleSpec(name, self, loader_state=moved)  # type: ignore[arg-type]
        return None

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        import_module("replay_core.api")  # the first release registered every task on import
        moved = import_module(module.__spec__.loader_state)
        if module.__name__ == "replay_core.running":
            # A copy: one more name in the module itself would change the code's fingerprint.
            names = {name: value for name, value in vars(moved).items() if name[:2] != "__"}
            vars(module).update(names, Setting=moved.Dynamics)
        else:
            sys.modules[module.__name__] = moved


sys.meta_path.insert(0, _Forwarder())
