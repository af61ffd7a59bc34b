"""One output of the simulated board, in closed form, so that a clock may jump any distance."""

import math
from dataclasses import dataclass

from drivers.firmware.limits import REST_S

# An edge that is due at the very instant asked about must not be lost to rounding.
_SLACK_CYCLES = 1e-7


@dataclass(frozen=True)
class Wave:
    """A square wave in true time. It is low before `start_s`, which may lie a little ahead."""

    start_s: float
    period_s: float
    duty: float

    def edges(self, time_s: float) -> int:
        """Rising edges up to and including this time."""
        return max(math.floor((time_s - self.start_s) / self.period_s + _SLACK_CYCLES) + 1, 0)

    def last_fall_s(self, time_s: float) -> float:
        """When the latest pulse ended, or this time if it has not."""
        edges = self.edges(time_s)
        if edges == 0:
            return -math.inf
        return min(self.start_s + (edges - 1 + self.duty) * self.period_s, time_s)

    def is_high(self, time_s: float) -> bool:
        cycles = (time_s - self.start_s) / self.period_s + _SLACK_CYCLES
        return cycles >= 0 and cycles % 1 < self.duty

    def on_time_s(self, time_s: float) -> float:
        whole, part = divmod(max(time_s - self.start_s, 0.0) / self.period_s, 1)
        return (whole * self.duty + min(part, self.duty)) * self.period_s


class Output:
    """A pin's present wave, and the totals of its earlier ones."""

    def __init__(self) -> None:
        self.wave: Wave | None = None
        self.rested_at_s = -math.inf
        self._edges = 0
        self._on_time_s = 0.0

    def edges(self, time_s: float) -> int:
        return self._edges + (self.wave.edges(time_s) if self.wave else 0)

    def on_time_s(self, time_s: float) -> float:
        return self._on_time_s + (self.wave.on_time_s(time_s) if self.wave else 0.0)

    def start(self, time_s: float, period_s: float, duty: float) -> None:
        if self.wave and (self.wave.period_s, self.wave.duty) == (period_s, duty):
            return
        self.stop(time_s)
        self.wave = Wave(max(time_s, self.rested_at_s), period_s, duty)

    def stop(self, time_s: float) -> None:
        if self.wave:
            self._edges, self._on_time_s = self.edges(time_s), self.on_time_s(time_s)
            self.rested_at_s = max(self.rested_at_s, self.wave.last_fall_s(time_s) + REST_S)
            self.wave = None
