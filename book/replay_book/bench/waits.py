"""The whole wait for common jobs: each in a new process, with an empty store."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from replay_core.science import InputError, get_task, make_recipe
from replay_core.store.fingerprint import PACKAGE

from ..design import Design

RATS, SEEDS = ["rat_biased", "rat_unbiased"], [0, 1]
TRAIN = "print(', loss %.3f' % rc.train({!r}, 100, recipe={!r}).losses[-100:].mean(), end='')"
JOBS = {
    "import replay_core": "pass",
    "replay-core --help": "from replay_core.cli import main; sys.stdout = None; main(['--help'])",
    "tmaze, quick, first use": TRAIN.format("tmaze", "quick"),
    **{
        f"{task}, {recipe}": TRAIN.format(task, recipe)
        for task in ("tmaze", "triangle")
        for recipe in ("quick", "default")
    },
    "rat grids, first use": f"rc.run({RATS}, {SEEDS}, workers=1)",
    "rat grids": f"rc.run({RATS}, {SEEDS}, workers=1)",
}


def waits(product_rate: float, against: Path | None) -> None:
    """Kernels compile in the first job that uses them, and the later jobs find them on disk."""
    with TemporaryDirectory() as kernels:
        for name, code in JOBS.items():
            seconds, report = _wait(code, PACKAGE.parent, kernels)
            if name == "rat grids":
                share = _grid_operations() / product_rate / seconds
                rate = f"{product_rate / 1e9:.0f} GFLOP/s"
                report += f"; its dense products would take {100 * share:.0f} % of that at {rate}"
            if against and "quick" not in name and "first" not in name:
                theirs, their_report = _wait(code, against, kernels)
                report += f". In {against}: {their_report}: {theirs / seconds:.1f} times as long"
            print(f"{name}: {report}", flush=True)


def _wait(code: str, source: Path, kernels: str) -> tuple[float, str]:
    with TemporaryDirectory() as store:
        places = {"PYTHONPATH": str(source), "REPLAY_CORE_HOME": store, "NUMBA_CACHE_DIR": kernels}
        command = [sys.executable, "-c", f"import sys, replay_core as rc; {code}"]
        started, peak = time.perf_counter(), 0
        job = psutil.Popen(command, cwd=store, env=os.environ | places, stdout=subprocess.PIPE)
        while job.poll() is None:
            with suppress(psutil.Error):  # on Windows the job is a child of a launcher
                family = [job, *(job.children() if sys.platform == "win32" else ())]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.005)
        seconds, said = time.perf_counter() - started, job.communicate()[0].decode()
    if job.returncode:
        raise InputError(f"This failed in {source}, as shown above: {code}")
    return seconds, f"{seconds:.2f} s, {peak / 1e6:.0f} MB{said}"


def _grid_operations() -> float:
    """Of the recurrent and the readout product, at each step of each replayed path."""
    total = 0
    for task in map(get_task, RATS):
        units, settings = make_recipe(task).architecture.units, len(Design().grid(task))
        total += len(SEEDS) * settings * task.default_paths * task.horizon * 4 * units**2
    return total
