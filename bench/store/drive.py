"""A valve's drive, as it was and as it is planned, and the conversion of cycles into time."""

import math
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from bench.store.records import DriveChange, Floats, Valve

SAME_VOLTS = 0.005
"""`hold_stroke` trims the voltage after each measurement. A smaller relative change is ignored."""


def note_drive(valve: Valve, duty: float, utc: float) -> None:
    """Add the valve's present drive to its record, unless the record already ends with it."""
    while valve.drives:
        last = valve.drives[-1]
        same_volts = math.isclose(last["volts"], valve.volts, rel_tol=SAME_VOLTS)
        same_wave = (last["frequency_hz"], last["duty"]) == (valve.frequency_hz, duty)
        if same_volts and same_wave and last["cycles"] <= valve.cycles:
            return
        if last["cycles"] < valve.cycles:
            break
        valve.drives.pop()  # It made no cycle, or none that still counts.
    valve.drives.append(
        DriveChange(
            cycles=valve.cycles if valve.drives else 0,
            utc=utc,
            volts=valve.volts,
            frequency_hz=valve.frequency_hz,
            duty=duty,
            extra_s=0.0,
        )
    )


def note_cycles(valve: Valve, cycles: int, wave_hz: float | None) -> None:
    """Keep the time right where cycles ran at another frequency, as during a measurement."""
    if valve.drives and wave_hz and math.isfinite(wave_hz):
        last = valve.drives[-1]
        last["extra_s"] += cycles * (1 / wave_hz - 1 / last["frequency_hz"])


def planned_drive(valve: Valve) -> list[tuple[int, float, float]]:
    """Cycles, volts and frequency: the present drive, and then each step that is still to come."""
    ahead = [(int(at), volts, hz) for at, volts, hz in valve.steps if at > valve.cycles]
    return [(valve.cycles, valve.volts, valve.frequency_hz), *ahead]


def seconds_at(valve: Valve, cycles: ArrayLike) -> Floats:
    """The time under drive by these cycle counts: the past as recorded, the future as planned."""
    return _integrate(_spans(valve), np.asarray(cycles, dtype=float))


def driven_s(valve: Valve) -> float:
    """The valve's time under drive so far. Pauses and outages do not count."""
    return float(seconds_at(valve, valve.cycles))


def seconds_for(valve: Valve, more_cycles: ArrayLike, start: ArrayLike | None = None) -> Floats:
    """How long `more_cycles` take from the count `start`, by default the present one."""
    first = np.asarray(valve.cycles if start is None else start, dtype=float)
    spans = _spans(valve)
    return _integrate(spans, first + np.asarray(more_cycles, float)) - _integrate(spans, first)


def describe_drive(valve: Valve) -> str:
    """The drives that a valve has cycled under, as in "8 V, 1 to 2 Hz"."""
    used = [drive for drive in valve.drives if drive["cycles"] < valve.cycles]
    volts = [drive["volts"] for drive in used] or [valve.volts]
    rates = [drive["frequency_hz"] for drive in used] or [valve.frequency_hz]
    return ", ".join(
        " to ".join(f"{end:.4g}" for end in sorted({min(values), max(values)})) + f" {unit}"
        for values, unit in ((volts, "V"), (rates, "Hz"))
    )


def _spans(valve: Valve) -> Floats:
    """For each drive, rows of its first cycle, its period, and the time under drive before it."""
    past = [drive for drive in valve.drives if drive["cycles"] < valve.cycles]
    starts: list[float] = [drive["cycles"] for drive in past]
    periods_s = [
        1 / drive["frequency_hz"] + drive["extra_s"] / (end - drive["cycles"])
        for drive, end in zip(past, [*starts[1:], valve.cycles], strict=False)
    ]
    for start, _, frequency_hz in planned_drive(valve):
        starts.append(start if starts else 0)
        periods_s.append(1 / frequency_hz)
    lasting_s = ((b - a) * s for (a, b), s in zip(pairwise(starts), periods_s, strict=False))
    return np.array([starts, periods_s, [0.0, *accumulate(lasting_s)]])


def _integrate(spans: Floats, counts: Floats) -> Floats:
    start, period_s, before_s = spans[:, spans[0, 1:].searchsorted(counts, side="right")]
    return np.asarray(before_s + (counts - start) * period_s)
