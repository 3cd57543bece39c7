"""Parameters: as people type them, through papermill, and each with an effect."""

import json
import sys
from itertools import product

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
import torch
from conftest import NOTEBOOKS, run, smallest

import replay_core as rc
from replay_book import cached
from replay_book.markup import table_html
from replay_book.parameters import READERS, read_parameters
from replay_book.studies import decoding

OWN_TESTS = ("synaptic_plasticity", "recording_report", "real_replay", "verdict")
OF_SWEEPS = [name for name in NOTEBOOKS if name not in OWN_TESTS]


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("seeds", 7, [7]),
        ("seeds", "0, 2-4", [0, 2, 3, 4]),
        ("seeds", "[1, 1, 2]", [1, 2]),
        ("frictions", "1,0.8", [1, 0.8]),
        ("frictions", "1 0.8", [1, 0.8]),
        ("frictions", 0.5, [0.5]),
        ("adaptation_strengths", ["1e-4", "1/99"], [1e-4, 1 / 99]),
        ("adaptation_tau", "None", None),
        ("leak", "false", False),
        ("leak", "FALSE", False),
        ("leak", "True", True),
        ("tasks", "T-maze", ["tmaze"]),
        ("tasks", "rat biased", ["rat_biased"]),
        ("tasks", "['tmaze', 'Rat-Biased']", ["tmaze", "rat_biased"]),
        ("tasks", "tmaze triangle", ["tmaze", "triangle"]),
        ("activation", "ReLU", "relu"),
        ("cells", "GRU, layer-norm", ["gru", "layer_norm"]),
        ("rule", "Look-ahead", "look_ahead"),
        ("n_paths", "1e3", 1000),
        ("epochs", "10,5,5", [10, 5, 5]),
        ("time_range", "60,600", [60, 600]),
        ("time_range", "(-5, None)", [-5, None]),
        ("time_range", "60-600", [60, 600]),
        ("time_range", ",1e3", [None, 1000]),
        ("columns", "time:0, x:X (cm), y:2", {"time": 0, "x": "X (cm)", "y": 2}),
        ("columns", "time=none,x=a,b", {"time": None, "x": "a,b"}),
        ("columns", '{"x": "1", "y": 2}', {"x": "1", "y": 2}),
        ("output_dir", 2024, "2024"),
    ],
)
def test_what_people_type_is_understood(name, typed, meant):
    assert read_parameters({name: typed}) == {name: meant}


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("seeds", 1.5), ("seeds", []), ("seeds", "0-99999999999"), ("seeds", True),
        ("seeds", "4-2"), ("frictions", "0,8"), ("frictions", "high"),
        ("adaptation_tau", -1), ("adaptation_tau", "1,2"), ("time_range", 5), ("columns", "x,y"),
        ("leak", "maybe"), ("time_constants", "2,5"),
        ("n_paths", 0), ("steps", 10**9), ("units", 2.5), ("noise", "nan"),
    ],
)  # fmt: skip
def test_what_cannot_be_meant_is_refused_by_name(name, typed):
    with pytest.raises(rc.InputError, match=name):
        read_parameters({name: typed})


