"""What a chapter writes: never over an input, never a formula, and true to its grid."""

import io
import re
import shutil

import pandas as pd
import pytest
from conftest import smallest

import replay_core as rc
from replay_book import chapter
from replay_book.chapter import Chapter
from replay_book.outputs import as_csv
from replay_core.cli import main

TRACK = "time,x,y\n0,0,0\n"


@pytest.fixture
def said(monkeypatch):
    texts = []
    monkeypatch.setattr(chapter, "display", lambda *shown: texts.append(str(shown[-1].data)))
    return texts


@pytest.mark.parametrize("parameter", ["trajectory_file", "spikes_file"])
@pytest.mark.parametrize("name", ["cells.csv", "results.csv", "settings.json"])
@pytest.mark.parametrize("linked", [False, True])
def test_no_output_replaces_or_removes_an_input(
    parameter, name, linked, said, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text(TRACK)
    if linked:
        (tmp_path / "link").symlink_to(tmp_path / name)
    run = Chapter(
        "any", {parameter: "link" if linked else name, "output_dir": f"../{tmp_path.name}"}
    )
    run.show(None, "cells", "", "")
    run.save("cells", pd.DataFrame({"a": [1]}))
    run.credit([])
    assert (tmp_path / name).read_text() == TRACK
    other = name.replace(".", "-output.")
    assert (tmp_path / other).is_file() and sum(other in text for text in said) == 1


def test_the_chapter_on_your_own_data_keeps_a_track_csv(execute, tmp_path):
    track, folder = rc.read_track("sargolini"), tmp_path / "1"  # where `execute` first writes
    folder.mkdir()
    table = pd.DataFrame({"time": track.times} | dict(zip("xy", track.positions.T, strict=True)))
    table.to_csv(path := folder / "track.csv", index=False)
    before = path.read_text()
    small = smallest("your_own_data") | {"units": 4, "epochs": 6}
    outputs = execute("your_own_data", trajectory_file=str(path), **small)
    assert outputs["track.csv"] == before != outputs["track-output.csv"]


def test_a_simulated_session_does_not_replace_the_track_that_it_came_from(tmp_path):
    (path := tmp_path / "simulated.nwb").touch()
    with pytest.raises(rc.InputError, match="nwb, which is your trajectory_file"):
        Chapter("any", {"trajectory_file": path, "spikes_file": None, "output_dir": tmp_path})


def test_inspect_does_not_draw_over_the_file(tmp_path, capsys):
    path = shutil.copy("tests/fixtures/tracking/xloc_yloc.csv", tmp_path / "rat.png")
    before = path.read_bytes()
    assert main(["inspect", str(path), "--picture", str(path)]) == 1
    assert "would replace the file" in capsys.readouterr().err and path.read_bytes() == before


def test_a_name_stays_text_in_a_spreadsheet():
    names = ["=1+1", "+A1", "-A1", "@SUM(1)", "\t=1", "-0.5", "rat", -2]
    table = pd.DataFrame({"=name": names, "n": -1.5, "kind": pd.Categorical(["=a"] * 8)})
    found = pd.read_csv(io.BytesIO(as_csv(table)))
    assert found["'=name"].tolist() == [*(f"'{name}" for name in names[:5]), "-0.5", "rat", "-2"]
    assert set(found.n) == {-1.5} and set(found.kind) == {"'=a"} and table["=name"][0] == "=1+1"


@pytest.mark.parametrize(
    "name", ["underdamped_replay", "exploration", "tanh_networks", "replication"]
)
@pytest.mark.parametrize(("frictions", "strengths"), [([0.9, 0.7], [0, 0.01]), (1, [0.005, 0.01])])
def test_a_grid_without_plain_replay_cites_none(name, frictions, strengths, execute, said):
    grid = {"frictions": frictions, "adaptation_strengths": strengths}
    execute(name, **smallest(name) | grid)
    notice, *rest = said
    assert "This grid has no plain replay" in notice
    tables = " ".join(text for text in rest if "<table" in text)
    mildest = "λ = 0.9, b = 0" if frictions != 1 else "λ = 1, b = 0.005"
    # The simulated theorems have a plain run of their own.
    assert mildest in tables and not re.search("(?<!against )plain", tables, re.IGNORECASE)
