"""Run the notebooks side by side, on any system, and hand them to Sphinx with their outputs."""

import atexit
import os
import sys
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import psutil
from myst_nb.sphinx_ import NbMetadataCollector
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from sphinx.application import Sphinx
from sphinx.errors import SphinxError
from sphinx.util import logging

from replay_core.machine import cores
from replay_core.progress import PAUSE, SITE_BUILD

MOST_AT_ONCE = 4  # each takes about 0.6 GB
LONGEST = (
    "spikes_and_decoding", "compression_limits", "synaptic_plasticity", "tanh_networks",
    "place_cells", "real_replay", "exploration", "other_networks", "generative_replay", "index",
    "underdamped_replay", "adaptation_regimes", "from_scratch", "real_rats", "score_analysis",
    "recording_report",
)  # fmt: skip
END_WORKERS = "import loky; loky.get_reusable_executor(reuse=True).shutdown()"
_log = logging.getLogger(__name__)
_executed: dict[str, tuple[str, float]] = {}  # by page: the notebook, and the seconds that it took


def run_all(app: Sphinx, env: Any, pages: list[str]) -> None:
    settings = env.mystnb_config
    if settings.execution_mode != "force" or settings.execution_excludepatterns:
        return  # a reader's own configuration, which MyST-NB follows
    paths = {page: Path(env.doc2path(page)) for page in pages}
    pages = [page for page in pages if paths[page].suffix == ".ipynb"]
    pages.sort(key=lambda page: (*LONGEST, page).index(page))  # so that all cores end together
    at_once = max(1, min(cores(), MOST_AT_ONCE, len(pages)))
    os.environ[SITE_BUILD] = str(-(-cores() // at_once))
    _log.info(f"Running {len(pages)} chapters, {at_once} at a time. The longest go first.")
    wipe = "\r\x1b[K" * sys.stdout.isatty()  # a chapter's bar may be on the line
    pool, jobs = ThreadPoolExecutor(at_once), {}
    try:
        for page in pages:
            jobs[pool.submit(_run, paths[page], settings)] = page
        while jobs:
            for job in wait(jobs, PAUSE, FIRST_COMPLETED).done:  # Windows cannot interrupt a wait
                page = jobs.pop(job)
                _executed[page] = _, seconds = job.result()
                _log.info(f"{wipe}[{len(pages) - len(jobs)}/{len(pages)}] {page}: {seconds:.0f} s")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while not all(job.done() for job in jobs):
            # The terminal's Ctrl-C does not reach a kernel. Its workers end when it does.
            for kernel in psutil.Process().children():
                with suppress(psutil.Error):
                    kernel.kill()
            time.sleep(0.05)


def _run(path: Path, settings: Any) -> tuple[str, float]:
    notebook, started = nbformat.read(path, 4), time.monotonic()
    notebook.cells.append(nbformat.v4.new_code_cell(END_WORKERS))
    client = NotebookClient(
        notebook,
        shutdown_kernel="immediate",  # a graceful end is slow, and sometimes aborts in zmq
        timeout=settings.execution_timeout,
        allow_errors=settings.execution_allow_errors,
        record_timing=False,
        resources={"metadata": {"path": str(path.parent)}},
    )
    client.create_kernel_manager().transport_encryption = "auto"  # or the kernel warns
    try:
        client.execute()
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        raise SphinxError(f"{path.name} failed.\n{error}") from None
    finally:
        atexit.unregister(client._cleanup_kernel)  # nbclient forgets to, if the start is cut short
    notebook.cells.pop()
    notebook.metadata.setdefault("mystnb", {})["execution_mode"] = "off"
    return nbformat.writes(notebook), time.monotonic() - started


def hand_over(app: Sphinx, page: str, source: list[str]) -> None:
    if page in _executed:
        source[0], seconds = _executed.pop(page)
        facts: Any = {"mtime": time.time(), "runtime": seconds, "method": "force"}
        facts |= {"succeeded": True, "error": None, "traceback": None}
        NbMetadataCollector.set_exec_data(app.env, page, facts)  # type: ignore[arg-type]
