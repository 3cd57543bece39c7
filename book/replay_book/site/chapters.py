"""Run the notebooks side by side, on any system, and hand them to Sphinx with their outputs."""

import atexit
import os
import shutil
import sys
import time
import uuid
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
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

from ..forks import Forking, Template
from .reuse import ASK_WITNESS, START_WITNESS, KeptRun, Run

MOST_AT_ONCE = 4  # each takes about 0.6 GB
LONGEST = (
    "place_cells", "spikes_and_decoding", "verdict", "synaptic_plasticity", "tanh_networks",
    "replication", "compression_limits", "generative_replay", "other_networks", "exploration",
    "real_replay", "underdamped_replay", "index", "from_scratch", "recording_report",
    "adaptation_regimes", "real_rats", "score_analysis",
)  # fmt: skip
# The chapters of a group need some of the same measurements. If they run one after another, the
# later ones find those in the store.
SHARING = (
    {"verdict", "index", "replication"},
    {"tanh_networks", "place_cells", "exploration", "underdamped_replay", "index", "replication"},
)
END_WORKERS = "import loky; loky.get_reusable_executor(reuse=True).shutdown()"
_log = logging.getLogger(__name__)
_executed: dict[str, Run] = {}  # by page


def run_all(app: Sphinx, env: Any, pages: list[str]) -> None:
    settings = env.mystnb_config
    if settings.execution_mode != "force" or settings.execution_excludepatterns:
        return  # a reader's own configuration, which MyST-NB follows
    paths = {page: Path(env.doc2path(page)) for page in pages}
    pages = [page for page in pages if paths[page].suffix == ".ipynb"]
    pages.sort(key=lambda page: (*LONGEST, page).index(page))  # so that all cores end together
    records = Path(app.doctreedir, "chapters")
    if app.fresh_env_used:  # as after `jupyter-book build --all`
        shutil.rmtree(records, ignore_errors=True)
    kept = {
        page: KeptRun(paths[page], records / f"{page}.json", settings.execution_allow_errors)
        for page in pages
    }
    reused = {page: run for page in pages if (run := kept[page].reuse())}
    _executed.update(reused)
    if reused:
        _log.info(
            f"Reused, as nothing that they depend on has changed: {', '.join(sorted(reused))}."
        )
    if pending := {page: kept[page] for page in pages if page not in reused}:
        _run_side_by_side(pending, settings, Path(app.srcdir))


def _run_side_by_side(pages: dict[str, KeptRun], settings: Any, book: Path) -> None:
    at_once = min(cores(), MOST_AT_ONCE, len(pages))
    os.environ[SITE_BUILD] = str(-(-cores() // at_once))
    _log.info(f"Running {len(pages)} chapters, {at_once} at a time. The longest go first.")
    wipe = "\r\x1b[K" * sys.stdout.isatty()  # a chapter's bar may be on the line
    template = Template(book) if sys.platform == "linux" and len(pages) > at_once else None
    pool, waiting, jobs = ThreadPoolExecutor(at_once), list(pages), dict[Future, str]()
    try:
        while waiting or jobs:
            while waiting and len(jobs) < at_once:
                waiting.remove(page := _next(waiting, jobs.values()))
                jobs[pool.submit(_run, pages[page], settings, template)] = page
            for job in wait(jobs, PAUSE, FIRST_COMPLETED).done:  # Windows cannot interrupt a wait
                page = jobs.pop(job)
                _executed[page] = run = job.result()
                done, doubt = len(pages) - len(waiting) - len(jobs), pages[page].doubt
                line = f"{wipe}[{done}/{len(pages)}] {page}: {run.seconds:.0f} s"
                _log.info(f"{line}. It runs in every build, since {doubt}." if doubt else line)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while not all(job.done() for job in jobs):
            # The terminal's Ctrl-C does not reach a kernel. Its workers end when it does.
            for kernel in psutil.Process().children(recursive=bool(template)):
                with suppress(psutil.Error):
                    kernel.kill()
            time.sleep(0.05)
        if template:
            template.close()


def _next(waiting: list[str], running: Collection[str]) -> str:
    """The longest chapter that would not measure what a running one is measuring just now."""
    rivals = {page for group in SHARING if not group.isdisjoint(running) for page in group}
    return next((page for page in waiting if page not in rivals), waiting[0])


def _run(kept: KeptRun, settings: Any, template: Template | None = None) -> Run:
    path, notebook, started = kept.path, kept.notebook, time.monotonic()
    kept.record.unlink(missing_ok=True)
    notebook.cells += map(nbformat.v4.new_code_cell, (END_WORKERS, ASK_WITNESS))
    client: Any = NotebookClient(
        notebook,
        shutdown_kernel="immediate",  # a graceful end is slow, and sometimes aborts in zmq
        timeout=settings.execution_timeout,
        allow_errors=settings.execution_allow_errors,
        record_timing=False,
        resources={"metadata": {"path": str(path.parent)}},
    )
    manager = client.create_kernel_manager()
    manager.transport_encryption = "auto"  # or the kernel warns
    if template:
        manager.kernel_id, spec = str(uuid.uuid4()), manager.kernel_spec
        manager.provisioner = Forking(kernel_id=manager.kernel_id, kernel_spec=spec, parent=manager)
        manager.provisioner.template = template
    client.on_notebook_start = lambda **_: client.kc.execute(START_WITNESS, silent=True)
    try:
        client.execute()
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        raise SphinxError(f"{path.name} failed.\n{error}") from None
    finally:
        atexit.unregister(client._cleanup_kernel)  # nbclient forgets to, if the start is cut short
    *notebook.cells, _, answer = notebook.cells
    kept.keep(run := Run(notebook, time.monotonic() - started, time.time()), answer)
    return run


def hand_over(app: Sphinx, page: str, source: list[str]) -> None:
    if run := _executed.pop(page, None):
        run.notebook.metadata.setdefault("mystnb", {})["execution_mode"] = "off"
        source[0] = nbformat.writes(run.notebook)
        # For a reused chapter, the status page has the date and the time of the run that it shows.
        facts: Any = {"mtime": run.ended, "runtime": run.seconds}
        facts |= {"method": "reused" if run.reused else "run"}
        facts |= {"succeeded": True, "error": None, "traceback": None}
        NbMetadataCollector.set_exec_data(app.env, page, facts)  # type: ignore[arg-type]
