import gc
import shutil
from contextlib import suppress
from functools import partial

import psutil
import pytest

pytest.importorskip(
    "PySide6.QtWidgets",
    reason="Qt's system libraries are missing: `sh .ci/system-packages` names them",
    exc_type=ImportError,
)

from PySide6.QtCore import QCoreApplication, QEvent
from PySide6.QtGui import QFont, QFontDatabase

from bench.common import folders
from bench.gui import preferences
from bench.gui.window import Window
from tests.bench.gui.paced import PacedEngine
from tests.bench.gui.user import PATIENCE_MS, choose, click
from tests.bench.rigs import write_settings


@pytest.fixture(scope="session", autouse=True)
def fonts(qapp):
    """Off screen, Qt finds no font on Windows, and draws each letter as a wide box."""
    if not QFontDatabase.families():
        import matplotlib

        for name in ("DejaVuSans", "DejaVuSans-Bold"):
            QFontDatabase.addApplicationFont(f"{matplotlib.get_data_path()}/fonts/ttf/{name}.ttf")
        qapp.setFont(QFont("DejaVu Sans", qapp.font().pointSize()))


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv(preferences.FILE_VARIABLE, str(tmp_path / "window.json"))
    monkeypatch.setenv(folders.OVERRIDE, str(tmp_path / "state"))


@pytest.fixture
def qtbot(qtbot, monkeypatch):
    """Its usual 5 s are too few on a busy machine."""
    for name in ("waitUntil", "waitActive"):
        monkeypatch.setattr(qtbot, name, partial(getattr(qtbot, name), timeout=PATIENCE_MS))
    return qtbot


@pytest.fixture
def new_window(qtbot, tmp_path):
    """Opens windows as large as a 1366x768 screen allows, and ends the engines they started."""
    windows = []

    def opened():
        windows.append(Window())
        windows[-1].resize(1366, 700)
        with qtbot.waitActive(windows[-1]):
            windows[-1].show()
        return windows[-1]

    # As in the application: a worker thread must not be the one that frees Qt's objects.
    gc.disable()
    yield opened
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if str(tmp_path) in " ".join(child.cmdline()):
                child.kill()
    for window in windows:
        window.close_without_asking()
        window.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    gc.enable()


@pytest.fixture
def window(new_window):
    return new_window()


@pytest.fixture
def folder(finished_campaign, tmp_path):
    return shutil.copytree(finished_campaign, tmp_path / "campaign")


@pytest.fixture
def page(window, folder, qtbot):
    page = window.open_campaign(folder)
    qtbot.waitUntil(lambda: page.moment is not None)
    return page


@pytest.fixture
def start_engine(window, tmp_path):
    """Starts a campaign with these sections, and gives its engine and its page."""
    engines = []

    def started(**sections):
        file = write_settings(tmp_path / "bench.toml", **sections)
        engines.append(PacedEngine(file, tmp_path / "run"))
        engines[-1].run_until(lambda _: True)
        return engines[-1], window.open_campaign(tmp_path / "run")

    yield started
    for engine in engines:
        engine.stop()


@pytest.fixture
def wizard(window, tmp_path):
    """The set-up of a new campaign on a simulated bench."""
    click(window.page.new)
    page = window.page
    page.step.file.setText(str(tmp_path / "spring.toml"))
    choose(page.step.bench, "Simulated devices, for a trial")
    return page
