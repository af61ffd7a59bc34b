"""A valve's card. It is drawn in a fixed design and scaled, so that it grows with the screen."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFont, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QAbstractButton, QWidget

from bench.gui.charts.items import polygon
from bench.gui.model.curves import ForecastCurves, forecast_curves
from bench.gui.model.data import History
from bench.gui.model.summary import NOTHING, Summary
from bench.gui.style.theme import colour
from bench.gui.style.widgets import tip
from bench.store.records import Floats

LEFT, RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
FEW_READINGS = 25


@dataclass(frozen=True)
class MinimumCardSize:
    """The least size of a card, at which its text has the size given in the code."""

    width: int
    height: int


LARGE, MEDIUM, SMALL = (
    MinimumCardSize(350, 215),
    MinimumCardSize(270, 124),
    MinimumCardSize(136, 49),
)


class Card(QAbstractButton):
    """One valve on the overview. A click opens it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.summary: Summary | None = None
        self.design = LARGE
        self._history: History | None = None
        self._forecast_curves: ForecastCurves | None = None
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)

    def show_valve(self, summary: Summary, history: History) -> None:
        if history is not self._history:
            self._history, self._forecast_curves = history, None
            self.update()
        if summary != self.summary:
            self.summary = summary
            self.setAccessibleName(". ".join(summary.lines))
            self.setToolTip(tip("\n".join(summary.lines)))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if (summary := self.summary) is None:
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_ground(painter, summary)
            scale = min(self.width() / self.design.width, self.height() / self.design.height)
            painter.scale(scale, scale)
            face = _Face(painter, summary, self.width() / scale, self.height() / scale)
            if self.design is SMALL:
                face.small()
            elif self.design is MEDIUM:
                face.medium()
            else:
                if self._forecast_curves is None and self._history is not None:
                    self._forecast_curves = forecast_curves(self._history)
                face.large(self._forecast_curves)

    def _paint_ground(self, painter: QPainter, summary: Summary) -> None:
        alert, pointed = summary.alert, self.underMouse() or self.hasFocus()
        painter.setBrush(colour(f"{alert}_fill" if alert else "card"))
        painter.setPen(QPen(colour("accent" if pointed else alert or "line"), 2 if alert else 1))
        radius = 6 if self.design is SMALL else 10
        painter.drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), radius, radius)


