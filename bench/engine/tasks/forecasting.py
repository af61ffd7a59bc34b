"""Run the filters beside supervision, and store what they say."""

import asyncio
from functools import partial

from bench.engine.link import Worker
from bench.engine.rig import Rig
from bench.engine.state.forecasts import Forecasts, stored_history
from bench.engine.state.recording import Result, adopt
from bench.history import Readings, readings_of
from bench.store import Valve


class Forecasting:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._ledger = rig, rig.ledger
        self._forecasts = Forecasts(rig.settings, stored_history(rig.ledger.store))
        self.worker = Worker("analysis", rig.clock.realtime)

    async def run(self) -> None:
        """Follow the operator's exclusions."""
        while True:
            for valve in self._ledger.valves:
                if valve.stale:
                    await self.update(valve)
            await asyncio.sleep(self._rig.settings.supervision.period_s)

    async def update(self, valve: Valve, result: Result | None = None) -> bool:
        """Forecast from the stored readings and a new one, and store both. Says if it could."""
        new = (
            [(result.measurement.cycles, result.measurement.compliance_mm_per_n)] if result else []
        )
        readings: Readings | None = None
        # A reading may be excluded while the filter runs.
        while readings != (current := readings_of(self._ledger.store, valve.id) + new):
            readings = current
            forecast = await self.worker.run(partial(self._forecasts.after, valve, current))
        stored = adopt(self._ledger, valve, forecast, current, result)
        slot = next(slot for slot in self._rig.slots if slot.settings.name == valve.slot)
        self._rig.nudge(self._rig.rails[slot.settings.rail])
        return stored
