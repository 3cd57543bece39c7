"""The chapter on spikes: with a lab's files, and the outcomes that its prose states."""

import io

import numpy as np
import pandas as pd
import pytest
from conftest import smallest

import replay_core as rc

NAME = "spikes_and_decoding"


def test_it_scores_a_labs_events_beside_a_model_of_the_same_animal(execute, tmp_path):
    model = rc.train("linear_track", recipe="generative")
    session = rc.spikes.simulate_session(model, n_cells=40, n_events=20, awake_seconds=400)
    times, x = session.track.times, session.track.positions[:, 0]
    tracked = times < session.events[0, 0] - 1
    track = pd.DataFrame({"time": times, "x_cm": 80 * x, "y_cm": 60 * x})[tracked]
    track.to_csv(tmp_path / "rat.csv", index=False)
    rows = [(unit, round(30_000 * t)) for unit, cell in enumerate(session.spikes) for t in cell]
    pd.DataFrame(rows, columns=["unit", "time"]).to_csv(tmp_path / "units.csv", index=False)

    given = smallest(NAME) | {"epochs": 6, "spikes_file": str(tmp_path / "units.csv")}
    with pytest.raises(rc.InputError, match="Give trajectory_file"):
        execute(NAME, **given)
    given["trajectory_file"] = str(tmp_path / "rat.csv")
    with pytest.raises(rc.InputError, match="spike_clock_rate"):
        execute(NAME, **given)
    given |= {"spike_clock_rate": 30_000, "shuffles": 100}
    assert len(execute(NAME, draw=True, **given)["events.csv"].splitlines()) == 1

    with pytest.raises(rc.InputError, match="do not overlap"):
        execute(NAME, **given, shift=5000)

    given["rest_range"] = f"{times[tracked][-1]},"
    outputs = execute(NAME, **given)
    events = pd.read_csv(io.StringIO(outputs["events.csv"]))
    middles = events[["start", "stop"]].mean(axis=1).to_numpy()
    assert len(events) > 12 and (abs(middles[:, None] - session.events.mean(1)).min(1) < 0.1).all()
    assert (events.p < 0.05).mean() > 0.4 and set(events.heading.dropna()) == {0, 180}
    drawn = pd.read_csv(io.StringIO(outputs["rasters.csv"]))
    assert set(drawn.Part) == {"spike", "decoded", "true path"}
    assert "your_data" in outputs["results.csv"] and "The recording" in outputs["beside.csv"]
    plane = pd.read_csv(io.StringIO(execute(NAME, **given, linear="no")["events.csv"]))
    assert np.median(abs((plane.heading.dropna() % 180) - np.degrees(np.arctan2(3, 4)))) < 10


def test_on_a_one_way_track_momentum_speeds_up_the_events(execute):
    given = smallest(NAME) | {"tasks": "one_way_track", "frictions": "1,0.6", "n_paths": 20}
    results = pd.read_csv(io.StringIO(execute(NAME, **given)["results.csv"]))
    speeds = results.query("metric == 'true_speed' and seed == 0").groupby("friction").value.mean()
    assert speeds[0.6] > 1.4 * speeds[1] > 1.4


@pytest.mark.slow
def test_the_default_run_is_as_the_chapter_says(built):
    tables = built(NAME)
    means = tables["detected"].groupby(["task", "adaptation_strength", "friction"])
    means = means.mean(numeric_only=True)
    line, arena = means.loc["linear_track", 0], means.loc["tanni", 0]
    assert line.detected[1] > 0.6 and 0.15 < arena.detected[1] < 0.5
    assert 1.3 < line.true_speed[0.6] / line.true_speed[1] < 1.7
    assert 1.7 < arena.true_speed[0.6] / arena.true_speed[1] < 2.4
    assert arena.decoded_speed[1] > 1.5 * arena.true_speed[1]
    for each in (line, arena):
        assert each.detected[0.6] > each.detected[1] and each.false_positives[1] < 0.1
        assert (each.significant_exponent < each.true_exponent - 0.05).all()
    assert arena.significant_exponent.max() < 0.55

    counts = tables["cells"].groupby(["Task", "Replay", "Cells"])["Share detected"].mean()
    few = counts["Linear track"]
    assert few["friction 0.6", 15] > few["no momentum", 15] and few["no momentum", 30] > 0.45
    assert counts["Tanni's rat", "no momentum", 60] < 0.2

    reached = tables["nearest"].query("Reached == 'yes'").groupby("Published").Task.agg(list)
    assert [len(reached[name]) for name in reached.index if "m/s" in name] == [1, 2]
    assert not reached.index.str.contains("Under|6.75|0.5, true").any()
    assert reached["Exponent 0.86, true path"] == ["Tanni's rat"]
    assert reached["Exponent 0.86, decoded"] == ["Linear track"]
