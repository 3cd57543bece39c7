"""Tables and DeepLabCut files, as programs write them and as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replay_core.science import InputError
from replay_core.tracking import read_track

TIMES = np.arange(60) / 4
XY = np.column_stack([0.25 + TIMES / 16, -0.5 + TIMES / 32])
CAMERA = {"pixels_per_metre": 512, "frame_rate": 4}


def table(header="time,x,y", times=TIMES, xy=XY):
    rows = (f"{t},{x},{y}" for t, (x, y) in zip(times, xy, strict=True))
    return "\n".join([header, *rows]) + "\n"


def with_line(number, line, text=None):
    lines = (text or table()).split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def deeplabcut(animals=1):
    """The last animal's tail follows XY, and is unlikely in frame 5."""
    header = [
        "scorer" + ",DLC_resnet50" * 6 * animals,
        "individuals" + "".join(f",rat{i + 1}" * 6 for i in range(animals)),
        "bodyparts" + (",nose" * 3 + ",tail" * 3) * animals,
        "coords" + ",x,y,likelihood" * 2 * animals,
    ]
    if animals == 1:
        del header[1]
    rows = [
        f"{i}{',7.5,8.5,0.1' * (2 * animals - 1)},{x},{y},{0.5 if i == 5 else 0.99}"
        for i, (x, y) in enumerate(XY * 512)
    ]
    return "\n".join(header + rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "rat.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_track(path, **options)

    return read


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "excel unicode": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Männchen 3\n{text}".encode("cp1252"),
    "decimal commas": lambda text: "sep=;\n" + european(text),
    "upper case": str.upper,
    "title": lambda text: f'Time, x, y of "rat 3\n,,\n\n{text}',
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "padding": lambda text: text.replace(",", " , ").replace("\n", ",,\r"),
    "empty first column": lambda text: "," + text.replace("\n", "\n,"),
    "quoted": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"') + '"',
    "typeset minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_saved_tables(read, save):
    track = read(save(table()))
    np.testing.assert_array_equal(track.times, TIMES)
    np.testing.assert_array_equal(track.positions, XY)
    assert (track.report()["File"], track.report()["Rows read"]) == ("rat.csv", "60")


@pytest.mark.parametrize("animals", [1, 2])
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_saved_deeplabcut(read, save, animals):
    individual = "rat2" if animals == 2 else None
    track = read(save(deeplabcut(animals)), body_part="tail", individual=individual, **CAMERA)
    np.testing.assert_array_equal(track.times, np.delete(TIMES, 5))
    np.testing.assert_array_equal(track.positions, np.delete(XY, 5, axis=0))
    assert track.report()["Dropped: likelihood below 0.9"] == "1"


def test_merged_header_cells_and_a_lower_threshold(read):
    text = with_line(2, "bodyparts,nose,,,tail,,", deeplabcut())
    track = read(text, body_part="tail", likelihood_threshold=0.5, **CAMERA)
    np.testing.assert_array_equal(track.positions, XY)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Time (ms),X (cm),Y (cm)", TIMES * 1000, XY * 100), {}),
        (table("t_ms,x_mm,y_mm", TIMES * 1000, XY * 1000), {"units": "mm"}),
        (table("timeMs,posX,posY", TIMES * 1000, XY * 100), {"units": "cm"}),
        (table("Trial time,X center,Y center\ns,cm,cm", xy=XY * 100), {}),
        (table("frame_time,x,y"), {}),
        (table("seconds,ypos,xpos", xy=XY[:, ::-1]), {}),
        (table("frame,x [px],y [px]", TIMES * 4, XY * 512), CAMERA),
        (table("# t,x,y").replace(",", " "), {}),
        (table("time (h:mm:ss),x,y", [f"0:00:{t:05.2f}" for t in TIMES]), {}),
        (table(times=[f"2024-03-01T10:00:{t:05.2f}+01:00" for t in TIMES]), {}),
        (
            table("t,tail_x,tail_y,head_x,head_y", [f"{t},1,1" for t in TIMES]),
            {"body_part": "head"},
        ),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_headers(read, text, options):
    track = read(text, **options)
    np.testing.assert_allclose(track.times, TIMES)
    np.testing.assert_allclose(track.positions, XY)


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A", "-", "inf"])
def test_missing_values(read, missing):
    track = read(with_line(6, f"1.0,{missing},{missing}"))
    assert track.report()["Dropped: no position"] == "1"
    np.testing.assert_allclose(track.segments(0.25)[0], XY)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "rat.csv: The file is empty"),
        ("time,x,y\n", {}, "Too little data"),
        (b"\x89HDF\r\n\x1a\n\0\0", {}, "not a text file"),
        (table(""), {}, "No header names"),
        ("Rat 3\n\n" + with_line(9, "\n0.1,0.3,0.3"), {}, "backwards at line 12"),
        (with_line(9, "1.75,lost,0.3"), {}, "'lost' on line 9 is not a number"),
        (with_line(9, '1.75,"0.3,0.3'), {}, "quote opens on line 9"),
        (table().replace(".", ","), {}, "line 2 do not match the 3 names"),
        (with_line(9, "1.75,0.3").replace(",", " "), {}, "line 9 do not match"),
        (with_line(9, "1.75;0,3;0,3", european(table())), {}, "'1.75' on line 9 has a point"),
        ("t;x;y\n0;998;5\n1;1,002;6", {}, "'1,002' on line 3 is ambiguous"),
        (table(times=[f"00:{t:05.2f}" for t in TIMES]), {}, "Cannot read the time '00:00.00'"),
        (table("t,x,y,X"), {}, "'x' and 'X' could each be x"),
        (table("t,a_x,a_y,b_x,b_y"), {}, "Set body_part to one of: a, b"),
        (table("t,x_cm,y_mm"), {}, "differ in unit"),
        (table("t,x_in,y_in"), {}, "unit of column 'x_in'"),
        (table("t (days),x,y"), {}, "unit of column 't .days.'"),
        (table("t,x_cm,y_cm"), {"units": "m"}, "in cm, but units='m'"),
        (table("t,x_cm,y_cm"), {"pixels_per_metre": 3}, "the file says cm"),
        (table(), {"frame_rate": 30}, "frame_rate=30 does not apply"),
        (table(), {"body_part": "nose"}, "body_part='nose' does not apply"),
        (table(), {"individual": "rat1"}, "individual='rat1' does not apply"),
        (table(), {"likelihood_threshold": 0.5}, "no likelihoods"),
        (deeplabcut(), CAMERA, "Set body_part to one of: nose, tail"),
        (deeplabcut().replace("coords", ""), CAMERA, "looks like DeepLabCut"),
        (deeplabcut(2), CAMERA, "Set individual to one of: rat1, rat2"),
        (deeplabcut(), {"body_part": "tial", **CAMERA}, "Did you mean 'tail'"),
        (deeplabcut(), {"body_part": "tail", "frame_rate": 4}, "Set pixels_per_metre"),
        (deeplabcut(), {"body_part": "tail", "pixels_per_metre": 512}, "Set frame_rate"),
        (deeplabcut(), {"body_part": "nose", **CAMERA}, "Lower likelihood_threshold"),
        (deeplabcut().replace("0.99", "99"), {"body_part": "tail", **CAMERA}, "line 4 is 99"),
        (deeplabcut().replace("likelihood", "z"), {"body_part": "tail"}, "the columns x, y, z"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(
    seed=st.integers(0, 2**32 - 1),
    save=st.sampled_from(list(SAVED)),
    unit=st.sampled_from([("m", 1), ("cm", 100), ("mm", 1000)]),
    lost=st.sets(st.integers(0, 59), max_size=6),
)
def test_round_trip(tmp_path_factory, seed, save, unit, lost):
    rng = np.random.default_rng(seed)
    times = rng.uniform(-100, 1e6) + rng.uniform(0.2, 0.4, 60).cumsum()
    name, scale = unit
    xy = rng.uniform(-1, 1, (60, 2)) * scale
    xy[list(lost)] = np.nan
    content = SAVED[save](table(f"t,x_{name},y_{name}", times, xy))
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    track = read_track(path, max_gap=3)
    np.testing.assert_array_equal(track.times, np.delete(times, list(lost)))
    np.testing.assert_array_equal(track.positions, np.delete(xy, list(lost), axis=0) / scale)