class _Face:
    def __init__(self, painter: QPainter, summary: Summary, width: float, height: float) -> None:
        self._painter, self._summary, self._width, self._height = painter, summary, width, height
        self._inset = 14.0
        self._typeface, self._points_per_px = (
            QFont(painter.font()),
            72 / painter.device().logicalDpiY(),
        )
        self._typeface.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        self._ink = "calm" if summary.state in ("Failed", "Off", "Unknown") else "text"
        self._life_ink = "warn" if summary.near_end else self._ink

    def large(self, curves: ForecastCurves | None) -> None:
        summary, life, bottom = self._summary, self._summary.life, self._height
        self._title(24, 19, 12)
        taken = self._text(self._figure, 62, 34, self._ink, bold=True)
        self._text(life.headline, 62, self._life_size(34), self._life_ink, RIGHT, True, taken)
        taken = self._text(self._figure_name, 88, 11, "calm")
        self._text(life.caption, 88, 11, "calm", RIGHT, taken=taken)
        self._footer(bottom - 31, bottom - 15, 10.5)
        top = 114 if summary.remark else 102
        place = QRectF(self._inset, top, self._width - 2 * self._inset, bottom - 44 - top)
        if summary.progress:
            self._text(summary.progress, place.top() + 18, 11, "calm")
        elif curves is not None:
            self._curves(place, curves)
        if summary.remark:
            self._text(self._remark, 105, 11, self._remark_ink, bold=True)

    def medium(self) -> None:
        summary, life, bottom = self._summary, self._summary.life, self._height
        self._inset = 11
        self._title(18, 15, 11)
        taken = self._text(self._figure, 45, 22, self._ink, bold=True)
        self._text(life.headline, 45, self._life_size(22), self._life_ink, RIGHT, True, taken)
        taken = self._text(life.caption, 66, 10.5, "calm", RIGHT)
        if summary.remark:
            self._text(self._remark, 66, 10.5, self._remark_ink, bold=True, taken=taken)
        else:
            self._text(self._figure_name, 66, 10.5, "calm", taken=taken)
        if summary.progress:
            self._text(summary.progress, (74 + bottom - 36) / 2, 10, "calm")
        else:
            self._bar((74 + bottom - 38) / 2 - 2, 4)
        self._footer(bottom - 29, bottom - 14, 10)

    def small(self) -> None:
        summary, self._inset = self._summary, 7
        taken = self._text(self._figure, 13, 14, self._ink, RIGHT, True)
        self._text(summary.name, 13, 12, "text", bold=True, taken=taken, middle=True)
        state, ink = f"{summary.sign} {summary.state}", summary.tone
        if summary.near_end and summary.tone == "good":
            state, ink = "▲ Near end", "warn"
        taken = self._text(state, 29, 10, ink)
        self._text(summary.life.headline, 29, 11, self._life_ink, RIGHT, summary.near_end, taken)
        self._bar(self._height - 9, 3)

    @property
    def _figure(self) -> str:
        """The health, or the count of cycles until there is one."""
        summary = self._summary
        return summary.short_cycles if summary.health == NOTHING else summary.health

    @property
    def _figure_name(self) -> str:
        return "cycles so far" if self._summary.health == NOTHING else "health"

    def _life_size(self, size: float) -> float:
        """Words in place of a life are smaller than a figure."""
        return size if any(map(str.isdigit, self._summary.life.headline)) else 0.68 * size

    @property
    def _remark(self) -> str:
        return ("▲ " if self._summary.alert else "") + self._summary.remark

    @property
    def _remark_ink(self) -> str:
        return self._summary.alert or "calm"

    def _font(self, size: float, bold: bool) -> None:
        self._typeface.setPointSizeF(size * self._points_per_px)
        self._typeface.setBold(bold)
        self._painter.setFont(self._typeface)

    def _text(
        self,
        text: str,
        y: float,
        size: float,
        ink: str,
        side: Qt.AlignmentFlag = LEFT,
        bold: bool = False,
        taken: float = 0.0,
        middle: bool = False,
    ) -> float:
        """Draw a line in the width that is not `taken`, and return the width that it takes."""
        self._font(size, bold)
        metrics, whole = self._painter.fontMetrics(), self._width - 2 * self._inset
        # Long names tend to differ at their ends, so those are kept.
        mode = Qt.TextElideMode.ElideMiddle if middle else Qt.TextElideMode.ElideRight
        text = metrics.elidedText(text, mode, int(whole - taken))
        self._painter.setPen(colour(ink))
        place = QRectF(self._inset, y - size, whole, 2 * size)
        self._painter.drawText(place, side | Qt.AlignmentFlag.AlignVCenter, text)
        return metrics.horizontalAdvance(text) + 6

    def _title(self, y: float, name_size: float, state_size: float) -> None:
        summary, painter = self._summary, self._painter
        text = f"{summary.sign} {summary.state}"
        self._font(state_size, bold=True)
        width, height = painter.fontMetrics().horizontalAdvance(text) + 18, 1.8 * state_size
        pill = QRectF(self._width - self._inset - width, y - height / 2, width, height)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour("card" if summary.alert else f"{summary.tone}_fill"))
        painter.drawRoundedRect(pill, height / 2, height / 2)
        painter.setPen(colour(summary.tone))
        painter.drawText(pill, Qt.AlignmentFlag.AlignCenter, text)
        self._text(summary.name, y, name_size, "text", bold=True, taken=width + 8, middle=True)

    def _footer(self, upper: float, lower: float, size: float) -> None:
        summary = self._summary
        taken = self._text(summary.life.interval, upper, size, "text", RIGHT)
        self._text(f"{summary.drive}, {summary.temperature}", upper, size, "text", taken=taken)
        taken = self._text(summary.cycles, lower, size, "calm")
        self._text(summary.life.cycles, lower, size, "calm", RIGHT, taken=taken)

    def _bar(self, top: float, height: float) -> None:
        """Full when new, and empty at the threshold."""
        whole = self._width - 2 * self._inset
        self._painter.setPen(Qt.PenStyle.NoPen)
        ink = "warn" if self._summary.near_end else "accent"
        for fill, share in (("line", 1.0), (ink, self._summary.margin or 0.0)):
            self._painter.setBrush(colour(fill))
            bar = QRectF(self._inset, top, whole * share, height)
            self._painter.drawRoundedRect(bar, height / 2, height / 2)

    def _curves(self, place: QRectF, curves: ForecastCurves) -> None:
        painter, (low, high) = self._painter, curves.levels

        def points(cycles: Floats, levels: Floats) -> QPolygonF:
            x = place.left() + 2 + (place.width() - 4) * cycles / (curves.end_cycles or 1.0)
            share = np.fmin(np.fmax((levels - low) / ((high - low) or 1.0), -2), 3)
            return polygon(x, place.bottom() - 2 - (place.height() - 4) * share)

        def stroke(ink: str, width: float, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> None:
            painter.setPen(QPen(colour(ink), width, style, Qt.PenCapStyle.RoundCap))

        painter.save()
        painter.setClipRect(place)
        cycles, lower, upper = curves.band[:, curves.band.shape[1] - curves.ahead.shape[1] :]
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour("forecast", 70))
        painter.drawPolygon(points(np.r_[cycles, cycles[::-1]], np.r_[lower, upper[::-1]]))
        if curves.threshold is not None:
            stroke("alarm", 0.8, Qt.PenStyle.DashLine)
            painter.drawPolyline(points(np.r_[0, curves.end_cycles], np.full(2, curves.threshold)))
        stroke("forecast", 1.5)
        painter.drawPolyline(points(*curves.ahead))
        readings = points(*curves.readings[:, :: 1 + curves.readings.shape[1] // 300])
        if readings.size() < FEW_READINGS:  # A few points alone would look like specks.
            stroke("accent", 1.0)
            painter.drawPolyline(readings)
        stroke("accent", 2.8)
        painter.drawPoints(readings)
        painter.restore()
