"""A stored result is used only for the code, the constants and the task that gave it."""

import argparse
import collections
import functools
import importlib
import os
import shutil
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, run
from released_program_2 import Leaning
from scipy import interpolate

import replay_core as rc
from replay_core.science import get_task, make_recipe
from replay_core.science.codes import CODES
from replay_core.science.metrics import METRICS
from replay_core.store import cache, files, fingerprint
from replay_core.store.networks import NetworkSpec

GRID = {"frictions": 1, "adaptation_strengths": 0, "n_paths": 4, "steps": 100}
TINY = GRID | {"units": 4, "epochs": 6, "recipe": "reference"}
ROUTES = [[(0, 0), (1, 1)]]
SCALE = 1


def awake(table, metric):
    return table[(table.metric == metric) & (table.condition == "awake")].value.iloc[-1]


@pytest.fixture
def copy(tmp_path):
    """The package, in a folder where a program run there finds it first."""
    left_out = shutil.ignore_patterns("networks", "__pycache__")
    return shutil.copytree(fingerprint.PACKAGE, tmp_path / "replay_core", ignore=left_out)


def test_the_cache_is_used_until_the_code_or_the_weights_change(empty_store, monkeypatch):
    def measure():
        rc.run("tmaze", 0, **TINY)
        return {path: path.stat().st_mtime_ns for path in empty_store.glob("cache/*/*")}

    first = measure()
    assert len(first) == 2 and measure() == first

    record = files.read(path := next(empty_store.glob("networks/*.safetensors")))
    record.arrays["recurrent.bias"] = record.arrays["recurrent.bias"] + 0.01
    files.write(path, files.encode(record.arrays, record.metadata))
    assert len(measure()) == 4

    monkeypatch.setattr(fingerprint, "installed", lambda: "edited")
    assert len(measure()) == 6


def test_the_fingerprint_sees_every_module_that_a_measurement_imports(copy):
    seen = {fingerprint.source_fingerprint(copy)}
    assert seen == {fingerprint.SOURCE}
    for name in ("science/dynamics.py", "tracking/track.py", "fast/decoder.py"):
        (copy / name).write_text("# edited")
        seen.add(fingerprint.source_fingerprint(copy))
    assert len(seen) == 4
    program = "import sys; from replay_core import *; import replay_core.fast; print(*sys.modules)"
    loaded = run(sys.executable, "-c", program).stdout
    assert not [name for name in fingerprint.UNCACHED if f"replay_core.{name}" in loaded]


def test_an_edit_during_a_run_does_not_reach_its_results(copy, empty_store):
    program = f"""
import pathlib, replay_core as rc
rc.run
source = pathlib.Path(rc.__file__).parent / "science/metrics/standard.py"
source.write_text(source.read_text().replace("path_length(trial.positions)", "path_length(trial.positions) * 0"))
rc.run("tmaze", [0, 1], workers=2, **{TINY}).to_csv("results.csv")
"""  # noqa: E501
    assert "The code has changed" in run(sys.executable, "-c", program, cwd=copy.parent).stderr
    assert "* 0" in (copy / "science/metrics/standard.py").read_text()
    assert awake(pd.read_csv(copy.parent / "results.csv"), "path_length") > 1
    stored = set(empty_store.glob("cache/*/*"))
    assert awake(rc.run("tmaze", [0, 1], **TINY), "path_length") > 1
    assert set(empty_store.glob("cache/*/*")) == stored


@pytest.mark.filterwarnings("error")
def test_workers_with_the_same_code_do_the_work(empty_store):
    import replay_core.behaviour.agents  # noqa: F401

    assert awake(rc.run(["tmaze", "sargolini"], [0, 1], workers=2, **TINY), "path_length") > 0


