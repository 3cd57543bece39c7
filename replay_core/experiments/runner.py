"""Fill in sweeps: train what is not stored, and measure what is not cached."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from ..machine import one_thread
from ..science import Dynamics
from ..store import cache, files, fingerprint
from ..store.networks import NetworkSpec, TrainedModel, checked, from_record
from ..store.training import train_to
from .measure import Bench, Measurement
from .sweep import AWAKE, Sweep
from .workers import Workers

SETTINGS_A_JOB = 32  # enough to outweigh sending the network, few enough to lose little to a kill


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


def fill(sweeps: list[Sweep], workers: Workers) -> list[Sweep]:
    """Fill in the measurements of `sweeps`, and return them."""
    ensure_trained((sweep.spec(seed) for sweep in sweeps for seed in sweep.seeds), workers)
    waiting: dict[str, list[tuple[Sweep, int, Dynamics | None]]] = {}
    jobs, keys = [], []
    codes = fingerprint.of_tasks(sweep.task for sweep in sweeps)
    for sweep, seed in [(each, seed) for each in sweeps for seed in each.seeds]:
        spec, missing = sweep.spec(seed), []
        path, sweep.code = spec.path, codes[id(sweep.task)]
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


def received(spec: NetworkSpec, network: Path | bytes) -> TrainedModel:
    """The network that a job was sent, as its path or as the file itself."""
    record = files.read(network) if isinstance(network, Path) else files.decode(network, spec.name)
    return from_record(spec, record)


def _measure(
    spec: NetworkSpec,
    network: Path | bytes,
    n_paths: int,
    steps: int,
    settings: list[Dynamics | None],
) -> list[Measurement]:
    with one_thread():
        bench = Bench(received(spec, network), n_paths, steps)
        return [bench.measure(setting) for setting in settings]
