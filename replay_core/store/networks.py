"""Trained networks on disk, each under a key made of everything that shaped it."""

import re
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..model import Model
from ..tasks.base import Task
from ..training.recipe import REVISION, Recipe
from . import files

SHIPPED = Path(__file__).parent.parent / "networks"


@dataclass(frozen=True)
class NetworkSpec:
    """Which network: enough to find it, or to train it."""

    task: Task
    recipe: Recipe
    seed: int

    @property
    def origin(self) -> dict[str, Any]:
        return {
            "task": self.task.identity(),
            "recipe": asdict(self.recipe),
            "seed": self.seed,
            "revision": REVISION,
        }

    @property
    def name(self) -> str:
        task = re.sub(r"[^a-z0-9_]+", "_", self.task.name.lower())[:40]
        architecture = self.recipe.architecture
        leak = "leak" if architecture.leak else "noleak"
        key = files.digest(self.origin)[:16]
        return f"{task}-{architecture.activation}-{leak}-seed{self.seed}-{key}"

    @property
    def own_path(self) -> Path:
        """Where the network goes when the user trains it."""
        return files.home() / "networks" / f"{self.name}.safetensors"

    @property
    def path(self) -> Path:
        """The shipped file if there is one, or else the user's, which may not exist yet."""
        shipped = SHIPPED / self.own_path.name
        return shipped if shipped.is_file() else self.own_path

    def load(self) -> "TrainedModel":
        return from_record(self, files.read(self.path))


@dataclass(frozen=True, eq=False)
class TrainedModel(Model):
    """A trained network with its task, its loss at every epoch, and the checksum of its file."""

    recipe: Recipe
    losses: np.ndarray
    checksum: str


def to_bytes(spec: NetworkSpec, model: Model, losses: np.ndarray, notes: dict[str, Any]) -> bytes:
    # Half precision halves a place-cell network's file, and its noise dwarfs the rounding.
    precision = torch.float16 if model.place_cells else torch.float32
    weights = {k: v.to("cpu", precision).numpy() for k, v in model.network.state_dict().items()}
    libraries = {name: version(name) for name in ("replay-core", "torch", "numpy", "numba")}
    arrays = weights | {"landmarks": model.landmarks.numpy(), "losses": losses}
    return files.encode(arrays, spec.origin | {"libraries": libraries} | notes)


def checked(spec: NetworkSpec, record: files.Record) -> files.Record:
    stored = {key: record.metadata.get(key) for key in spec.origin}
    if files.digest(stored) != files.digest(spec.origin):
        raise files.StoreError(
            f"{spec.name}.safetensors holds another network than its name says, and was not used."
            " Delete it, and run again."
        )
    return record


def from_record(spec: NetworkSpec, record: files.Record) -> TrainedModel:
    tensors = {k: torch.tensor(v).float() for k, v in checked(spec, record).arrays.items()}
    landmarks, losses = tensors.pop("landmarks"), tensors.pop("losses").numpy()
    network = Model.untrained(spec.task, spec.recipe.architecture, spec.seed).network
    network.load_state_dict(tensors)
    network.requires_grad_(False)
    return TrainedModel(
        spec.task, spec.seed, network, landmarks, spec.recipe, losses, record.checksum
    )
