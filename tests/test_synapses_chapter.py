"""The chapter on synapses: its mechanisms against independent sums, and what its prose states."""

import ast
import io

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
import torch
from conftest import NOTEBOOKS
from scipy.integrate import solve_ivp

import replay_core as rc

NAME = "synaptic_plasticity"
CODE = [cell for cell in nbformat.read(NOTEBOOKS[NAME], 4).cells if cell.cell_type == "code"]
TREE = ast.parse("\n".join(cell.source for cell in CODE))


@pytest.fixture(scope="module")
def defined():
    """The chapter's classes and functions, without its runs."""
    kept = [n for n in TREE.body if isinstance(n, ast.ClassDef | ast.FunctionDef | ast.Import)]
    space = {"U": 0.4, "ALLOWED_FALL": 0.1, "LEAST_FIDELITY": 0.25}
    exec(compile(ast.Module(kept, []), NAME, "exec"), space)
    return space


def test_it_uses_public_names_alone():
    for node in ast.walk(TREE):
        if isinstance(node, ast.ImportFrom):
            assert node.module in ("replay_book", "replay_book.chapter")
            assert {each.name for each in node.names} <= {"plots", "Chapter"}
        if isinstance(node, ast.Import):
            assert not any(each.name.startswith("replay_core.") for each in node.names)
        if isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            assert owner != "rc" or node.attr in rc.__all__
            assert owner != "model" or node.attr in ("task", "seed")
            assert owner != "chapter" or node.attr != "design"


def test_the_synapses_follow_tsodyks_and_markrams_equations(defined):
    def rate(t):
        return 0.1 * (1 + np.sin(t / 150))

    def equations(t, y):
        (u, x), n = y, rate(t) / 10
        return [(0.4 - u) / 100 + 0.4 * (1 - u) * n, (1 - x) / 150 - u * x * n]

    synapses, memory, found = defined["Synapses"](torch.ones(1, 1, 1), 0.1, 100, 150), (0.4, 1), []
    for t in (times := np.arange(1, 1001)):
        found.append(memory := synapses.update(rate(t), *memory))
    exact = solve_ivp(equations, (0, 1000), [0.4, 1], t_eval=times, rtol=1e-8).y.T
    np.testing.assert_allclose(np.array(found, float), exact, atol=2e-3)


def test_the_waking_efficacy_is_one_on_average(defined):
    wake = torch.tensor(rc.states(rc.train("triangle"), n_paths=12, steps=100, awake=True))
    synapses, passed = defined["Synapses"](wake, 0.1, 10, 15), []
    memory = synapses.settled(synapses.scale * wake.abs().mean((0, 1)).numpy())
    for state in wake.unbind(1):
        sent, memory = synapses.step(lambda r, efficacy: efficacy * r.abs(), state, memory)
        passed.append(sent)
    np.testing.assert_allclose(torch.stack(passed).mean((0, 1)), wake.abs().mean((0, 1)), 1e-3)


@pytest.mark.parametrize(
    ("fidelity", "second_speed", "speed"),
    [([1, 0.95, 0.75], 3, 2.25), ([1, 0.95, np.nan], np.nan, 2), ([0.2, 0.2, 0.2], 3, np.nan)],
)
def test_speed_is_read_where_fidelity_first_falls(fidelity, second_speed, speed, defined):
    ladder = {"speed": [1, 2, second_speed, *[9] * 6], "fidelity": [*fidelity, *[1] * 6]}
    np.testing.assert_allclose(defined["at_equal_fidelity"](pd.DataFrame(ladder)).speed, speed)


def test_each_parameter_reaches_the_work_and_the_theory_still_holds(execute, monkeypatch):
    given = {"tasks": "triangle", "seeds": 1, "n_paths": 18, "steps": 120, "step_seconds": 0.025}
    given |= {"facilitation_seconds": 0.1, "depression_seconds": 0.2, "gain_seconds": 0.3}
    given |= {"release_probability": 0.3}
    assert papermill.inspect_notebook(str(NOTEBOOKS[NAME])).keys() == {*given, "output_dir"}
    raced, measure = {}, rc.measure

    def watched(model, labelled, **size):
        raced.update(labelled)
        return measure(model, labelled, **size)

    monkeypatch.setattr(rc, "measure", watched)
    tables = {name: pd.read_csv(io.StringIO(text)) for name, text in execute(NAME, **given).items()}
    used = tables["results.csv"][["task", "seed", "n_paths", "steps"]].dropna().drop_duplicates()
    assert used.values.tolist() == [["triangle", 1, 18, 120]]
    assert tables["results.csv"].query("metric == 'diverged'").value.max() == 1
    (both,), (gain,) = raced["both 1"].mechanisms, raced["postsynaptic gain 1"].mechanisms
    assert (both.settled(0)[0], both.tau_f, both.tau_d, gain.tau) == pytest.approx((0.3, 4, 8, 12))
    linear = tables["linear-theory.csv"]
    np.testing.assert_allclose(linear.simulated, linear.theory, rtol=1e-3)


@pytest.mark.slow
def test_the_default_run_is_as_the_chapter_says(built):
    tables = built(NAME)
    linear = tables["linear-theory"]
    np.testing.assert_allclose(linear.simulated, linear.theory, rtol=1e-3)
    assert ((linear.simulated > 1) == linear.label.isin(["depression", "both"])).all()
    found = tables["comparisons"].set_index(["change", "control", "task"]).sort_index()
    verdict, mazes, rats = found.verdict, ["tmaze", "triangle"], ["tanni", "sargolini"]
    in_all = found.direction.where(found.n_passed == found.n_seeds)  # five seeds give no verdict
    for name in ("facilitation", "postsynaptic gain"):
        assert set(in_all[name, "momentum"]) == set(in_all[name, "plain"][rats]) == {"lower"}
        assert verdict[name, "plain"][mazes].tolist() == ["lower", "inconclusive"]
        assert (found.effect[name, "plain"] < 0).all()
    assert set(in_all["depression", "plain"][rats]) == {"higher"}
    assert set(verdict["depression", "plain"][mazes]) == {"inconclusive"}
    assert (found.effect["depression", "plain"] > 0).all()
    for control in ("momentum", "larger step"):
        assert set(verdict["depression", control][mazes]) == {"lower"}
        assert in_all["depression", control][rats].fillna("").tolist() == ["lower", ""]
    assert "higher" not in set(verdict["depression", "higher gain"])
    assert set(in_all["depression", "higher gain"][rats]) == {"higher"}
    assert found.effect["unscaled facilitation", "higher gain"].max() < 2
    limits = tables["speed-at-equal-fidelity"].groupby("label").diverged.mean()
    assert min(limits["facilitation"], limits["postsynaptic gain"]) > 0.5
    delays = tables["delays"].set_index(["change", "task"])
    in_all = delays.direction.where(delays.n_passed == delays.n_seeds)
    assert set(in_all["facilitation"][rats]) == {"lower"} and min(delays.effect) > -10
    assert set(in_all["depression"][rats]) == {"higher"}
    assert delays.query("verdict != 'inconclusive'").index.tolist() == [("depression", "tmaze")]
    shares = tables["shares-in-plane"].groupby(["label", "task"]).share.median()
    kept = shares["plain"] / shares["awake"]
    assert kept[mazes].min() > 0.97 and kept.drop(mazes).max() < 0.7
