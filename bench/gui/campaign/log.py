"""The event log, newest first, with its filters."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QTableView, QWidget

from bench.gui.model import formats, notices
from bench.gui.model.data import DisplayState
from bench.gui.model.formats import SIGNS, Tone
from bench.gui.model.notices import Notice
from bench.gui.style import theme
from bench.gui.style.widgets import DropDown, Label, Line, Strip, column, row, scrolled
from bench.store import Event
from bench.store.alarms import active_alarms, is_active

Index = QModelIndex | QPersistentModelIndex

_HEADINGS = {"Time (local)": 21, "Level": 18, "Kind": 20, "Concerns": 16, "Message": 0}
_TONES: dict[str, Tone] = {"info": "calm", "warning": "warn", "alarm": "alarm"}
_FILTERS: dict[str, Callable[[Event], bool]] = {
    "All but the digests": lambda event: event.kind != "digest",
    "Everything": lambda event: True,
    "Warnings and alarms": lambda event: event.level != "info",
    "Alarms": lambda event: event.level == "alarm",
    "Notes": lambda event: event.kind == "note",
}
_ROOT = QModelIndex()
_TEXT, _COLOUR = Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ForegroundRole


class _Table(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.events: list[Event] = []
        self.active: list[Event] = []

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.events)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        return list(_HEADINGS)[section] if across and role == _TEXT else None

    def data(self, index: Index, role: int = 0) -> Any:
        if role == _TEXT:
            return self._text(self.events[index.row()], index.column())
        if role == _COLOUR and index.column() == 1:
            return theme.colour(self._level(self.events[index.row()])[0])
        return None

    def _text(self, event: Event, column: int) -> str:
        if column == 0:
            return formats.timestamp(event.utc)
        if column == 1:
            tone, level = self._level(event)
            return f"{SIGNS[tone]} {level}"
        texts = event.kind.replace("_", " "), event.subject, event.message.replace("\n", " ")
        return texts[column - 2]

    def _level(self, event: Event) -> tuple[Tone, str]:
        if event.level != "alarm" or event.kind in ("failure", "reminder"):
            return _TONES[event.level], event.level
        if is_active(event, self.active):
            return "alarm", "alarm, active"
        return "calm", "alarm, cleared"

    def take(self, events: list[Event]) -> None:
        """New events go in on top, which keeps the selection."""
        added = len(events) - len(self.events)
        if added < 0 or events[added:] != self.events:
            self.beginResetModel()
            self.events = events
            self.endResetModel()
        elif added:
            self.beginInsertRows(_ROOT, 0, added - 1)
            self.events = events
            self.endInsertRows()


class LogView(QWidget):
    """The log. Above it stand the active alarms, if the banner cannot show them in full."""

    remedy = Signal(Notice)

    def __init__(self, banner_shows_all: Callable[[], bool]) -> None:
        super().__init__()
        self._banner_shows_all = banner_shows_all
        self._events: tuple[Event, ...] = ()
        self._moment: DisplayState | None = None
        self.search = QLineEdit(placeholderText="Search for a valve, a device or any words")
        self.search.setClearButtonEnabled(True)
        self.filter = DropDown(list(_FILTERS))
        self.model, self.table = _Table(self), QTableView()
        self._count, self.detail = Line(tone="calm"), Label(wrap=True)
        self.detail.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.detail.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._details = scrolled(self.detail)
        self._details.setFixedHeight(4 * self.fontMetrics().lineSpacing())
        self._details.hide()
        self._shape_table()
        self.search.textChanged.connect(self._sift)
        self.filter.currentIndexChanged.connect(self._sift)
        filters = row(self.filter, (self.search, 1), self._count, spacing=12)
        self.strips: list[Strip] = []
        self._listed: list[Notice] = []
        self._list, sheet = column(spacing=2), QWidget()
        sheet.setLayout(column(self._list, None))
        self._active = scrolled(sheet)
        self._active.hide()
        self.setLayout(column((self._active, 2), filters, (self.table, 3), self._details))

    def present(self, moment: DisplayState) -> None:
        if moment.campaign_data.events is not self._events:
            self._events = moment.campaign_data.events
            self._sift()
        if self._moment is not moment:
            self._moment = moment
            self._show_active(moment)
            self._active.setVisible(bool(self._listed) and not self._banner_shows_all())

    def _show_active(self, moment: DisplayState) -> None:
        if self.model.active != (alarms := active_alarms(moment.campaign_data.snapshot)):
            self.model.active = alarms
            self.table.viewport().update()
        if (found := notices.active(moment.campaign_data, moment.engine)) == self._listed:
            return
        self._listed = found
        while len(self.strips) < len(found):
            self.strips.append(Strip(wrap=True))
            self.strips[-1].remedy.connect(self.remedy)
            self._list.addWidget(self.strips[-1])
        for strip, notice in zip_longest(self.strips, found):
            strip.show_notice(notice)
        self._active.setMaximumHeight(len(found) * 2 * (self.fontMetrics().lineSpacing() + 5))

    def _shape_table(self) -> None:
        table, header = self.table, self.table.horizontalHeader()
        table.setModel(self.model)
        table.verticalHeader().hide()
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setAlternatingRowColors(True)
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        table.selectionModel().currentRowChanged.connect(self._show_whole)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        for index, digits in enumerate(_HEADINGS.values()):
            table.setColumnWidth(index, digits * self.fontMetrics().horizontalAdvance("0"))

    def _show_whole(self, index: QModelIndex) -> None:
        self._details.setVisible(index.isValid())
        self.detail.setText(self.model.events[index.row()].message if index.isValid() else "")

    def _sift(self) -> None:
        wanted, words = _FILTERS[self.filter.currentText()], self.search.text().casefold().split()
        shown = [event for event in reversed(self._events) if wanted(event)]
        for word in words:
            shown = [e for e in shown if word in f"{e.kind} {e.subject} {e.message}".casefold()]
        self.model.take(shown)
        self._count.setText(f"{len(shown):,} of {formats.counted(len(self._events), 'event')}")
