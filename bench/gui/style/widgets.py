"""Small widgets and layouts. None of them reads its text as markup."""

import html
from collections.abc import Callable, Sequence
from typing import TypeVar

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QButtonGroup,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from bench.gui.model.formats import SIGNS, Tone
from bench.gui.model.notices import Notice
from bench.gui.style import theme

MOST_LINES = 9

Box = TypeVar("Box", bound=QBoxLayout)
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A pair has a stretch factor, and None is a stretch of empty space."""


def _fill(box: Box, parts: Sequence[Part], margin: int, spacing: int) -> Box:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, stretch)
        else:
            box.addWidget(item, stretch)
    return box


def row(*parts: Part, margin: int = 0, spacing: int = 8) -> QHBoxLayout:
    return _fill(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 8) -> QVBoxLayout:
    return _fill(QVBoxLayout(), parts, margin, spacing)


def framed(layout: QLayout, style: str = "panel") -> QFrame:
    frame = QFrame()
    frame.setObjectName(style)
    frame.setLayout(layout)
    return frame


def scrolled(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(content)
    content.setAutoFillBackground(False)
    area.viewport().setAutoFillBackground(False)
    return area


def button(text: str, clicked: Callable[[], object], style: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setObjectName(style)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: clicked())
    return made


def turn_to(stack: QStackedWidget, page: QWidget) -> None:
    """Qt would hand the focus to the page's first editor or button, where a stray key acts."""
    if page is not stack.currentWidget():
        if (focused := stack.window().focusWidget()) and stack.isAncestorOf(focused):
            stack.setFocus()
        stack.setCurrentWidget(page)


def set_tone(widget: QWidget, tone: Tone | None) -> None:
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.update()


def tip(text: str) -> str:
    """Qt guesses whether a tool tip is markup, so it is given as markup that shows the text."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


class Label(QLabel):
    """Plain text, in a tone."""

    def __init__(
        self,
        text: str = "",
        tone: Tone | None = None,
        size: float = 1.0,
        bold: bool = False,
        wrap: bool = False,
        centred: bool = False,
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setText(text)
        self.setProperty("tone", tone)
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * size)
        font.setBold(bold)
        self.setFont(font)
        if centred:
            self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        if wrap:  # A long path must not widen the window.
            self.setMinimumWidth(1)

    def say(self, tone: Tone, text: str, sign: str = "") -> None:
        """Show a text in a tone, with the tone's sign."""
        self.setText(f"{sign or SIGNS[tone]}  {text}" if text else "")
        set_tone(self, tone)


class Line(Label):
    """One line that gives way when space is short. Its tool tip has the whole text."""

    _fits: object = None
    _shown = ""
    """The text as it is drawn, for the whole text, width and font in `_fits`."""

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(" ".join(text.split("\n")))
            self.setToolTip(tip(text))

    @property
    def elided(self) -> bool:
        return self.fontMetrics().horizontalAdvance(self.text()) > self.width() + 1

    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._fits != (wanted := (self.text(), self.width(), self.font())):
            self._fits = wanted
            self._shown = self.fontMetrics().elidedText(
                wanted[0], Qt.TextElideMode.ElideRight, wanted[1] + 1
            )
        if self._shown == wanted[0]:
            super().paintEvent(event)
            return
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), self._shown)


class Strip(QFrame):
    """One notice, with the button that deals with it."""

    remedy = Signal(Notice)

    def __init__(self, wrap: bool = False) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.label = Label(wrap=True) if wrap else Line()
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._notice: Notice | None = None
        self.button = button("", lambda: self.remedy.emit(self._notice), "small")
        self.buttons = row((self.label, 1), self.button)
        self.buttons.setContentsMargins(12, 3 * wrap, 3, 3 * wrap)
        self.setLayout(self.buttons)
        self.setMinimumHeight(self.fontMetrics().height() + 10)
        if not wrap:
            self.setMaximumHeight(self.minimumHeight())
        self.hide()

    @property
    def elided(self) -> bool:
        return isinstance(self.label, Line) and self.label.elided

    def show_notice(self, notice: Notice | None) -> None:
        changed, self._notice = notice != self._notice, notice
        self.setVisible(notice is not None)
        if notice is not None and changed:
            set_tone(self, notice.tone)
            self.label.say(
                notice.tone, _shortened(notice.text) if self.label.wordWrap() else notice.text
            )
            self.button.setText(notice.remedy)
            self.button.setVisible(bool(notice.remedy))


def _shortened(text: str) -> str:
    """A fault in each of 64 valves must not push the buttons off the screen."""
    lines = text.splitlines()
    if len(lines) <= MOST_LINES:
        return text
    return "\n".join([*lines[: MOST_LINES - 1], f"… and {len(lines) - MOST_LINES + 1} more lines."])


class DropDown(QComboBox):
    """A drop-down list that the wheel never changes, since that happens unnoticed."""

    def __init__(self, items: Sequence[str] = ()) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.addItems(items)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Choice(DropDown):
    """A list of names that may change, and that a long one does not widen."""

    def __init__(self, most_letters: int) -> None:
        super().__init__()
        self._most_letters = most_letters
        self._names: list[str] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(20)
        self.currentTextChanged.connect(self._show_whole)

    def offer(self, names: list[str]) -> None:
        if names != self._names:
            self._names, chosen = names, self.currentText()
            self.clear()
            self.addItems(names)
            self.setCurrentText(chosen)
            self.setMinimumContentsLength(min(max([8, *map(len, names)]), self._most_letters))
            self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)

    def _show_whole(self, name: str) -> None:
        self.setToolTip(tip(name))


class Tabs(QWidget):
    """A row or a column of buttons, one of which is chosen."""

    chosen = Signal(int)

    def __init__(self, titles: Sequence[str], upright: bool = False) -> None:
        super().__init__()
        self._group = QButtonGroup(self)
        self.buttons = [
            button(title, lambda: None, "step" if upright else "tab") for title in titles
        ]
        for index, each in enumerate(self.buttons):
            each.setCheckable(True)
            self._group.addButton(each, index)
        self.buttons[0].setChecked(True)
        self._group.idToggled.connect(self._toggled)
        self.setLayout((column if upright else row)(*self.buttons, spacing=2))
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)

    @property
    def index(self) -> int:
        return self._group.checkedId()

    def choose(self, index: int) -> None:
        if 0 <= index < len(self.buttons):
            self.buttons[index].setChecked(True)

    def _toggled(self, index: int, checked: bool) -> None:
        if checked:
            self.chosen.emit(index)


class Photo(QWidget):
    """A picture, as large as fits."""

    clicked = Signal(float, float)
    """The pixel that was clicked."""

    def __init__(self, missing: str) -> None:
        super().__init__()
        self.image, self._missing = QImage(), missing
        self.setMinimumSize(80, 60)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_png(self, png: bytes | None) -> None:
        self.show_image(QImage.fromData(png) if png else QImage())

    def show_nothing(self, why: str) -> None:
        self._missing = why
        self.show_png(None)

    def show_image(self, image: QImage) -> None:
        self.image = image
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.image.isNull():
                painter.setPen(theme.colour("calm"))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, self._missing)
                return
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(self.place(), self.image)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not self.image.isNull() and (place := self.place()).contains(event.position()):
            pixel = (event.position() - place.topLeft()) * (self.image.width() / place.width())
            self.clicked.emit(max(pixel.x() - 0.5, 0), max(pixel.y() - 0.5, 0))

    def place(self) -> QRectF:
        size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        place = QRectF(0, 0, size.width(), size.height())
        place.moveCenter(QRectF(self.rect()).center())
        return place
