"""The page that shows when no campaign is open."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

from bench.common.folders import user_state_folder
from bench.engine.process import write_demo_settings
from bench.errors import InputError
from bench.gui import preferences
from bench.gui.campaign.toolbar import off_button
from bench.gui.client.all_off import switch_off_recent
from bench.gui.client.background import Jobs
from bench.gui.model import formats
from bench.gui.model.formats import Tone
from bench.gui.model.notices import Notice
from bench.gui.style.dialogs import choose_campaign, choose_file
from bench.gui.style.widgets import Label, Line, Strip, button, column, framed, row
from bench.store import Campaign
from bench.store.schema import DATABASE

PAGE_WIDTH = 980

_TONES: dict[str, Tone] = {"running": "good", "paused": "warn", "interrupted": "alarm"}


@dataclass(frozen=True)
class Recent:
    """A campaign that was opened before."""

    folder: Path
    name: str
    state: str
    slots: int


def _look_at(folder: Path) -> Recent:
    with Campaign(folder) as campaign:
        snapshot = campaign.snapshot()
    slots = len({valve.slot for valve in snapshot.valves})
    return Recent(folder, snapshot.standing.name, snapshot.state, slots)


def _recents() -> list[Recent]:
    found = []
    for folder in preferences.recall().recent:
        try:
            found.append(_look_at(Path(folder)))
        except (InputError, OSError):
            continue  # It has been moved, or its drive is away.
    return found


def _demo_settings() -> Path:
    """Those of the demo that is under way, or else of a new one."""
    home, number = user_state_folder(), 1
    while ((folder := home / f"demo-{number}") / DATABASE).exists():
        if _look_at(folder).state != "finished":
            break
        number += 1
    return write_demo_settings(folder)


class StartPage(QWidget):
    """The demo, a new campaign, or an existing one."""

    unsaved = False
    reuse_bench = Signal(Path)
    opened = Signal(Path)
    started = Signal(Path, Path)
    """A campaign's folder, and its settings file."""
    set_up = Signal(object)
    """The settings file to start from, or None."""

    def __init__(self) -> None:
        super().__init__()
        self._jobs, self.message = Jobs(self), Strip(wrap=True)
        self.message.remedy.connect(self.message.hide)
        self.recent: list[QPushButton] = []
        self._none = Label("None yet.", "calm")
        self._list = column(Label("Recent campaigns", size=1.2, bold=True), self._none, spacing=4)
        heading = column(
            Label("valvebench", size=2.6, bold=True),
            Label(
                "Age MEMS valves, measure their wear, and see how long they have left.",
                "calm",
                1.15,
            ),
            spacing=2,
        )
        sheet = QWidget()
        recents = framed(column(self._list, margin=16))
        sheet.setLayout(column(heading, self._choices(), recents, self.message, None, spacing=16))
        sheet.setMaximumWidth(PAGE_WIDTH)
        self.off = off_button(self.all_off)
        self.setLayout(page := column(row(None, self.off), (row(None, (sheet, 100), None), 1)))
        page.setContentsMargins(10, 5, 10, 10)
        self._jobs.run(_recents, self._show_recents, self.complain)

    def complain(self, text: str) -> None:
        self.message.show_notice(Notice("alarm", text, "Dismiss"))

    def all_off(self) -> None:
        switch_off_recent(self._jobs, self.message.show_notice)

    def leave(self) -> None:
        pass

    def open_folder(self, folder: Path) -> None:
        self._jobs.run(partial(_look_at, folder), lambda _: self.opened.emit(folder), self.complain)

    def _choices(self) -> QWidget:
        self.demo = button("Try the demo", self._try_demo, "primary")
        self.new = button("Set up…", lambda: self.set_up.emit(None))
        self.from_file = button("From a file…", self._choose_settings)
        self.from_campaign = button(
            "On an earlier campaign's bench…",
            lambda: choose_campaign(self, "The earlier campaign", self.reuse_bench.emit),
        )
        self.browse = button(
            "Choose its folder…", lambda: choose_campaign(self, "Open a campaign", self.open_folder)
        )
        choices = (
            (
                "See it work",
                "Four simulated valves age for months in about a minute, with no hardware.",
                row(self.demo, None),
            ),
            (
                "New campaign",
                "Find and check the devices, then set the valves, the drive and the scale.",
                column(row(self.new, self.from_file, None), row(self.from_campaign, None)),
            ),
            (
                "Open a campaign",
                "Watch one that is running, or go through one that has finished.",
                row(self.browse, None),
            ),
        )
        panels = [
            framed(
                column(
                    Label(title, size=1.2, bold=True),
                    Label(text, "calm", wrap=True),
                    buttons,
                    None,
                    margin=16,
                )
            )
            for title, text, buttons in choices
        ]
        holder = QWidget()
        holder.setLayout(row(*((panel, 1) for panel in panels), spacing=16))
        return holder

    def _try_demo(self) -> None:
        self._jobs.run(
            _demo_settings, lambda file: self.started.emit(file.parent, file), self.complain
        )

    def _choose_settings(self) -> None:
        choose_file(self, "Open a settings file", "Settings (*.toml)", self.set_up.emit)

    def _show_recents(self, recents: list[Recent]) -> None:
        self._none.setVisible(not recents)
        for recent in recents:
            state = Line()
            state.say(_TONES.get(recent.state, "calm"), recent.state.capitalize())
            self.recent.append(button("Open", partial(self.open_folder, recent.folder)))
            self._list.addLayout(
                row(
                    (Line(recent.name, bold=True), 6),
                    (state, 3),
                    (Line(formats.counted(recent.slots, "valve"), "calm"), 2),
                    (Line(str(recent.folder), "calm"), 9),
                    self.recent[-1],
                    spacing=12,
                )
            )
