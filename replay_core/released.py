"""The import paths of release 65ec76b, which the notebooks that it wrote out still use."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PAPER = ("book", "claims", "plots", "site", "studies", "theory")
_SCIENCE = ("checks", "dynamics", "randomness", "running", "tasks")
MOVED = {
    "tasks.agents": "behaviour.agents",
    "tasks.recordings": "behaviour.recordings",
    "studies.design": "experiments.design",
    **{name: f"paper.{name}" for name in _PAPER},
    **{name: f"science.{name}" for name in _SCIENCE},
}


class _Forwarder:
    """Gives the very module that has moved, so that each class exists once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{__package__}.{old}."):
                moved = name.replace(f".{old}", f".{new}", 1)
                return ModuleSpec(name, self, loader_state=moved)  # type: ignore[arg-type]
        return None

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        import_module(f"{__package__}.api")  # in that release, every task was registered
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


sys.meta_path.insert(0, _Forwarder())
