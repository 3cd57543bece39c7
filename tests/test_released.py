"""What release 65ec76b computed, stored and wrote out still works. released_program.py made the
fixtures."""

import importlib
import json
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import released_program as released
from conftest import build_book, smallest
from released_program import FIXTURES

import replay_core as rc
from replay_core.store import files

FROZEN = json.loads((FIXTURES / "results.json").read_text("utf-8"))
BOOK = zipfile.ZipFile(FIXTURES / "book.zip")


@pytest.fixture
def released_store(empty_store):
    shutil.copytree(FIXTURES, empty_store / "networks", ignore=shutil.ignore_patterns("results.*"))
    return empty_store / "networks"


def test_the_public_calls_give_what_they_gave():
    for name, value in released.public_calls().items():
        # Another processor rounds the networks' float32 sums, and draws kernel noise, otherwise.
        tolerance = {"replay": 5e-3, "losses": 0.1}.get(name.split()[0], 1e-9)
        np.testing.assert_allclose(value, FROZEN["calls"][name], 0, tolerance, err_msg=name)


def test_the_results_table_has_the_same_rows_and_values(tmp_path):
    released.table().to_csv(tmp_path / "results.csv", index=False)
    ours, theirs = (pd.read_csv(folder / "results.csv") for folder in (tmp_path, FIXTURES))
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.02, atol=1e-4)


def test_every_argument_keeps_its_name_place_and_default():
    now = released.signatures()
    # None is 0.9 for every file whose likelihoods the release read: see test_tracking_files.py.
    threshold = now["read_track"].index(["likelihood_threshold", "KEYWORD_ONLY", "None"])
    now["read_track"][threshold][2] = "0.9"
    for name, parameters in FROZEN["signatures"].items():
        by_place = [each for each in parameters if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in parameters), name


@pytest.mark.parametrize("name", FROZEN["stored"])
@pytest.mark.filterwarnings("ignore:.*does not record how Mirrored behaved")
def test_a_stored_network_is_found_without_training(name, released_store):
    before = set(released_store.iterdir())
    task, settings = released.stored()[name]
    model, frozen = rc.train(task, **settings), FROZEN["stored"][name]
    assert model.checksum == frozen["checksum"] and set(released_store.iterdir()) == before
    first = model.network.readout(model.initial_state(rc.replay(rc.train("tmaze"), n_paths=2)))
    np.testing.assert_allclose(first[:, :4], frozen["output"], atol=1e-5)
    record = files.read(next(released_store.glob(f"{name}-*.safetensors")))
    for part, weights in model.network.state_dict().items():
        np.testing.assert_array_equal(weights, record.arrays[part])
    np.testing.assert_array_equal(model.losses, record.arrays["losses"])
    assert np.isfinite(rc.replay(model, n_paths=3).positions[:, 0]).any() or name == "my_rat"


def test_a_stored_checkpoint_resumes(released_store):
    (path,) = released_store.glob("*.checkpoint")
    record = files.read(path)
    record.arrays["losses"] = record.arrays["losses"] + np.eye(1, 12, dtype="f")[0]
    files.write(
        path, files.encode(record.arrays, record.metadata)
    )  # marked, to see that it is used
    losses = rc.train("tmaze", **released.RESUMED).losses
    np.testing.assert_allclose(losses - np.eye(1, 12)[0], FROZEN["resumed"], rtol=1e-4)


def test_no_shipped_network_was_replaced():
    shipped = Path(rc.__file__).with_name("networks").glob("[!.]*")
    assert {files.read(path).checksum[:12] for path in shipped} >= set(FROZEN["shipped"])


IMPORTED = {
    "book.chapter": "Chapter",
    "claims": "gather report theory_evidence",
    "plots": "curves overview track",
    "running": "Setting",
    "site": "setup",
    "studies.grids": "effects",
    "tasks.fields": "OpenField",
    "theory.adaptation": "AdaptedMode",
    "theory.langevin": "Mixture",
    "theory.linear": "growth",
    "theory.scores": "OrnsteinUhlenbeck",
}


@pytest.mark.parametrize("path", IMPORTED)
def test_the_notebooks_import_paths_still_lead_somewhere(path):
    module = importlib.import_module(f"replay_core.{path}")
    assert all(hasattr(module, name) for name in IMPORTED[path].split())


@pytest.mark.parametrize("name", [n for n in BOOK.namelist() if n.endswith(".ipynb")])
def test_a_notebook_that_init_wrote_out_still_runs(name, execute, tmp_path):
    path = BOOK.extract(name, tmp_path / "book")
    assert len(execute(path, **smallest(Path(name).stem))["results.csv"].splitlines()) > 2


def test_the_released_notebook_reads_sleap_at_sleaps_threshold(execute, tmp_path):
    given = {"trajectory_file": str(FIXTURES.parent / "tracking" / "sleap_scores.csv")}
    given |= {"body_part": "centre", "pixels_per_metre": 600, "frame_rate": 12, "time_step": 0.02}
    path = BOOK.extract("your_own_data.ipynb", tmp_path / "book")
    tables = execute(path, **given, **smallest("your_own_data"), units=4, epochs=6)
    assert "likelihood below 0.5,46" in tables["track-report.csv"]


def test_a_book_that_init_wrote_out_still_builds(tmp_path):
    for name in ("_config.yml", "adaptation_sde.ipynb"):
        BOOK.extract(name, tmp_path / "book")
    (tmp_path / "book" / "_toc.yml").write_text("format: jb-book\nroot: start\n", "utf-8")
    with (tmp_path / "book" / "_toc.yml").open("a", encoding="utf-8") as contents:
        contents.write("chapters:\n  - file: adaptation_sde\n")
    (tmp_path / "book" / "start.md").write_text("# Start\n\n```{bibliography}\n```\n", "utf-8")
    shutil.copy(Path(__file__).parent.parent / "book" / "references.bib", tmp_path / "book")
    # The other chapters are left out, so links to them lead nowhere.
    config = tmp_path / "book" / "_config.yml"
    config.write_text(
        config.read_text("utf-8") + "    suppress_warnings: [myst.xref_missing, ref]\n", "utf-8"
    )
    build_book(sys.executable, tmp_path)
    (page,) = tmp_path.rglob("_build/html/adaptation_sde.html")
    assert page.read_text("utf-8").count("<figure") == 4
