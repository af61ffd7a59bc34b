"""The plots of one valve's temperature and current."""

from collections.abc import Sequence

import numpy as np

from bench.gui.campaign.valve.charts import AgeChart
from bench.gui.model.data import Logs
from bench.gui.model.markers import outages
from bench.gui.model.timeline import Timeline

FEW_SAMPLES = 60
"""Fewer are drawn as points too, since the line between them is only a guess."""
NO_CURRENT = "No current is logged. That takes a programmable supply."


class TemperatureChart(AgeChart):
    """The plate's mean temperature and its range, between the room and the trip level."""

    def __init__(self) -> None:
        super().__init__("Temperature", "Plate (°C)")
        self.range = self.area("accent", "range")
        self.mean = self.line("accent", "mean", 1.0)
        self.room = self.line("calm", "room", 1.0, dashed=True)
        self.trip = self.line("alarm", "trip level", 1.0, dashed=True)

    def draw(self, logs: Logs, timeline: Timeline, trip_c: float) -> None:
        self.follow(timeline)
        plate, room = logs.temperature_c, logs.room_c
        ages = timeline.logged(plate.cycles, plate.utc)
        room_c = np.interp(plate.utc, room.utc, room.mean) if len(room.utc) else ages * np.nan
        rows = [ages, plate.low, plate.high, plate.mean, room_c]
        x, low, high, mean, around = np.insert(rows, outages(plate.utc), np.nan, axis=1)
        self.range.setData(x, low, high)
        self.mean.setData(x, mean)
        self.room.setData(x, around)
        self.key.show_entry("room", bool(len(room.utc)))
        ends = np.r_[ages[:1], ages[-1:]]
        self.trip.setData(ends, np.full(len(ends), trip_c))
        levels = np.r_[plate.low, plate.high, room_c, trip_c]
        self.frame(ages, levels, 2.0, "No temperature is logged.")


class CurrentChart(AgeChart):
    """The current in the on-phase. It drops to zero wherever the valve was switched off."""

    def __init__(self) -> None:
        super().__init__("Current", "On-phase (A)")
        self.range = self.area("accent", "range")
        self.mean = self.line("accent", "mean", 1.0)
        self.points = self.dots("accent", size=4)

    def draw(self, logs: Logs, timeline: Timeline, rests: Sequence[tuple[float, float]]) -> None:
        """`rests` are those of `markers.switched_off`."""
        self.follow(timeline)
        log, plate = logs.current_a, logs.temperature_c
        rows = np.array([log.utc, log.cycles, log.mean, log.low, log.high])
        for start, end in rests if len(log.utc) else ():
            level = [np.interp(start, log.utc, log.mean)] * 3
            cycles = timeline.cycles_at(np.array([(start + end) / 2]), plate)[0]
            edges = [[start, cycles, *level], [start, cycles, 0, 0, 0], [end, cycles, 0, 0, 0]]
            if end < plate.utc[-1]:
                edges.append([end, cycles, *[np.interp(end, log.utc, log.mean)] * 3])
            # A reading that falls within the rest, such as the one that tripped, goes before it.
            before = rows[0] < max(end, start + 1e-3)
            rows[0, before] = np.minimum(rows[0, before], start)
            rows = np.hstack([rows[:, before], np.transpose(edges), rows[:, ~before]])
        utc, counts, mean, low, high = rows
        ages = timeline.logged(np.maximum.accumulate(counts), utc)
        self.range.setData(ages, low, high)
        self.mean.setData(ages, mean)
        few = slice(None if len(log.utc) < FEW_SAMPLES else 0)
        self.points.setData(timeline.logged(log.cycles, log.utc)[few], log.mean[few])
        # It spans the same time as the temperature beside it.
        span = np.r_[ages, timeline.logged(plate.cycles, plate.utc)] if len(ages) else ages
        self.frame(span, np.r_[low, high, 0.0], 0.05, NO_CURRENT)
