"""What each release computed, stored and wrote out still works. The two released_program files
made the fixtures."""

import importlib
import json
import shutil
import sys
import zipfile
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import released_program
import released_program_2
from conftest import ROOT, build_book, run, smallest

import replay_core as rc
from replay_core.science import numpy_stream
from replay_core.store import files

RELEASES = {"65ec76b": released_program, "efbe76c": released_program_2}
FROZEN, REPLAYS = (
    {name: json.loads((each.FIXTURES / file).read_text("utf-8")) for name, each in RELEASES.items()}
    for file in ("results.json", "replays.json")
)
BOOKS = {name: zipfile.ZipFile(each.FIXTURES / "book.zip") for name, each in RELEASES.items()}
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.fixture
def released_store(release, empty_store):
    others = shutil.ignore_patterns("*.json", "*.csv", "*.zip")
    return shutil.copytree(RELEASES[release].FIXTURES, empty_store / "networks", ignore=others)


@each_release
def test_the_public_calls_give_what_they_gave(release):
    for name, value in RELEASES[release].public_calls().items():
        # Another processor rounds the networks' float32 sums, and draws kernel noise, otherwise.
        tolerance = {"replay": 5e-3, "losses": 0.1, "spikes": 0.1}.get(name.split()[0], 1e-9)
        frozen = FROZEN[release]["calls"][name]
        np.testing.assert_allclose(value, frozen, 0, tolerance, err_msg=name)


@each_release
@pytest.mark.filterwarnings("ignore:.*smaller Wasserstein distance")
def test_the_results_table_has_the_same_rows_and_values(release, tmp_path):
    RELEASES[release].table().to_csv(tmp_path / "results.csv", index=False)
    folders = tmp_path, RELEASES[release].FIXTURES
    ours, theirs = (pd.read_csv(folder / "results.csv") for folder in folders)
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.02, atol=1e-4)


@each_release
def test_every_argument_keeps_its_name_place_and_default(release):
    now = RELEASES[release].signatures()
    if release == "65ec76b":
        # None is 0.9 for every file whose likelihoods it read: see test_tracking_files.py.
        threshold = now["read_track"].index(["likelihood_threshold", "KEYWORD_ONLY", "None"])
        now["read_track"][threshold][2] = "0.9"
    for name, parameters in FROZEN[release]["signatures"].items():
        by_place = [each for each in parameters if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in parameters), name


@pytest.mark.parametrize(("release", "name"), [(r, n) for r in FROZEN for n in FROZEN[r]["stored"]])
@pytest.mark.filterwarnings("ignore:.*does not record how (Mirrored|Leaning) behaved")
def test_a_stored_network_is_found_whole_and_replays_as_it_did(release, name, released_store):
    before = set(released_store.iterdir())
    task, settings = RELEASES[release].stored()[name]
    model = rc.train(task, **settings)
    assert model.checksum == FROZEN[release]["stored"][name]["checksum"]
    assert set(released_store.iterdir()) == before
    record = files.read(path := next(released_store.glob(f"{name}-*.safetensors")))
    for part, weights in model.network.state_dict().items():
        np.testing.assert_array_equal(weights, record.arrays[part])
    np.testing.assert_array_equal(model.losses, record.arrays["losses"])
    starts = None
    if (release, name) == ("65ec76b", "my_rat"):  # later releases draw them from longer windows
        starts = task.sample(3, numpy_stream(0, "awake"), 30).positions[:, 0]
    for opened in (model, rc.load(path, task)):
        replayed = released_program.replayed(opened, starts=starts)
        # A barely trained place code has a faint bump, which rounding can move or lose.
        tolerance = 0.01 if name == "my_rat" else 2e-3
        close = np.isclose(replayed, REPLAYS[release][name], 0, tolerance, equal_nan=True)
        assert close.mean() > 0.97


