"""A build reuses a chapter's outputs only while nothing that they depend on has changed."""

import json
import os
import re
import shutil
import sys
from types import SimpleNamespace

import nbformat
import pytest
from conftest import ROOT, run
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from replay_book.site import chapters
from replay_book.site.reuse import KeptRun
from replay_book.witness import _is_probe, stamp

SETTINGS = SimpleNamespace(execution_timeout=60, execution_allow_errors=False)
# No text in this code is a file's whole name, so it is the witness that has to find them.
READER = """
import os, pathlib, tempfile
from replay_book import extra
inputs, results = pathlib.Path("..", "inputs"), pathlib.Path("results", "page")
results.mkdir(parents=True, exist_ok=True)
(results / "table.csv").write_text((inputs / "read.txt").read_text())
(inputs / "written.txt").write_text("")
with tempfile.TemporaryDirectory() as scratch:
    open(scratch + "/note", "a").close()
print(extra.VALUE, os.listdir(inputs / "listed"), os.getenv("COLOUR"), os.path.exists("flag"))
"""
THREE_BUILDS = """
from jupyter_book.cli.main import main
for flags in ([], [], ["--all"]):
    main(["build", "book", *flags], standalone_mode=False)
    print(open("_build/html/page.html", encoding="utf-8").read(), "<end of build>")
"""


def write_page(book, code, prose=""):
    book.mkdir(exist_ok=True)
    cells = [new_markdown_cell(f"# Page\n{prose}"), new_code_cell(code)]
    metadata = nbformat.read(ROOT / "book/index.ipynb", 4).metadata
    nbformat.write(new_notebook(cells=cells, metadata=metadata), book / "page.ipynb")


def kept(folder):
    return KeptRun(folder / "book/page.ipynb", folder / "kept.json", False)


def edit(path):
    """To the same length, and with the same date."""
    before = path.stat()
    path.write_text(path.read_text("utf-8").replace("1", "2"), "utf-8")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    if sys.platform == "win32":  # which keeps no time of the last change of status
        path.touch()


def create(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


CHANGES = {
    "a cell": lambda folder: write_page(folder / "book", READER + "1"),
    "a file that it read": lambda folder: edit(folder / "inputs/read.txt"),
    "a module that it imported": lambda folder: edit(folder / "book/replay_book/extra.py"),
    "a module for its workers": lambda folder: edit(folder / "book/replay_book/unused.py"),
    "a folder that it listed": lambda folder: create(folder / "inputs/listed/new"),
    "a file that it looked for": lambda folder: create(folder / "book/flag"),
    "a library's version": lambda folder: create(folder / "book/pot-9.dist-info/METADATA"),
    "a stored network": lambda folder: create(folder / "store/networks/new.safetensors"),
    "an edited result": lambda folder: edit(folder / "book/results/page/table.csv"),
    "a deleted result": lambda folder: (folder / "inputs/written.txt").unlink(),
    "a damaged record": lambda folder: (folder / "kept.json").write_text('{"key": '),
}


@pytest.fixture
def folder(tmp_path, empty_store, monkeypatch):
    """A book that has run once, with a small `replay_book` of its own that a test may edit."""
    write_page(tmp_path / "book", READER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "book"))
    (package := tmp_path / "book/replay_book").mkdir()
    shutil.copy(ROOT / "book/replay_book/witness.py", package)
    for name in ("__init__", "extra", "unused"):
        (package / f"{name}.py").write_text("VALUE = 1", "utf-8")
    (tmp_path / "inputs/listed").mkdir(parents=True)
    (tmp_path / "inputs/read.txt").write_text("1", "utf-8")
    chapters._run(kept(tmp_path), SETTINGS)
    return tmp_path


def test_a_chapter_runs_again_after_any_change_to_what_it_used(folder):
    record = json.loads((folder / "kept.json").read_bytes())
    for name, change in CHANGES.items():
        assert kept(folder).reuse(), name
        change(folder)
        assert not kept(folder).reuse(), name
        # Take the change as seen, which is quicker than running the chapter again.
        record["key"] = kept(folder).key
        for kind, stamps in record["stamps"].items():
            stamps.update({path: stamp(kind, path) for path in stamps})
        (folder / "kept.json").write_text(json.dumps(record), "utf-8")


def test_variables_count_but_prose_and_other_files_do_not(folder, monkeypatch):
    for name in ("REPLAY_CORE_KERNELS", "NUMBA_CPU_NAME", "COLOUR"):
        with monkeypatch.context() as patch:
            patch.setenv(name, "other")
            assert not kept(folder).reuse()
    monkeypatch.setenv("OLDPWD", "elsewhere")
    create(folder / "book/build.log")
    write_page(folder / "book", READER, "New prose")
    prose, code = kept(folder).reuse().notebook.cells
    assert "New prose" in prose.source and code.outputs[0].text == "1 [] None False\n"
    assert code.execution_count == 1


@pytest.mark.parametrize(
    ("code", "doubt"),
    [
        ("spikes_file = 'page.ipynb'", "it was given spikes_file"),
        ("import os; os.system('cd .')", "it used os.system"),
        ("import psutil", "it imports psutil"),
        ("%pwd", "not plain Python"),
        ("open('co' + 'unt'.lower(), 'a').write('1')", ""),  # its input changed while it ran
    ],
)
def test_a_run_with_an_input_that_cannot_be_checked_is_never_reused(code, doubt, tmp_path):
    write_page(tmp_path / "book", code)
    chapters._run(first := kept(tmp_path), SETTINGS)
    assert doubt in first.doubt and not kept(tmp_path).reuse()


def test_only_programs_that_describe_the_machine_are_harmless():
    assert _is_probe(["/sbin/ldconfig", "-p"]) and _is_probe('cmd.exe /c "ver"')
    assert not _is_probe(["cat", "uname"]) and not _is_probe("git status")


def test_the_log_and_the_status_page_say_what_was_reused_and_all_runs_everything(tmp_path):
    shutil.copy(ROOT / "_config.yml", tmp_path)
    (book := tmp_path / "book").mkdir()
    shutil.copy(ROOT / "book/references.bib", book)
    (book / "_toc.yml").write_text("format: jb-book\nroot: page\n", "utf-8")

    write_page(book, "import uuid; print('drawn', uuid.uuid4())", "```{nb-exec-table}\n```")
    logs = run(sys.executable, "-c", THREE_BUILDS, cwd=tmp_path).stdout.split("<end of build>")
    first, second, third = (re.search(r"drawn [\w-]{36}", log)[0] for log in logs[:3])
    assert first == second != third
    assert re.search("Reused.*: page", logs[1]) and "[1/1]" not in logs[1]
    assert ["<p>reused</p>" in log for log in logs[:3]] == [False, True, False]
