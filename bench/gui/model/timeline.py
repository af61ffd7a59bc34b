"""Turn a valve's cycles into days and dates: the past as it was, the future at its rate."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench.gui.model.formats import DAY_S
from bench.store import Measurement, Valve
from bench.store.drive import seconds_for
from bench.store.records import Floats, Samples

Axis = Literal["cycles", "days", "dates"]

AXES: tuple[Axis, ...] = ("cycles", "days", "dates")
AGE_LABELS: dict[Axis, str] = {"cycles": "Age (cycles)", "days": "Age (days)", "dates": "Date"}


class Timeline:
    """One valve's cycles and times, as places on the chosen axis."""

    def __init__(
        self, valve: Valve, measurements: Sequence[Measurement], now_utc: float, axis: Axis
    ) -> None:
        self.axis, self._valve = axis, valve
        self._measurements, self._now_utc = measurements, now_utc

    @cached_property
    def _known(self) -> Floats:
        """Rows of cycles and times."""
        valve = self._valve
        known = {0: valve.installed_utc} | {m.cycles: m.utc for m in self._measurements}
        if not valve.outcome:
            # What is still to come starts now, however long the valve has rested.
            known[max(valve.cycles, max(known) + 1)] = self._now_utc
        return np.array(list(known.items()), dtype=float).T

    @property
    def age_label(self) -> str:
        return AGE_LABELS[self.axis]

    @property
    def life_label(self) -> str:
        return "RUL (cycles)" if self.axis == "cycles" else "RUL (days)"

    def age(self, cycles: ArrayLike) -> Floats:
        """Where these cycle counts lie on the axis."""
        counts = np.asarray(cycles, dtype=float)
        if self.axis == "cycles":
            return counts
        last = self._known[0, -1]
        ahead_s = seconds_for(self._valve, np.maximum(counts - last, 0), last)
        return self.logged(counts, np.interp(counts, self._known[0], self._known[1]) + ahead_s)

    def cycles_at(self, utc: Floats, log: Samples | None) -> Floats:
        """The count at these times. Between readings, a log knows when the valve rested."""
        counts, times = self._known
        if log is not None:
            times, counts = np.r_[times, log.utc], np.r_[counts, log.cycles]
        order = np.argsort(times)
        return np.asarray(np.interp(utc, times[order], counts[order]))

    def logged(self, cycles: Floats, utc: Floats) -> Floats:
        """Where readings lie that have a time of their own."""
        if self.axis == "cycles":
            return cycles
        return utc if self.axis == "dates" else (utc - self._valve.installed_utc) / DAY_S

    def life(self, cycles: ArrayLike, start: ArrayLike | None = None) -> Floats:
        """A life left at the count `start`, or at the last reading, in cycles or days of drive."""
        if self.axis == "cycles":
            return np.asarray(cycles, dtype=float)
        start = self._valve.measured_cycles if start is None else start
        return seconds_for(self._valve, cycles, start) / DAY_S
