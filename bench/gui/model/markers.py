"""What happened to a valve, placed on its plots: notes, trips and changes of stress."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bench.gui.model import formats
from bench.gui.model.timeline import Timeline
from bench.store import Event, Valve
from bench.store.drive import seconds_at
from bench.store.records import Floats, Samples

Kind = Literal["note", "trip", "new drive"]

LEAST_REST_S = 60.0
OUTAGE_FACTOR = 4.0
CLOCK_TOLERANCE = 0.02
"""A board's clock may differ this much from the computer's, which is no rest."""

_RETIRING = ("failure", "completed", "replace")


class Style(NamedTuple):
    """How a kind of marker looks."""

    role: str
    sign: str


STYLES: dict[Kind, Style] = {
    "trip": Style("alarm", "▲"),
    "new drive": Style("good", "■"),
    "note": Style("calm", "◆"),
}


@dataclass(frozen=True, eq=False)
class Markers:
    """Events at their places on an axis. A campaign may have thousands, so they are columns."""

    x: Floats
    kinds: NDArray[np.str_]
    texts: NDArray[np.object_]

    def of_kind(self, kind: Kind) -> Floats:
        return np.asarray(self.x[self.kinds == kind])


def _markers(rows: Sequence[tuple[float, Kind, str]]) -> Markers:
    x, kinds, texts = zip(*rows, strict=True) if rows else ((), (), ())
    return Markers(np.array(x, float), np.array(kinds, str), np.array(texts, object))


NO_MARKERS = _markers([])


def marked_events(valve: Valve, events: Sequence[Event]) -> Markers:
    """The notes and trips of this valve and of the whole bench, by their times."""
    # Once a valve is retired, nothing that happens to the bench concerns it.
    retired = (e.utc for e in events if e.kind in _RETIRING and e.subject == valve.name)
    last_utc = max(retired, default=math.inf) if valve.outcome else math.inf
    return _markers(
        [
            (event.utc, "note" if event.kind == "note" else "trip", " ".join(event.message.split()))
            for event in events
            if event.kind in ("note", "interlock", "held", "off")
            if event.subject == valve.name
            or (
                event.subject in ("", event.data.get("interlock"))
                and valve.installed_utc <= event.utc <= last_utc
            )
        ]
    )


def markers_of(valve: Valve, events: Markers, timeline: Timeline, log: Samples | None) -> Markers:
    """The `marked_events` and the changes of drive, on the timeline's axis.

    The temperature log says what the count was at a time.
    """
    texts = [formats.drive(drive["volts"], drive["frequency_hz"]) for drive in valve.drives]
    changes = _markers(
        [
            (drive["utc"], "new drive", f"From {was} to {now}")
            for drive, (was, now) in zip(valve.drives[1:], pairwise(texts), strict=True)
        ]
    )
    cycles = np.r_[timeline.cycles_at(events.x, log), [d["cycles"] for d in valve.drives[1:]]]
    return Markers(
        timeline.logged(cycles, np.concatenate([events.x, changes.x])),
        np.concatenate([events.kinds, changes.kinds]),
        np.concatenate([events.texts, changes.texts]),
    )


def outages(utc: Floats) -> NDArray[np.intp]:
    """The index of each logged point before which the log was interrupted."""
    if len(gaps_s := np.diff(utc)) < 3:
        return np.empty(0, np.intp)
    # The logging period may change, so a gap is compared with the median of its neighbours.
    near_s = sliding_window_view(np.pad(gaps_s, 3, "reflect"), 7)
    usual_s = np.sort(near_s)[:, 3]
    return np.flatnonzero(gaps_s > np.maximum(OUTAGE_FACTOR * usual_s, LEAST_REST_S)) + 1


def switched_off(
    valve: Valve, plate: Samples, trips_utc: Floats, period_s: float
) -> list[tuple[float, float]]:
    """The start and end of each time that the valve was off, which the current's log leaves out.

    The plate is logged all the while, with the count. Where that falls behind, the valve rested.
    """
    utc, gaps_s = plate.utc, np.diff(plate.utc)
    rests_s = np.clip(gaps_s - np.diff(seconds_at(valve, plate.cycles)), 0, np.abs(gaps_s))
    places = (np.searchsorted(utc, trips_utc, "right") - 1).tolist()
    trips = dict(zip(places[::-1], trips_utc[::-1].tolist(), strict=True))
    idle = (rests_s > CLOCK_TOLERANCE * gaps_s) | np.isin(np.arange(len(gaps_s)), places)
    # A count may be one poll old, which must not pass for a rest.
    least_s, spans = LEAST_REST_S + 1.5 * period_s, []
    for is_idle, numbers in groupby(range(len(gaps_s)), key=idle.__getitem__):
        for run in (
            _split(list(numbers), rests_s >= (1 - CLOCK_TOLERANCE) * gaps_s) if is_idle else ()
        ):
            first, rest_s = run[0], float(rests_s[run].sum())
            tripped = [trips[n] for n in run if n in trips]
            if tripped or rest_s > least_s:
                late_s = (gaps_s[first] - rests_s[first]) / (1 if len(run) > 1 else 2)
                start = tripped[0] if first in trips else float(utc[first] + late_s)
                spans.append((start, min(start + rest_s, float(utc[run[-1] + 1]))))
    return spans


def _split(numbers: list[int], wholly_idle: NDArray[np.bool_]) -> Iterator[list[int]]:
    """Gaps in a row are one rest, until the valve has cycled in one after the first."""
    run: list[int] = []
    for number in numbers:
        run.append(number)
        if len(run) > 1 and not wholly_idle[number]:
            yield run
            run = []
    if run:
        yield run
