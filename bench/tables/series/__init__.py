"""From a table to each unit's readings against time."""

from bench.tables.series.build import SeriesTable, read_series, series_of

__all__ = ["SeriesTable", "read_series", "series_of"]
