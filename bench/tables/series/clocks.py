"""A table's time column, where it is split in two or its dates are written as numbers."""

import numpy as np

from bench.tables import roles
from bench.tables.cells import dates
from bench.tables.cells.convert import Reading
from bench.tables.table import Table

# Each count's name, its range over the years 1982 to 2036, its seconds and its value in 1970.
_COUNTS = (
    ("spreadsheet dates", 3e4, 5e4, dates.DAY_S, 25_569),
    ("MATLAB dates", 7.24e5, 7.44e5, dates.DAY_S, 719_529),
    ("Unix times", 3.8e8, 2.1e9, 1.0, 0),
    ("LabVIEW times", 2.5e9, 4.2e9, 1.0, 2_082_844_800),
    ("Unix times in milliseconds", 3.8e11, 2.1e12, 1e-3, 0),
)


def read_times(table: Table, name: str) -> Reading:
    """A time column, joined to its other half where the date and the time of day stand apart."""
    if other := other_half(table, name):
        return Reading(_alone(table, name).values + _alone(table, other).values, dated=True)
    reading = _alone(table, name)
    return reading if reading.dated else table.reading(name)


def other_half(table: Table, name: str) -> str | None:
    """The times of day that go with a column of dates, or the reverse."""
    if (half := _half(table, name)) is None:
        return None
    others = (other for other in table.names if other != name)
    others = (o for o in others if not table.heading(o) or roles.says(table, o, roles.CLOCKS))
    return next((other for other in others if _half(table, other) not in (None, half)), None)


def _half(table: Table, name: str) -> str | None:
    if table.kind(name) not in ("date", "number"):
        return None
    reading = _alone(table, name)
    if reading.dated:
        return None if np.nansum(reading.values % dates.DAY_S) else "date"
    return (
        "clock" if table.kind(name) == "date" and np.nanmax(reading.values) < dates.DAY_S else None
    )


def _alone(table: Table, name: str) -> Reading:
    counted = _compact_dates(table, name) or _counted_dates(table, name)
    return counted or table.reading(name, past_midnight=False)


def _compact_dates(table: Table, name: str) -> Reading | None:
    """20240131 and 20240201 are one day apart, not 70."""
    if table.kind(name) != "number" or roles.time_unit(table, name):
        return None
    values = table.numbers(name)
    known = ~np.isnan(values)
    if not ((values[known] > 1.97e7) & (values[known] < 2.1e7) & (values[known] % 1 == 0)).all():
        return None
    days = dates.days_since_1970(values // 10_000, values // 100 % 100, values % 100)
    if np.isnan(days[known]).any():
        return None
    table.warn(f"{name!r} was read as dates of the form YYYYMMDD.")
    return Reading(days * dates.DAY_S, dated=True)


def _counted_dates(table: Table, name: str) -> Reading | None:
    """Numbers under a heading such as `Date`, which a program counts from its own epoch."""
    if table.kind(name) != "number" or roles.time_unit(table, name):
        return None
    values = table.numbers(name)
    for what, low, high, unit_s, origin in _COUNTS:
        # Under `Timestamp`, a number in the thousands may as well be a board's milliseconds.
        if (
            roles.says(table, name, roles.DATES | roles.STAMPS if low > 1e8 else roles.DATES)
            and low < np.nanmin(values)
            and np.nanmax(values) < high
        ):
            table.warn(f"the numbers in {name!r} were read as {what}.")
            return Reading(np.round((values - origin) * unit_s, 3), dated=True)
    return None