def test_a_users_text_stays_text_in_a_table():
    html = table_html(pd.DataFrame({"<b>": ["<script>alert(1)</script> $x$"]}), "<i>")
    assert not any(raw in html for raw in ("<script>", "<b>", "<i>", "$x$"))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_clean_and_explains_each_parameter(name):
    cells = nbformat.read(NOTEBOOKS[name], 4).cells
    assert not any(cell.get("outputs") for cell in cells)
    (declared,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    found = papermill.inspect_notebook(str(NOTEBOOKS[name]))
    assert len(found) == len(declared.source.splitlines()) and found.keys() <= READERS.keys()
    assert all(len(entry["help"]) > 5 for entry in found.values()) and "output_dir" in found


def run_papermill(name, folder, *arguments, **options):
    command = [sys.executable, "-m", "papermill", NOTEBOOKS[name], "out.ipynb", *arguments]
    return run(*command, cwd=folder, **options)


def test_a_misspelled_parameter_stops_the_run_at_its_first_cell(tmp_path):
    result = run_papermill("exploration", tmp_path, "-p", "friction", "0.5", check=False)
    assert (
        result.returncode
        and "Unknown parameter 'friction'. Did you mean 'frictions'?" in result.stderr
    )
    assert [path.name for path in tmp_path.iterdir()] == ["out.ipynb"]


def test_papermill_from_another_folder_with_typed_values(tmp_path):
    arguments = ["-p", "tasks", "T-maze", "-p", "seeds", "7", "-p", "frictions", "1,0.8"]
    arguments += ["-p", "leak", "FALSE", "-y", "adaptation_strengths: [1e-4]", "-p", "n_paths", "8"]
    run_papermill("underdamped_replay", tmp_path, *arguments, "-p", "output_dir", "my results")
    table = pd.read_csv(tmp_path / "my results" / "results.csv").query("condition == 'replay'")
    columns = ["task", "leak", "friction", "adaptation_strength"]
    assert table[columns].drop_duplicates().values.tolist() == [
        ["tmaze", False, f, 1e-4] for f in (1, 0.8)
    ]
    assert set(table.seed.dropna()) == {7}
    settings = json.loads((tmp_path / "my results" / "settings.json").read_text("utf-8"))
    assert settings["parameters"]["seeds"] == [7] and len(settings["networks"]) == 1
    assert (tmp_path / "my results" / "reach.png").stat().st_size > 5000


@pytest.mark.parametrize("name", NOTEBOOKS)
@pytest.mark.filterwarnings("error")
def test_one_seed_and_one_grid_point_still_draw(name, execute):
    assert len(execute(name, draw=True, **smallest(name))["results.csv"].splitlines()) > 2


@pytest.mark.parametrize("name", OF_SWEEPS)
def test_replay_that_all_diverges_still_draws(name, execute):
    wild = {"frictions": [0.05, 0], "adaptation_strengths": [5], "adaptation_tau": 0.3}
    results = execute(name, draw=True, **smallest(name) | wild)["results.csv"]
    assert name in ("background", "score_analysis", "leakage_ablation") or "diverged,1.0" in results


@pytest.mark.parametrize("name", ["underdamped_replay", "exploration", "replication"])
def test_a_chapter_draws_head_direction(name, execute):
    outputs = execute(name, draw=True, **smallest(name) | {"tasks": "head_direction_biased"})
    assert "head_direction_biased,relu,True,0,replay,0.9" in outputs["results.csv"]


CHANGES = {
    "seeds": 1, "frictions": 0.83, "adaptation_strengths": 0.002, "adaptation_tau": 7,
    "n_paths": 18, "steps": 120, "theta": 1, "mu": 2, "sigma": 0.2, "sigma_0": 0.4, "leakage": 0.1,
    "reading": "slow", "step_size": 0.5, "rule": "lagged", "cells": "gru",
    "clock_tasks": "tanni", "time_constants": 10, "clock_seeds": 1,
    "n_cells": 40, "cell_counts": 30, "peak_rate": 10, "step_seconds": 0.01, "event_seconds": 0.3,
    "shuffles": 30,
}  # fmt: skip
TRAINING_CHANGES = {"leak": False, "units": 6, "noise": 0.02, "masking": 2, "epochs": 8}
TRAINING_CHANGES |= {"recipe": "reference", "cell": "layer_norm"}
OWN_NETWORKS = {"clock_tasks", "time_constants", "clock_seeds"}  # slow, and in no sweep
# These say where and how to run. Other tests show that they take effect, and change no result.
PLUMBING = {"output_dir", "workers", "scheduler", "device"}
FILE_CHANGES = {"frame_rate": 25, "pixels_per_metre": 400, "body_part": "tail", "max_gap": 0.1}
FILE_CHANGES |= {"individual": "two", "likelihood_threshold": 0.4, "time_step": 0.05}
FILE_CHANGES |= {"time_range": "0,100", "clean": "false"}


def measured(outputs):
    """What a run found, without the columns that merely repeat its settings."""
    if "masking.csv" in outputs:
        return outputs["masking.csv"] + outputs["densities.csv"]
    lines = outputs["results.csv"].splitlines()
    return [line.rpartition(",")[2] for line in lines] + [
        outputs.get(name) for name in ("clock-trials.csv", "cells.csv", "scratch-modified.csv")
    ]


def arrived(sweeps):
    """The (parameter, value) pairs that these measured sweeps show to have been used."""
    for sweep in sweeps:
        network, epochs = sweep.recipe.architecture, sweep.recipe.epochs
        yield from sweep.identity.items()  # the cell, activation, leak and recipe
        yield from {"tasks": sweep.task.name, "n_paths": sweep.n_paths}.items()
        yield from {"steps": sweep.steps, "units": network.units, "noise": network.noise}.items()
        yield from {"masking": len(epochs), "epochs": sum(epochs), "seeds": sweep.seeds[0]}.items()
        for setting in sweep.settings:
            yield from setting.settings.items()
            yield "frictions", setting.friction
            yield "adaptation_strengths", setting.adaptation_strength


@pytest.fixture
def arrivals(monkeypatch):
    """A list that gains those pairs as a run goes, and those of the spikes that it simulates."""
    pairs, fill, measure = [], cached.fill, decoding.measure

    def filled(sweeps, workers):
        pairs.extend(arrived(sweeps))
        return fill(sweeps, workers)

    def decoded(plans, protocol, workers):
        counts = [count for cases in plans.values() for _, count in cases]
        pairs.extend([*arrived(plans), *vars(protocol).items()])
        pairs.extend(product(["n_cells", "cell_counts"], counts))
        return measure(plans, protocol, workers)

    monkeypatch.setattr(cached, "fill", filled)
    monkeypatch.setattr(decoding, "measure", decoded)
    return pairs


@pytest.mark.parametrize("name", OF_SWEEPS)
def test_each_parameter_reaches_the_work(name, execute, arrivals):
    """One run changes them all. Any that its sweeps do not show must change a run's result."""
    base, declared = smallest(name), papermill.inspect_notebook(str(NOTEBOOKS[name])).keys()
    other = {"tmaze": "triangle", "rat_biased": "rat_unbiased", "linear_track": "tanni"}
    training = TRAINING_CHANGES | {"activation": "relu" if name == "tanh_networks" else "tanh"}
    changes = CHANGES | {"tasks": other[base["tasks"]]} | training
    declared -= {*FILE_CHANGES, *PLUMBING, "trajectory_file", "length_unit", "columns"}
    declared -= {"spikes_file", "spike_clock_rate", "rest_range", "linear", "shift"}  # tested apart

    execute(name, **base)
    anyway = set(arrivals)
    execute(name, **base | {key: changes[key] for key in declared - OWN_NETWORKS})
    seen = set(arrivals) - anyway
    for key in sorted(key for key in declared if (key, changes[key]) not in seen):
        usual = base | ({"units": 4, "epochs": 6} if key in training else {})
        changed = usual | {key: changes[key]}
        assert measured(execute(name, **usual)) != measured(execute(name, **changed)), key


def test_each_file_parameter_changes_the_result(execute, tmp_path):
    xy = rc.read_track("sargolini").positions[:6000]
    parts = [(animal, part) for animal in ("one", "two") for part in ("nose", "tail")]
    likelihood = np.where(np.arange(6000) % 500 < 8, 0.5, 1)[:, None]
    blocks = [np.hstack([300 * xy + 20 * np.sin(n * xy), likelihood]) for n in range(4)]
    blocks[0][3100, 0] += 150  # a jump
    labels = [("net", *part, axis) for part in parts for axis in ("x", "y", "likelihood")]
    columns = pd.MultiIndex.from_tuples(
        labels, names=["scorer", "individuals", "bodyparts", "coords"]
    )
    pd.DataFrame(np.hstack(blocks), columns=columns).to_csv(tmp_path / "dlc.csv")
    pd.DataFrame({"t": np.arange(6000) / 50, "x": 300 * xy[:, 0], "y": 300 * xy[:, 1]}).to_csv(
        tmp_path / "plain.csv", index=False
    )

    def result(**settings):
        small = smallest("your_own_data") | {"units": 4, "epochs": 6, "time_step": 0.04}
        return measured(execute("your_own_data", **small | settings))

    usual = {
        "trajectory_file": str(tmp_path / "dlc.csv"),
        "frame_rate": 50,
        "pixels_per_metre": 300,
    }
    usual |= {"body_part": "nose", "individual": "one"}
    for key, value in FILE_CHANGES.items():
        assert result(**usual) != result(**usual | {key: value}), key
    plain = {"trajectory_file": str(tmp_path / "plain.csv")}
    assert result(**usual) != result(**plain, length_unit="cm") != result(**plain, length_unit="mm")
    assert result(**plain, length_unit="cm") != result(**plain, length_unit="cm", columns="x=y")


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without CUDA")
def test_the_device_and_the_scheduler_reach_the_work(execute, empty_store):
    with pytest.raises(rc.InputError, match="device 'cuda'"):
        execute("leakage_ablation", **smallest("leakage_ablation"), device="cuda")
    with pytest.raises(rc.InputError, match="Dask"):
        execute("leakage_ablation", **smallest("leakage_ablation"), scheduler="nonsense://")


def test_a_chapter_refuses_a_task_that_it_cannot_serve(execute):
    with pytest.raises(rc.InputError, match="needs a maze, but tasks has 'tanni'"):
        execute("adaptation_regimes", tasks="tanni")
