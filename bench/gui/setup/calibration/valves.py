"""Step a valve through its voltages, to find how its plate heats and how far it travels."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLineEdit

from bench.gui.charts.chart import Chart
from bench.gui.client.devices import SWITCH_OFF_S
from bench.gui.forms.draft import Draft
from bench.gui.model.numbers import parse_decimal
from bench.gui.setup.calibration.panel import Outcome, Panel
from bench.gui.style.dialogs import TABLES, Question, choose_file
from bench.gui.style.widgets import Choice, Label, button, column, row
from bench.settings import Settings

Kind = Literal["thermal", "sweep"]


class Run:
    """A run on the bench. `run` belongs to a worker thread, and the rest to the UI thread."""

    def __init__(self, kind: Kind, settings: Settings, valve: str, steps: list[float]) -> None:
        self._kind, self._settings, self._valve, self._steps = kind, settings, valve, steps
        self.points: list[tuple[float, float]] = []
        self.request = ""
        """What the operator is asked to do."""
        self._answered, self._stopped, self.ended = (threading.Event() for _ in range(3))

    def answer(self) -> None:
        self.request = ""
        self._answered.set()

    def stop(self) -> None:
        self._stopped.set()
        self._answered.set()

    def run(self) -> Outcome:
        from bench.calibrations import procedures
        from bench.operation.station import find_valve, open_station

        settings, valve = self._settings, find_valve(self._settings, self._valve)
        procedure = procedures.run_thermal if self._kind == "thermal" else procedures.run_sweep
        manual, usual = (
            not settings.supplies[valve.supply].programmable,
            settings.stress(valve).volts,
        )
        advice = [f"Set supply {valve.supply} back to {usual:g} V before a campaign."] * manual
        try:
            with open_station(settings, valve, self._ask) as station:
                station.leave_on(self._stopped)
                found = procedure(station, self._steps, lambda *point: self.points.append(point))
        except KeyboardInterrupt:
            return Outcome((), ["It was stopped, and the valve is off.", *advice], self.points)
        finally:
            self.ended.set()
        return _fitted(found, advice)

    def _ask(self, request: str) -> None:
        self._answered.clear()
        self.request = request
        if not self._stopped.is_set():
            self._answered.wait()
        if self._stopped.is_set():
            raise KeyboardInterrupt


def _fitted(points: Any, advice: list[str]) -> Outcome:
    from bench.calibrations.points import fit_points

    record, fit = fit_points(points)
    shown = list(zip(points.volts, points.values, strict=True))
    return Outcome([record], [*points.warnings, *fit.warnings, *advice], shown)


def _from_table(kind: Kind, path: Path, valve: str) -> Outcome:
    from bench.calibrations.tables import voltage_points
    from bench.tables import read_table

    return _fitted(voltage_points(kind, read_table(path), valve), [])


class _VoltagePanel(Panel):
    kind: Kind
    quantity = ""

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self._run: Run | None = None
        self.valve, self.volts = Choice(12), QLineEdit(placeholderText="1; 2; 3 … up to the rating")
        self.start = button("Run on the bench…", self._confirm)
        self.stop = button("Stop", self.release)
        self.done = button("Done", self._answer, "primary")
        browse = button(
            "From a table…", lambda: choose_file(self, "Readings", TABLES, self.fit_file)
        )
        self.chart = Chart(self.title, self.quantity, "Voltage (V)")
        self.points = self.chart.dots("accent", "readings", size=8)
        self.show_evidence([])
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self._follow)
        form = row(
            Label("Valve"), self.valve, Label("Voltages"), self.volts, self.start, self.stop, browse
        )
        self.setLayout(column(form, row((self.result, 1), self.done, self.keep), (self.chart, 1)))
        self._follow()

    def load(self) -> None:
        self.valve.offer([str(valve.get("name", "")) for valve in self.draft.data()["valves"]])
        super().load()

    def release(self) -> None:
        """It waits, since the window may be closing while the valve is on."""
        if self._run:
            self._run.stop()
            self._run.ended.wait(SWITCH_OFF_S)

    def show_evidence(self, evidence: list[tuple[float, float]]) -> None:
        volts, values = np.array(evidence, dtype=float).reshape(-1, 2).T
        self.points.setData(volts, values)
        self.chart.frame(np.r_[0, volts], np.r_[values[:1] * 0, values], empty="No readings yet.")

    def fit_file(self, path: Path) -> None:
        self.measure(lambda _: partial(_from_table, self.kind, path, self.valve.currentText()))

    def _confirm(self) -> None:
        Question(
            self,
            f"Drive {self.valve.currentText()}?",
            "It is switched on at each voltage in turn, and gets hot. Its temperature is watched. "
            "Stop, or F12, switches it off.",
            "Drive it",
            lambda _: self.measure(self._prepare),
        )

    def _prepare(self, settings: Settings) -> Callable[[], Outcome]:
        from bench.calibrations.procedures import voltage_steps

        typed = self.volts.text().replace(";", " ").split()
        listed = ",".join(str(parse_decimal(part.rstrip(","))) for part in typed)
        self._run = Run(
            self.kind, settings, self.valve.currentText(), voltage_steps(settings, listed)
        )
        self._timer.start()
        return self._run.run

    def _answer(self) -> None:
        if self._run:
            self._run.answer()
            self._follow()

    def _follow(self) -> None:
        if not self.jobs.busy:
            self._run = None
            self._timer.stop()
        run = self._run
        self.start.setEnabled(run is None)
        self.stop.setEnabled(run is not None)
        self.done.setVisible(bool(run and run.request))
        if run:
            self.show_evidence(list(run.points))
            self.result.say("warn" if run.request else "calm", run.request or "Measuring…")


class HeatingPanel(_VoltagePanel):
    """Alpha, the plate's rise for each volt."""

    title, kind, quantity = "Heating", "thermal", "Plate's rise (K)"


class StrokePanel(_VoltagePanel):
    """The displacement against the voltage."""

    title, kind, quantity = "Stroke", "sweep", "Displacement (µm)"
