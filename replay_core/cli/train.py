"""`replay-core train`: named networks, or the shipped ones again."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from ..experiments.measure import position_error
from ..experiments.runner import ensure_trained
from ..experiments.shipped import default_seeds, shipped_specs
from ..experiments.workers import Workers
from ..machine import one_thread
from ..science import InputError, get_task, make_recipe
from ..store import files, fingerprint
from ..store.networks import SHIPPED, NetworkSpec, TrainedModel, from_record
from .parser import TRAINING_FLAGS
from .readers import READERS


def train(options: Namespace) -> None:
    workers = Workers(options.workers, options.scheduler)
    names = READERS["tasks"]("tasks", ",".join(options.tasks)) if options.tasks else []
    seeds = READERS["seeds"]("seeds", ",".join(options.seeds)) if options.seeds else None
    given = {name: getattr(options, name) for name in TRAINING_FLAGS}
    settings = {name: READERS[name](name, text) for name, text in given.items() if text is not None}
    if options.shipped:
        if settings:
            raise InputError(
                f"--shipped uses the shipped settings, so drop --{next(iter(settings))}."
            )
        specs = [spec for spec in shipped_specs() if not names or spec.task.name in names]
        specs = [spec for spec in specs if seeds is None or spec.seed in seeds]
        _retrain(
            specs, workers, options.into or files.home() / "retrained" / fingerprint.installed()
        )
        return
    if not names or options.into:
        raise InputError("Name the tasks to train, or pass --shipped. --into needs --shipped.")
    recipe = settings.get("recipe", "default")
    specs = [
        NetworkSpec(task, make_recipe(task, **settings), seed)
        for task in (get_task(name).for_recipe(recipe) for name in names)
        for seed in seeds or default_seeds(task)
    ]
    ensure_trained(specs, workers)
    for spec in specs:
        loss = spec.load().losses[-1]
        print(f"{spec.task.name}, seed {spec.seed}: last loss {loss:.4g}, in {spec.path}")


def _retrain(specs: list[NetworkSpec], workers: Workers, folder: Path) -> None:
    if not specs:
        raise InputError("No shipped network has those tasks and seeds.")
    if fingerprint.PACKAGE.resolve() in [folder.resolve(), *folder.resolve().parents]:
        raise InputError("--into must be outside the package's own folder.")
    ensure_trained(specs, workers, folder)
    rows = []
    for spec in specs:
        ours = from_record(spec, files.read(folder / spec.path.name))
        row = {"network": spec.name, "error": _error(ours), "shipped error": np.nan}
        row["weights"] = "not shipped"
        if spec.path.parent == SHIPPED:
            theirs = spec.load()
            pairs = zip(ours.network.parameters(), theirs.network.parameters(), strict=True)
            gap = max(float((one - other).abs().max()) for one, other in pairs)
            row["shipped error"] = _error(theirs)
            row["weights"] = f"differ by up to {gap:.1g}" if gap else "identical"
        rows.append(row)
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.4f}".format))
    same = (table.weights == "identical").sum()
    print(
        f"\n{same} of {len(table)} are identical to the shipped ones. The new ones are in {folder}"
    )
    if same < len(table):
        print("Another processor rounds differently, and training amplifies that: compare errors.")


def _error(model: TrainedModel) -> float:
    with one_thread():
        return position_error(model)
