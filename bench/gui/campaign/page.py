"""An open campaign: its toolbar, its banner and its views."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from PySide6.QtCore import QTimer, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QStackedWidget, QWidget

from bench.control import Command
from bench.errors import InputError
from bench.gui import preferences
from bench.gui.campaign.banner import Banner
from bench.gui.campaign.controls import Controls
from bench.gui.campaign.log import LogView
from bench.gui.campaign.overview import Overview
from bench.gui.campaign.toolbar import (
    CAMERA,
    COMPARE,
    DOUBTS,
    EVENTS,
    OVERVIEW,
    SETTINGS,
    VALVE,
    Toolbar,
)
from bench.gui.campaign.valve.view import ValveView
from bench.gui.client.background import Poller
from bench.gui.client.reader import Reader
from bench.gui.client.remote import Remote
from bench.gui.model.data import CampaignData, DisplayState
from bench.gui.model.formats import Tone
from bench.gui.model.notices import Notice
from bench.gui.model.wording import for_the_window
from bench.gui.style.answer import AnswerLine
from bench.gui.style.widgets import Label, Strip, column, turn_to

if TYPE_CHECKING:
    from bench.gui.campaign.camera import CameraView
    from bench.gui.campaign.doubts.view import DoubtsView
    from bench.gui.campaign.settings import SettingsView
    from bench.gui.compare.view import CompareView

READ_EVERY_S = 0.5
REFRESH_EVERY_MS = 100


class CampaignPage(QWidget):
    """One campaign. With a settings file, its engine is started unless it is running."""

    edit_settings = Signal(object)
    """The settings file that it was to start with, or None for the campaign's own."""
    reuse_bench = Signal(Path)
    named = Signal(str)

    def __init__(self, folder: Path, settings_file: Path | None = None) -> None:
        super().__init__()
        self.folder, self._settings_file = folder, settings_file
        self.moment: DisplayState | None = None
        self._starting = self._launch_due = False
        self._seen_id = 0
        self._presented: object = None
        self.reader = Reader(folder)
        self.poller = Poller(self.reader.read, READ_EVERY_S, self.reader.close)
        self.remote = Remote(folder, self)
        self.controls = Controls(self.remote, self)
        self.bar = Toolbar(
            self.controls, self._go, self._edit, lambda: self.reuse_bench.emit(folder)
        )
        self.tabs, self.menu = self.bar.tabs, self.bar.menu
        self._build_views()
        self._build_page()
        self.remote.told.connect(self._tell)
        self.remote.wrote.connect(self.answer.show_notice)
        self.remote.engine_left.connect(self._engine_left)
        self.timer = QTimer(self, interval=REFRESH_EVERY_MS)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()
        if settings_file:
            self._start()

    def _build_views(self) -> None:
        self.banner = Banner()
        self.overview, self.log = Overview(), LogView(self.banner.shows_all)
        self.valve = ValveView(self.controls, self.reader, self.poller.hurry)
        self._views: dict[int, Any] = {OVERVIEW: self.overview, VALVE: self.valve, EVENTS: self.log}
        self.stack = QStackedWidget()
        for view in self._views.values():
            self.stack.addWidget(view)
        self.tabs.choose(OVERVIEW if self._settings_file else preferences.recall().view)
        self.stack.setCurrentWidget(self._view(self.tabs.index))
        self.tabs.chosen.connect(self._turn_to)
        self.overview.opened.connect(self._open_valve)

    def _build_page(self) -> None:
        self.refusal, self.answer = Strip(wrap=True), AnswerLine()
        self.banner.title.setText(self.folder.name)
        for source in (self.banner, self.refusal, self.log, self.answer):
            source.remedy.connect(self._remedy)
        self._nothing = Label(tone="calm", wrap=True, centred=True)
        body = column(self.banner, self.refusal, (self.stack, 1), (self._nothing, 1), self.answer)
        body.setSpacing(6)
        body.setContentsMargins(10, 6, 10, 4)
        self.setLayout(column(self.bar, (body, 1), spacing=0))

    def _view(self, index: int) -> Any:
        """The less used views are built when they are first shown, which keeps opening quick."""
        if index not in self._views:
            self._views[index] = self._new_view(index)
            self.stack.addWidget(self._views[index])
        return self._views[index]

    def _new_view(self, index: int) -> QWidget:
        if index == CAMERA:
            from bench.gui.campaign.camera import CameraView

            return CameraView(self.remote)
        if index == DOUBTS:
            from bench.gui.campaign.doubts.view import DoubtsView

            return DoubtsView(self.controls)
        if index == COMPARE:
            from bench.gui.compare.view import CompareView

            compare = CompareView(self.folder)
            compare.failed.connect(self.remote.complain)
            return compare
        from bench.gui.campaign.settings import SettingsView

        return SettingsView(self.remote)

    @property
    def camera(self) -> "CameraView":
        return cast("CameraView", self._view(CAMERA))

    @property
    def doubts(self) -> "DoubtsView":
        return cast("DoubtsView", self._view(DOUBTS))

    @property
    def compare(self) -> "CompareView":
        return cast("CompareView", self._view(COMPARE))

    @property
    def settings(self) -> "SettingsView":
        return cast("SettingsView", self._view(SETTINGS))

    @property
    def engine_runs(self) -> bool:
        return self._starting or bool(self.moment and self.moment.engine != "gone")

    @property
    def unsaved(self) -> bool:
        return SETTINGS in self._views and self.settings.edited

    def all_off(self) -> None:
        self.controls.off()

    def leave(self) -> None:
        """Stop watching. The engine is told nothing."""
        self.timer.stop()
        self.poller.stop()
        if CAMERA in self._views:
            self.camera.stop()

    def refresh(self) -> None:
        found, now_utc = self.poller.latest, time.time()
        # The banner's ages go on counting even when nothing new can be read.
        if self._presented != (presented := (found, int(now_utc), self._starting)):
            self._presented = presented
            if isinstance(found, CampaignData):
                self._present(found, now_utc)
            else:
                self._present_nothing(found)
            self._launch()
            self._enable()
        if self.tabs.index != VALVE:
            self.reader.logs_of = None
        if self.moment:
            self._view(self.tabs.index).present(self.moment)

    def _present(self, campaign_data: CampaignData, now_utc: float) -> None:
        engine = campaign_data.engine(now_utc)
        if engine == "live" or (engine == "silent" and self._launch_due):
            self._starting = self._launch_due = False
            self.refusal.hide()
        if self.moment is None:
            self._seen_id = preferences.recall().seen.get(self._identity(campaign_data), 0)
            preferences.remember_opened(self.folder)
        self.moment = DisplayState(campaign_data, "starting" if self._starting else engine, now_utc)
        self.named.emit(campaign_data.snapshot.standing.name)
        self.banner.present(self.moment, self._seen_id)

    def _present_nothing(self, problem: str | None) -> None:
        self.moment = None
        if self._starting or problem is None:
            self.banner.know_nothing(Notice("calm", "Starting" if self._starting else "Opening"))
            self._nothing.setText("The engine is opening its devices…" if self._starting else "")
        elif not self.refusal.isHidden():
            self.banner.know_nothing(Notice("alarm", "Not started"))
            self._nothing.setText("Fix this, then press Start.")
        else:
            self.banner.know_nothing(Notice("alarm", "The campaign cannot be read"))
            self._nothing.setText(problem)

    def _enable(self) -> None:
        self.stack.setVisible(self.moment is not None)
        self._nothing.setVisible(self.moment is None)
        self.bar.enable(self.moment, self.engine_runs)

    def _turn_to(self, index: int) -> None:
        turn_to(self.stack, self._view(index))
        preferences.remember(view=index)
        self.refresh()

    def _open_valve(self, valve_id: int) -> None:
        self.valve.choose(valve_id)
        self.tabs.choose(VALVE)

    def _go(self) -> None:
        if self.engine_runs:
            self.controls.resume()
        elif self.moment and self.moment.campaign_data.snapshot.standing.latch:
            self.resume_and_start()
        else:
            self._start()

    def resume_and_start(self, settings_file: Path | None = None) -> None:
        """An engine that found the campaign stopped would leave again at once."""
        self._settings_file = settings_file or self._settings_file
        self.remote.send(Command(action="resume"), accepted=self._start_resumed)

    def _start_resumed(self) -> None:
        self._start()
        self._tell("good", "Accepted. The campaign is resumed, and its engine is starting.")

    def _start(self) -> None:
        self.refusal.hide()
        self.answer.clear()
        self._starting = self._launch_due = True
        self._launch()
        self._enable()

    def _launch(self) -> None:
        """Tried until an engine is live, since the last one may still be on its way out."""
        try:
            self._launch_due = self._launch_due and not self.remote.start(self._settings_file)
        except InputError as error:
            self._launch_due = False
            self._engine_left(str(error))

    def _engine_left(self, error: str) -> None:
        if self._launch_due:
            return
        never_live, self._starting = self._starting, False
        if error and never_live:
            text = f"The engine did not start. {for_the_window(error)}"
            self.refusal.show_notice(Notice("alarm", text, "Edit the settings"))
        elif error:
            self._tell("alarm", f"The engine has left. {error}")
        elif never_live:
            self._tell(
                "calm",
                "The campaign is at its end, so the engine has left. To go on, replace a valve, or "
                "change the end under Settings, Limits.",
            )
        self._presented = None
        self.poller.hurry()

    def _tell(self, tone: Tone, text: str) -> None:
        self.answer.show_notice(Notice(tone, text, "Dismiss"))
        self.poller.hurry()

    def _remedy(self, notice: Notice) -> None:
        if (remedy := notice.remedy) == "Edit the settings":
            self._edit()
        elif remedy == "Review":
            self.doubts.show_valve(notice.subject)
            self.tabs.choose(DOUBTS)
        elif remedy == "Open the alerts":
            self.settings.show_alerts()
            self.tabs.choose(SETTINGS)
        elif remedy in ("Open the camera", "Show all"):
            self.tabs.choose(CAMERA if remedy == "Open the camera" else EVENTS)
        elif remedy == "Open it":
            QDesktopServices.openUrl(QUrl.fromLocalFile(notice.subject))
        elif remedy == "Acknowledge" and self.moment:
            campaign_data = self.moment.campaign_data
            self._seen_id, self._presented = campaign_data.events[-1].id or 0, None
            seen = preferences.recall().seen | {self._identity(campaign_data): self._seen_id}
            preferences.remember(seen=seen)

    def _identity(self, campaign_data: CampaignData) -> str:
        return repr(campaign_data.snapshot.standing.started_utc)

    def _edit(self) -> None:
        self.edit_settings.emit(self._settings_file)
