"""A plot in the theme's colours, with a title, a key, a cursor and a label on each axis."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QObject, QPointF
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame

from bench.common.atomic import atomic_path
from bench.errors import InputError
from bench.gui.charts.axis import Axis, Ticks
from bench.gui.charts.items import Area, Curve, Dots, Plot, pen
from bench.gui.charts.key import Key
from bench.gui.charts.series import Series, as_columns
from bench.gui.model.markers import STYLES, Markers
from bench.gui.style import theme
from bench.gui.style.dialogs import Message, choose_new_file
from bench.gui.style.widgets import Label, Line, button, column, row

Range = tuple[float, float]

CURSOR_REACH_PX = 14
MOST_ZOOM = 1e4
Y_ROOM = 2.0
"""How far the view may go above and below the data, in multiples of their span."""

_SAVE_KINDS = ("Picture (*.png)", "Table (*.csv)", "Table, for Excel (*.xlsx)")


def link(charts: Sequence["Chart"]) -> None:
    """These plots share their cursor, and the range of x to which one of them is zoomed."""
    for chart in charts:
        chart.linked = charts


class Chart(QFrame):
    """A plot. The wheel zooms, a drag pans, and a double click shows everything again."""

    def __init__(self, title: str, y_label: str = "", x_label: str = "") -> None:
        super().__init__()
        self.setObjectName("panel")
        self.title = Line(title, bold=True)
        self.linked: Sequence[Chart] = (self,)
        self._painters: list[Callable[[], None]] = []
        self._named: dict[str, Any] = {}
        self._whole: dict[str, Range] = {}
        self._zoomed_x = self._zoomed_y = False
        self._build_plot()
        self.empty = Label(tone="calm", wrap=True, centred=True)
        self.empty.hide()
        self.save_button = button("Save…", self._choose_file, "link")
        self.key, self.group_key = Key(), Key()
        heading = row(self.title, None, self.group_key, self.key, self.save_button, spacing=10)
        self.setLayout(column(heading, (self.plot, 1), (self.empty, 1), margin=10, spacing=2))
        self.label_axis("left", y_label)
        self.label_axis("bottom", x_label)
        self._paint(self._paint_frame)

    def _build_plot(self) -> None:
        self.axes = {side: Axis(side) for side in ("left", "bottom")}
        self.plot = Plot(self.axes, self.describe)
        self.plot.setMinimumSize(120, 80)
        self.plot.hideButtons()
        self.plot.showGrid(x=False, y=True, alpha=1.0)
        self.plot.getPlotItem().setContentsMargins(0, 4, 8, 0)
        self.title.setToolTip("Scroll to zoom, drag to pan, double-click to see all.")
        self.view = self.plot.getViewBox()
        self.view.disableAutoRange()
        self.view.sigRangeChangedManually.connect(self._share_zoom)
        self.plot.scene().sigMouseClicked.connect(self._clicked)
        self.overlay = self.plot.overlay
        self.plot.viewport().installEventFilter(self)

    def label_axis(self, side: str, label: str, ticks: Ticks = "plain") -> None:
        axis = self.axes[side]
        if (axis.labelText, axis.ticks) != (label, ticks):
            axis.ticks = ticks
            axis.setLabel(label, color=theme.colour("calm").name())
            self._zoomed_y = False
            if side == "bottom":
                self._zoomed_x, self._whole = False, {}

    def line(self, role: str, key: str = "", width: float = 2.0, dashed: bool = False) -> Any:
        curve = Curve(antialias=True, connect="finite")
        self._add(curve, role, "╍" if dashed else "━", key)
        self._paint(lambda: curve.setPen(pen(role, width, dashed)))
        return curve

    def dots(self, role: str, key: str = "", symbol: str = "o", size: int = 6) -> Any:
        dots = Dots(symbol=symbol, size=size, pen=None, antialias=True)
        self._add(dots, role, {"x": "✕", "d": "◆"}.get(symbol, "●"), key)
        self._paint(lambda: dots.setBrush(theme.colour(role)))
        return dots

    def ring(self) -> Any:
        ring = Dots(size=15, brush=None, antialias=True)
        self._add(ring, "text", "", "")
        self._paint(lambda: ring.setPen(pen("text", 2)))
        return ring

    def area(self, role: str, key: str = "", alpha: int = 70) -> Area:
        area = Area()
        self._add(area, role, "■", key)
        self._paint(lambda: area.item.setBrush(theme.colour(role, alpha)))
        return area

    def mark_events(self, markers: Markers, keyed: bool = False) -> None:
        self.overlay.set_markers(markers)
        for kind, style in STYLES.items() if keyed else ():
            if kind not in self.key:
                self.key.add(kind, style.role, style.sign)
            self.key.show_entry(kind, kind in markers.kinds)

    def frame(self, x: ArrayLike, y: ArrayLike, least_span: float = 0.0, empty: str = "") -> None:
        """Make these values the whole picture. If there are none, `empty` is shown instead."""
        xs, ys = (values[np.isfinite(values)] for values in map(np.asarray, (x, y)))
        filled = bool(xs.size and ys.size)
        self.empty.setText("" if filled else empty)
        self.empty.setVisible(not filled)
        self.plot.setVisible(filled)
        self.save_button.setEnabled(filled)
        self.key.setVisible(filled)
        self._whole = {}
        if filled:
            x_range = _padded(xs.min(), xs.max(), 0.02, 0.0)
            self._whole = {"x": x_range, "y": _padded(ys.min(), ys.max(), 0.07, least_span)}
            self._set_ranges()

    def show_all(self) -> None:
        for chart in self.linked:
            chart._zoomed_x = chart._zoomed_y = False
        for chart in self.linked:
            chart._set_ranges()

    def series(self) -> list[Series]:
        """All that has a name in the key, for the cursor and for a saved table."""
        found = []
        for name, item in self._named.items():
            if isinstance(item, Area):
                x, low, high = item.points
                found += [Series(f"{name}, low", x, low), Series(f"{name}, high", x, high)]
            elif (data := item.getData())[0] is not None:
                x, y = (np.asarray(values, dtype=float) for values in data)
                found.append(Series(name, x, y, isinstance(item, Curve)))
        return found

    def describe(self, x: float) -> list[str]:
        """The cursor's lines of text."""
        values: dict[str, list[str]] = {}
        for each in self.series():
            if (value := each.at(x, self._reach())) is not None:
                name = each.name.removesuffix(", low").removesuffix(", high")
                values.setdefault(name, []).append(self.axes["left"].reading(value))
        lines = [f"{name}: {' to '.join(dict.fromkeys(v))}" for name, v in values.items()]
        return [self.axes["bottom"].place(x), *lines]

    def save(self, path: Path) -> None:
        """As a picture, or as a table of all its data, by the end of the name."""
        if path.suffix.lower() != ".png":
            from bench.tables import write_table

            bottom, left = self.axes["bottom"], self.axes["left"]
            dates, series = bottom.ticks == "dates", self.series()
            if left.ticks == "decades":
                series = [replace(each, y=10**each.y) for each in series]
            write_table(path, as_columns(series, bottom.labelText, left.labelText, dates))
            return
        self.overlay.set_cursor(None)
        self.save_button.hide()
        picture = self.grab()
        self.save_button.show()
        with atomic_path(path) as scratch:
            if not picture.save(str(scratch)):
                raise InputError(f"Cannot write {path}. Choose another place.")

    def nearest(self, scene_point: QPointF, x: ArrayLike, y: ArrayLike, reach_px: float) -> int:
        """The index of the point nearest to a click, or -1 if none is within reach."""
        click, (x_per_px, y_per_px) = (
            self.view.mapSceneToView(scene_point),
            self.view.viewPixelSize(),
        )
        away_px = np.hypot(
            np.subtract(x, click.x()) / x_per_px, np.subtract(y, click.y()) / y_per_px
        )
        away_px = np.nan_to_num(away_px, nan=np.inf)
        return int(away_px.argmin()) if away_px.size and away_px.min() <= reach_px else -1

    def point_at(self, scene_point: QPointF | None) -> None:
        """Put the cursor here, in this plot and in those linked to it."""
        x = None if scene_point is None else self.view.mapSceneToView(scene_point).x()
        for chart in self.linked:
            chart.overlay.set_cursor(x)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.MouseMove and isinstance(event, QMouseEvent):
            self.point_at(self.plot.mapToScene(event.position().toPoint()))
        elif event.type() == QEvent.Type.Leave:
            self.point_at(None)
        return False

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange:
            for painter in self._painters:
                painter()
        super().changeEvent(event)

    def _reach(self) -> float:
        return float(CURSOR_REACH_PX * self.view.viewPixelSize()[0])

    def _peers(self) -> Iterable["Chart"]:
        """A hidden plot may still have another kind of x axis."""
        label = self.axes["bottom"].labelText
        return (c for c in self.linked if c._whole and c.axes["bottom"].labelText == label)

    def _set_ranges(self) -> None:
        if not self._whole:
            return
        spans = [chart._whole["x"] for chart in self._peers()]
        (left, right), (low, high) = (min(spans)[0], max(s[1] for s in spans)), self._whole["y"]
        self.view.setLimits(
            xMin=left,
            xMax=right,
            minXRange=(right - left) / MOST_ZOOM,
            yMin=low - Y_ROOM * (high - low),
            yMax=high + Y_ROOM * (high - low),
            minYRange=(high - low) / MOST_ZOOM,
        )
        x_range = None
        if not self._zoomed_x:
            leader = next((chart for chart in self._peers() if chart._zoomed_x), None)
            self._zoomed_x = leader is not None
            x_range = leader.view.viewRange()[0] if leader else self._whole["x"]
        y_range = None if self._zoomed_y else (low, high)
        if x_range or y_range:
            self.view.setRange(xRange=x_range, yRange=y_range, padding=0, disableAutoRange=False)

    def _share_zoom(self) -> None:
        for chart in self.linked:
            chart._zoomed_x = chart is self
        self._zoomed_y = True
        for chart in self._peers():
            if chart is not self:
                chart._set_ranges()

    def _add(self, item: Any, role: str, sign: str, key: str) -> None:
        self.view.addItem(item.item if isinstance(item, Area) else item, ignoreBounds=True)
        if key:
            self._named[key] = item
            self.key.add(key, role, sign)

    def _paint(self, painter: Callable[[], None]) -> None:
        self._painters.append(painter)
        painter()

    def _paint_frame(self) -> None:
        self.plot.setBackground(theme.colour("card"))
        for axis in self.axes.values():
            axis.setPen(pen("line"))
            axis.setTickPen(pen("calm_fill"))
            axis.setTextPen(pen("calm"))
            axis.setZValue(-1000)

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.show_all()

    def _choose_file(self) -> None:
        def chosen(path: Path) -> None:
            try:
                self.save(path)
            except InputError as error:
                Message(self, "The plot was not saved", str(error))

        name = "-".join(self.title.text().lower().split())
        choose_new_file(self, "Save the plot", Path.cwd() / f"{name}.png", _SAVE_KINDS, chosen)


def _padded(low: float, high: float, share: float, least_span: float) -> Range:
    span = max(high - low, least_span) or min(abs(high), 3600.0) or 1.0
    middle, half = (low + high) / 2, span * (0.5 + share)
    return float(middle - half), float(middle + half)
