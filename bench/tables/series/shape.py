"""Tell a long table from a wide one, and choose the columns that make its series."""

import re
from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bench.errors import InputError
from bench.tables import roles
from bench.tables.cells import headings
from bench.tables.options import TableOptions
from bench.tables.series.clocks import read_times, time_parts
from bench.tables.table import Table
from prognostics.forecast import Floats


@dataclass(frozen=True)
class Shape:
    """The columns that make a table's series."""

    unit: str | None
    values: list[str]
    times: list[str]
    """The time column of each value column."""


def find_shape(table: Table, options: TableOptions) -> Shape:
    time = table.time_column(options.time)
    values = _chosen_values(table, options.value)
    parts = time_parts(table, time)
    named = dict.fromkeys(roles.time_columns(table))
    clocks = [name for name in named if name not in parts and name not in values]
    if options.unit_column is None:
        settled = bool(options.time and options.value)
        unit = _unit_column(table, time, [*values, *clocks], parts, settled)
    elif options.unit_column.lower() == "none" and not table.find("none"):
        unit = None
    else:
        unit = table.require(chosen=options.unit_column, flag="--unit-column")
    values = values or _value_columns(table, time, unit, {*clocks}, parts)
    if unit is not None and len(values) > 1:
        raise _which_value(table, values)
    if len({time, unit, *values}) < len(values) + 2:
        raise InputError(
            f"One column of {table.path} cannot serve twice. Give --time, --value and "
            "--unit-column different columns."
        )
    _check_measure_units(table, values)
    used = {unit, *values}
    rivals = [name for name in clocks if name not in used and options.time is None]
    times = _own_times(table, time, rivals, values)
    if roles.time_unit(table, time) == "cycles":
        rivals = [name for name in rivals if table.kind(name) == "number"]
    if set(times) == {time}:
        roles.warn_of_other_times(table, time, rivals)
    return Shape(unit, values, times)


def _own_times(table: Table, time: str, others: list[str], values: list[str]) -> list[str]:
    """Series that stand side by side each have a time column of their own to their left."""
    place = table.place

    def kind_of(name: str) -> tuple[str, str]:
        return table.kind(name), roles.time_unit(table, name)

    twins = sorted([time, *(name for name in others if kind_of(name) == kind_of(time))], key=place)
    if any(place(left) + 1 == place(right) for left, right in pairwise(twins)):
        return [time] * len(values)
    lefts = [bisect(twins, place(value), key=place) for value in values]
    return [twins[left - 1] if left else time for left in lefts]


def _chosen_values(table: Table, chosen: str | None) -> list[str]:
    if chosen is None:
        return []
    parts = [chosen] if table.find(chosen) else [part.strip() for part in chosen.split(",")]
    return list(dict.fromkeys(table.require(chosen=part, flag="--value") for part in parts))


def _check_measure_units(table: Table, values: list[str]) -> None:
    for value in values:
        for name in table.names[table.place(value) + 1 : table.place(value) + 2]:
            if not roles.is_measure_unit(table, name):
                continue
            units = sorted(set(table.labels(name)[0]) - {""})
            if len(units) > 1:
                raise InputError(
                    f"{table.path}: {name!r} gives the values in different units "
                    f"({', '.join(units)}). Convert them to one."
                )
            table.units[value] = units[0]


def _unit_column(
    table: Table, time: str, taken: list[str], parts: list[str], settled: bool
) -> str | None:
    used = {*parts, *taken}
    free = [name for name in table.names if name not in used]
    named = [name for name in roles.unit_columns(table) if name in free]
    filled = [name for name in named if any(table.head(name, 5000))]
    if len(filled) > 1:
        others = roles.listing(filled[1:])
        table.warn(f"{filled[0]!r} was taken to name the units, not {others}. See --unit-column.")
    if filled:
        return filled[0]
    if named:
        table.warn(f"{named[0]!r} is empty, so it names no units.")
    free = [name for name in free if not roles.is_event(table, name)]
    return _unheaded_unit_column(table, time, free, taken, settled)


def _unheaded_unit_column(
    table: Table, time: str, free: list[str], taken: list[str], settled: bool
) -> str | None:
    """A column that names units under a heading that does not say so."""
    labels = [n for n in free if table.kind(n) == "text" and not roles.says(table, n, roles.NOTES)]
    numeric = [name for name in free if table.kind(name) == "number"]
    if not labels and len(numeric) + bool(taken) < 2:
        return None
    times = read_times(table, time).values
    known = ~np.isnan(times)
    ordered = (np.diff(times[known]) > 0).all()
    for name in labels + ([] if ordered else [n for n in numeric if _is_whole(table, n)]):
        codes = np.unique(table.labels(name)[1][known], return_inverse=True)[1]
        if not 1 < codes.max(initial=0) + 1 <= len(codes) / 2:
            continue
        explains = _explains(codes, times[known])
        if explains and name in labels:
            table.warn(f"{name!r} was taken to name the units. See --unit-column.")
            return name
        if not explains and (name not in labels or table.filled_share(name) < 0.5):
            continue
        others = (n for n in (*taken[:1], *numeric[-3:]) if table.kind(n) == "number")
        jumps = any(_jumps(codes, table.numbers(other)[known]) for other in others)
        if explains or (jumps and not settled):
            raise InputError(
                f"Cannot tell whether {name!r} in {table.path} names different units. "
                f'If so, give --unit-column "{name}". If not, give --unit-column none.'
            )
        table.warn(f"{name!r} was not taken to name different units. See --unit-column.")
    return None


