"""The set-up's live picture and its calibrations, on the simulated bench."""

import cv2
import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtTest import QTest

from bench.calibrations import load_calibrations
from bench.devices import simulated
from tests.bench.gui import user
from tests.bench.gui.user import click, complaint, type_into, until


@pytest.fixture
def calibration(wizard):
    return user.step(wizard.steps, "Calibration")


@pytest.fixture
def records(tmp_path):
    return lambda: load_calibrations(tmp_path / "calibration-simulated.json")


def test_the_camera_is_positioned_and_a_region_and_a_point_are_picked(qtbot, wizard):
    camera = user.step(wizard.steps, "Camera")
    user.choose(camera.valve, "V2")
    click(camera.show_live)
    qtbot.waitUntil(lambda: camera.picture is not None)
    x, y = camera.picture.view.centroid_px
    user.choose(camera.jog_step, "0.01 mm")
    click(camera.jogs["x+"])
    qtbot.waitUntil(lambda: wizard.draft.settings().valves[1].position_mm == (-19.99, -10, -5))

    finder = camera.viewfinder
    user.drag(finder, (0, 0), (x, 4))
    until(qtbot, camera.status.text, "not kept. It cuts the membrane")
    assert wizard.draft.settings().valves[1].roi is None
    user.drag(finder, finder.region()[:2], (8, 4))
    qtbot.waitUntil(lambda: wizard.draft.settings().valves[1].roi == (8, 4, 152, 116))
    QTest.qWait(30)
    place = user.place_of(finder.canvas, finder.view, x + 0.5, y + 0.5)
    QTest.mouseClick(finder.canvas.viewport(), user.LEFT, pos=place)
    first, second, *_ = wizard.draft.settings().valves
    assert second.point == pytest.approx((x, y), abs=0.5) and (first.roi, first.point) == (
        None,
        None,
    )
    click(wizard.next)
    qtbot.waitUntil(lambda: not camera.busy)


def test_the_scale_is_measured_and_stored(qtbot, wizard, calibration, records, tmp_path):
    scale = calibration.scale
    scale.length.clear()
    click(scale.snap)
    assert "distance first" in scale.result.text()
    type_into(scale.length, "12,5")
    noise = np.random.default_rng(0).integers(99, 120, (120, 160), np.uint8)
    cv2.imwrite(str(tmp_path / "noise.png"), noise)
    scale.measure_file(tmp_path / "noise.png")
    until(qtbot, scale.result.text, "no row of")
    assert not scale.photo.image.isNull() and not scale.keep.isEnabled()

    ruler = np.tile(200 - 160 * np.cos(np.pi * np.arange(160) / 10) ** 8, (120, 1))
    cv2.imwrite(str(tmp_path / "ruler.png"), ruler.astype(np.uint8))
    cv2.imwrite(str(tmp_path / "cropped.png"), ruler[:100].astype(np.uint8))
    scale.measure_file(tmp_path / "cropped.png")
    until(qtbot, scale.result.text, "the camera is set to 160x120")
    scale.measure_file(tmp_path / "ruler.png")
    until(qtbot, scale.result.text, "not stored yet")
    click(wizard.next)
    assert wizard.step is calibration and "not stored" in complaint(wizard)
    click(scale.keep)
    assert "in use" in scale.result.text()
    assert records().scale("main").um_per_px == pytest.approx(1.25, rel=2e-3)

    scale.method.setCurrentIndex(1)
    type_into(scale.length, "300")
    for x, said in ((20.5, "Click the two points"), (140.5, "not stored yet")):
        place = scale.photo.place()
        point = place.topLeft() + QPointF(x, 60) * (place.width() / 160)
        QTest.mouseClick(scale.photo, user.LEFT, pos=point.toPoint())
        until(qtbot, scale.result.text, said)
    click(scale.keep)
    assert records().scale("main").um_per_px == pytest.approx(2.5, rel=5e-3)


