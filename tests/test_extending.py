"""A new task, cell, code or metric needs nothing but its own definition."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

import replay_core as rc
from replay_core.science import CELLS, Paths, Task
from replay_core.science.cells.base import Network, cell
from replay_core.science.codes import CODES, Coordinates
from replay_core.science.metrics.declared import METRICS, metric

SMALL = {"frictions": 0.9, "adaptation_strengths": 0, "n_paths": 6, "steps": 100, "workers": 1}


class Drift(Task):
    name, epochs, longest = "drift", 30, 150

    def __init__(self, dimensions=2):
        self.dimensions = dimensions

    def sample(self, n_paths, rng, steps=100, training=False):
        assert steps <= self.longest
        moves = rng.normal(0.01, 0.01, (n_paths, steps + 1, self.dimensions))
        return Paths(moves.cumsum(axis=1), np.zeros(n_paths, int))


@pytest.fixture(autouse=True)
def registries_as_they_were():
    tables = [CELLS, CODES, *METRICS.values()]
    before = [dict(table) for table in tables]
    yield
    for table, entries in zip(tables, before, strict=True):
        table.clear()
        table.update(entries)


def values(table):
    return table[table.condition == "replay"].set_index(["metric", "seed"]).value


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_task_needs_only_a_name_and_paths(dimensions):
    task, training = Drift(dimensions), {"units": 8}
    model = rc.train(task, **training)
    assert model.losses[9] < model.losses[0]
    assert rc.replay(model, n_paths=3, steps=7).positions.shape == (3, 8, dimensions)
    table = rc.run(task, 0, **SMALL, **training)
    assert {"wasserstein", "position_error", "path_length"} <= set(table.metric)


def test_a_task_that_gives_other_shapes_is_told_so():
    class Flat(Drift):
        def sample(self, *arguments, **options):
            return super().sample(*arguments, **options).positions

    with pytest.raises(rc.InputError, match=r"Flat.sample must give Paths"):
        rc.train(Flat())


@pytest.mark.filterwarnings("ignore:The code has changed")
def test_a_new_metric_reaches_the_table_even_past_the_cache_and_the_workers():
    assert "height" not in set(rc.run("tmaze", [0, 1], **SMALL).metric)

    @metric("routes")
    def height(trial):
        return trial.positions[:, -1, 1]

    found = values(rc.run("tmaze", [0, 1], **SMALL | {"workers": 2}))["height"]
    ends = [rc.replay(rc.train("tmaze", s), rc.Dynamics(0.9), n_paths=6, steps=100) for s in (0, 1)]
    each = [paths.positions[:, -1, 1].mean() for paths in ends]
    assert found.tolist() == pytest.approx([*each, np.mean(each)])


@pytest.mark.parametrize("task", ["tmaze", "rat_biased"])
def test_a_new_cell_trains_and_replays_on_any_task(task):
    @cell("residual", activation="tanh")
    class Residual(Network):
        def step(self, state, noise, displacement=None):
            return state + 0.01 * self.activate(self.drive(state, displacement)) + 0.1 * noise

    model = rc.train(task, cell="residual", epochs=6, units=8)
    assert type(model.network) is Residual and np.isfinite(model.losses).all()
    assert "diverged" in values(rc.run(task, 0, cell="residual", epochs=6, units=8, **SMALL))


def test_a_new_code_is_used_by_the_task_that_names_it():
    @dataclass(frozen=True, eq=False)
    class Doubled(Coordinates):
        def encode(self, positions):
            return 2 * positions

        def decode(self, output):
            return super().decode(output / 2)

        def first_state(self, network, starts, routes):
            return super().first_state(network, 2 * starts, routes)

    class Coded(Drift):
        def code(self, units, rng):
            return Doubled(torch.zeros(1, units), [0.5, 0.5], 1.0)

    model = rc.train(Coded(), epochs=6, units=8)
    starts = rc.science.running.awake_paths(model, 4).positions[:, 0]
    np.testing.assert_allclose(rc.replay(model, n_paths=4).positions[:, 0], starts, atol=1e-5)
