"""What every plot can do: linked zoom, a cursor, bounds, and saving."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from bench.gui.charts.series import Series
from bench.gui.model.data import History, Logs
from bench.gui.model.markers import switched_off
from bench.gui.model.timeline import Timeline
from bench.store import Valve
from bench.store.records import Samples
from prognostics.forecast import Rul
from tests.bench.gui import user
from tests.bench.gui.user import click, stored


@pytest.fixture
def view(qtbot, page):
    click(page.overview.cards[1])
    click(page.valve.below.buttons[1])
    qtbot.waitUntil(page.valve.gain.plot.isVisible)
    qtbot.waitUntil(lambda: page.valve.gain.points.getData()[0].size > 0)
    page.grab()
    return page.valve


def scroll(chart, notches):
    place = QPointF(chart.plot.viewport().rect().center())
    nothing = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QPoint(), QPoint(0, 120 * notches), *nothing, Qt.ScrollPhase.NoScrollPhase, False
    on_screen = chart.plot.viewport().mapToGlobal(place)
    QApplication.sendEvent(chart.plot.viewport(), QWheelEvent(place, on_screen, *turn))


def x_range(chart):
    return np.array(chart.view.viewRange()[0])


def test_zoom_is_shared_bounded_and_undone(qtbot, page, view):
    whole = x_range(view.wear)
    scroll(view.gain, 3)
    assert np.ptp(x_range(view.gain)) < 0.7 * np.ptp(whole)
    click(view.below.buttons[2])
    qtbot.waitUntil(lambda: len(view.temperature.range.points[0]) > 0)
    for other in (view.wear, view.tau, view.temperature):
        assert x_range(other) == pytest.approx(x_range(view.gain))
    for _ in range(30):
        scroll(view.wear, -5)
    assert np.ptp(x_range(view.wear)) < 1.3 * np.ptp(whole)
    assert np.ptp(view.wear.view.viewRange()[1]) < 200
    for _ in range(60):
        scroll(view.wear, 5)
    assert np.ptp(x_range(view.wear)) > 0.9e-4 * np.ptp(whole)
    view.temperature.show_all()
    assert x_range(view.wear) == pytest.approx(whole)


def test_the_cursor_reads_every_linked_plot(view, folder):
    reading = [m for m in stored(folder, "measurements", 1) if m.excluded is None][4]
    wear = view.wear
    place = user.place_of(wear.plot, wear.view, reading.cycles, reading.compliance_mm_per_n)
    for step in (QPoint(3, 3), QPoint()):
        QTest.mouseMove(wear.plot.viewport(), place + step)
    assert f"readings: {reading.compliance_mm_per_n:.4g}" in wear.overlay.lines()
    assert f"readings: {reading.gain_um_per_v:.4g}" in view.gain.overlay.lines()
    assert wear.overlay.lines()[0].endswith(" cycles")
    view.grab()


def test_a_plot_is_saved_as_a_table_and_as_a_picture(page, view, folder, tmp_path):
    for name in ("wear.csv", "wear.png"):
        click(view.wear.save_button)
        user.name_file(page, tmp_path / name)
    with (tmp_path / "wear.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["Series"] == "readings"]
    kept = [m for m in stored(folder, "measurements", 1) if m.excluded is None]
    assert [(float(r["Age (cycles)"]), float(r["Compliance (mm/N)"])) for r in rows] == [
        (m.cycles, m.compliance_mm_per_n) for m in kept
    ]
    assert QImage(str(tmp_path / "wear.png")).size() == view.wear.size()
    click(view.axis.buttons[2])
    page.refresh()
    view.wear.save(tmp_path / "dates.xlsx")


def test_no_life_left_is_not_shown_as_a_distant_end(view, folder):
    valve, forecast = stored(folder, "valves")[0], stored(folder, "forecast", 1)
    history = History([], replace(forecast, rul=Rul(np.zeros(99))))
    view.life.draw(replace(valve, status="ok"), history, Timeline(valve, [], 0.0, "cycles"))
    assert view.life.empty.text().startswith("It has reached the threshold")


def test_a_line_has_no_value_across_a_gap():
    line = Series("it", np.array([0.0, 2, np.nan, 6, 8]), np.array([1.0, 3, np.nan, 5, 5]))
    assert [line.at(x, 0.5) for x in (1, 2.4, 4, 9)] == [2, 3, None, None]


def test_rests_are_found_in_a_thinned_log():
    """Points 10,000 s apart at 1 Hz: a short pause, a short trip, a long pause and a last stop."""
    steps = [10_000, 6_000, 10_000, 9_900, 10_000, 3_000, 0, 8_000, 10_000, 5_000, 0]
    cycles = np.cumsum([0.0, *steps])
    plate = Samples(1e4 * np.arange(len(cycles)), cycles, *np.ones((3, len(cycles))))
    valve = Valve(1, "V1", "V1", 0.0, 8.0, 1.0, 0.6, cycles=int(cycles[-1]))
    assert switched_off(valve, plate, np.array([31_000.0]), 1.0) == [
        (13_000, 17_000),
        (31_000, 31_100),
        (53_000, 72_000),
        (95_000, 110_000),
    ]


def test_the_temperature_is_not_drawn_across_an_outage(view):
    """The log is slowed from 10 s to 300 s, and then stops for a day."""
    utc = np.cumsum([10.0] * 50 + [300.0] * 20 + [86_400.0] + [300.0] * 20)
    log = Samples(utc, utc, utc * 0 + 80, utc * 0 + 79, utc * 0 + 81)
    chart = view.temperature
    chart.draw(Logs(1, log, log, log), Timeline(view.valve, [], utc[-1], "dates"), 100.0)
    for series in chart.series():
        assert series.at(utc[50] - 150, 1) is not None
        assert series.at(utc[69] - 150, 1) is not None
        assert (series.at(utc[69] + 40_000, 1) is None) == (series.name != "trip level")
    band = chart.range.item.path()
    assert band.contains(QPointF(utc[60], 80))
    assert band.contains(QPointF(utc[80], 80))
    assert not band.contains(QPointF(utc[69] + 40_000, 80))