@pytest.mark.parametrize("um_per_px", ["2.5", "1.6"])
def test_a_simulated_camera_is_calibrated_on_its_micrometer(qtbot, wizard, records, um_per_px):
    user.fill(user.step(wizard.steps, "Devices"), um_per_px=um_per_px)
    scale = user.step(wizard.steps, "Calibration").scale
    click(scale.snap)
    click(scale.keep)
    assert records().scale("main").um_per_px == pytest.approx(float(um_per_px), rel=2e-3)


def test_the_probes_are_corrected_to_a_bath(qtbot, calibration, records):
    click(calibration.tabs.buttons[1])
    probes = calibration.probes
    click(probes.read)
    assert "give its temperature first" in probes.result.text()
    type_into(probes.reference, "23,4")
    click(probes.read)
    qtbot.waitUntil(lambda: probes.table.rowCount() == 5)
    click(probes.fit)
    click(probes.keep)
    for line in range(5):
        channel, _, read_c = (probes.table.item(line, place).text() for place in range(3))
        assert records().rtd(channel).correct(float(read_c)) == pytest.approx(23.4, abs=1e-3)


def test_the_stroke_is_swept_on_the_bench_and_the_heating_read_from_a_table(
    qtbot, calibration, records, tmp_path
):
    click(calibration.tabs.buttons[3])
    stroke = calibration.stroke
    user.choose(stroke.valve, "V2")
    type_into(stroke.volts, "4; 6; 7,5")
    click(stroke.start)
    user.agree(stroke)
    click(stroke.keep)
    assert records().sweep("V2").volts == (4, 6, 7.5)
    assert list(stroke.points.getData()[1]) == list(records().sweep("V2").displacement_um)

    click(calibration.tabs.buttons[2])
    (table := tmp_path / "rise.csv").write_text("volts,rise_k\n2,14\n4,28\n6,42\n")
    calibration.heating.fit_file(table)
    click(calibration.heating.keep)
    assert records().alpha("V1").alpha_k_per_v == pytest.approx(7)


@pytest.fixture
def benches(monkeypatch):
    """Each simulated bench that the window opens."""
    benches, build = [], simulated.SimulatedBench.__init__

    def noting(bench, *arguments, **keywords):
        build(bench, *arguments, **keywords)
        benches.append(bench)

    monkeypatch.setattr(simulated.SimulatedBench, "__init__", noting)
    return benches


def test_each_valve_is_tried_only_after_a_question(qtbot, wizard, benches):
    check = user.step(wizard.steps, "Check and start")
    click(check.trial)
    assert not check.busy and not benches
    user.agree(wizard)
    until(qtbot, check.findings.verdict.text, "Every device is ready")
    tried = [subject for _, subject, text, _ in check.findings.rows if "It moves" in text]
    assert tried == [f"valve V{n}" for n in range(1, 5)]
    assert all(valve.cycles for valve in benches[0].world.valves.values())


def test_f12_ends_the_trial_and_no_other_valve_is_driven(qtbot, window, wizard, benches):
    user.fill(user.step(wizard.steps, "Simulation"), clock="Real time")
    user.fill(user.step(wizard.steps, "Advanced"), period_s="1")
    check = user.step(wizard.steps, "Check and start")
    click(check.trial)
    user.agree(wizard)
    qtbot.waitUntil(lambda: bool(benches) and benches[0].world.driven("V1"))
    user.press_f12(window)
    assert not benches[0].world.driven("V1")
    until(qtbot, check.findings.verdict.text, "stopped before its end")
    assert benches[0].world.valves["V2"].cycles == 0
    assert check.trial.isEnabled()


def test_f12_ends_a_calibration_with_the_valve_off(qtbot, window, wizard, benches):
    user.fill(user.step(wizard.steps, "Simulation"), clock="Real time")
    user.fill(user.step(wizard.steps, "Advanced"), period_s="1")
    calibration = user.step(wizard.steps, "Calibration")
    click(calibration.tabs.buttons[3])
    click(calibration.stroke.start)
    user.agree(wizard)
    qtbot.waitUntil(lambda: bool(benches) and benches[0].world.driven("V1"))
    user.press_f12(window)
    assert not benches[0].world.driven("V1")
    until(qtbot, calibration.stroke.result.text, "It was stopped, and the valve is off")
