"""Tell which column is the time, which the unit and which the value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bench.errors import InputError
from bench.tables.cells import headings
from bench.tables.column import Rows

if TYPE_CHECKING:
    from bench.tables.table import Table


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_TIME_WORDS = _set(
    "time times timestamp datetime date dates elapsed age temps horodatage duree zeit zeitstempel "
    "datum uhrzeit laufzeit messzeit zeitpunkt betriebsstunden zyklenzahl tiempo fecha tempo "
    "runtime uptime"
)
_TIME_NAMES = _set("t x xvalue n ncycles duration dauer epoch")
# A response time or a cycle time is something measured, and no place on the time axis.
_MEASURED = _set(
    "response rise fall open opening close closing settling dead constant switching delay charge "
    "discharge reponse ouverture fermeture rul remaining per tau unknown"
)
_UNIT_WORDS = _set(
    "valve vanne ventil valvula device dut specimen eprouvette prufling probe battery batterie "
    "cell cellule zelle laser engine machine asset component composant bauteil gerat part serial "
    "sn sample echantillon item unit unite einheit unidad id name nom series"
)
_LABELS = _set("id no nr num number numero nummer name nom label code serial de du n")
_VALUE_WORDS = _set(
    "value values valeur wert messwert valor valore compliance nachgiebigkeit souplesse health hi "
    "indicator indicateur degradation wear usure verschleiss capacity capacite kapazitat soh "
    "reading measurement mesure y"
)
_CONDITION_WORDS = _set(
    "temperature temp temperatur temperatura humidity humidite feuchte luftfeuchte rh ambient"
)
_NOTE_WORDS = _set(
    "comment comments commentaire commentaires kommentar bemerkung bemerkungen note notes notiz "
    "remark remarks remarque status state etat operator operateur bediener flag quality"
)
_INDEX_NAMES = _set("index idx row no nr unnamed0 ligne zeile id sample")


def listing(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + more


def count_rows(numbers: Rows, why: str) -> str:
    shown = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
    rows = "row" if len(numbers) == 1 else "rows"
    return f"{len(numbers):,} {rows} {why} ({rows} {shown})"


def _words(table: "Table", name: str) -> set[str]:
    return set(headings.words(table.stem(name)))


def time_unit(table: "Table", name: str) -> str:
    """From the column's unit, or else from a heading such as `Hours`. Empty if neither tells."""
    unit = table.units[name]
    if unit:
        return headings.time_unit(unit) or unit
    named = (headings.time_unit(word) for word in headings.words(name) if len(word) > 1)
    return next(filter(None, named), "")


def _time_rank(table: "Table", name: str) -> int | None:
    """Lower is likelier. Age is counted in cycles where a table has them."""
    words, unit = _words(table, name), time_unit(table, name)
    if table.kind(name) == "date":
        return 3
    if table.kind(name) != "number" or words & _MEASURED:
        return None
    if table.units[name] and not headings.time_unit(table.units[name]):
        return 4 if words & _TIME_WORDS else None  # T (°C) is a temperature.
    if words == {"time"} and table.find("value"):
        return 0
    if unit.endswith("cycles") and not words & (_TIME_WORDS - {"age", "time"}):
        return 1 if words != {"cycle", "time"} else None
    if words & _TIME_WORDS or (unit and not table.units[name]):
        return 2
    return 4 if headings.key(table.stem(name)) in _TIME_NAMES else None


def time_columns(table: "Table") -> list[str]:
    """The columns that look like time, the likeliest first."""
    ranks = {name: rank for name in table.names if (rank := _time_rank(table, name)) is not None}
    if any(rank < 4 for rank in ranks.values()):
        ranks = {name: rank for name, rank in ranks.items() if rank < 4}
    return sorted(ranks, key=ranks.__getitem__)


def time_column(table: "Table") -> str:
    if named := time_columns(table):
        return named[0]
    units = unit_columns(table)
    numeric = [n for n in table.names if table.kind(n) == "number" and n not in units[:1]]
    if len(numeric) >= 2 and not is_value(table, numeric[0]):
        first = table.numbers(numeric[0])
        rises = np.diff(first[~np.isnan(first)]) > 0
        if len(numeric) == 2 or (table.heading(numeric[1]) and rises.all()):
            if table.heading(numeric[0]) or not rises.all():
                table.warn(f"{numeric[0]!r} was taken as the time. --time chooses another.")
            return numeric[0]
    raise InputError(
        f"Cannot tell which column of {table.path} is the time. It has {listing(table.names)}. "
        "Choose one with --time."
    )


def unit_columns(table: "Table") -> list[str]:
    """The columns whose headings say that they name the units, the likeliest first."""
    ranks = {}
    for name in table.names:
        words = _words(table, name)
        if not words & _UNIT_WORDS or not words <= _UNIT_WORDS | _LABELS:
            continue
        if table.kind(name) == "empty" or is_index(table, name):
            continue
        sample = [cell for cell in table.head(name, 1000) if cell]
        if table.kind(name) == "number" and not all(
            cell.removesuffix(".0").isdigit() for cell in sample
        ):
            continue
        if all(
            headings.is_unit(cell) and not any(map(str.isdigit, cell)) for cell in sample
        ) and words <= {"unit", "unite", "einheit", "unidad"}:
            ranks[name] = 2  # It may be the unit of measurement.
        else:
            ranks[name] = int(words <= _LABELS)
    return sorted(ranks, key=ranks.__getitem__)


def is_index(table: "Table", name: str) -> bool:
    """Whether the column only numbers the rows, as pandas and R write one."""
    heading = headings.key(table.heading(name))
    if table.kind(name) != "number" or (
        heading not in _INDEX_NAMES and (heading or name != table.names[0])
    ):
        return False
    cells = table.texts(name)
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) > 1


def is_value(table: "Table", name: str) -> bool:
    return bool(_words(table, name) & _VALUE_WORDS)


def is_condition(table: "Table", name: str) -> bool:
    return bool(_words(table, name) & _CONDITION_WORDS)


def is_note(table: "Table", name: str) -> bool:
    return bool(_words(table, name) & _NOTE_WORDS)


def is_time(table: "Table", name: str) -> bool:
    words = _words(table, name)
    return not words or bool(words & (_TIME_WORDS | {"heure", "hour", "hora", "clock"}))
