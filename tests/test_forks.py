"""Kernels that are copies of one process behave as fresh ones do, and end with it."""

import sys
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest
from sphinx.errors import SphinxError
from test_reuse import kept, write_page

from replay_book.forks import Template
from replay_book.site import chapters

SETTINGS = SimpleNamespace(execution_timeout=120, execution_allow_errors=False)
FACTS = """
import os, sys, loky, matplotlib, pandas
print(os.getpid(), os.getppid())
print(os.getcwd(), sys.path, hasattr(pandas, "mark"), "replay_core" in sys.modules)
print(pandas.get_option("display.max_columns"), matplotlib.get_backend(), sys.stdin.read())
print(loky.get_reusable_executor(1).submit(abs, -3).result())
pandas.mark = True
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its kernels")
def test_a_forked_kernel_is_like_a_fresh_one(tmp_path):
    def facts(code):
        write_page(tmp_path / "book", code)
        outputs = chapters._run(kept(tmp_path), SETTINGS, template).notebook.cells[1].outputs
        ids, rest = "".join(each.text for each in outputs).split("\n", 1)
        return *map(int, ids.split()), rest

    template = Template(tmp_path)
    try:
        pid, parent, first = facts(FACTS)
        assert parent == template.process.pid
        with suppress(psutil.NoSuchProcess):
            psutil.Process(pid).wait(10)  # a killed process takes a moment to go
        assert facts(FACTS)[2] == first
        with pytest.raises(SphinxError, match="died"):
            facts("import os; os._exit(1)")
    finally:
        template.close()
    _, parent, fresh = facts(FACTS)  # with the template gone, a kernel starts as usual
    assert fresh == first and parent != template.process.pid


def test_chapters_that_share_measurements_wait_for_each_other_unless_a_core_would_idle():
    assert chapters._next(["index", "background"], ["exploration"]) == "background"
    assert chapters._next(["index", "background"], ["real_rats"]) == "index"
    assert chapters._next(["index", "replication"], ["exploration"]) == "index"
