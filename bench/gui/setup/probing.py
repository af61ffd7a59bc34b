"""The steps of the set-up that reach for the devices: finding them, and checking them."""

import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QBoxLayout, QCheckBox, QGridLayout, QWidget

from bench.errors import InputError
from bench.gui.client.background import Jobs
from bench.gui.client.devices import SWITCH_OFF_S
from bench.gui.forms.devices import DevicesStep
from bench.gui.forms.draft import Draft
from bench.gui.forms.step import Step
from bench.gui.model import formats
from bench.gui.model.formats import Tone
from bench.gui.model.notices import listed
from bench.gui.model.wording import for_the_window
from bench.gui.style.dialogs import Question
from bench.gui.style.widgets import Label, Photo, button, column, row, scrolled
from bench.settings import Settings

if TYPE_CHECKING:
    from bench.doctor import Finding

Row = tuple[Tone, str, str, bytes | None]
"""A finding's tone, subject, message and picture."""

_TONES: dict[str, Tone] = {"found": "calm", "ok": "good", "warning": "warn", "problem": "alarm"}


class Findings(QWidget):
    """The list of what a check finds, which fills while the check runs on another thread."""

    finished = Signal()

    def __init__(self, idle: str) -> None:
        super().__init__()
        self.jobs = Jobs(self)
        self.rows: list[Row] = []
        self._listed = 0
        self.verdict = Label(idle, "calm", wrap=True)
        self._grid = QGridLayout()
        self._area = scrolled(QWidget())
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self._list)
        self.setLayout(column(self.verdict, (self._area, 1)))

    def run(self, check: Callable[[Callable[[Row], None]], None], passed: str) -> None:
        self.clear("Working…")
        found = self.rows
        self._timer.start()
        self.jobs.run(
            lambda: check(found.append), lambda _: self._end(passed), lambda why: self._end("", why)
        )

    def clear(self, verdict: str) -> None:
        self.rows, self._listed = [], 0
        self._grid = QGridLayout()
        self._grid.setHorizontalSpacing(14)
        self._grid.setColumnStretch(1, 1)
        sheet = QWidget()
        sheet.setLayout(column(self._grid, None))
        self._area.setWidget(sheet)
        sheet.setAutoFillBackground(False)
        self.verdict.say("calm", verdict)

    def _end(self, passed: str, error: str = "") -> None:
        self._timer.stop()
        rows, tones = self.rows, [tone for tone, *_ in self.rows]
        self.clear("")
        # What needs a person must not lie below the edge of the screen.
        self.rows = sorted(rows, key=lambda row: (row[0] != "alarm", row[0] != "warn"))
        self._list()
        if error or "alarm" in tones:
            problems = formats.counted(tones.count("alarm"), "problem")
            self.verdict.say("alarm", for_the_window(error) or f"{problems} to fix.")
        elif warnings := tones.count("warn"):
            self.verdict.say("warn", f"{passed} Read the {formats.counted(warnings, 'warning')}.")
        else:
            self.verdict.say("good", passed)
        self.finished.emit()

    def _list(self) -> None:
        for tone, subject, message, png in self.rows[self._listed :]:
            heading, text = Label(bold=True), Label(for_the_window(message), wrap=True)
            heading.say(tone, subject if len(subject) < 30 else f"{subject[:16]}…{subject[-12:]}")
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            self._grid.addWidget(heading, self._listed, 0)
            self._grid.addWidget(text, self._listed, 1, 1, 1 if png else 2)
            if png:
                photo = Photo("")
                photo.show_png(png)
                photo.setFixedSize(140, 105)
                self._grid.addWidget(photo, self._listed, 2)
            self._listed += 1


def _find(search: bool, found: Callable[[Row], None]) -> None:
    from bench.doctor.inventory import survey

    for finding in survey(None, search):
        found(("calm", finding.subject, finding.message, None))


