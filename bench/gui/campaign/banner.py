"""How the campaign stands, how old that knowledge is, and what needs a person.

Its height never changes, so that a new alarm cannot move a button from under the mouse.
"""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from bench.gui.model import formats, notices
from bench.gui.model.data import CampaignData, DisplayState
from bench.gui.model.notices import Notice
from bench.gui.style.widgets import Line, Strip, column, framed, row, set_tone, tip
from bench.store.alarms import active_alarms

ROWS = 3
ROW_GAP_PX = 2
STATUS_LETTERS = 50


class Banner(QWidget):
    """The campaign's state on the left. On the right, active alarms and then cleared ones."""

    remedy = Signal(Notice)

    def __init__(self) -> None:
        super().__init__()
        self.headline = Line(size=1.35, bold=True)
        self.title, self.clock = Line(bold=True), Line(tone="calm", size=0.92)
        self.devices, self.age = Line(size=0.92), Line(size=0.92)
        status = column(
            row((self.title, 1), self.clock), self.headline, row((self.devices, 1), self.age)
        )
        status.setSpacing(0)
        status.setContentsMargins(12, 3, 12, 3)
        self._status = framed(status, "notice")
        self._status.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * STATUS_LETTERS))
        self._active_rows: int | None = 0
        self._past: list[Notice] = []
        self._events: object = None
        self._past_sources: object = None
        self.strips = [Strip() for _ in range(ROWS)]
        for strip in self.strips:
            strip.remedy.connect(self.remedy)
        lines = column(*self.strips, None, spacing=ROW_GAP_PX)
        self.setLayout(row(self._status, (lines, 1), spacing=6))
        self.setFixedHeight(ROWS * (self.strips[0].minimumHeight() + ROW_GAP_PX) - ROW_GAP_PX)

    def shows_all(self) -> bool:
        """Whether each active alarm can be read here in full."""
        rows = self._active_rows
        return rows is not None and not any(strip.elided for strip in self.strips[:rows])

    def present(self, moment: DisplayState, seen_id: int) -> None:
        campaign_data, engine = moment.campaign_data, moment.engine
        past = self._earlier(campaign_data, seen_id)
        found = notices.active(campaign_data, engine)
        shown = _folded(found, ROWS - bool(past))
        self._active_rows = len(found) if shown == found else None
        if engine == "live" and not shown:
            shown = [Notice("good", "No alarm is active.")]
        self.announce(notices.headline(campaign_data, engine), [*shown, *past])
        self.title.setText(campaign_data.snapshot.standing.name)
        health = notices.device_health(campaign_data, engine)
        self.devices.say(health.tone, health.text)
        if engine == "live":
            devices = campaign_data.snapshot.standing.devices
            lines = (f"{name}: {fault or 'answers'}" for name, fault in devices.items())
            self.devices.setToolTip(tip("\n".join(lines)))
        self.age.setText(notices.data_age(campaign_data, moment.utc))
        set_tone(self.age, "alarm" if engine == "silent" else "calm")
        if campaign_data.settings.virtual:
            self.clock.setText(f"Simulated date {formats.date(moment.campaign_utc)}")
        elif campaign_data.settings.simulation:
            self.clock.setText("Simulated bench")

    def _earlier(self, campaign_data: CampaignData, seen_id: int) -> list[Notice]:
        """It takes a search of all the events, so it is kept until its sources change."""
        sources = active_alarms(campaign_data.snapshot), seen_id
        if campaign_data.events is not self._events or sources != self._past_sources:
            self._events, self._past_sources = campaign_data.events, sources
            self._past = notices.earlier(campaign_data, seen_id)
        return self._past

    def announce(self, headline: Notice, found: Sequence[Notice] = ()) -> None:
        self.headline.say(headline.tone, headline.text)
        set_tone(self._status, headline.tone)
        for strip, notice in zip(self.strips, [*found, *[None] * ROWS], strict=False):
            strip.show_notice(notice)

    def know_nothing(self, headline: Notice) -> None:
        self.announce(headline)
        for line in (self.clock, self.devices, self.age):
            line.setText("")


def _folded(found: list[Notice], rows: int) -> list[Notice]:
    """The last row takes all that have none of their own."""
    if len(found) <= rows:
        return found
    rest = found[rows - 1 :]
    text = "\n".join([f"{len(rest)} more are active:", *(notice.text for notice in rest)])
    return [*found[: rows - 1], Notice(rest[0].tone, text, "Show all")]
