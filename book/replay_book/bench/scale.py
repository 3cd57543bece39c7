"""A Neuropixels session from its files to scored events; and how finding events grows with time."""

import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from replay_core import Track, spikes

LENGTH, LAP, RUN, SAMPLING = 2, 12, 6, 30_000  # metres; seconds, of which the rest is still; Hz
PIPELINE = """
import sys, time, numpy as np, replay_core as rc
source, track = sys.argv[1], rc.Track(*np.load(sys.argv[2]).values(), 0.5)
marks = [time.perf_counter()]
def timed(result):
    marks.append(time.perf_counter())
    return result
units = timed(rc.spikes.read_spikes(source))
maps = timed(rc.spikes.rate_maps(units, track, directional=True))
events = timed(rc.spikes.find_events(units, track))
table = timed(rc.spikes.score_events(units, maps, events, 1000))
steps = zip(("reading", "maps", "events", "scores"), np.diff(marks))
print(", ".join(f"{step} {seconds:.1f} s" for step, seconds in steps), end="; ")
print(f"{table.significant.sum()} of {len(table)} events pass", end="")
"""


def session(n_units: int, hours: float, rate: float) -> tuple[list[np.ndarray], Track]:
    """Laps with a sweep after each. A third of the units have fields, and all fire at `rate`."""
    rng, end = np.random.default_rng(0), 3600 * hours
    times, laps = np.arange(0, end, 0.04), np.arange(int(end / LAP))
    done = times // LAP + (times % LAP / RUN).clip(max=1)
    x = LENGTH * (1 - abs(done % 2 - 1)) + rng.normal(0, 0.0005, len(times))
    trains = []
    for unit in range(n_units):
        parts, centre = [rng.uniform(0, end, int(rate * end))], rng.random()
        if unit % 3 == 0:
            ran, swept = (np.repeat(laps, rng.poisson(mean, len(laps))) for mean in (10, 2))
            share = rng.normal(centre, 0.05, len(ran)).clip(0, 1)
            parts.append(
                LAP * ran
                + RUN * np.where(ran % 2, 1 - share, share)
                + rng.normal(0, 0.02, len(ran))
            )
            parts.append(LAP * swept + 9 + 0.25 * rng.normal(centre, 0.05, len(swept)))
        trains.append(np.unique((SAMPLING * abs(np.concatenate(parts))).round()) / SAMPLING)
    return trains, Track(times, x[:, None], 0.5)


def scale(seconds: float) -> None:
    """With under 3 `seconds`, the sessions are shorter."""
    hours = max(0.05, min(1, seconds / 3))
    trains, track = session(1000, hours, 3)
    size = f"1,000 units for {hours:g} h, {sum(map(len, trains)) / 1e6:.1f} million spikes"
    with TemporaryDirectory() as scratch:
        np.savez(laps := Path(scratch, "track.npz"), track.times, track.positions)
        for name, write in (("Phy", _write_phy), ("NWB", _write_nwb)):
            said, peak = _run(write(trains, Path(scratch)), laps)
            print(f"scale, {size}, from {name}: {said}; {peak:,.0f} MB at the peak", flush=True)
    taken: list[float] = []
    for length in (hours, 10 * hours):
        trains, track = session(100, length, 1)
        if not taken:
            spikes.find_events(trains, track)  # for the imports
        started, found = time.perf_counter(), spikes.find_events(trains, track)
        taken.append(time.perf_counter() - started)
    print(
        f"scale, find_events on 100 units: {taken[0]:.2f} s for {hours:g} h, and {taken[1]:.2f} s"
        f" for ten times that ({len(found):,} events): {taken[1] / taken[0]:.1f} times as long"
    )


def _run(source: Path, track: Path) -> tuple[str, float]:
    """In a process of its own, whose memory is then all that a user's would take."""
    command, peak = [sys.executable, "-c", PIPELINE, source, track], 0
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.002)
        if child.returncode:
            raise RuntimeError(f"The pipeline failed on {source.name}.")
        return child.stdout.read(), peak / 1e6


def _write_phy(trains: list[np.ndarray], scratch: Path) -> Path:
    (folder := scratch / "phy").mkdir()
    order = (times := np.concatenate(trains)).argsort()
    clusters = np.repeat(np.arange(len(trains), dtype=np.int32), list(map(len, trains)))
    np.save(folder / "spike_times.npy", (SAMPLING * times[order]).round().astype(np.uint64))
    np.save(folder / "spike_clusters.npy", clusters[order])
    (folder / "params.py").write_text(f"sample_rate = {SAMPLING}\n", "utf-8")
    return folder


def _write_nwb(trains: list[np.ndarray], scratch: Path) -> Path:
    import pynwb
    from pynwb.core import VectorData, VectorIndex

    nwb = pynwb.NWBFile("Simulated", "scale", datetime.now(UTC))
    times = VectorData(name="spike_times", description="In seconds", data=np.concatenate(trains))
    ends = np.cumsum(list(map(len, trains)))
    index = VectorIndex(name="spike_times_index", data=ends, target=times)
    nwb.units = pynwb.misc.Units(name="units", description="Simulated", columns=[index, times])
    with pynwb.NWBHDF5IO(file := scratch / "units.nwb", "w") as io:
        io.write(nwb)
    return file
