"""Find the table in a grid of cells: under its titles, between its empty rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.errors import InputError
from bench.tables.cells import headings
from bench.tables.column import Cells, Column, Kind, Rows, kind_of
from bench.tables.options import TableOptions
from bench.tables.roles import count_rows
from bench.tables.table import Table

_TOP_ROWS = 300
_JUDGED_COLUMNS = 40
_VALUES = ("number", "date")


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


class _Top:
    """The first filled rows, judged against what the columns hold further down."""

    def __init__(self, columns: Sequence[Cells], rows: Rows) -> None:
        top = [column.take(rows[:_TOP_ROWS]).texts() for column in columns[:_JUDGED_COLUMNS]]
        self.texts = list(zip(*top, strict=True))
        # Titles may outnumber the rows of a short table, so the end says what the body is like.
        body = rows[len(rows) // 2 :]
        lower: list[Kind] = [column.take(body).kind for column in columns[:_JUDGED_COLUMNS]]
        self.used = [n for n, kind in enumerate(lower) if kind != "empty"]
        self.valued = [n for n, kind in enumerate(lower) if kind in _VALUES]

    def count(self, row: int, columns: Sequence[int], *kinds: str) -> int:
        return sum(kind_of(self.texts[row][n]) in kinds for n in columns)

    def is_data(self, row: int) -> bool:
        values = self.count(row, self.valued, *_VALUES)
        return values >= min(2, len(self.valued)) and not self.count(row, self.valued, "text")

    def is_units(self, row: int) -> bool:
        cells = [self.texts[row][n] for n in self.valued if self.texts[row][n]]
        known = sum(headings.is_unit(cell) for cell in cells)
        return not self.count(row, self.valued, *_VALUES) and known * 2 >= len(cells) > 0

    def may_head(self, row: int, after_data: bool) -> bool:
        filled = [self.texts[row][n] for n in self.used if self.texts[row][n]]
        if after_data:  # Lines such as `Range,0,10` come before some headers.
            return self.count(row, self.used, "text") == len(set(filled)) == len(self.used)
        indexed = len(filled) == len(self.used) - 1 and not self.texts[row][self.used[0]]
        named = self.count(row, self.valued, "text") > 0 or (
            self.count(row, self.used[:1], "text") > 0 and self.used[0] in self.valued
        )
        return named and (indexed or len(filled) * 2 > len(self.used))

    def header(self) -> int | None:
        if not self.valued:
            return max(range(len(self.texts)), key=lambda row: self.count(row, self.used, "text"))
        best: int | None = None
        after_data = False
        for row in range(len(self.texts)):
            if self.is_data(row):
                if best is not None and self._breadth(best) == len(self.used):
                    break
                after_data = True
            elif self.may_head(row, after_data) and self._replaces(row, best, after_data):
                best = row
        return best

    def _breadth(self, row: int) -> int:
        return sum(bool(self.texts[row][n]) for n in self.used)

    def _replaces(self, row: int, best: int | None, after_data: bool) -> bool:
        if best is None:
            return True
        if self.is_units(row) and row == best + 1 and self.count(best, self.valued, "text") > 0:
            named = self.count(best, self.used, "text", "number") == len(self.used)
            if named and (
                self.count(best, self.valued, "text") == len(self.valued) or len(self.valued) > 2
            ):
                return False
        words, best_words = (self.count(n, self.used, "text") for n in (row, best))
        if after_data:
            return words > best_words + 1
        # A first reading such as `V1,0,error` has a number where the header has a word.
        if self.count(row, self.valued[:1], *_VALUES):
            return False
        return self._breadth(row) >= self._breadth(best) or words > best_words


def _header_index(path: Path, grid: Grid, rows: Rows, top: _Top, chosen: int | None) -> int | None:
    if chosen is None:
        return top.header()
    if chosen == 0:
        return None
    found = np.flatnonzero(grid.row_numbers[rows] == chosen)
    if not len(found):
        raise InputError(f"Row {chosen} of {path} is empty. Give --header-row the headings' row.")
    return int(found[0])


def _row(grid: Grid, row: int) -> list[str]:
    return [" ".join(cells.take(slice(row, row + 1)).texts()[0].split()) for cells in grid.columns]


def _asides(grid: Grid, body: Rows, header: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Which rows repeat the header, and which are comments."""
    repeats = np.full(len(body), header is not None)
    comments = np.zeros(len(body), bool)
    for number, cells in enumerate(grid.columns):
        if cells.written is None:
            continue
        if header is not None and repeats.any():
            repeats[repeats] = cells.written[body[repeats]] == cells.written[header]
        if number == 0:
            first = cells.written[body]
            comments = np.strings.startswith(first, "# ") | np.strings.startswith(first, "//")
    if header is None or all(c.written is None or not c.written[header] for c in grid.columns):
        repeats[:] = False
    return repeats, comments & ~repeats


