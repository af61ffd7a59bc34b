"""The window against a real engine process, on a simulated bench in real time."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from bench.control import live
from bench.gui.campaign.toolbar import CAMERA, OVERVIEW
from bench.store.lock import engine_alive
from tests.bench.gui import user
from tests.bench.gui.user import PATIENCE_MS, answered, click, headline, stored, until
from tests.bench.rigs import write_settings


def real_time(tmp_path, **sections):
    return write_settings(
        tmp_path / "bench.toml",
        simulation={"clock": "real"},
        supervision={"period_s": 0.25},
        measurement={"settle_s": 0.0},
        checks={"off": ["thermal"]},
        cameras={"main": {"mount": "operator"}},
        **sections,
    )


def engine_of(parent, folder):
    (engine,) = [child for child in parent.children() if str(folder) in child.cmdline()]
    return engine


@pytest.fixture
def page(window, tmp_path, qtbot):
    page = window.open_campaign(tmp_path / "run", real_time(tmp_path))
    assert "Starting" in page.banner.headline.text()
    headline(qtbot, page, "Running")
    return page


def test_the_operator_aims_the_camera_and_answers_the_prompt(qtbot, page):
    until(qtbot, lambda: user.notices(page), "Move V1 under camera main")
    click(page.banner.strips[0].button)
    assert page.tabs.index == CAMERA
    camera = page.camera
    until(qtbot, camera.status.text, "main waits for V1, live")
    assert (
        "Sharp" in camera.meters.focus.verdict.text()
        and "Good" in camera.meters.exposure.verdict.text()
    )
    x, y = camera.viewfinder.contour.getData()
    (centre_x,), (centre_y,) = camera.viewfinder.centroid.getData()
    assert x.min() < centre_x < x.max() and y.min() < centre_y < y.max()

    user.drag(camera.viewfinder, (0, 0), (centre_x, 6))
    until(qtbot, camera.region.text, "It cuts the membrane")
    assert not camera.apply.isEnabled()
    user.drag(camera.viewfinder, camera.viewfinder.region()[:2], (10, 6))
    until(qtbot, camera.region.text, "150 × 114 px, from (10, 6)")
    assert stored(page.folder, "valves")[0].roi is None
    click(camera.apply)
    answered(qtbot, page, "Accepted. The region of V1")
    assert stored(page.folder, "valves")[0].roi == [10, 6, 150, 114]

    click(camera.ready)
    answered(qtbot, page, "Accepted. V1 is under the camera")
    until(qtbot, camera.prompt.text, "Move V2")
    assert camera.valve.currentText() == "V2"
    page.tabs.choose(OVERVIEW)
    until(qtbot, page.overview.cards[1].accessibleName, "1 reading")
    picture = live.picture_path(page.folder, "main")
    qtbot.waitUntil(lambda: not live.pictures_wanted(picture), timeout=PATIENCE_MS)


def test_every_control_reaches_the_engine(qtbot, page):
    def cards(wanted):
        page.tabs.choose(OVERVIEW)
        until(qtbot, lambda: user.states(page), wanted)

    click(page.bar.measure)
    answered(qtbot, page, "Accepted. To be measured now: V1, V2")
    click(page.bar.pause)
    cards("V1:Paused V2:Paused")
    click(page.bar.go)
    cards("V1:Cycling V2:Cycling")

    user.pick(page, "Add a note")
    asked = user.question(page)
    qtbot.waitUntil(asked.isActiveWindow)
    QTest.keyClick(asked.entry, Qt.Key.Key_F12)
    headline(qtbot, page, "All outputs off")
    cards("V1:Paused V2:Paused")
    user.agree(page, "A smell of hot resin")
    answered(qtbot, page, "The note is logged")
    click(page.bar.go)
    cards("V1:Cycling V2:Cycling")

    click(page.overview.cards[2])
    click(page.valve.replace)
    assert not user.question(page).entry.isVisible()
    user.agree(page)
    answered(qtbot, page, "V2 is paused")
    asked = user.question(page)
    asked.entry.setText("V1")
    assert "already has a valve V1" in asked.problem.text() and not asked.agree.isEnabled()
    user.agree(page, "V9")
    cards("V1:Cycling V9:Cycling")

    user.pick(page, "Stop")
    QTest.keyClick(user.question(page), Qt.Key.Key_Return)
    assert not any(each.isVisible() for each in page.findChildren(user.Question))
    user.pick(page, "Stop")
    user.agree(page)
    headline(qtbot, page, "Finished: stopped by the operator")
    assert [event.kind for event in stored(page.folder, "events")].count("stop") == 1
    click(page.bar.go)
    cards("V1:Cycling V9:Cycling")


def test_a_hung_and_a_killed_engine_show_within_10_s(qtbot, page):
    engine = engine_of(psutil.Process(), page.folder)
    engine.suspend()
    qtbot.waitUntil(lambda: "silent" in page.banner.headline.text(), timeout=10_000)
    assert user.states(page) == "V1:Unknown V2:Unknown"
    engine.resume()
    headline(qtbot, page, "Running")
    engine.kill()
    qtbot.waitUntil(lambda: "Interrupted" in page.banner.headline.text(), timeout=10_000)
    assert user.states(page) == "V1:Off V2:Off"
    assert "The engine has died" in user.notices(page)
    answered(qtbot, page, "ended with status" if sys.platform == "win32" else "killed, by signal 9")
    page.controls.measure("V1")
    answered(qtbot, page, "No engine is running. Press Start.")
    click(page.bar.off)
    answered(qtbot, page, "No engine answered, so no device was touched")
    headline(qtbot, page, "Paused, with no engine")
    assert page.bar.go.text() == "Resume"
    click(page.bar.go)
    until(qtbot, lambda: user.states(page), "V1:Cycling V2:Cycling")


def test_a_killed_window_leaves_the_run_untouched(qtbot, window, tmp_path):
    folder = tmp_path / "run"
    script = (
        "import sys, pathlib, bench.gui; bench.gui.watch_demo(*map(pathlib.Path, sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, real_time(tmp_path), folder]

    def cycles():
        with suppress(ValueError, IndexError):
            return stored(folder, "valves")[0].cycles
        return 0

    with subprocess.Popen(command, start_new_session=True) as first:
        try:
            qtbot.waitUntil(lambda: cycles() > 0, timeout=PATIENCE_MS)
            engine = engine_of(psutil.Process(first.pid), folder)
        finally:
            if sys.platform == "win32":
                first.kill()
            else:
                os.killpg(first.pid, signal.SIGKILL)
    try:
        wanted = cycles() + 2
        qtbot.waitUntil(lambda: cycles() >= wanted, timeout=PATIENCE_MS)
        page = window.open_campaign(folder, tmp_path / "bench.toml")
        headline(qtbot, page, "Running")
        assert page.moment.campaign_data.mounted[0].cycles >= wanted
        assert page.moment.campaign_data.age_s(time.time()) < 5
        window.close()
        assert window.running_folder == folder and engine_alive(folder)
        assert {event.kind for event in stored(folder, "events")} == {"started", "operator_needed"}
    finally:
        engine.kill()
