"""One training run from start to stored file: locked, checkpointed and resumable."""

import errno
import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from filelock import BaseFileLock, FileLock, Timeout

from ..fast import make_trainer
from ..machine import one_thread, processor
from ..progress import DELAY, progress
from ..science import InputError, Model
from ..science.training.trainers import fit
from . import files, loading, networks
from .networks import NetworkSpec

NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def train_to(spec: NetworkSpec, path: Path, trainer_for: Callable = make_trainer) -> Path:
    """Train the network into `path`, unless it is there. A second run waits for the first."""
    checkpoint, lock = path.with_suffix(".checkpoint"), FileLock(path.with_suffix(".lock"))
    try:
        with files.writing_to(path):
            _acquire(lock)
        if not path.exists():
            with one_thread():
                files.write(path, _train(spec, checkpoint, trainer_for))
        for leftover in [checkpoint, *path.parent.glob(f"{path.stem}.*.partial")]:
            with suppress(OSError):  # Windows cannot delete what a virus scanner has open
                leftover.unlink()
    finally:
        lock.release()
    return path


def _acquire(lock: BaseFileLock) -> None:
    try:
        lock.acquire(timeout=DELAY)
    except Timeout:
        warnings.warn(f"Waiting for another run, which holds {lock.lock_file}", stacklevel=1)
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        # Some network drives have no locks. Two runs then both train, and write the same network.
        if isinstance(error, OSError) and error.errno not in NO_LOCKS:
            raise


def _train(spec: NetworkSpec, checkpoint: Path, trainer_for: Callable) -> bytes:
    try:
        torch.zeros(1, device=spec.recipe.device)
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"Cannot train on device {spec.recipe.device!r}: {cause}") from None
    model = Model.untrained(spec.task, spec.recipe.architecture, spec.seed)
    description = loading.describe(model, spec.recipe)
    trainer, total = trainer_for(model, spec.recipe), sum(spec.recipe.epochs)
    losses = np.zeros(total, np.float32)
    state = model.network.state_dict() | trainer.memory() | {"losses": torch.from_numpy(losses)}
    first, earlier_seconds = 0, 0.0
    if checkpoint.exists():
        saved = files.read(checkpoint)
        first, earlier_seconds = saved.metadata["epoch"], saved.metadata["seconds"]
        for name, tensor in state.items():
            tensor.copy_(torch.tensor(saved.arrays[name]))

    interval = float(os.environ.get("REPLAY_CORE_CHECKPOINT_SECONDS", 10))
    started = saved_at = time.monotonic()

    def seconds() -> float:
        return round(earlier_seconds + time.monotonic() - started, 1)

    def save(epoch: int) -> None:
        nonlocal saved_at
        if time.monotonic() - saved_at > interval:
            arrays = {name: tensor.float().cpu().numpy() for name, tensor in state.items()}
            files.write(checkpoint, files.encode(arrays, {"epoch": epoch, "seconds": seconds()}))
            saved_at = time.monotonic()

    label = f"Training {spec.task.name}, seed {spec.seed}"
    fit(trainer, losses, progress(range(first, total), label, total, first), save)
    products = str(trainer.precision).removeprefix("torch.")
    notes = {"seconds": seconds(), "processor": processor(), "products": products}
    description["trainer"] = type(trainer).__name__
    return networks.to_bytes(spec, model, losses, notes | {"description": description})
