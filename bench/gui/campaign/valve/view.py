"""One valve in full. Only the visible plots are drawn, and only when their data change."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QStackedWidget, QWidget

from bench.gui import preferences
from bench.gui.campaign.controls import Controls
from bench.gui.campaign.valve.charts import FitChart, ForecastsChart, LifeChart, WearChart
from bench.gui.campaign.valve.logs import CurrentChart, TemperatureChart
from bench.gui.campaign.valve.reading import ReadingPanel
from bench.gui.charts.chart import Chart, link
from bench.gui.client.reader import Reader
from bench.gui.model import markers
from bench.gui.model.data import DisplayState, History, Logs, slot_of
from bench.gui.model.summary import drive_line, summarise
from bench.gui.model.timeline import AXES, Timeline
from bench.gui.style.widgets import Choice, Line, Tabs, button, column, row
from bench.settings import Settings
from bench.store import Valve
from bench.store.drive import driven_s, seconds_at

LOWER_PLOTS = LIFE, FITS, LOGS = range(3)


def _holding(*parts: QWidget) -> QWidget:
    holder = QWidget()
    holder.setLayout(row(*((part, 1) for part in parts), spacing=10))
    return holder


def _splitter(name: str, way: Qt.Orientation, parts: dict[QWidget, int]) -> QSplitter:
    """The parts come with their first sizes. Those that the user gives them are remembered."""
    splitter = QSplitter(way, handleWidth=10, childrenCollapsible=False)
    for part in parts:
        splitter.addWidget(part)
    splitter.setSizes(preferences.recall().splitters.get(name, list(parts.values())))
    splitter.splitterMoved.connect(
        lambda: preferences.remember(
            splitters=preferences.recall().splitters | {name: splitter.sizes()}
        )
    )
    return splitter


class ValveView(QWidget):
    """A valve's state, drive, plots and readings."""

    def __init__(self, controls: Controls, reader: Reader, hurry: Callable[[], None]) -> None:
        super().__init__()
        self._controls, self._reader, self._hurry = controls, reader, hurry
        self.valve: Valve | None = None
        self._moment: DisplayState | None = None
        self._marked = markers.NO_MARKERS
        self._history = History([], None)
        self._wanted_id: int | None = None
        self._picked_id: int | None = None
        self._drawn: dict[str, object] = {}
        self.wear, self.reading = WearChart(), ReadingPanel(controls)
        self.wear.picked.connect(self._pick)
        self.reading.stepped.connect(self._step)
        left = _splitter("plots", Qt.Orientation.Vertical, {self.wear: 2800, self._lower(): 2400})
        self.body = _splitter(
            "reading", Qt.Orientation.Horizontal, {left: 9500, self.reading: 3800}
        )
        self.setLayout(column(self._heading(), (self.body, 1)))

    def _heading(self) -> QWidget:
        self.choice, self.state, self.facts = Choice(20), Line(bold=True), Line()
        self.pause = button("Pause valve", self._pause_or_resume)
        self.measure = button("Measure", lambda: self._controls.measure(self.choice.currentText()))
        self.note = button("Note…", lambda: self._controls.note(self.choice.currentText()))
        self.replace = button("Replace…", self._replace)
        self.count = button("Count…", self._correct_count)
        self.count.setToolTip("Correct its count of cycles")
        buttons = self.pause, self.measure, self.note, self.count, self.replace
        self.drive = Line(tone="calm", size=0.92)
        facts, heading = column(self.facts, self.drive, spacing=0), QWidget()
        heading.setLayout(row(self.choice, self.state, (facts, 1), *buttons))
        return heading

    def _lower(self) -> QWidget:
        self.life, self.forecasts = LifeChart(), ForecastsChart()
        self.gain = FitChart("Gain", "K (µm/V)", "gain_um_per_v")
        self.tau = FitChart("Time constant", "tau (ms)", "tau_s", 1e3)
        self.temperature = TemperatureChart()
        self.current = CurrentChart()
        self._linked = (
            self.wear, self.forecasts, self.gain, self.tau, self.temperature, self.current
        )  # fmt: skip
        link(self._linked)
        stack = QStackedWidget()
        stack.addWidget(_holding(self.life, self.forecasts))
        stack.addWidget(_holding(self.gain, self.tau))
        stack.addWidget(_holding(self.temperature, self.current))
        self.below = Tabs(["Remaining life", "K and tau", "Temperature and current"])
        self.axis = Tabs([axis.capitalize() for axis in AXES])
        self.below.chosen.connect(stack.setCurrentIndex)
        self.below.choose(preferences.recall().lower_plots)
        self.axis.choose(AXES.index(preferences.recall().axis))
        self.below.chosen.connect(lambda index: preferences.remember(lower_plots=index))
        self.axis.chosen.connect(lambda index: preferences.remember(axis=AXES[index]))
        lower = QWidget()
        lower.setLayout(column(row(self.below, None, self.axis), (stack, 1), spacing=6))
        return lower

    def choose(self, valve_id: int) -> None:
        self._wanted_id = valve_id

    def present(self, moment: DisplayState) -> None:
        valves = moment.campaign_data.snapshot.valves
        if not valves:
            return
        self.choice.offer([valve.name for valve in valves])
        if self._wanted_id is not None:
            self.choice.setCurrentIndex([valve.id for valve in valves].index(self._wanted_id))
            self._wanted_id = None
        valve = valves[self.choice.currentIndex()]
        if self.valve is None or valve.id != self.valve.id:
            self._picked_id = None
            for chart in self.findChildren(Chart):
                chart.show_all()
        self.valve, self._history = valve, moment.campaign_data.histories[valve.id]
        if self._changed("standing", moment, valve.id):
            self._moment = moment
            self._show_standing(valve, moment)
        self._show_plots(valve, moment)
        self._show_reading(moment)

    def _changed(self, part: str, *data: object) -> bool:
        changed, self._drawn[part] = self._drawn.get(part) != data, data
        return changed

    def _show_standing(self, valve: Valve, moment: DisplayState) -> None:
        summary = summarise(valve, moment)
        self.state.say(summary.tone, summary.state, summary.sign)
        life, health = summary.life, "" if valve.health is None else f"Health {summary.health}"
        facts = [summary.remark, health, life.sentence, life.interval]
        facts = ["The forecast is being redone"] if valve.stale else facts
        self.facts.setText("  ·  ".join(fact.rstrip(".") for fact in facts if fact))
        self.drive.setText(drive_line(valve, moment.campaign_data.settings))
        for each in (self.pause, self.note, self.count, self.replace):
            each.setEnabled(valve in moment.campaign_data.mounted)
        self.measure.setEnabled(moment.engine == "live" and not valve.outcome)
        self.pause.setText("Resume valve" if _held(valve) else "Pause valve")

    def _show_plots(self, valve: Valve, moment: DisplayState) -> None:
        history, axis, lower = self._history, AXES[self.axis.index], self.below.index
        timeline = Timeline(valve, history.measurements, moment.campaign_utc, axis)
        rest = None if axis == "cycles" or valve.outcome else _rested(valve, moment.campaign_utc)
        events = moment.campaign_data.events
        if self._changed("events", events[-1].id if events else 0, valve.id, valve.outcome):
            self._marked = markers.marked_events(valve, events)
        counts = len(self._marked.x), len(valve.drives)
        if self._changed("wear", history, axis, rest, counts):
            self.wear.draw(history, timeline, valve.cycles)
        if lower == LIFE and self._changed("life", history, axis):
            self.life.draw(valve, history, timeline)
            self.forecasts.draw(history, timeline)
        if lower == FITS and self._changed("fits", history, axis):
            self.gain.draw(history, timeline)
            self.tau.draw(history, timeline)
        self._ask("logs_of", valve.id)
        logs = moment.campaign_data.logs
        logs = logs if logs and logs.valve_id == valve.id else None
        marks = logs, axis, history, counts
        if self._changed("markers", *marks):
            found = markers.markers_of(
                valve, self._marked, timeline, logs.temperature_c if logs else None
            )
            for chart in self._linked:
                chart.mark_events(found, keyed=chart is self.wear)
        if lower == LOGS and self._changed("logs", *marks, moment.campaign_data.settings):
            self._show_logs(valve, logs, timeline, moment.campaign_data.settings)

    def _show_logs(
        self, valve: Valve, logs: Logs | None, timeline: Timeline, settings: Settings
    ) -> None:
        if logs is None:
            for chart in (self.temperature, self.current):
                chart.frame([], [], empty="Reading the log…")
            return
        slot = slot_of(valve, settings)
        self.temperature.draw(logs, timeline, settings.stress(slot).trip_c if slot else np.nan)
        trips_utc = self._marked.of_kind("trip")
        period_s = settings.supervision.period_s
        rests = markers.switched_off(valve, logs.temperature_c, trips_utc, period_s)
        self.current.draw(logs, timeline, rests)

    def _show_reading(self, moment: DisplayState) -> None:
        readings, index = self._history.measurements, self._index()
        shown_id = readings[index].id if readings else None
        if self._changed("reading", self._drawn["wear"], self._picked_id):
            self.reading.show_reading(readings, index, following=self._picked_id is None)
            self.wear.mark(shown_id)
        self._ask("evidence_of", shown_id)
        self.reading.show_evidence(moment.campaign_data.evidence)

    def _ask(self, what: str, id_: int | None) -> None:
        if getattr(self._reader, what) != id_:
            setattr(self._reader, what, id_)
            self._hurry()

    def _index(self) -> int:
        ids = [measurement.id for measurement in self._history.measurements]
        return ids.index(self._picked_id) if self._picked_id in ids else len(ids) - 1

    def _pick(self, measurement_id: int) -> None:
        self._picked_id = measurement_id

    def _step(self, by: int) -> None:
        readings, index = self._history.measurements, self._index() + by
        if not by:
            self._picked_id = None
        elif 0 <= index < len(readings):
            self._picked_id = readings[index].id

    def _replace(self) -> None:
        if self.valve and self._moment:
            self._controls.replace(self.valve, self._moment)

    def _correct_count(self) -> None:
        if self.valve:
            self._controls.correct_count(self.valve)

    def _pause_or_resume(self) -> None:
        if self.valve:
            (self._controls.resume if _held(self.valve) else self._controls.pause)(self.valve.name)


def _rested(valve: Valve, now_utc: float) -> float:
    """Changes when a rest has moved the forecast's dates on by a thousandth of the valve's age."""
    grain_s = 60 + 1e-3 * float(seconds_at(valve, valve.measured_cycles))
    return (now_utc - driven_s(valve)) // grain_s


def _held(valve: Valve) -> bool:
    return bool(valve.paused or valve.trip or valve.outcome)
