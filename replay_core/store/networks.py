"""Trained networks on disk, each under a key made of everything that shaped it."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import fast
from ..released.formats import earlier_origins
from ..science import Model, Recipe, Task
from ..science.codes import Decoded
from . import files, keys
from .fingerprint import is_ours

SHIPPED = Path(__file__).parent.parent / "networks"


@dataclass(frozen=True)
class NetworkSpec:
    """Which network: enough to find it, or to train it."""

    task: Task
    recipe: Recipe
    seed: int

    @cached_property
    def origin(self) -> dict[str, Any]:
        origin = keys.origin(self.task, self.recipe, self.seed)
        unedited = {key: value for key, value in origin.items() if key != "edited"}
        if unedited != origin and (SHIPPED / self._own_path(unedited).name).is_file():
            cause = "A built-in cell or code has been changed"
            effect = "The shipped weights are used with it, but were trained without the change"
            advice = "To train with it, make it a subclass and give train(cell=YourClass)"
            warnings.warn(f"{cause}. {effect}. {advice}.", stacklevel=1)
            return unedited
        for earlier, latest in (
            earlier_origins(origin) if not self._own_path(origin).is_file() else ()
        ):
            path = self._own_path(earlier)
            if path.is_file() and files.read(path).metadata["format_version"] <= latest:
                kind = type(self.task).__name__
                kind = self.recipe.architecture.cell if is_ours(type(self.task)) else kind
                advice = (
                    "If you have changed that class or its fields, delete the file to train anew."
                )
                warnings.warn(f"{path} does not record how {kind} behaved. {advice}", stacklevel=1)
                return earlier
        return origin

    @property
    def name(self) -> str:
        return self.own_path.stem

    @property
    def own_path(self) -> Path:
        """Where the network goes when the user trains it."""
        return self._own_path(self.origin)

    @property
    def path(self) -> Path:
        """The shipped file if there is one, or else the user's, which may not exist yet."""
        shipped = SHIPPED / self.own_path.name
        return shipped if shipped.is_file() else self.own_path

    def load(self) -> "TrainedModel":
        return from_record(self, files.read(self.path))

    def _own_path(self, origin: dict[str, Any]) -> Path:
        task = re.sub(r"[^a-z0-9_]+", "_", self.task.name.lower())[:40]
        architecture, key = self.recipe.architecture, files.digest(origin)[:16]
        kind = f"{architecture.activation}-{'leak' if architecture.leak else 'noleak'}"
        kind = f"{architecture.cell}-{kind}".removeprefix("leaky-")
        return files.home() / "networks" / f"{task}-{kind}-seed{self.seed}-{key}.safetensors"


@dataclass(frozen=True, eq=False)
class TrainedModel(Model):
    """A trained network with its task, and its loss at every epoch."""

    recipe: Recipe
    losses: np.ndarray
    as_stored: tuple[str, str]  # the checksums of its weights, and of its whole file

    @property
    def masking(self) -> int:
        return len(self.recipe.epochs)

    @property
    def checksum(self) -> str:
        """The checksum of its file, or of its weights if those have been edited since."""
        weights, file = self.as_stored
        return file if (now := super().checksum) == weights else now

    def decoder(self) -> Callable[[Tensor], Decoded]:
        return fast.decoder_for(self.code).decode


def to_bytes(spec: NetworkSpec, model: Model, losses: np.ndarray, notes: dict[str, Any]) -> bytes:
    state, precision = model.network.state_dict(), model.code.precision
    arrays = {name: weights.to("cpu", precision).numpy() for name, weights in state.items()}
    arrays |= {"landmarks": model.landmarks.numpy(), "losses": losses}
    libraries = {name: version(name) for name in ("replay-core", "torch", "numpy", "numba")}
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
    return assemble(spec.task, spec.recipe, spec.seed, checked(spec, record))


def assemble(task: Task, recipe: Recipe, seed: int, record: files.Record) -> TrainedModel:
    tensors = {name: torch.tensor(array).float() for name, array in record.arrays.items()}
    model = Model.untrained(task, recipe.architecture, seed)
    code, losses = replace(model.code, landmarks=tensors.pop("landmarks")), tensors.pop("losses")
    try:
        model.network.requires_grad_(False).load_state_dict(tensors)
    except RuntimeError as error:
        kind = type(model.network).__name__
        raise files.StoreError(
            f"The stored weights do not fit {kind} as it is now: {error}"
        ) from None
    as_stored = replace(model, code=code).checksum, record.checksum
    return TrainedModel(task, seed, model.network, code, recipe, losses.numpy(), as_stored)
