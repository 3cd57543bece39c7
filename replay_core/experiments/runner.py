"""Fill in sweeps: train what is not stored, and measure what is not cached."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..machine import one_thread
from ..science import Dynamics, Model, devices
from ..science.training.together import capacity
from ..store import cache, files, fingerprint
from ..store.networks import NetworkSpec, TrainedModel, checked, from_record
from ..store.training import train_group, train_to
from .measure import Bench, Measurement
from .sweep import AWAKE, Sweep
from .workers import Workers

CASES_A_JOB = 32  # enough to be worth loading a network for; a killed job loses no more


def ensure_trained(
    specs: Iterable[NetworkSpec], workers: Workers, folder: Path | None = None
) -> None:
    """Train the networks that are neither shipped nor stored. With `folder`, those not in it."""
    targets = {(folder / spec.path.name if folder else spec.path): spec for spec in specs}
    missing = [(spec, path) for path, spec in targets.items() if not path.exists()]
    missing.sort(key=lambda job: -job[0].recipe.architecture.units)  # the long ones first
    if workers.scheduler:
        jobs = [(spec, folder is not None) for spec, _ in missing]
        for index, data in workers.run(_train_remotely, jobs, "Networks"):
            files.decode(data, f"The worker's {missing[index][0].name}")
            files.write(missing[index][1], data)
    elif {devices.available(spec.recipe.device) for spec in targets.values()} <= {"cpu"}:
        list(workers.run(train_to, missing, "Networks"))
    else:  # several processes would only queue for the one device
        list(Workers(1).run(train_group, [(group,) for group in _groups(missing)], "Networks"))


def _groups(jobs: list[tuple[NetworkSpec, Path]]) -> Iterator[dict[Path, NetworkSpec]]:
    """The networks that differ only in their seed, as many at a time as their device can take."""
    alike: dict[str, list[tuple[Path, NetworkSpec]]] = {}
    for spec, path in jobs:
        alike.setdefault(files.digest(spec.origin | {"seed": None}), []).append((path, spec))
    for members in alike.values():
        spec = members[0][1]
        size = capacity(Model.untrained(spec.task, spec.recipe.architecture, 0), spec.recipe)
        yield from (dict(members[n : n + size]) for n in range(0, len(members), size))


class Wanted(NamedTuple):
    """One measurement: `job(spec, network, *shared, cases)` gives one for each of its cases."""

    sweep: Sweep
    seed: int
    shared: tuple
    case: Any
    key: list


def prepare(sweeps: Sequence[Sweep], workers: Workers) -> None:
    """Train the networks of `sweeps`, and note the code and the checksums that their keys need."""
    ensure_trained((sweep.spec(seed) for sweep in sweeps for seed in sweep.seeds), workers)
    codes = fingerprint.of_networks(sweep.spec(sweep.seeds[0]) for sweep in sweeps)
    for sweep, code in zip(sweeps, codes, strict=True):
        sweep.code = code
        for spec in map(sweep.spec, sweep.seeds):
            sweep.checksums[spec.seed] = checked(spec, files.read(spec.path)).checksum


def cached_or_measured(
    job: Callable, wanted: Sequence[Wanted], workers: Workers, label: str
) -> list[Measurement]:
    """Each of `wanted`: from the cache, or else measured once, and kept if it may be."""
    found: dict[str, Measurement | None] = {}
    missing: dict[tuple, list[Wanted]] = {}
    for each in wanted:
        if (name := repr(each.key)) not in found:
            found[name] = cache.load(each.key) if each.sweep.cacheable else None
            if not found[name]:
                same_network = each.sweep.code, each.sweep.checksums[each.seed]
                missing.setdefault((*same_network, each.shared), []).append(each)
    jobs, batches = [], []
    for (*_, shared), group in missing.items():
        spec = group[0].sweep.spec(group[0].seed)
        # A remote worker may share no disk with us, so it is sent the file itself.
        network = spec.path.read_bytes() if workers.scheduler else spec.path
        for first in range(0, len(group), CASES_A_JOB):
            batches.append(batch := group[first : first + CASES_A_JOB])
            jobs.append((spec, network, *shared, [each.case for each in batch]))
    for index, measurements in workers.run(job, jobs, label):
        for each, measurement in zip(batches[index], measurements, strict=True):
            found[repr(each.key)] = measurement
            if each.sweep.cacheable:
                cache.save(each.key, measurement)
    return [found[repr(each.key)] or {} for each in wanted]


def fill(sweeps: Sequence[Sweep], workers: Workers) -> None:
    """Fill in the measurements of `sweeps`."""
    prepare(sweeps, workers)
    wanted = [
        Wanted(sweep, seed, (sweep.n_paths,), (sweep.steps, setting), sweep.key(seed, setting))
        for sweep in sweeps
        for seed in sweep.seeds
        for setting in (AWAKE, *sweep.settings)
    ]
    found = cached_or_measured(_measure, wanted, workers, "Replays")
    for each, measurement in zip(wanted, found, strict=True):
        each.sweep.measured[each.seed, each.case[1]] = measurement


def _train_remotely(spec: NetworkSpec, afresh: bool) -> bytes:
    with TemporaryDirectory() as scratch:
        path = Path(scratch, spec.own_path.name) if afresh else spec.own_path
        return train_to(spec, path).read_bytes()


def received(spec: NetworkSpec, network: Path | bytes) -> TrainedModel:
    """The network that a job was sent, as its path or as the file itself."""
    record = files.read(network) if isinstance(network, Path) else files.decode(network, spec.name)
    return from_record(spec, record)


def _measure(
    spec: NetworkSpec, network: Path | bytes, n_paths: int, cases: list[tuple[int, Dynamics | None]]
) -> list[Measurement]:
    with one_thread():
        bench, found = Bench(received(spec, network), n_paths, 0), []
        for steps, setting in cases:
            bench.steps = steps
            found.append(bench.measure(setting))
        return found
