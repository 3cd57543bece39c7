"""Plan sweeps, then fill them in: train what is not stored, and measure what is not cached."""

from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .. import checks
from ..checks import InputError
from ..machine import one_thread
from ..running import Setting
from ..store import cache, files
from ..store.networks import NetworkSpec, checked, from_record
from ..tasks import get_task
from ..tasks.base import STEPS, Task
from ..tasks.mazes import Maze
from ..training.recipe import make_recipe
from ..training.run import train_to
from .measure import Bench, Measurement
from .sweep import AWAKE, Sweep
from .workers import Workers

SETTINGS_A_JOB = 32  # enough to outweigh sending the network, few enough to lose little to a kill


def grid(
    task: Task,
    reading: str = "fast",
    frictions: Sequence[float] | None = None,
    strengths: Sequence[float] | None = None,
    tau: float | None = None,
) -> list[Setting]:
    """Every friction with every strength. What is None comes from the task and the reading."""
    own_strengths, own_tau = task.grid.adaptation(reading)
    frictions = task.grid.frictions if frictions is None else frictions
    strengths = own_strengths if strengths is None else strengths
    if not len(frictions) or not len(strengths):
        raise InputError("frictions and adaptation_strengths each need at least one value.")
    checks.count("The grid's size", len(frictions) * len(strengths), limit="grid points")
    return [
        Setting(*pair, own_tau if tau is None else tau) for pair in product(frictions, strengths)
    ]


def plan(
    task: str | Task,
    seeds: Sequence[int],
    settings: Iterable[Setting],
    n_paths: int | None = None,
    steps: int | None = None,
    **training: Any,
) -> Sweep:
    """An empty sweep. Whatever can be refused is refused here, before any work."""
    task, settings = get_task(task), tuple(dict.fromkeys(settings))
    checks.count("The number of seeds", len(seeds), limit="seeds")
    checks.count("The grid's size", len(settings), 0, "grid points")
    seeds = tuple(dict.fromkeys(checks.count("seed", seed, 0) for seed in seeds))
    fewest = 2 * len(task.routes) if isinstance(task, Maze) else 2
    n_paths = max(task.default_paths, fewest) if n_paths is None else n_paths
    n_paths = checks.count(f"n_paths for {task.name}", n_paths, fewest, "paths")
    steps = checks.count("steps", task.horizon if steps is None else steps, STEPS, "steps")
    checks.count("n_paths x steps", n_paths * steps, limit="path steps")
    task.check_steps(steps)
    return Sweep(task, make_recipe(task, **training), seeds, settings, n_paths, steps)


def ensure_trained(
    specs: Iterable[NetworkSpec], workers: Workers, folder: Path | None = None
) -> None:
    """Train those networks that are neither shipped nor stored; or that are not in `folder`."""
    targets = {(folder / spec.path.name if folder else spec.path): spec for spec in specs}
    missing = [(spec, path) for path, spec in targets.items() if not path.exists()]
    missing.sort(key=lambda job: -job[0].recipe.architecture.units)  # the long ones first
    if not workers.scheduler:
        list(workers.run(train_to, missing, "Networks"))
        return
    jobs = [(spec, folder is not None) for spec, _ in missing]
    for index, data in workers.run(_train_remotely, jobs, "Networks"):
        files.decode(data, f"The worker's {missing[index][0].name}")
        files.write(missing[index][1], data)


def fill(sweeps: Sequence[Sweep], workers: Workers) -> Sequence[Sweep]:
    """Fill in the measurements of `sweeps`, and return them."""
    ensure_trained((sweep.spec(seed) for sweep in sweeps for seed in sweep.seeds), workers)
    waiting: dict[str, list[tuple[Sweep, int, Setting | None]]] = {}
    jobs, keys = [], []
    for sweep, seed in [(each, seed) for each in sweeps for seed in each.seeds]:
        spec, missing = sweep.spec(seed), []
        path = spec.path
        sweep.checksums[seed] = checked(spec, files.read(path)).checksum
        for setting in (AWAKE, *sweep.settings):
            key = sweep.key(seed, setting)
            if repr(key) not in waiting and (stored := cache.load(key)):
                sweep.measured[seed, setting] = stored
                continue
            if repr(key) not in waiting:
                missing.append(setting)
            waiting.setdefault(repr(key), []).append((sweep, seed, setting))
        # A remote worker may share no disk with us, so it is sent the file itself.
        network = path.read_bytes() if workers.scheduler and missing else path
        for first in range(0, len(missing), SETTINGS_A_JOB):
            settings = missing[first : first + SETTINGS_A_JOB]
            jobs.append((spec, network, sweep.n_paths, sweep.steps, settings))
            keys.append([sweep.key(seed, setting) for setting in settings])

    for index, measurements in workers.run(_measure, jobs, "Replays"):
        for key, measurement in zip(keys[index], measurements, strict=True):
            cache.save(key, measurement)
            for sweep, seed, setting in waiting[repr(key)]:
                sweep.measured[seed, setting] = measurement
    return sweeps


def _train_remotely(spec: NetworkSpec, afresh: bool) -> bytes:
    with TemporaryDirectory() as scratch:
        path = Path(scratch, spec.own_path.name) if afresh else spec.own_path
        return train_to(spec, path).read_bytes()


def _measure(
    spec: NetworkSpec,
    network: Path | bytes,
    n_paths: int,
    steps: int,
    settings: list[Setting | None],
) -> list[Measurement]:
    record = files.read(network) if isinstance(network, Path) else files.decode(network, spec.name)
    with one_thread():
        bench = Bench(from_record(spec, record), n_paths, steps)
        return [bench.measure(setting) for setting in settings]
