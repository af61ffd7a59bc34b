"""What is drawn over a plot in the screen's pixels: its markers, and the cursor with its values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QPainter, QPen, QStaticText

from bench.gui.model.markers import NO_MARKERS, STYLES, Markers
from bench.gui.style import theme

MARKER_SPACING_PX = 10
"""Of markers of one kind that lie closer than this, one is drawn."""
MARKER_ROW_PX = 9
MARKER_REACH_PX = 6
MARKERS_TOLD = 3
MARGIN_PX = 5


class Overlay:
    """The markers and the cursor of one plot. `describe` gives the text for the cursor's x."""

    def __init__(self, plot: Any, describe: Callable[[float], list[str]]) -> None:
        self._plot, self._view, self._describe = plot, plot.getViewBox(), describe
        self.cursor_x: float | None = None
        self.markers = NO_MARKERS

    def set_markers(self, markers: Markers) -> None:
        if not np.array_equal(markers.x, self.markers.x):
            self._plot.viewport().update()
        self.markers = markers

    def set_cursor(self, x: float | None) -> None:
        if x != self.cursor_x:
            self.cursor_x = x
            self._plot.viewport().update()

    def lines(self) -> list[str]:
        """What the cursor says."""
        if self.cursor_x is None:
            return []
        away_px = np.abs(self._pixels(self.markers.x) - self._pixels(self.cursor_x))
        near = list(self.markers.texts[away_px <= MARKER_REACH_PX])
        if len(near) > MARKERS_TOLD:
            near[MARKERS_TOLD - 1 :] = [f"and {len(near) - MARKERS_TOLD + 1} more: zoom in"]
        return [*self._describe(self.cursor_x), *near]

    def paint(self, painter: QPainter) -> None:
        if not len(self.markers.x) and self.cursor_x is None:
            return
        painter.save()
        painter.resetTransform()
        font = self._plot.font()
        font.setPointSizeF(0.88 * font.pointSizeF())
        painter.setFont(font)
        self._paint_markers(painter, area := self._area())
        if self.cursor_x is not None:
            self._paint_cursor(painter, area, float(self._pixels(self.cursor_x)))
        painter.restore()

    def _area(self) -> QRectF:
        return QRectF(self._plot.mapFromScene(self._view.sceneBoundingRect()).boundingRect())

    def _pixels(self, x: Any) -> Any:
        (low, high), area = self._view.viewRange()[0], self._area()
        return area.left() + (x - low) * area.width() / (high - low)

    def _paint_markers(self, painter: QPainter, area: QRectF) -> None:
        places = self._pixels(self.markers.x)
        inside = (area.left() <= places) & (places <= area.right())
        top = int(area.top()) - 3
        for kind, style in STYLES.items():
            if not len(shown := places[inside & (self.markers.kinds == kind)]):
                continue
            shown = shown[np.unique(shown // MARKER_SPACING_PX, return_index=True)[1]].tolist()
            # Many lines would hide the data, so a crowd keeps only its signs.
            if len(shown) < area.width() / (4 * MARKER_SPACING_PX):
                painter.setPen(QPen(theme.colour(style.role, 110)))
                painter.drawLines([QLineF(x, area.top(), x, area.bottom()) for x in shown])
            painter.setPen(theme.colour(style.role))
            sign = QStaticText(style.sign)
            half_px = painter.fontMetrics().horizontalAdvance(style.sign) / 2
            for x in shown:
                painter.drawStaticText(round(x - half_px), top, sign)
            top += MARKER_ROW_PX

    def _paint_cursor(self, painter: QPainter, area: QRectF, x: float) -> None:
        if not area.left() <= x <= area.right():
            return
        painter.setPen(QPen(theme.colour("calm"), 1, Qt.PenStyle.DotLine))
        painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
        left_px, right_px = x, self._plot.width() - x
        room_px = int(max(left_px, right_px)) - 4 * MARGIN_PX
        metrics = painter.fontMetrics()
        text = "\n".join(
            metrics.elidedText(line, Qt.TextElideMode.ElideRight, room_px) for line in self.lines()
        )
        box = QRectF(metrics.boundingRect(QRect(), 0, text)).adjusted(0, 0, 2 * MARGIN_PX, 4)
        fits_right = box.width() + 2 * MARGIN_PX <= right_px
        box.moveTopLeft(QPointF(x + MARGIN_PX if fits_right else x - MARGIN_PX - box.width(), 1))
        painter.setPen(theme.colour("line"))
        painter.setBrush(theme.colour("card", 235))
        painter.drawRect(box)
        painter.setPen(theme.colour("text"))
        painter.drawText(box.adjusted(MARGIN_PX, 2, 0, 0), 0, text)
