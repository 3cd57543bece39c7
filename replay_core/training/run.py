"""One training run from start to stored file: locked, checkpointed and resumable."""

import math
import os
import time
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock

from ..checks import InputError
from ..machine import one_thread, processor
from ..model import Model
from ..progress import progress
from ..store import files, networks
from ..store.networks import NetworkSpec
from .gradients import FAST_PRECISION
from .maze_trainer import MazeTrainer
from .torch_trainer import AdamTrainer, SoapTrainer

PATIENCE = 200  # epochs in a row without a finite loss, after which training is given up


def make_trainer(spec: NetworkSpec) -> MazeTrainer | AdamTrainer:
    model = Model.untrained(spec.task, spec.recipe.architecture, spec.seed)
    if spec.recipe.optimiser == "soap":
        return SoapTrainer(model, spec.recipe)
    return (MazeTrainer if spec.recipe.engine == "fused" else AdamTrainer)(model, spec.recipe)


def train_to(spec: NetworkSpec, path: Path) -> Path:
    """Train the network into `path`, unless it is there. A second run waits for the first."""
    checkpoint, lock = path.with_suffix(".checkpoint"), FileLock(path.with_suffix(".lock"))
    with files.writing_to(path):
        lock.acquire()
    try:
        if not path.exists():
            with one_thread():
                files.write(path, _train(spec, checkpoint))
        for leftover in [checkpoint, *path.parent.glob(f"{path.stem}.*.partial")]:
            leftover.unlink(missing_ok=True)
    finally:
        lock.release()
    return path


def _train(spec: NetworkSpec, checkpoint: Path) -> bytes:
    try:
        torch.zeros(1, device=spec.recipe.device)
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"Cannot train on device {spec.recipe.device!r}: {cause}") from None
    trainer, total = make_trainer(spec), sum(spec.recipe.epochs)
    losses = np.zeros(total, np.float32)
    state = trainer.model.network.state_dict() | trainer.memory()
    state["losses"] = torch.from_numpy(losses)
    first, earlier_seconds = 0, 0.0
    if checkpoint.exists():
        saved = files.read(checkpoint)
        first, earlier_seconds = saved.metadata["epoch"], saved.metadata["seconds"]
        for name, tensor in state.items():
            tensor.copy_(torch.tensor(saved.arrays[name]))

    interval = float(os.environ.get("REPLAY_CORE_CHECKPOINT_SECONDS", 20))
    started = saved_at = time.monotonic()
    label = f"Training {spec.task.name}, seed {spec.seed}"
    patience = min(PATIENCE, total // 4)
    for epoch in progress(range(first, total), label, total, first):
        try:
            losses[epoch] = loss = trainer.step(epoch)
        except torch.linalg.LinAlgError:  # the weights themselves are no longer finite
            raise _blown_up(label, epoch) from None
        recent = losses[max(0, epoch - patience) : epoch + 1]
        if not math.isfinite(loss) and epoch >= patience and not np.isfinite(recent).any():
            raise _blown_up(label, epoch)
        if time.monotonic() - saved_at > interval:
            arrays = {name: tensor.float().cpu().numpy() for name, tensor in state.items()}
            seconds = earlier_seconds + time.monotonic() - started
            files.write(checkpoint, files.encode(arrays, {"epoch": epoch + 1, "seconds": seconds}))
            saved_at = time.monotonic()

    if not all(weight.isfinite().all() for weight in trainer.model.network.parameters()):
        raise _blown_up(label, total)
    low = isinstance(trainer, SoapTrainer) and trainer.fused
    notes = {
        "seconds": round(earlier_seconds + time.monotonic() - started, 1),
        "processor": processor(),
        "products": str(FAST_PRECISION if low else torch.float32).removeprefix("torch."),
    }
    return networks.to_bytes(spec, trainer.model, losses, notes)


def _blown_up(label: str, epoch: int) -> InputError:
    return InputError(
        f"{label}: the loss is not finite at epoch {epoch}. Try less noise, more epochs or another"
        " number of units."
    )
