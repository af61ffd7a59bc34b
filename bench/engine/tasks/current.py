"""Log the on-phase current of a programmable supply, and trip the valve that is at fault."""

import asyncio
import itertools
from operator import methodcaller

from bench.engine.rig import Rail, Rig, Slot
from bench.engine.tasks.power import Power
from drivers.errors import DeviceError

CHECK_EVERY_PERIODS = 30
LOOKS_A_CYCLE = 4.3
"""Not a whole number, so that the looks fall on ever different phases."""
METER_SETTLE_S = 2.0


class CurrentWatch:
    def __init__(self, rig: Rig, power: Power) -> None:
        self._rig, self._power = rig, power
        self._limits = rig.settings.interlocks

    async def run(self) -> None:
        for period in itertools.count():
            await asyncio.sleep(self._rig.settings.supervision.period_s)
            for channel, rail in self._power.rails.items():
                # Heat may come from a switch that is stuck on, which only the supply can cut.
                hot = any(slot.valve.trip == "over_temperature" for slot in rail.slots)
                if rail.volts is None or (period % CHECK_EVERY_PERIODS and not hot):
                    continue
                try:
                    async with self._power.turns[rail]:
                        await self._check(channel, rail)
                except DeviceError:
                    self._power.forget()

    async def _high(self, rail: Rail) -> dict[Slot, int] | None:
        """The valves in their on-phase, each with its count."""
        looks = {name: await cycler.sync() for name, cycler in self._power.cyclers(rail).items()}
        high = {}
        for slot in rail.slots:
            if (status := looks[slot.settings.board]) is None:
                return None
            if status.high[slot.settings.channel]:
                high[slot] = status.counts[slot.settings.channel]
        return high

    async def _look(
        self, channel: int, rail: Rail, looks: int
    ) -> dict[frozenset[Slot], list[float]]:
        """Currents, by the valves that were on from before the reading until after it."""
        found: dict[frozenset[Slot], list[float]] = {}
        for _ in range(looks):
            before = await self._high(rail)
            amps = await self._power.link.call(methodcaller("current_a", channel))
            steady = before == await self._high(rail) and rail.volts is not None
            if amps is not None and before is not None and steady:
                found.setdefault(frozenset(before), []).append(amps)
            fastest_hz = max(slot.wave_hz or 1.0 for slot in rail.slots)
            await asyncio.sleep(1 / (LOOKS_A_CYCLE * fastest_hz))
        return found

    def _in_range(self, amps: float) -> bool:
        return self._limits.min_current_a <= amps <= self._limits.max_current_a

    def _leaking(self, amps: float) -> bool:
        return amps > max(self._limits.min_current_a, 0.1 * self._limits.max_current_a)

    async def _check(self, channel: int, rail: Rail) -> None:
        found = await self._look(channel, rail, 5)
        suspect = self._leaking(min(found.pop(frozenset(), [0.0])))
        shares = {slot: max(amps) / len(high) for high, amps in found.items() for slot in high}
        if suspect or not all(map(self._in_range, shares.values())):
            await self._find_culprit(channel, rail)
            return
        for slot, amps in shares.items():
            self._log(slot, amps)

    def _log(self, slot: Slot, amps: float) -> None:
        slot.valve.current_a = amps
        self._rig.ledger.sample(slot.valve.id, "current_a", slot.valve.cycles, amps)

    async def _find_culprit(self, channel: int, rail: Rail) -> None:
        """A shared reading blames nobody, and a meter lags. So try none, then each valve alone."""
        async with self._power.reserved(rail, ()):
            await asyncio.sleep(METER_SETTLE_S)
            idle = (await self._look(channel, rail, 3)).get(frozenset(), [0.0])
        if self._leaking(min(idle)):
            for slot in rail.slots:
                self._rig.trip(
                    slot,
                    "stuck_switch",
                    f"{min(idle):.2f} A flows to the channel of {slot.valve.name} with every switch"
                    " off, so the supply's output is off. Mend the switch, then resume.",
                )
            return
        for slot in rail.slots:
            if self._rig.obstacle(slot):
                continue
            async with self._power.reserved(rail, (slot,)):
                alone = (await self._look(channel, rail, 17)).get(frozenset([slot]))
            if not alone:
                continue
            self._log(slot, amps := max(alone))
            if not self._in_range(amps):
                low, high = self._limits.min_current_a, self._limits.max_current_a
                self._rig.trip(
                    slot,
                    "current",
                    f"{slot.valve.name} draws {amps:.2f} A, outside {low:g} to {high:g} A, and is"
                    " off. Check its wiring and the interlocks' limits, then resume it.",
                )