@pytest.mark.parametrize(
    ("task", "name", "value", "metric"),
    [
        ("rat_biased", "science.tasks.fields.FIELD_WIDTH", 0.4, "position_error"),
        ("rat_biased", "science.tasks.fields.CENTRE_PULL", 0.1, "position_error"),
        ("rat_biased", "science.tasks.fields.GOAL_RING", (0, 0.1), "reach_time"),
        ("tmaze", "science.tasks.mazes.REACH_SHARE", 0.5, "reach_time"),
        ("tmaze", "science.metrics.exploration.path_length", lambda paths: 7, "path_length"),
    ],
)
@pytest.mark.filterwarnings("ignore:The code has changed")
def test_a_change_in_memory_gives_what_an_empty_store_would(
    task, name, value, metric, empty_store, monkeypatch
):
    tiny = TINY | {"masking": 1, "epochs": 1}
    before = rc.run(task, [0, 1], workers=1, **tiny)
    monkeypatch.setattr(f"replay_core.{name}", value)
    after = rc.run(task, [0, 1], workers=2, **tiny)
    assert awake(after, metric) != awake(before, metric)
    shutil.rmtree(empty_store)
    pd.testing.assert_frame_equal(after, rc.run(task, [0, 1], workers=1, **tiny))


def test_a_subclass_is_told_by_its_behaviour(empty_store, monkeypatch):
    class Scaled(rc.Maze):
        def sample(self, *arguments, **options):
            paths = super().sample(*arguments, **options)
            return paths._replace(positions=SCALE * paths.positions)

    class Content(Scaled):
        def at_goal(self, paths):
            return super().at_goal(paths) | (np.arange(101) == 5)

    def result(kind, metric):
        return awake(rc.run(kind("mine", ROUTES), 0, **TINY), metric)

    length = result(Scaled, "path_length")
    assert result(Scaled, "reach_time") > result(Content, "reach_time") == 5
    assert len(list(empty_store.glob("networks/*.safetensors"))) == 1
    monkeypatch.setitem(globals(), "SCALE", 2)
    assert result(Scaled, "path_length") == pytest.approx(2 * length)
    assert len(list(empty_store.glob("networks/*.safetensors"))) == 2