def _check_widths(path: Path, grid: Grid, body: Rows, header: int | None) -> np.ndarray:
    """Refuse rows that spill past the header. Return those whose cells cannot be placed."""
    unplaced = np.zeros(len(body), bool)
    if grid.widths is None or grid.separator not in (",", " "):
        return unplaced
    widths = grid.widths[body]
    width = int(np.bincount(widths).argmax() if header is None else grid.widths[header])
    spills = np.zeros(len(body), bool)
    for cells in grid.columns[width:]:
        spills |= cells.filled()[body]
    if spills.any():
        row = body[spills.argmax()]
        mark = "comma" if grid.separator == "," else "space"
        raise InputError(
            f"{path}, row {grid.row_numbers[row]}: there are {grid.widths[row]} cells where the "
            f"table has {width} columns. A {mark} inside a number or a name would do that: put "
            "such cells in quotes, or save the file with tabs. If the table was misread, give "
            "--separator or --header-row."
        )
    return widths < width if grid.separator == " " else unplaced


def find_table(path: Path, grid: Grid, options: TableOptions) -> Table:
    filled = np.zeros(len(grid.row_numbers), bool)
    for cells in grid.columns:
        filled |= cells.filled()
    rows = np.flatnonzero(filled)
    if not len(rows):
        raise NoTableError(f"{path} is empty. Give a file with a table in it.")
    top = _Top(grid.columns, rows)
    index = _header_index(path, grid, rows, top, options.header_row)
    names = units = [""] * len(grid.columns)
    header = None if index is None else int(rows[index])
    if index is None:
        guess = options.header_row is None
        start = next((n for n in range(len(top.texts)) if guess and top.is_data(n)), 0)
        titles = rows[:start]
    else:
        names, titles, start = _row(grid, rows[index]), rows[:index], index + 1
        names[0] = names[0].lstrip("#% ") or names[0]
        if start < len(top.texts) and top.is_units(start):
            units = [unit.strip("()[]{}<>-") for unit in _row(grid, rows[start])]
            start += 1
    body = rows[start:]
    repeats, comments = _asides(grid, body, header)
    skipped = {"above the table": titles, "of repeated headings": body[repeats]}
    skipped["of comments"] = body[comments]
    body = body[~repeats & ~comments]
    if not len(body):
        raise NoTableError(f"{path} has no rows under its headings. Give a file with readings.")
    unplaced = _check_widths(path, grid, body, header)
    skipped["with too few cells to tell which is which"] = body[unplaced]
    body = body[~unplaced]
    warnings = [
        f"skipped {count_rows(grid.row_numbers[where], why)}."
        for why, where in skipped.items()
        if len(where)
    ]
    columns = [
        Column(name, cells.take(body), unit)
        for name, cells, unit in zip(names, grid.columns, units, strict=True)
    ]
    return Table(
        path,
        columns,
        grid.row_numbers[body],
        options,
        form=grid.form,
        separator=grid.separator,
        warnings=[*grid.warnings, *warnings],
    )
