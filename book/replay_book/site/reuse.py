"""Keep each chapter's outputs, and use them again while nothing that they depend on has changed.

A stale page is far worse than a slow one, so a chapter runs again whenever there is a doubt.
"""

import ast
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import nbformat
from nbformat import NotebookNode

from replay_core.fast.cache import folder as kernels_folder
from replay_core.machine import processor
from replay_core.store import files

from ..witness import PACKAGES, Stamps, stamp

_WITNESS = "__import__('replay_book.witness').witness.WITNESS"  # it leaves no name in the notebook
START_WITNESS = f"{_WITNESS}.start()"
ASK_WITNESS = f"print(__import__('json').dumps({_WITNESS}.report(globals())))"
VARIABLES = (
    "REPLAY_CORE_", "NUMBA_", "NPY_", "OMP_", "MKL_", "OPENBLAS_", "ATEN_", "TORCH", "CUDA_", "MPL",
    "MATPLOTLIB", "PYTHON", "IPYTHON", "JUPYTER_", "LANG", "LC_", "TZ", "HOME", "XDG_",
)  # fmt: skip
# These open files through Python. Another library, such as h5py, may do so out of our sight.
PLAIN_READERS = {"numpy", "scipy", "pandas", "matplotlib", "torch", "IPython", *PACKAGES}


class Run(NamedTuple):
    notebook: NotebookNode  # with its outputs
    seconds: float
    ended: float
    reused: bool = False


class KeptRun:
    """The last run of the notebook at `path`, which is kept in the file `record`.

    Make it before the notebook runs, since it notes how things stood then.
    """

    def __init__(self, path: Path, record: Path, allow_errors: bool) -> None:
        self.path, self.record, self.notebook = path, record, nbformat.read(path, 4)
        cells = [(cell.source, cell.metadata.get("tags")) for cell in _code_cells(self.notebook)]
        texts, self.doubt = _scan([source for source, _ in cells])
        # Python does not announce a look at a variable, or at whether a file exists.
        variables = {k: v for k, v in os.environ.items() if k.startswith(VARIABLES) or k in texts}
        texts |= {"matplotlibrc", matplotlib.matplotlib_fname()}  # read before a kernel starts
        named = (os.path.join(path.parent, os.path.expanduser(text)) for text in texts)
        self.named = {name: stamp("file", name) for name in named}
        networks = files.home().glob("networks/*.safetensors")
        stored = {str(each): stamp("file", str(each)) for each in networks}
        kernel = self.notebook.metadata.get("kernelspec"), sys.executable, sys.version, processor()
        self.key = files.digest([str(path), cells, allow_errors, kernel, variables, stored])

    def reuse(self) -> Run | None:
        """The notebook's prose as it is now with the kept outputs, if those are still right."""
        with suppress(OSError, ValueError, KeyError, TypeError):  # none was kept, or it is damaged
            kept = json.loads(self.record.read_bytes())
            if kept["key"] == self.key and _unchanged(kept["stamps"]):
                earlier = nbformat.from_dict(kept["notebook"])
                for now, then in zip(_code_cells(self.notebook), _code_cells(earlier), strict=True):
                    now.outputs, now.execution_count = then.outputs, then.execution_count
                for name in earlier.metadata.keys() & {"language_info", "widgets"}:
                    self.notebook.metadata[name] = earlier.metadata[name]
                return Run(self.notebook, kept["seconds"], kept["ended"], reused=True)
        return None

    def keep(self, run: Run, answer: NotebookNode) -> None:
        """`answer` is the executed cell `ASK_WITNESS`."""
        printed = "".join(each.text for each in answer.outputs if each.get("name") == "stdout")
        try:
            report = json.loads(printed)
        except ValueError:
            report = {"unseen": "its kernel did not say which files it read"}
        self.doubt = self.doubt or report["unseen"]
        if not self.doubt:
            kept = run._asdict() | {"key": self.key, "stamps": self._completed(report["stamps"])}
            files.write(self.record, json.dumps(kept).encode(), durable=False)

    def _completed(self, stamps: Stamps) -> Stamps:
        results = map(str, (self.path.parent / "results" / self.path.stem).rglob("*"))
        noted = {each: stamp("file", each) for each in results} | self.named | stamps["file"]
        # Any chapter may write these two caches. A file's name there says what it holds.
        measurements, kernels = (f"{x}{os.sep}" for x in (files.home() / "cache", kernels_folder()))
        stamps["file"] = {
            k: v for k, v in noted.items() if not k.startswith((measurements, kernels))
        }
        stamps["exists"] = {k: True for k, v in noted.items() if v and k.startswith(measurements)}
        return stamps


def _code_cells(notebook: NotebookNode) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _scan(sources: list[str]) -> tuple[set[str], str]:
    """The texts in the code, any of which may name an input; and why it may have unseen ones."""
    try:
        nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    except SyntaxError:
        return set(), "it has a cell that is not plain Python"
    modules = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    modules += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    others = {name.partition(".")[0] for name in modules} - PLAIN_READERS - sys.stdlib_module_names
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    texts = {value for value in values if isinstance(value, str) and value.isprintable()}
    return texts, f"it imports {min(others)}, which may read files unseen" if others else ""


def _unchanged(stamps: Stamps) -> bool:
    return all(stamp(kind, path) == was for kind in stamps for path, was in stamps[kind].items())
