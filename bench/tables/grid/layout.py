"""Find the table in a grid of cells: under its titles, between its empty rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.errors import InputError
from bench.tables import roles
from bench.tables.cells import headings
from bench.tables.cells.column import Cells, Column, Rows, kind_of
from bench.tables.grid.header import Top
from bench.tables.options import TableOptions
from bench.tables.table import Table

Mask = NDArray[np.bool_]

_MOST_FOOTNOTES = 50
_SUMMARY_LABELS = roles.word_set(
    "total totals grandtotal sum somme summe gesamt mean average avg moyenne mittelwert median "
    "std stdev sd ecarttype min max minimum maximum count"
)


class NoTableError(InputError):
    """A file or sheet has no rows to read."""


@dataclass(frozen=True)
class Grid:
    """Every cell of a sheet or text file."""

    columns: list[Cells]
    row_numbers: Rows
    form: str
    separator: str | None = None
    widths: Rows | None = None
    """How many cells each line of text had, empty ones included."""
    warnings: Sequence[str] = ()

    def row(self, row: int) -> list[str]:
        return [headings.visible(c.take(slice(row, row + 1)).texts()[0]) for c in self.columns]


@dataclass(frozen=True)
class _Head:
    row: int | None
    names: list[str]
    units: list[str]
    titles: Rows
    body: Rows


def find_table(path: Path, grid: Grid, options: TableOptions) -> Table:
    filled = np.zeros(len(grid.row_numbers), bool)
    for cells in grid.columns:
        filled |= cells.filled()
    if not filled.any():
        raise NoTableError(f"{path} is empty. Give a file with a table in it.")
    head = _head(path, grid, np.flatnonzero(filled), options.header_row)
    body, skipped = head.body, {"above the table": head.titles}
    for why, find in (
        ("of repeated headings", _repeats),
        ("of comments", _comments),
        ("of notes under the table", _footnotes),
        ("of totals or averages", _summaries),
        ("with too few cells to tell which is which", _unplaced),
    ):
        found = find(path, grid, body, head.row)
        skipped[why], body = body[found], body[~found]
        if not len(body):
            raise NoTableError(
                f"{path} has no rows that fit its headings. Give a file with readings under them."
            )
    warnings = [
        f"skipped {roles.count_rows(grid.row_numbers[rows], why)}."
        for why, rows in skipped.items()
        if len(rows)
    ]
    whole = body[-1] - body[0] + 1 == len(body)
    kept = slice(body[0], body[-1] + 1) if whole else body
    return Table(
        path,
        [
            Column(name, cells.take(kept), unit)
            for name, cells, unit in zip(head.names, grid.columns, head.units, strict=True)
        ],
        grid.row_numbers[body],
        options,
        form=grid.form,
        separator=grid.separator,
        warnings=[*grid.warnings, *warnings],
        stacked=len(skipped["of repeated headings"]) > 0,
    )


def _head(path: Path, grid: Grid, rows: Rows, chosen: int | None) -> _Head:
    top, blank = Top(grid.columns, rows), [""] * len(grid.columns)
    if chosen == 0:
        return _Head(None, blank, blank, rows[:0], rows)
    if chosen is not None and chosen not in grid.row_numbers[rows]:
        raise InputError(f"Row {chosen} of {path} is empty. Give --header-row the headings' row.")
    index = top.header() if chosen is None else int(np.argmax(grid.row_numbers[rows] == chosen))
    if index is None:
        start = next(filter(top.is_data, range(len(top))), 0)
        return _Head(None, blank, blank, rows[:start], rows[start:])
    names, units, titles, start = grid.row(rows[index]), blank, rows[:index], index + 1
    names[0] = names[0].lstrip("#% ") or names[0]
    if index and (grouped := _grouped(grid.row(rows[index - 1]), names)):
        names, titles = grouped, titles[:-1]
    if start < len(top) and top.is_units(start):
        units = [unit.strip("()[]{}<>-") for unit in grid.row(rows[start])]
        start += 1
    return _Head(int(rows[index]), names, units, titles, rows[start:])


def _grouped(above: list[str], names: list[str]) -> list[str] | None:
    """Headings that recur, each under the name of its unit, as merged cells leave them."""
    counts = Counter(filter(None, names))
    if max(counts.values(), default=0) < 2 or sum(map(bool, above)) < 2:
        return None
    groups: Iterator[str] = accumulate(above, lambda last, cell: cell or last)
    return [
        f"{group} {name}".strip() if counts[name] > 1 and not roles.names_time(name) else name
        for group, name in zip(groups, names, strict=True)
    ]


def _repeats(path: Path, grid: Grid, body: Rows, header: int | None) -> Mask:
    """Logs that were appended to repeat their headings. Other headings start another table."""
    found = np.zeros(len(body), bool)
    if header is None:
        return found
    names = grid.row(header)
    for name, cells in zip(names, grid.columns, strict=True):
        if cells.written is not None and kind_of(name) == "text" and cells.kind != "text":
            found = (cells.written == cells.written[header])[body]
            break
    for row in body[found]:
        if list(map(headings.key, grid.row(row))) != list(map(headings.key, names)):
            raise InputError(
                f"{path}, row {grid.row_numbers[row]}: a second table starts here, under other "
                "headings. Put each table in a file or sheet of its own."
            )
    return found


def _comments(path: Path, grid: Grid, body: Rows, header: int | None) -> Mask:
    first = grid.columns[0].written
    if first is None:
        return np.zeros(len(body), bool)
    found: Mask = (np.strings.startswith(first, "# ") | np.strings.startswith(first, "//"))[body]
    return found & (found.mean() < 0.5 if len(found) else False)  # Units may be "# 1" and "# 2".


def _footnotes(path: Path, grid: Grid, body: Rows, header: int | None) -> Mask:
    """The rows of nothing but words that follow the last number."""
    found = np.zeros(len(body), bool)
    for back, row in enumerate(body[:-_MOST_FOOTNOTES:-1], 1):
        if any(kind_of(cell) in ("number", "date") for cell in grid.row(row)):
            for place in np.flatnonzero(found):
                found[place] = not _has_known_words(grid, body[place], body[: len(body) - back + 1])
            return found
        found[-back] = True
    return np.zeros(len(body), bool)  # A table of words.


def _has_known_words(grid: Grid, row: int, above: Rows) -> bool:
    """Words that their columns already hold, such as "yes", make a row that lacks its numbers."""
    return all(
        cells.written is not None and (cells.written[above] == cells.written[row]).any()
        for cells, text in zip(grid.columns, grid.row(row), strict=True)
        if text
    )


def _summaries(path: Path, grid: Grid, body: Rows, header: int | None) -> Mask:
    """The last rows, where a label that stands only once calls them a total or an average."""
    found = np.zeros(len(body), bool)
    for written in (cells.written for cells in grid.columns[:2] if cells.written is not None):
        for back, text in enumerate(written[body[:-10:-1]].tolist(), 1):
            if headings.key(text) in _SUMMARY_LABELS and (written == text).sum() == 1:
                found[-back] = True
    return np.logical_and.accumulate(found[::-1])[::-1]


def _unplaced(path: Path, grid: Grid, body: Rows, header: int | None) -> Mask:
    """Short lines between spaces. A line that spills past the headings is refused."""
    if grid.widths is None or grid.separator not in (",", " "):
        return np.zeros(len(body), bool)
    widths = grid.widths[body]
    width = int(np.bincount(widths).argmax() if header is None else grid.widths[header])
    spills = np.zeros(len(body), bool)
    for cells in grid.columns[width:]:
        spills |= cells.filled()[body]
    short = (widths < width) & (grid.separator == " ")
    if spills.any() or short.all():
        row = body[spills.argmax()]
        mark = "comma" if grid.separator == "," else "space"
        raise InputError(
            f"{path}, row {grid.row_numbers[row]}: there are {grid.widths[row]} cells where the "
            f"table has {width} columns. A {mark} inside a number or a name would do that: put "
            "such cells in quotes, or save the file with tabs. If the table was misread, give "
            "--separator or --header-row."
        )
    return short
