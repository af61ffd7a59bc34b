from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

from benchmarks.vision.painted import Painting
from tests.vision.clips import film, stroke, write_video

PAINTING = Painting("cantilever", heave_px=2.0, fps=50.0, duration_s=0.8)
POINT = "{},{}".format(*PAINTING.pixel(0, 30))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    frames = [frame for _, frame in PAINTING.film()]
    frames[30] = 0 * frames[30]
    return write_video(tmp_path_factory.mktemp("clip") / "beam.avi", frames, 50.0)


def saved():
    return np.genfromtxt("out.csv", delimiter=",", names=True)


def test_a_row_for_every_frame_with_a_picture_and_a_video(cli, clip):
    files = ("--out", "out.csv", "--plot", "tracked.png", "--overlay", "tracked.mp4")
    found = cli("track", clip, "--point", POINT, *files, "--json").json
    rows = saved()
    assert rows.dtype.names == ("time_s", "x_px", "y_px")
    assert rows["time_s"] == pytest.approx(np.arange(40) / 50)
    truth = PAINTING.path(0, 30, rows["time_s"])
    truth[:, 0] += 2 * PAINTING.strokes(rows["time_s"])
    truth[30] = np.nan
    assert np.c_[rows["x_px"], rows["y_px"]] == pytest.approx(truth, abs=0.1, nan_ok=True)
    assert (found["motion"], found["point_px"]) == ("bend", list(PAINTING.pixel(0, 30)))
    assert "--against-chip" in found["warnings"][-1]
    assert cv2.imread("tracked.png").std() > 10
    assert cv2.VideoCapture("tracked.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == 40


@pytest.mark.parametrize("flags", [("--against-chip",), ("--reference", "0,0,70,45")])
def test_the_chip_can_be_subtracted(cli, clip, flags):
    outcome = cli("track", clip, "--point", POINT, "--out", "out.csv", *flags)
    rows = np.delete(saved(), 30)
    assert rows["x_px"] == pytest.approx(PAINTING.path(0, 30, rows["time_s"])[:, 0], abs=0.1)
    assert "The part bends" in outcome.out
    assert "--against-chip" not in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--point", "3"), "X,Y"),
        (("--point", "nan,4"), "X,Y"),
        (("--point", "900,4"), "outside the 220x190"),
        (("--reference", "1,2"), "--reference"),
        (("--reference", "200,0,50,50"), "outside the 220x190"),
        (("--pixel-aspect", "0"), "--pixel-aspect"),
        (("--channel", "2"), "no channels"),
        (("--overlay", "a.gif"), ".mp4"),
        (("--out", "a.doc"), ".csv"),
    ],
)
def test_wrong_flags(cli, clip, flags, message):
    outcome = cli("track", clip, "--out", "out.csv", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_clip_is_never_overwritten(cli, clip):
    outcome = cli("track", clip, "--out", "out.csv", "--overlay", clip)
    assert outcome.status == 2
    assert "the clip itself" in outcome.err


def test_measure_takes_the_scale_and_the_rate_that_a_stack_states(cli):
    notes = {"axes": "TYX", "TimeIncrement": 0.01, "PhysicalSizeX": 2.0}
    tifffile.imwrite("a.ome.tif", np.array(film(stroke(16.0)[1])), metadata=notes)
    measure = ("measure", "a.ome.tif", "--volts", 8, "--drive-hz", 1, "--json")
    found = cli(*measure).json
    assert found["gain_um_per_v"] == pytest.approx(4, rel=0.002)
    assert (found["calibration"]["scale_id"], found["warnings"]) == ("clip", [])
    assert "The clip states 2 µm/px" in cli(*measure, "--um-per-px", 3).json["warnings"][0]


def times_file(heading, row):
    Path("times.csv").write_text("\n".join([heading, *map(row, range(40))]), "utf-8")
    return "--times", "times.csv", "--point", POINT, "--out", "out.csv"


@pytest.mark.parametrize(
    ("heading", "row", "step_s"),
    [
        ("frame,time (min)", lambda n: f"{n},{n / 2}", 30.0),
        ("ms", lambda n: f"{20 * n}", 0.02),
        ("time", lambda n: f"{10 * n}", 10.0),
        ("frame,timestamp", lambda n: f"{n},2026-03-01T10:00:{n:02}.500", 1.0),
    ],
)
def test_frame_times_are_read_in_their_unit(cli, clip, heading, row, step_s):
    assert cli("track", clip, *times_file(heading, row)).status == 0
    assert saved()["time_s"] == pytest.approx(step_s * np.arange(40))


@pytest.mark.parametrize(
    ("heading", "row"),
    [("frame", str), ("a,b", lambda n: f"{n},{n / 50}"), ("frame,time_s", lambda n: f"{n},")],
)
def test_frame_numbers_are_not_taken_for_seconds(cli, clip, heading, row):
    refused = cli("track", clip, *times_file(heading, row))
    assert refused.status == 2 and "a column named time_s" in refused.err