@pytest.mark.parametrize(
    "holder",
    [
        lambda n: argparse.Namespace(radius=n),
        lambda n: functools.cache(lambda: n),
        lambda n: {frozenset({"a", "b"}), frozenset({"a", n})},
        lambda n: collections.deque([n]),
        lambda n: interpolate.CubicSpline([0, 1], [0, n]).derivative,
        lambda n: pd.DataFrame({"x": [n], "name": ["a"]}),
    ],
)
def test_what_a_task_holds_is_in_its_fingerprint(holder):
    first, again, other = (fingerprint.running(SimpleNamespace(held=holder(n))) for n in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("side", [6, 60])
def test_a_task_may_hold_a_graph(side):
    def graph(mark):
        nodes = {(x, y): {"mark": mark * x} for x in range(side) for y in range(side)}
        for (x, y), node in nodes.items():
            node["next"] = [
                nodes.get(at) for at in [(x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1)]
            ]
        return fingerprint.running(SimpleNamespace(start=nodes[0, 0]))

    assert graph(1) != graph(2) and (side == 60 or graph(1) == graph(1))


@pytest.mark.parametrize("draw", [np.random.rand, lambda: np.random.default_rng().random()])
def test_subclasses_that_ignore_the_generator_do_not_share_a_network(draw):
    @dataclass(frozen=True)
    class Shifted(rc.Maze):
        by: float = 0

        def sample(self, *arguments, **options):
            paths = super().sample(*arguments, **options)
            return paths._replace(positions=paths.positions + self.by * draw())

    tasks = [Shifted("mine", ROUTES, by) for by in (1, 1, 2)]
    first, again, other = (NetworkSpec(task, make_recipe(task), 0).name for task in tasks)
    assert first == again != other


def test_a_later_setting_is_in_the_key_only_when_it_is_used():
    task = get_task("rat_biased")
    recipe = make_recipe(task)
    assert NetworkSpec(task, recipe, 0).path.is_file()
    recipe.tuning.rates["input.weight"] = 5
    assert "tuning" in NetworkSpec(task, recipe, 0).origin["recipe"]


def test_files_that_macos_or_an_editor_leaves_are_ignored(copy):
    book = shutil.copytree(ROOT / "book" / "replay_book", copy.with_name("replay_book"))
    for folder in (copy, copy / "science", book / "plots"):
        (folder / "._api.py").write_bytes(b"\x00\x05\x16\x07\x00\x02\xff\xb0Mac OS X")
        os.symlink("nobody@nowhere", folder / ".#api.py")
    program = "from replay_book.site import code; from replay_core.store import fingerprint"
    program += "; list(code.code_pages(None)); print(fingerprint.PACKAGE, fingerprint.SOURCE)"
    printed = run(sys.executable, "-c", program, cwd=copy.parent).stdout
    assert printed.split() == [str(copy), fingerprint.SOURCE]


def test_a_damaged_measurement_is_named_and_made_again(empty_store):
    cache.save("key", {"value": np.arange(3)})
    (path,) = empty_store.glob("cache/*/*")
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.warns(UserWarning, match=path.name):
        assert cache.load("key") is None


def test_subclasses_that_differ_in_a_field_never_share_a_network():
    def name(left):
        return NetworkSpec(task := Leaning("mine", ROUTES * 2, left), make_recipe(task), 0).name

    chances = np.linspace(0.45, 0.55, 50)
    assert len({name(left) for left in chances}) == 50 and name(0.5) == name(0.5)


def test_a_task_that_counts_its_calls_keeps_its_key():
    class Counting(rc.Task):
        name, calls = "mine", 0

        def sample(self, n_paths, rng, steps=100, training=False):
            self.calls += 1
            return rc.Paths(rng.random((n_paths, steps + 1, 2)), np.zeros(n_paths, int))

    task = Counting()
    assert len({NetworkSpec(task, make_recipe(task), 0).name for _ in range(3)}) == 1


INSTALLED = """
from dataclasses import dataclass
import torch, replay_core as rc
from replay_core.science.codes import Coordinates
from replay_core.science.metrics.declared import metric

class Cell(rc.Network):
    def step(self, state, noise, displacement=None):
        return {cell} * self.drive(state, displacement).tanh() + noise

@dataclass(frozen=True, eq=False)
class Code(Coordinates):
    def loss(self, error):
        return {code} * error.square().mean()

class Coded(rc.Maze):
    def code(self, units, rng):
        return Code(torch.zeros(1, units), [0.5, 0.5], 1.0)

@metric("routes")
def height(trial):
    return {metric}
"""


def test_an_edit_to_an_installed_cell_code_or_metric_is_followed(
    empty_store, tmp_path, monkeypatch
):
    (folder := tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(METRICS, "routes", dict(METRICS["routes"]))
    monkeypatch.setitem(CODES, "Code", None)

    def found(**edits):
        (folder / "mine.py").write_text(
            INSTALLED.format(**{"cell": 1, "code": 1, "metric": 1} | edits)
        )
        sys.modules.pop("mine", None)
        mine = importlib.import_module("mine")
        tables = (
            rc.run(mine.Coded("mine", ROUTES), 0, cell=mine.Cell, **TINY),
            rc.run("tmaze", 0, **GRID),
        )
        loss = tables[0].query("metric == 'final_loss'").value.iloc[0]
        return (
            loss,
            awake(tables[1], "height"),
            len(list(empty_store.glob("networks/*.safetensors"))),
        )

    loss, *_ = first = found()
    assert found() == first == (loss, 1, 1) and found(metric=2) == (loss, 2, 1)
    assert found(code=2) == (pytest.approx(2 * loss, rel=1e-3), 1, 2)
    edited, _, stored = found(cell=0.5)
    assert edited != loss and stored == 3
    del sys.modules["mine"]
