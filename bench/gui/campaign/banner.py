"""How the campaign stands, how old that knowledge is, and what needs a person."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from bench.gui.look.widgets import Line, Strip, column, framed, row, set_tone, tip
from bench.gui.model import formats, notices
from bench.gui.model.notices import Notice
from bench.gui.model.sight import Moment

SHOWN_AT_MOST = 3


class Banner(QWidget):
    mend = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.headline = Line(size=1.5, bold=True)
        self.clock, self.devices, self.age = Line(tone="calm"), Line(), Line()
        self._status = framed(
            layout := row((self.headline, 1), self.clock, self.devices, self.age, spacing=24),
            "notice",
        )
        layout.setContentsMargins(14, 6, 14, 6)
        self.strips = [Strip() for _ in range(SHOWN_AT_MOST)]
        for strip in self.strips:
            strip.mend.connect(self.mend)
        self.setLayout(column(self._status, *self.strips, spacing=4))

    def present(self, moment: Moment, seen_id: int) -> None:
        sight, engine = moment.sight, moment.engine
        self.announce(notices.headline(sight, engine), notices.notices(sight, engine, seen_id))
        health, devices = notices.device_health(sight, engine), sight.snapshot.standing.devices
        self.devices.say(health.tone, health.text)
        if engine == "live":
            lines = (f"{name}: {fault or 'answers'}" for name, fault in devices.items())
            self.devices.setToolTip(tip("\n".join(lines)))
        self.age.setText(notices.data_age(sight, moment.utc))
        set_tone(self.age, "alarm" if engine == "silent" else "calm")
        if sight.settings.virtual:
            self.clock.setText(f"Simulated date {formats.date(moment.campaign_utc)}")
        elif sight.settings.simulation:
            self.clock.setText("Simulated bench")

    def announce(self, headline: Notice, found: Sequence[Notice] = ()) -> None:
        self.headline.say(headline.tone, headline.text)
        set_tone(self._status, headline.tone)
        for strip, notice in zip(
            self.strips, [*_folded(found), *[None] * SHOWN_AT_MOST], strict=False
        ):
            strip.show_notice(notice)

    def know_nothing(self, headline: Notice) -> None:
        self.announce(headline)
        for line in (self.clock, self.devices, self.age):
            line.setText("")


def _folded(found: Sequence[Notice]) -> Sequence[Notice]:
    """The last strip takes all that have none of their own."""
    if len(found) <= SHOWN_AT_MOST:
        return found
    rest = found[SHOWN_AT_MOST - 1 :]
    mend = next((notice.mend for notice in rest if notice.mend), rest[0].mend)
    text = "\n".join([f"{len(rest)} more:", *(notice.text for notice in rest)])
    return [*found[: SHOWN_AT_MOST - 1], Notice(rest[0].tone, text, mend)]
