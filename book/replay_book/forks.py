"""Start each chapter's kernel as a copy of one process that has imported the libraries already.

Importing them takes several seconds, which every chapter would otherwise spend again. Each chapter
still has a process of its own, and imports our packages afresh. Only on Linux is it safe to fork a
process with these libraries, so other systems start kernels as usual.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.provisioning import LocalProvisioner

LAUNCHER = [sys.executable, "-m", "ipykernel_launcher"]
LIBRARIES = (
    "torch", "pandas", "scipy.stats", "scipy.ndimage", "h5py", "ot", "matplotlib.figure",
    "matplotlib.backends.backend_agg", "ipykernel.kernelapp",
)  # fmt: skip


class Template:
    """The process that is copied. It ends with the build, and its copies end with it."""

    def __init__(self, folder: Path) -> None:
        # As a kernel's own launcher does, it imports nothing from the folder that it starts in.
        program = f"import sys; sys.path = [*filter(None, sys.path)]; import {__name__} as it"
        command = [sys.executable, "-c", f"{program}; it.serve()"]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.process = subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes)
        self._lock = threading.Lock()

    def fork(self, arguments: list[str], folder: str, variables: dict[str, str]) -> int:
        assert self.process.stdin and self.process.stdout
        with self._lock:
            self.process.stdin.write(json.dumps([arguments, folder, variables]).encode() + b"\n")
            return int(self.process.stdout.readline())

    def close(self) -> None:
        with self.process:
            self.process.kill()


class _Copy(psutil.Process):
    """What Jupyter asks of a kernel's process, though this one is not our own child."""

    stdin = stdout = stderr = None

    def poll(self) -> int | None:
        with suppress(psutil.NoSuchProcess):
            if self.is_running() and self.status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    def wait(self, timeout: float | None = None) -> int:
        return 0  # Jupyter calls this only once `poll` has seen the end

    def send_signal(self, sig: int) -> None:
        with suppress(psutil.NoSuchProcess):
            super().send_signal(sig)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


class Forking(LocalProvisioner):
    """Jupyter's way to start a kernel, by way of a `template` if it is this Python's own kernel."""

    template: Template

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        if cmd[:3] == LAUNCHER:
            with suppress(OSError, ValueError, psutil.Error):  # the template has died
                pid = self.template.fork(cmd[2:], str(options["cwd"]), dict(options["env"]))
                self.process, self.pid, self.pgid = _Copy(pid), pid, pid  # type: ignore[assignment]
                return self.connection_info
        return await super().launch_kernel(cmd, **options)


def serve() -> None:
    """The template's program: for each line of its input, start a kernel and print its id."""
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    _import_as_a_kernel_would()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that a kernel that ends leaves no zombie
    for line in requests:
        if pid := os.fork():
            print(pid, file=answers, flush=True)
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.setsid()
        requests.close()
        answers.close()
        sys.argv, folder, variables = json.loads(line)
        os.chdir(folder)
        os.environ.update(variables)
        application = import_module("ipykernel.kernelapp").IPKernelApp
        application.launch_instance(parent_handle=os.getppid())
        return


def _import_as_a_kernel_would() -> None:
    gc.disable()
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    for name in LIBRARIES:
        import_module(name)
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    sys.modules["pandas"].set_option("display.max_columns", 20)  # its choice inside a kernel
    gc.freeze()  # the collector then skips the libraries' objects, which are most of them
    gc.enable()
