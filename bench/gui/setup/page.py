"""Set up a campaign, a step at a time."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from bench.errors import InputError
from bench.gui.campaign.toolbar import off_button
from bench.gui.client.all_off import switch_off_recent
from bench.gui.client.background import Jobs
from bench.gui.forms.draft import Draft
from bench.gui.forms.levels import LevelsStep
from bench.gui.forms.simulation import SimulationStep
from bench.gui.forms.step import Step, Steps
from bench.gui.forms.steps import (
    AdvancedStep,
    AlertsStep,
    CampaignStep,
    DriveStep,
    LimitsStep,
    TextStep,
)
from bench.gui.forms.valves import ValvesStep
from bench.gui.model.notices import Notice
from bench.gui.setup.aiming import CameraStep
from bench.gui.setup.calibration.step import CalibrationStep
from bench.gui.setup.probing import CheckStep, FindDevicesStep
from bench.gui.style.answer import AnswerLine
from bench.gui.style.widgets import Label, button, column, framed, row
from bench.store import Campaign

_STEPS = (
    CampaignStep, ValvesStep, FindDevicesStep, DriveStep, LevelsStep, LimitsStep, CameraStep,
    CalibrationStep, AlertsStep, SimulationStep, AdvancedStep, TextStep, CheckStep,
)  # fmt: skip


class SetupPage(QWidget):
    """The steps of the set-up. Next waits until a step is right; the list goes anywhere."""

    started = Signal(Path, Path, bool)
    """The campaign's folder, its settings file, and whether it was stopped or paused."""
    cancelled = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.draft, self._jobs = draft, Jobs(self)
        self.message = AnswerLine(two_lines=True)
        self.steps = Steps(draft, [kind(draft) for kind in _STEPS], self.message, numbered=True)
        self.tabs = self.steps.tabs
        self._build()
        self.steps.turned.connect(self._enable)
        try:
            draft.data()
        except InputError as error:  # Only as text can such a file be fixed.
            self.steps.enter(self.steps.index_of(TextStep))
            self.steps.complain(str(error), "")
        else:
            self.steps.enter(0)

    @property
    def step(self) -> Step:
        return self.steps.step

    @property
    def unsaved(self) -> bool:
        return self.steps.edited

    def leave(self) -> None:
        for step in self.steps.steps:
            step.release()

    def all_off(self) -> None:
        had_devices = any(step.busy for step in self.steps.steps)
        try:  # Running campaigns come first, since leaving a step may wait for its devices.
            switch_off_recent(self._jobs, self.message.show_notice, quiet=had_devices)
        finally:
            self.leave()

    def _build(self) -> None:
        self.back = button("Back", lambda: self._move(-1))
        self.next = button("Next", lambda: self._move(1), "primary")
        self.save = button("Save the settings", self._save)
        self.start = button("Save and start", self._start, "primary")
        self.cancel = button("Cancel", self.cancelled.emit)
        title = Label("Set-up" if self.draft.campaign else "New campaign", size=1.2, bold=True)
        bar = row(title, None, off_button(self.all_off))
        bar.setContentsMargins(14, 5, 10, 5)
        buttons = row(self.cancel, (self.message, 1), self.start, self.save, self.back, self.next)
        body = column((self.steps, 1), buttons, margin=10)
        self.setLayout(column(framed(bar, "bar"), (body, 1), spacing=0))

    def _enable(self) -> None:
        last = isinstance(self.step, CheckStep)
        self.back.setEnabled(self.tabs.index > 0)
        # It keeps its place, so that one click too many on Next cannot start the valves.
        self.next.setEnabled(not last)
        self.start.setVisible(last)

    def _move(self, by: int) -> None:
        if not self.steps.store():
            return
        if by > 0 and any(map(self.step.blocks_next, self.steps.problems)):
            return
        index = self.tabs.index + by
        self.tabs.choose(index if self.steps.steps[index].applies else index + by)

    def _save(self) -> bool:
        if not self.steps.all_valid():
            return False
        try:
            self.draft.save()
        except InputError as error:
            self.steps.complain(str(error))
            return False
        self.message.show_notice(Notice("good", f"Saved as {self.draft.file}."))
        return True

    def _start(self) -> None:
        if any(step.busy for step in self.steps.steps):
            self.steps.complain("The devices are still in use. Start when that has finished.")
        elif self._save():
            self.started.emit(self.draft.folder, self.draft.file, self._latched())

    def _latched(self) -> bool:
        if self.draft.campaign is None:
            return False
        with Campaign(self.draft.folder) as campaign:
            return bool(campaign.standing().latch)
