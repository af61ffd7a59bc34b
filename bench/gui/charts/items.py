"""The parts that a chart is drawn with."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QGuiApplication, QPainter, QPainterPath, QPen, QPolygonF
from PySide6.QtWidgets import QGraphicsPathItem

# isort: split
import pyqtgraph as pg  # After PySide6, so that it takes that binding and no other.

from bench.gui.charts.axis import Axis
from bench.gui.charts.overlay import Overlay
from bench.gui.style import theme


class Curve(pg.PlotCurveItem):  # type: ignore[misc]
    """A line. It gives the whole view as its bounds, which saves measuring it before each paint."""

    def boundingRect(self) -> QRectF:
        return _view_of(self)


class Dots(pg.ScatterPlotItem):  # type: ignore[misc]
    """Points that all look alike, with the same bounds as a `Curve`."""

    def updateSpots(self, dataSet: Any = None) -> None:
        """The picture of the first point serves for all."""
        points = self.data if dataSet is None else dataSet
        super().updateSpots(points[:1])
        points["sourceRect"] = points["sourceRect"][:1]

    def paint(self, *arguments: Any) -> None:
        if len(self.data):
            super().paint(*arguments)

    def boundingRect(self) -> QRectF:
        return _view_of(self)


def _view_of(item: pg.GraphicsObject) -> QRectF:
    view = item.getViewBox()
    return view.viewRect() if isinstance(view, pg.ViewBox) else QRectF()


class Area:
    """The space between two curves."""

    def __init__(self) -> None:
        self.item = QGraphicsPathItem()
        self.item.setPen(Qt.PenStyle.NoPen)
        self.points = np.empty((3, 0))

    def setData(self, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        """It has a gap wherever a value is not finite."""
        self.points, path = np.array([x, low, high], dtype=float), QPainterPath()
        known = np.isfinite(self.points).all(axis=0)
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            part = self.points[:, start:end]
            path.addPolygon(polygon(*np.hstack([part[:2], part[::2, ::-1]])))
        self.item.setPath(path)


def polygon(x: ArrayLike, y: ArrayLike) -> QPolygonF:
    made: QPolygonF = pg.functions.create_qpolygonf(np.size(x))
    pg.functions.ndarray_from_qpolygonf(made).T[:] = x, y
    return made


def pen(role: str, width: float = 1.0, dashed: bool = False) -> QPen:
    """A cosmetic pen keeps its width under zoom, but counts it in the screen's own pixels."""
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    made = QPen(
        theme.colour(role), width * QGuiApplication.primaryScreen().devicePixelRatio(), style
    )
    made.setCosmetic(True)
    return made


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """The plotting area, with the overlay drawn on top of its items."""

    def __init__(self, axes: dict[str, Axis], describe: Callable[[float], list[str]]) -> None:
        super().__init__(axisItems=axes, enableMenu=False)
        self.overlay = Overlay(self, describe)

    def drawForeground(self, painter: QPainter, exposed: object) -> None:
        self.overlay.paint(painter)