class _Examination:
    """One check of the devices. `run` belongs to a worker thread, and `stop` to the UI thread."""

    def __init__(self, settings: Settings, drive: bool) -> None:
        self._settings, self._drive = settings, drive
        self._stopped, self._ended = threading.Event(), threading.Event()

    def run(self, found: Callable[[Row], None]) -> None:
        def tell(finding: "Finding") -> None:
            png = finding.picture.read_bytes() if finding.picture else None
            found((_TONES[finding.level], finding.subject, finding.message, png))

        try:
            from bench.doctor import examine

            with tempfile.TemporaryDirectory() as pictures:
                examine(
                    self._settings,
                    Path(pictures),
                    drive=self._drive,
                    on_finding=tell,
                    stop=self._stopped,
                )
        except KeyboardInterrupt:
            raise InputError("The trial was stopped before its end. The valves are off.") from None
        finally:
            self._ended.set()

    def stop(self) -> None:
        """It waits, since the window may be closing while a valve is on."""
        self._stopped.set()
        if self._drive:
            self._ended.wait(SWITCH_OFF_S)


class FindDevicesStep(DevicesStep):
    """The devices' forms, beside a search for what is connected."""

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.findings = Findings("The names found here can be copied into the form.")
        self.search = QCheckBox("Also ask each serial port, and search the network")
        self.find_devices = button("Find devices", self._find)
        self.findings.finished.connect(lambda: self.find_devices.setEnabled(True))
        finder = column(row(self.find_devices, None), self.search, (self.findings, 1))
        side = QWidget()
        side.setLayout(finder)
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 50))
        self.body.setDirection(QBoxLayout.Direction.LeftToRight)
        self.body.addWidget(side)

    @property
    def busy(self) -> bool:
        return self.findings.jobs.busy

    def _find(self) -> None:
        search = self.search.isChecked()
        self.find_devices.setEnabled(False)
        self.findings.run(lambda found: _find(search, found), "This is what is in reach.")


def _plan(settings: Settings) -> str:
    """Which valves are about to get which drive."""
    drives: dict[str, list[str]] = {}
    for valve in settings.valves:
        (_, *first), *steps = settings.programme(valve)
        later = f", then {formats.counted(len(steps), 'step')}" if steps else ""
        drives.setdefault(formats.drive(*first) + later, []).append(valve.name)
    return "  ·  ".join(f"{listed(names)} at {drive}" for drive, names in drives.items())


class CheckStep(Step):
    """The check of `valvebench doctor`, before the start."""

    title = "Check and start"
    about = (
        "The check opens every device and looks at each valve. A stage homes and moves. Only "
        "the trial switches valves on. Once started, the engine runs on without this window."
    )

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.findings = Findings("")
        self.check = button("Check the devices", self._check)
        self.trial = button("Try each valve…", self._confirm)
        self.findings.finished.connect(lambda: self._enable(True))
        self._checked = ""
        self._examination: _Examination | None = None
        self.plan = Label(bold=True, wrap=True)
        buttons = row(self.check, self.trial, (self.plan, 1), spacing=14)
        self.setLayout(column(buttons, (self.findings, 1)))

    @property
    def busy(self) -> bool:
        return self.findings.jobs.busy

    def load(self) -> None:
        self.plan.setText("" if self.draft.problems() else _plan(self.draft.settings()))
        if self.draft.text != self._checked:
            self.findings.clear("These settings have not been checked.")

    def release(self) -> None:
        if self._examination:
            self._examination.stop()

    def _confirm(self) -> None:
        Question(
            self,
            "Drive each valve for one measurement?",
            "This finds crossed wires and probes. Each valve cycles alone at its measuring "
            "voltage, for up to about a minute, while its temperature is watched. Set a manual "
            "supply to that voltage first. F12 switches it off.",
            "Drive them",
            lambda _: self._check(drive=True),
        )

    def _enable(self, idle: bool) -> None:
        self.check.setEnabled(idle)
        self.trial.setEnabled(idle)

    def _check(self, drive: bool = False) -> None:
        if self.busy:
            self.failed.emit("The devices are still being checked. Try again after that.")
            return
        try:
            settings = self.draft.settings()
        except InputError as error:
            self.failed.emit(str(error))
            return
        self._checked = self.draft.text
        self._enable(False)
        self._examination = _Examination(settings, drive)
        self.findings.run(self._examination.run, "Every device is ready.")
