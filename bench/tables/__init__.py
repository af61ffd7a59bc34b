"""Read the tables that labs have, and write ones that their tools open."""

from importlib import import_module
from typing import TYPE_CHECKING

from bench.tables.options import TableOptions

if TYPE_CHECKING:
    from bench.tables.read import read_table
    from bench.tables.series import SeriesTable, read_series
    from bench.tables.table import Table
    from bench.tables.write import write_table

__all__ = ["SeriesTable", "Table", "TableOptions", "read_series", "read_table", "write_table"]

_HOMES = {
    "SeriesTable": "series",
    "Table": "table",
    "read_series": "series",
    "read_table": "read",
    "write_table": "write",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        # The command line needs `TableOptions` for `--help`, which must not wait for numpy.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
