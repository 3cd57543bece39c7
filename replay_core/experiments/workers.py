"""Run independent jobs here, on this machine's cores, or on a Dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any

from loky import get_reusable_executor

from ..machine import cores
from ..progress import progress
from ..science import InputError, checks
from ..store import files, fingerprint

CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Workers:
    """`count` local processes (None: one a core), or the Dask `scheduler` at that address."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            checks.count("workers", self.count)

    def run(
        self, job: Callable, arguments: Sequence[tuple], label: str
    ) -> Iterator[tuple[int, Any]]:
        """Yield (index, job(*arguments[index])) as each finishes. A job's first is its network."""
        if not arguments:
            return
        count = min(self.count or cores(), len(arguments))
        if self.scheduler:
            results = self._on_cluster(job, arguments)
        elif count == 1:
            results = enumerate(job(*each) for each in arguments)
        else:
            results = _in_processes(job, arguments, count)
        yield from progress(results, label, len(arguments)) if len(arguments) > 1 else results

    def _on_cluster(self, job: Callable, arguments: Sequence[tuple]) -> Iterator[tuple[int, Any]]:
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask: pip install '.[cluster]'.") from None
        try:
            client = distributed.Client(
                self.scheduler, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self.scheduler!r}: {error}") from None
        with client:
            futures = {
                client.submit(*call, pure=False): index
                for index, call in enumerate(_guarded(job, arguments))
            }
            for future in distributed.as_completed(list(futures), loop=client.loop):
                yield futures.pop(future), future.result()


def _in_processes(
    job: Callable, arguments: Sequence[tuple], count: int
) -> Iterator[tuple[int, Any]]:
    # loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in the user's script.
    executor = get_reusable_executor(
        count,
        timeout=20,
        initializer=_end_with,
        initargs=(os.getpid(),),
        env={"REPLAY_CORE_HOME": str(files.home())},
    )
    futures = {executor.submit(*call): index for index, call in enumerate(_guarded(job, arguments))}
    try:
        for future in as_completed(list(futures)):
            index = futures.pop(future)
            if isinstance(future.exception(), OtherCode):
                cause = "The code has changed, or a global value that it uses"
                warnings.warn(f"{cause}. So jobs run in this process, one by one.", stacklevel=1)
                yield index, job(*arguments[index])
            else:
                yield index, future.result()
    finally:
        if futures:  # an error or an interrupt: training resumes from its checkpoints
            executor.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """A worker must not train on, and hold its lock, after its parent has been killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


_ONE_AT_A_TIME = threading.Lock()


class OtherCode(InputError):
    """A worker imports the code afresh: it misses changes in memory, and sees those on disk."""


def _guarded(job: Callable, arguments: Sequence[tuple]) -> list[tuple]:
    codes = fingerprint.of_tasks(each[0].task for each in arguments)
    return [(_if_same_code, codes[id(each[0].task)], job, each) for each in arguments]


def _if_same_code(code: str, job: Callable, arguments: tuple) -> Any:
    if fingerprint.running(arguments[0].task) != code:
        raise OtherCode(
            "A Dask worker has another version of replay-core, its libraries or your task than"
            " this process. Install the same versions on both, and change no constant in memory."
        )
    with _ONE_AT_A_TIME:  # thread counts and RatInABox's generator belong to the whole process
        return job(*arguments)
