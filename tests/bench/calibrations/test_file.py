import json

import pytest

from bench.calibrations import ScaleRecord, ThermalRecord, add_record, load_calibrations
from bench.errors import InputError

FIRST_FORMAT = """{"version": 1, "records": [
 {"kind": "scale", "id": "a1", "date": "2026-01-05T09:00:00Z", "source": "m.png", "camera": null,
  "um_per_px": 0.73, "uncertainty_um_per_px": 0.001},
 {"kind": "rtd", "id": "b2", "date": "2026-01-05T09:00:00Z", "channel": "Mod1/ai0", "gain": 1.0,
  "offset_ohm": -0.39083, "uncertainty_c": 0.05, "points_c": [[0.0, 1.0]]},
 {"kind": "thermal", "id": "c3", "date": "2026-01-05T09:00:00Z", "valve": "V1",
  "alpha_k_per_v": 7.1, "uncertainty_k_per_v": 0.1, "volts": [1.0], "rise_k": [7.1]},
 {"kind": "sweep", "id": "d4", "date": "2026-01-05T09:00:00Z", "valve": "V1", "scale_id": "a1",
  "gain_um_per_v": 8.0, "uncertainty_um_per_v": 0.1, "volts": [1.0], "displacement_um": [8.0]}]}"""


def scale(um_per_px, camera=None):
    return ScaleRecord(camera=camera, um_per_px=um_per_px, uncertainty_um_per_px=0.01)


def test_the_first_format_is_read(tmp_path):
    (path := tmp_path / "calibration.json").write_text(FIRST_FORMAT, "utf-8-sig")
    stored = load_calibrations(path)
    assert stored.scale("any").id == "a1"
    assert stored.rtd("Mod1/ai0").correct(1.0) == pytest.approx(0.0, abs=0.001)
    assert (stored.alpha("V1").alpha_k_per_v, stored.sweep("V1").scale_id) == (7.1, "a1")
    assert stored.rtd("Mod1/ai1") is stored.alpha("V2") is None


def test_the_latest_applies_and_the_earlier_stay(tmp_path):
    path = tmp_path / "new folder" / "calibration.json"
    assert load_calibrations(path).scale() is None
    records = [scale(1.0, "left"), scale(2.0, "left"), scale(3.0)]
    for record in records:
        add_record(path, record)
    stored = load_calibrations(path)
    assert list(stored.records) == records
    assert [stored.scale(name).um_per_px for name in ("left", "right")] == [2.0, 3.0]
    assert len({record.id for record in records}) == 3
    assert stored.records[0].date.utcoffset().total_seconds() == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIRST_FORMAT[:200], "not a calibration file"),
        ("[1, 2]", "damaged"),
        (FIRST_FORMAT.replace("0.73", "-0.73"), "um_per_px"),
        (FIRST_FORMAT.replace("0.73", "NaN"), "um_per_px"),
        (json.dumps({"version": 2}), "later valvebench"),
    ],
)
def test_a_file_that_cannot_be_read_is_not_overwritten(tmp_path, text, message):
    (path := tmp_path / "calibration.json").write_text(text)
    with pytest.raises(InputError, match=message):
        add_record(path, ThermalRecord(alpha_k_per_v=7.0, uncertainty_k_per_v=0.1))
    assert path.read_text() == text
