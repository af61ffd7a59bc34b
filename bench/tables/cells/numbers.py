"""Numbers as each locale spells them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from bench.tables.cells.headings import LONGEST
from prognostics.forecast import Floats

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "n.a", "nd", "n.d.", "k.a."}
    | {"nan", "-nan", "nat", "<na>", "null", "none", "nil", "missing", "\\n", "(blank)"}
    | {"inf", "+inf", "-inf", "infinity", "-infinity", "#n/a", "#nv", "#div/0!", "#value!"}
    | {"#valeur!", "#wert!", "#ref!", "#bezug!", "#num!", "#nombre!", "#zahl!", "#name?"}
)

_SPACES = " '’\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # One number has one kind of thousands mark, so the comma in 5 100,266 is a decimal one.
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    in_lakhs = rf"[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    whole = f"(?:[0-9]+|{grouped}|{in_lakhs})" if thousands == "," else f"(?:[0-9]+|{grouped})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", "," + _SPACES),
    ",": str.maketrans(",dD", ".ee", "." + _SPACES),
}
_MASK = str.maketrans("23456789", "11111111")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WITH_UNIT = re.compile(
    r"([+-]?[.,]?[0-9][^a-zA-Z%°µμΩ€]*?(?:[eE][+-]?[0-9]+)?)\s*((?:[%°€]|[^\W\d])[^\s\d]{0,11})"
)
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_TO_ASCII = str.maketrans(
    _FULL_WIDTH
    | dict.fromkeys(map(ord, "−–\u2010\u2011"), "-")
    | dict.fromkeys(map(ord, "\0\u200b\u200e\u200f"), "")
)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def tidy(cell: str) -> str:
    """In plain characters, without the marks that keep a spreadsheet's cell as text."""
    if cell.isascii() and cell[:1].isdigit() and cell[-1].isdigit():
        return cell
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.translate(_TO_ASCII).strip("'")


def is_number(cell: str) -> bool:
    cell = tidy(cell)
    return any(grammar.fullmatch(cell) for grammar in _GRAMMARS.values())


def split_unit(cell: str) -> tuple[str, str]:
    """`1.5 V` as its number and its unit. Any other cell is left whole."""
    match = _WITH_UNIT.fullmatch(tidy(cell)) if len(cell) <= LONGEST else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def marks_in(cells: list[str]) -> str:
    joined = "".join(cells)
    return "".join(mark for mark in ".," if mark in joined)


def first_ambiguous(cells: list[str], marks: str) -> int | None:
    """The first cell whose one mark may be a decimal mark or a thousands mark, as in 1,234."""
    for row, cell in enumerate(cells if marks else ()):
        if len(cell) > 4 and (match := _EITHER.fullmatch(tidy(cell))) and match[1] in marks:
            return row
    return None


def fits_thousands(cells: list[str], mark: str) -> bool:
    """Whether cells such as 1,250 lie nearer to the plain ones as thousands than as decimals."""
    smallest, largest_plain = 1000.0, 0.0
    # A series is smallest and largest near its ends, and a sample does for the rest.
    for cell in map(tidy, cells[:2000] + cells[2000:-2000:500] + cells[-2000:]):
        if _EITHER.fullmatch(cell):
            smallest = min(smallest, abs(float(cell.replace(",", "."))))
        elif (size := abs(parse_number(cell, mark))) > largest_plain:
            largest_plain = size
    return largest_plain > smallest * math.sqrt(1000)


def spellings(cells: list[str]) -> set[str]:
    """The few ways in which the cells are written, with 1 for every digit but 0."""
    return set("\n".join(cells).translate(_MASK).split("\n"))


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove, each by a cell that reads no other way."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            plain = tidy(cell)
            fits = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(plain)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def parse_numbers(cells: list[str], marks: str) -> Floats:
    """Each cell under the first decimal mark that fits it, or NaN."""
    mark = marks[0]
    values = _parse_plain(cells, mark)
    if values is None and all(
        not cell or _GRAMMARS[mark].fullmatch(cell) for cell in spellings(cells)
    ):
        plain = "\n".join(cells).translate(_TO_PLAIN[mark]).split("\n")
        values = _parse_plain(plain, ".") if len(plain) == len(cells) else None
    return np.array([parse_number(cell, marks) for cell in cells]) if values is None else values


def _parse_plain(cells: list[str], mark: str) -> Floats | None:
    """The quick way, for a column of nothing but gaps and numbers with no thousands marks."""
    joined = "\n".join(cells)
    other = "," if mark == "." else "."
    # float() would also take 1_000.
    if other in joined or "_" in joined or joined.count("\n") != len(cells) - 1:
        return None
    if mark == ",":
        cells = joined.replace(",", ".").split("\n")
    with suppress(ValueError):
        return np.fromiter(map(float, cells), float, len(cells))
    with suppress(ValueError):
        return np.array([np.nan if cell.lower() in MISSING else float(cell) for cell in cells])
    return None


def parse_number(cell: str, marks: str) -> float:
    """The cell under the first decimal mark that fits it, or NaN."""
    cell = tidy(cell)
    for mark in marks:
        if _GRAMMARS[mark].fullmatch(cell):
            return float(cell.translate(_TO_PLAIN[mark]))
    return np.nan
