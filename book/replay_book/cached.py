"""Fill in the chapters' sweeps: train what is not stored, and measure what is not cached."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from replay_core.experiments.bench import Bench, Measurement
from replay_core.experiments.training import ensure_trained
from replay_core.experiments.workers import Workers
from replay_core.machine import one_thread
from replay_core.science import Dynamics
from replay_core.store import cache, files
from replay_core.store.networks import NetworkSpec, checked, from_record
from replay_core.store.trained import TrainedModel

from .sweep import AWAKE, Sweep

CASES_A_JOB = 32  # enough to be worth loading a network for; a killed job loses no more


class Wanted(NamedTuple):
    """One measurement: `job(spec, network, *shared, cases)` gives one for each of its cases."""

    sweep: Sweep
    seed: int
    shared: tuple
    case: Any
    key: list


def prepare(sweeps: Sequence[Sweep], workers: Workers) -> None:
    """Train the networks of `sweeps`, and note the checksums that their keys need."""
    ensure_trained((sweep.spec(seed) for sweep in sweeps for seed in sweep.seeds), workers)
    for sweep in sweeps:
        for spec in map(sweep.spec, sweep.seeds):
            sweep.checksums[spec.seed] = checked(spec, files.read(spec.path)).checksum


def cached_or_measured(
    job: Callable, wanted: Sequence[Wanted], workers: Workers, label: str
) -> list[Measurement]:
    """Each of `wanted`: from the cache, or else measured once and kept."""
    found: dict[str, Measurement | None] = {}
    missing: dict[tuple, list[Wanted]] = {}
    for each in wanted:
        if (name := repr(each.key)) not in found:
            found[name] = cache.load(each.key)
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
