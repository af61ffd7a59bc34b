"""CSV, TSV and other text with a separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, repeat, zip_longest
from pathlib import Path

import numpy as np

from bench.errors import InputError
from bench.tables import limits
from bench.tables.cells.column import Cells, Rows, Texts, kind_of, text_array
from bench.tables.cells.formulas import unguarded
from bench.tables.grid.layout import Grid

_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# A quoted cell, a date with its time, or a word with the unit in brackets that follows it.
_WORD = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\d\S*(?: [AP]M\b)?|\S+(?: [(\[][^)\]]*[)\]])?)'
)
_CHUNK_ROWS = 500  # Few enough lists at a time that the garbage collector stays idle.
_BLOCK_CHARACTERS = 2**16

Numbered = Iterator[tuple[int, list[str]]]
Chunk = tuple[Rows, Rows, Iterable[Sequence[str]]]
"""Some rows: their numbers, their widths, and their cells column by column."""


def _blocks_of(text: str) -> Iterator[str]:
    """Some whole lines at a time, so that the text is never copied whole."""
    start, last = 0, len(text) - text.endswith("\n")
    while start < last:
        end = text.find("\n", start + _BLOCK_CHARACTERS)
        end = last if end < 0 else end
        yield text[start:end]
        start = end + 1


def lines_of(text: str) -> Iterator[str]:
    return chain.from_iterable(block.split("\n") for block in _blocks_of(text))


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line.removeprefix("#"))]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _last_lines(text: str) -> list[str]:
    """Lines with numbers, from well below any titles."""
    lines = [line for line in text[-200_000:].split("\n") if line.strip(",;\t ")]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    lines = lines[len(lines) // 2 :]
    return lines[:: len(lines) // 40 + 1]


def find_separator(text: str) -> str:
    lines = _last_lines(text)

    def values(separator: str) -> int:
        rows = [_split_line(line, separator)[:50] for line in lines]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
        return sum(kind_of(cell) in ("number", "date") for cell in cells)

    scores = {separator: values(separator) for separator in _NAMES}
    # Spaces stand inside dates and names. They separate only where no other mark seems to.
    marked = sum(
        any(kind_of(word) == "text" and set(word) & set(",;|") for word in line.split()[:50])
        for line in lines
    )
    if marked * 2 > len(lines) or scores["\t"]:
        scores[" "] = 0
    # Commas also stand inside numbers, so the other marks have the first claim.
    for separator in "\t;|":
        if scores[separator] * 2 >= max(scores.values()) > 0:
            return separator
    if max(scores.values()):
        return max(scores, key=scores.__getitem__)
    return next((mark for mark in "\t;|," if lines and mark in lines[-1]), "\t")


def _quotes_are_idle(block: str, separator: str) -> bool:
    """Whether quotes only wrap whole cells that hold no separator, as R and loggers write them."""
    pieces = block.split('"')
    inside = "".join(pieces[1::2])
    opening = block.startswith('"') + block.count('\n"') + block.count(f'{separator}"')
    return len(pieces) == 2 * opening + 1 and separator not in inside and "\n" not in inside


def _quoted_rows(text: str, separator: str) -> Numbered:
    lines = (line + "\n" for line in lines_of(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    for row in reader:
        yield number, row
        number = reader.line_num + 1


def _spaced_rows(text: str) -> Numbered:
    """Columns lined up with spaces may have single spaces inside their names."""
    ((width, _),) = Counter(
        len(_split_line(line, " ")) for line in _last_lines(text) or [""]
    ).most_common(1)
    for number, line in enumerate(lines_of(text), 1):
        cells = line.split()
        if len(cells) != width or '"' in line or "#" in line or ":" in line:
            cells = _split_line(line, " ")
        if len(cells) != width and len(wider := re.split(r"\s{2,}", line.strip("# "))) == width:
            cells = wider
        yield number, cells


def _line_chunks(text: str, separator: str) -> Iterator[Chunk]:
    """Each line is a row. Where all have one width and no quotes, one split serves a block."""
    if separator == " ":
        yield from chunked(_spaced_rows(text))
        return
    number = 1
    for block in _blocks_of(text):
        lines = block.split("\n")
        counts = set(map(str.count, lines, repeat(separator)))
        if len(counts) == 1 and '"' not in block:
            width, cells = counts.pop() + 1, block.replace("\n", separator).split(separator)
            columns = [cells[place::width] for place in range(width)]
            yield np.arange(len(lines)) + number, np.full(len(lines), width), columns
        else:
            yield from chunked(enumerate((_split_line(line, separator) for line in lines), number))
        number += len(lines)


def chunked(rows: Numbered) -> Iterator[Chunk]:
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        numbers, cells = zip(*chunk, strict=True)
        widths = np.fromiter(map(len, cells), np.intp)
        yield np.array(numbers), widths, zip_longest(*cells, fillvalue="")


def gather(path: Path, chunks: Iterable[Chunk], separator: str, form: str) -> Grid:
    pieces: list[list[Texts]] = []
    all_numbers, all_widths, rows = [np.empty(0, np.intp)], [np.empty(0, np.intp)], 0
    for numbers, widths, cells in chunks:
        width = max(len(pieces), int(widths.max()))
        limits.check_shape(path, rows + len(numbers), width)
        pieces += [[text_array([""] * rows)] for _ in range(width - len(pieces))]
        for piece, column in zip_longest(pieces, cells):
            piece.append(text_array(list(map(str.strip, column or [""] * len(numbers)))))
        all_numbers.append(numbers)
        all_widths.append(widths)
        rows += len(numbers)
    columns = [Cells(np.concatenate(pieces.pop(0))) for _ in range(len(pieces))]
    return Grid(columns, np.concatenate(all_numbers), form, separator, np.concatenate(all_widths))


def read_delimited(path: Path, text: str, separator: str | None) -> Grid:
    if re.match(r'\s*(<[?!a-zA-Z]\w*[^,;\t\n]*>\s*[<\n]|[\[{]\s*["\[{]|%PDF)', text[:500]):
        raise InputError(f"{path} is HTML, XML, JSON or PDF, not a table. Save it as CSV or xlsx.")
    limits.check_text(path, text)
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or find_separator(text)
    form = f"text separated by {_NAMES.get(separator, repr(separator))}"
    if separator != " " and all(_quotes_are_idle(block, separator) for block in _blocks_of(text)):
        text = text.replace('"', "")
    grid = None
    if separator != " " and '"' in text:
        # A stray quote must not swallow the lines after it, so then each is taken by itself.
        with suppress(csv.Error):
            grid = gather(path, chunked(_quoted_rows(text, separator)), separator, form)
    grid = grid or gather(path, _line_chunks(text, separator), separator, form)
    if "'" in text:
        for written in (cells.written for cells in grid.columns if cells.written is not None):
            rows = np.strings.find(written, "'") >= 0
            written[rows] = [unguarded(cell) for cell in written[rows].tolist()]
    return grid
