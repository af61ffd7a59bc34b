"""The command, with and without a screen."""

import subprocess
import sys

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from bench.gui import screen_available
from bench.gui.window import Window

screen_can_be_absent = pytest.mark.skipif(
    sys.platform in ("win32", "darwin"), reason="Windows and macOS always have a screen"
)


@pytest.fixture
def no_screen(monkeypatch):
    for variable in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(variable, raising=False)


@screen_can_be_absent
def test_with_no_screen_the_command_says_so(cli, no_screen):
    outcome = cli("gui")
    assert outcome.status == 2 and "There is no screen" in outcome.err


@screen_can_be_absent
def test_a_qt_that_cannot_start_does_not_abort_the_command(cli, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    outcome = cli("gui")
    assert outcome.status == 2 and '"absent"' in outcome.err
    assert not screen_available()


def test_nobody_can_see_an_offscreen_window(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert not screen_available()


@screen_can_be_absent
def test_asking_for_a_screen_imports_no_qt(no_screen):
    script = "import sys, bench.gui; print(bench.gui.screen_available(), 'PySide6' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False False\n"


def test_the_window_opens_without_the_slow_libraries():
    slow = {"scipy", "cv2", "matplotlib", "asyncio", "bench.state"}
    script = f"import sys, bench.gui.window; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_folder_with_no_campaign_is_refused(cli, tmp_path):
    outcome = cli("gui", tmp_path)
    assert outcome.status == 2 and "holds no campaign" in outcome.err


def test_the_command_shows_the_campaign_until_the_window_is_closed(cli, folder, new_window):
    titles = []

    def close_once_shown():
        for window in QApplication.topLevelWidgets():
            if isinstance(window, Window) and window.isVisible() and window.page.moment:
                titles.append(window.windowTitle())
                window.close()

    timer = QTimer(interval=50)
    timer.timeout.connect(close_once_shown)
    timer.start()
    outcome = cli("gui", folder, "--json")
    timer.stop()
    assert (outcome.status, outcome.err, titles) == (0, "", ["Valve ageing – valvebench"])
    assert outcome.json == {"running": None}