@each_release
def test_a_stored_checkpoint_resumes(release, released_store):
    (path,) = released_store.glob("*.checkpoint")
    record, mark = files.read(path), np.eye(1, 12, dtype="f")[0]  # to see that it is used
    record.arrays["losses"] = record.arrays["losses"] + mark
    files.write(path, files.encode(record.arrays, record.metadata))
    losses = rc.train("tmaze", **RELEASES[release].RESUMED).losses
    np.testing.assert_allclose(losses - mark, FROZEN[release]["resumed"], rtol=1e-4)


def test_no_shipped_network_was_replaced():
    shipped = Path(rc.__file__).with_name("networks").glob("[!.]*")
    now = {files.read(path).checksum[:12] for path in shipped}
    assert all(now >= set(frozen["shipped"]) for frozen in FROZEN.values())


IMPORTED = {
    "book.chapter": "Chapter",
    "claims": "gather report theory_evidence",
    "experiments.design": "Design",
    "experiments.shipped": "FEW_SEEDS runs_of",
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


def test_the_old_import_paths_leave_the_codes_fingerprint_alone():
    """Or workers, which do not import them, would be taken to have other code."""
    show = "print(fingerprint.running(None))\n"
    imports = "".join(f"import replay_core.{path}\n" for path in IMPORTED)
    program = f"from replay_core.store import fingerprint\n{show}{imports}{show}"
    before, after = run(sys.executable, "-c", program).stdout.split()
    assert before == after


@pytest.mark.parametrize(
    ("release", "name"), [(r, n) for r in BOOKS for n in BOOKS[r].namelist() if "ipynb" in n]
)
def test_a_notebook_that_init_wrote_out_still_runs(release, name, execute, tmp_path):
    path, small = BOOKS[release].extract(name, tmp_path / "book"), smallest(Path(name).stem)
    assert len(execute(path, **small)["results.csv"].splitlines()) > 2
    for cell in nbformat.read(path, 4).cells:  # `execute` skips the lessons, which import too
        for line in cell.source.splitlines() if "lesson" in cell.metadata.get("tags", []) else ():
            if line.startswith(("from replay_core", "import replay_core")):
                exec(line, {})


def test_the_released_notebook_reads_sleap_at_sleaps_threshold(execute, tmp_path):
    given = {"trajectory_file": str(ROOT / "tests/fixtures/tracking/sleap_scores.csv")}
    given |= {"body_part": "centre", "pixels_per_metre": 600, "frame_rate": 12, "time_step": 0.02}
    path = BOOKS["65ec76b"].extract("your_own_data.ipynb", tmp_path / "book")
    tables = execute(path, **given, **smallest("your_own_data"), units=4, epochs=6)
    assert "likelihood below 0.5,46" in tables["track-report.csv"]


@each_release
def test_a_book_that_init_wrote_out_still_builds(release, tmp_path):
    for name in ("_config.yml", "adaptation_sde.ipynb"):
        BOOKS[release].extract(name, tmp_path / "book")
    notebook = nbformat.read(path := tmp_path / "book" / "adaptation_sde.ipynb", 4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            cell.source += "\nseeds, n_paths, workers = 0, 12, 1"
    nbformat.write(notebook, path)
    (tmp_path / "book" / "_toc.yml").write_text("format: jb-book\nroot: start\n", "utf-8")
    with (tmp_path / "book" / "_toc.yml").open("a", encoding="utf-8") as contents:
        contents.write("chapters:\n  - file: adaptation_sde\n")
    (tmp_path / "book" / "start.md").write_text("# Start\n\n```{bibliography}\n```\n", "utf-8")
    shutil.copy(ROOT / "book" / "references.bib", tmp_path / "book")
    # The other chapters are left out, so links to them lead nowhere.
    config = tmp_path / "book" / "_config.yml"
    config.write_text(
        config.read_text("utf-8") + "    suppress_warnings: [myst.xref_missing, ref]\n", "utf-8"
    )
    build_book(sys.executable, tmp_path)
    (page,) = tmp_path.rglob("_build/html/adaptation_sde.html")
    assert page.read_text("utf-8").count("<figure") == 4
