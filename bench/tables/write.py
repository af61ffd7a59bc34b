"""Write tables as CSV, TSV, xlsx or .mat: whole or not at all, and with text kept as text."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.atomic import atomic_path
from bench.errors import InputError
from bench.tables.cells.headings import fold
from bench.tables.text import FORMULA_STARTS

Columns = Mapping[str, Sequence[Any] | NDArray[Any]]

TEXT_FORMATS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
BOOK_FORMATS = (".xlsx", ".mat")
SHEET_ROWS = 1_048_576
_BLOCK_ROWS = 10_000


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (*TEXT_FORMATS, *BOOK_FORMATS):
        raise InputError(
            f"Cannot write a table as {path.name}. End its name in .csv, .tsv, .xlsx or .mat."
        )


def write_table(path: Path | str, columns: Columns) -> None:
    """Write columns of one length, in the format that the name ends in.

    None, NaN and infinity become empty cells. A .mat file keeps the last two.
    """
    path = Path(path)
    check_format(path)
    if path.suffix.lower() in BOOK_FORMATS:
        write_book(path, {"table": columns})
        return
    # Excel reads a file with no byte-order mark in the local code page.
    encoding = "utf-8" if _is_ascii(columns) else "utf-8-sig"
    with atomic_path(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=TEXT_FORMATS[path.suffix.lower()])
        writer.writerow(map(_inert, columns))
        writer.writerows(map(_inert, row) for row in _rows(columns))


def write_book(path: Path, tables: Mapping[str, Columns]) -> None:
    """Several tables in one file: a sheet of a workbook, or a struct of a .mat file, for each."""
    with atomic_path(path) as scratch:
        (_write_mat if path.suffix.lower() == ".mat" else _write_xlsx)(scratch, tables)


def _is_ascii(columns: Columns) -> bool:
    texts = [v for v in columns.values() if not isinstance(v, np.ndarray) or v.dtype.kind in "OUT"]
    return all(c.isascii() for cells in (columns, *texts) for c in cells if isinstance(c, str))


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for start in range(0, max(map(len, columns.values()), default=0), _BLOCK_ROWS):
        block = (_plain(values[start : start + _BLOCK_ROWS]) for values in columns.values())
        yield from zip(*block, strict=True)


def _plain(values: Iterable[Any]) -> list[Any]:
    cells = values.tolist() if isinstance(values, np.ndarray) else values
    cells = (cell.item() if isinstance(cell, np.generic) else cell for cell in cells)
    return [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells]


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
        else cell
    )


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, and a float needs up to 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).upper()


def _write_xlsx(path: Path, tables: Mapping[str, Columns]) -> None:
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.use_zip64()
        bold = book.add_format({"bold": True})

        def new_sheet(title: str, columns: Columns) -> Any:
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for place, name in enumerate(columns):
                sheet.set_column(place, place, max(len(name) + 2, 14))
                sheet.write_string(0, place, name, bold)
            return sheet

        for title, columns in tables.items():
            sheet = new_sheet(title, columns)
            for number, row in enumerate(_rows(columns)):
                page, line = divmod(number, SHEET_ROWS - 1)
                if page and not line:
                    sheet = new_sheet(f"{title} {page + 1}", columns)
                for place, cell in enumerate(row):
                    if isinstance(cell, int | float):
                        sheet.write_number(line + 1, place, _Exact(cell))
                    elif cell is not None:
                        sheet.write_string(line + 1, place, str(cell))


def _write_mat(path: Path, tables: Mapping[str, Columns]) -> None:
    from scipy.io import savemat

    structs = {}
    for title, columns in tables.items():
        fields: dict[str, NDArray[Any]] = {}
        for name, values in columns.items():
            field = re.sub(r"^(?![a-z])", "x", re.sub(r"[^a-z0-9]+", "_", fold(name)))[:55]
            fields[f"{field}_{len(fields) + 1}" if field in fields else field] = _vector(values)
        structs[title] = fields
    savemat(
        path, structs, appendmat=False, long_field_names=True, do_compression=True, oned_as="column"
    )


def _vector(values: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
    """A column of doubles, or a cell array of text."""
    if any(isinstance(cell, str) for cell in values):
        return np.array(["" if cell is None else str(cell) for cell in values], dtype=object)
    return np.array(values, dtype=float)