def _jumps(codes: np.ndarray, values: Floats) -> bool:
    """Whether the values move far more where the label changes than under one label."""
    order = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(values[order]))[np.diff(codes[order]) == 0]
    across = np.abs(np.diff(values))[np.diff(codes) != 0]
    within, across = within[~np.isnan(within)], across[~np.isnan(across)]
    return bool(len(within) and len(across) and np.median(across) > 3 * within.mean())


def _is_whole(table: Table, name: str) -> bool:
    return all(re.fullmatch(r"\d*(\.0)?[A-Za-z]*", cell) for cell in table.head(name, 5000))


def _explains(codes: np.ndarray, times: Floats) -> bool:
    """Whether times come back, or start again, where the label changes."""
    gained = np.unique(np.array([codes, times]), axis=1).shape[1] - len(np.unique(times))
    back = np.diff(times) < 0
    return bool(
        gained >= codes.max()
        or (back.any() and (np.diff(codes) != 0)[back].all() and back.mean() < 0.4)
    )


def _which_value(table: Table, names: list[str]) -> InputError:
    return InputError(
        f"Cannot tell which column of {table.path} is the value: {roles.listing(names)}. "
        "Choose one with --value, or several units' columns with --value A,B."
    )


def _value_columns(
    table: Table, time: str, unit: str | None, clocks: set[str], parts: list[str]
) -> list[str]:
    spare = [n for n in table.names if n not in (*parts, unit) and table.heading(n) != "X_Value"]
    numeric = [name for name in spare if table.kind(name) == "number"]
    numeric = [name for name in numeric if not _is_bookkeeping(table, name, time)] or numeric
    numeric = [name for name in numeric if name not in clocks] or numeric
    if numeric and (numeric[0] in clocks or _is_bookkeeping(table, numeric[0], time)):
        table.warn(f"{numeric[0]!r} was read as the value, but looks like a counter or a time.")
    for name in spare:
        if roles.says(table, name, roles.VALUES) and table.kind(name) == "text" and not numeric:
            table.numbers(name)  # This raises, and names the cell that is no number.
    if not numeric:
        raise InputError(
            f"{table.path} has no column of numbers beside the time, {time!r}. It has "
            f"{roles.listing(table.names)}. See how it was read with `valvebench inspect`."
        )
    exact = [name for name in spare if headings.key(table.stem(name)) in ("value", "compliance")]
    named = [name for name in numeric if roles.says(table, name, roles.VALUES)]
    chosen = exact or named or [n for n in numeric if not roles.is_condition(table, n)] or numeric
    if len({table.units[name] for name in chosen} - {""}) > 1:
        raise _which_value(table, chosen)
    used = {*clocks, *chosen}
    others = [name for name in spare if name not in used]
    if exact and unit:
        # In a long table with a column `value`, only another column of readings is a rival.
        generic = headings.key(table.stem(exact[0])) == "value"
        others = [n for n in others if generic and n in numeric and not roles.is_stress(table, n)]
    _warn_of_guess(table, chosen, others, unit)
    return chosen


def _is_bookkeeping(table: Table, name: str, time: str) -> bool:
    if roles.is_index(table, name) or roles.is_event(table, name):
        return True
    if table.heading(name) or table.kind(time) != "date" or len(table) < 5:
        return False
    # A board prints its own clock beside the computer's.
    counts, times = table.numbers(name), table.numbers(time)
    if not ((np.diff(counts) > 0).all() and (counts % 1 == 0).all() and np.isfinite(times).all()):
        return False
    return bool(np.ptp(times) > 0 and np.corrcoef(counts, times)[0, 1] > 0.9999)


def _warn_of_guess(table: Table, chosen: list[str], others: list[str], unit: str | None) -> None:
    others = [
        name
        for name in others
        if not (roles.says(table, name, roles.NOTES) or roles.is_index(table, name))
        and not (roles.is_measure_unit(table, name) or table.kind(name) == "empty")
    ]
    if others:
        left = roles.listing(others)
        table.warn(f"read {roles.listing(chosen)} and left out {left}. See --value.")
    # V1 and V2, or Valve A and Valve B, are plainly two of a kind.
    kinds = {re.sub(r"\d+|\b[A-Za-z]\b|_[A-Za-z]$", "", name).lower() for name in chosen}
    unheaded = sum(not table.heading(name) for name in chosen)
    if unit is None and (len(kinds) > 1 or unheaded > 1):
        table.warn(f"each of {roles.listing(chosen)} was read as a unit. --value chooses one.")
