"""Read a table from any kind of file. Its first bytes say which kind, as its name may not."""

from dataclasses import replace
from pathlib import Path

from bench.tables import limits
from bench.tables.formats.delimited import read_delimited
from bench.tables.layout import find_table
from bench.tables.options import TableOptions
from bench.tables.table import Table
from bench.tables.text import read_text

DEFAULTS = TableOptions()


def read_table(path: Path | str, options: TableOptions = DEFAULTS) -> Table:
    """The table in a file of any supported kind. Raises `InputError` rather than guess."""
    path = Path(path)
    limits.check_file(path)
    guesses: list[str] = []
    text = read_text(path, options.encoding, on_guess=guesses.append)
    grid = read_delimited(path, text, options.separator_mark)
    return find_table(path, replace(grid, warnings=guesses), options)
