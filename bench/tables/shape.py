"""Tell a long table from a wide one, and choose the columns that make its series."""

from dataclasses import dataclass

import numpy as np

from bench.errors import InputError
from bench.tables import roles
from bench.tables.cells import dates, headings
from bench.tables.convert import Reading
from bench.tables.options import TableOptions
from bench.tables.table import Table


@dataclass(frozen=True)
class Shape:
    unit: str | None
    values: list[str]
    times: list[str]
    """The time column of each value column."""


def read_times(table: Table, name: str) -> Reading:
    """A time column, joined to its other half where the date and the time of day stand apart."""
    reading = _compact_dates(table, name) or table.reading(name)
    if reading.dated and not np.nansum(reading.values % dates.DAY_S):
        for other in table.names:
            if other != name and (clock := _time_of_day(table, other)) is not None:
                return Reading(reading.values + clock, dated=True)
    return reading


def _time_of_day(table: Table, name: str) -> np.ndarray | None:
    if table.kind(name) != "date" or not roles.is_time(table, name):
        return None
    reading = table.reading(name, past_midnight=False)
    return None if reading.dated or np.nanmax(reading.values) >= dates.DAY_S else reading.values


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


def find_shape(table: Table, options: TableOptions) -> Shape:
    time = table.time_column(options.time)
    values = _chosen_values(table, options.value)
    if options.unit_column is None:
        unit = _unit_column(table, time, values)
    elif options.unit_column.lower() == "none" and not table.find("none"):
        unit = None
    else:
        unit = table.require(chosen=options.unit_column, flag="--unit-column")
    clocks = [name for name in roles.time_columns(table) if name != time]
    values = values or _value_columns(table, time, unit, clocks)
    if unit is not None and len(values) > 1:
        raise _which_value(table, values)
    if len({time, unit, *values}) < len(values) + 2:
        raise InputError(
            f"One column of {table.path} cannot serve twice. Give --time, --value and "
            "--unit-column different columns."
        )
    twins = [name for name in clocks if table.stem(name) == table.stem(time)]
    if options.time is None and twins and len(values) > len(twins):
        paired = _paired_times(table, [time, *twins], values)
        if len(set(paired)) > 1:
            return Shape(unit, values, paired)
    rivals = [name for name in clocks if table.kind(name) == "number" and name not in values]
    if options.time is None and rivals:
        table.warn(f"{time!r} was taken as the time, not {roles.listing(rivals)}. See --time.")
    return Shape(unit, values, [time] * len(values))


def _paired_times(table: Table, clocks: list[str], values: list[str]) -> list[str]:
    """Side-by-side series, each with its own time column to its left."""
    place = table.names.index
    return [
        max((name for name in clocks if place(name) < place(value)), key=place, default=clocks[0])
        for value in values
    ]


def _chosen_values(table: Table, chosen: str | None) -> list[str]:
    if chosen is None:
        return []
    parts = [chosen] if table.find(chosen) else [part.strip() for part in chosen.split(",")]
    return list(dict.fromkeys(table.require(chosen=part, flag="--value") for part in parts))


def _unit_column(table: Table, time: str, values: list[str]) -> str | None:
    free = [name for name in table.names if name != time and name not in values]
    if named := [name for name in roles.unit_columns(table) if name in free]:
        return named[0]
    labels = [
        name for name in free if table.kind(name) == "text" and not roles.is_note(table, name)
    ]
    numeric = [name for name in free if table.kind(name) == "number"]
    if not labels and len(numeric) + len(values) < 2:
        return None
    times = read_times(table, time).values
    known = ~np.isnan(times)
    distinct = len(np.unique(times[known]))
    for name in labels + (numeric if distinct < known.sum() else []):
        cells = np.array(table.texts(name))[known].tolist()
        count = len(set(cells))
        if not 1 < count <= len(cells) / 2:
            continue
        # A column names units if times come back under another of its values.
        if len(set(zip(cells, times[known].tolist(), strict=True))) >= distinct + count - 1:
            if name in labels:
                table.warn(f"{name!r} was taken to name the units. See --unit-column.")
                return name
        elif name in numeric:
            continue
        raise InputError(
            f"Cannot tell whether {name!r} in {table.path} names different units. "
            f'If so, give --unit-column "{name}". If not, give --unit-column none.'
        )
    return None


def _which_value(table: Table, names: list[str]) -> InputError:
    return InputError(
        f"Cannot tell which column of {table.path} is the value: {roles.listing(names)}. "
        "Choose one with --value, or several units' columns with --value A,B."
    )


def _value_columns(table: Table, time: str, unit: str | None, clocks: list[str]) -> list[str]:
    numeric = [name for name in table.names if table.kind(name) == "number"]
    numeric = [n for n in numeric if n not in (time, unit) and table.heading(n) != "X_Value"]
    numeric = [name for name in numeric if not roles.is_index(table, name)] or numeric
    numeric = [name for name in numeric if name not in clocks] or numeric
    if not numeric:
        raise InputError(
            f"{table.path} has no column of numbers beside the time, {time!r}. It has "
            f"{roles.listing(table.names)}. See how it was read with `valvebench inspect`."
        )
    named = [name for name in numeric if roles.is_value(table, name)]
    exact = [name for name in named if headings.key(table.stem(name)) in ("value", "compliance")]
    chosen = exact or named or [n for n in numeric if not roles.is_condition(table, n)] or numeric
    if len({table.units[name] for name in chosen} - {""}) > 1:
        raise _which_value(table, chosen)
    others = [name for name in table.names if name not in (time, unit, *clocks, *chosen)]
    others = [
        name for name in others if not (roles.is_note(table, name) or roles.is_index(table, name))
    ]
    if others and not exact:
        table.warn(
            f"read {roles.listing(chosen)} and left out {roles.listing(others)}. See --value."
        )
    return chosen
