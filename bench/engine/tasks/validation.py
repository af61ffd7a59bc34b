"""The one step between a fitted clip and the filter: accept a reading, or doubt it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from bench.engine.rig import Rig, Slot
from bench.engine.tasks.current import CurrentWatch
from bench.engine.tasks.filming import Filming
from bench.engine.tasks.outcomes import ReadingHandler
from bench.engine.tasks.plates import PLATE_HOLDS, PlateWatch
from bench.engine.tasks.positioning import Positioner
from bench.engine.tasks.witnesses import CrossValveCheck, PendingCrossCheck
from bench.operation.checks.pictures import Reading
from bench.operation.checks.plate import check_current, usual_band_k
from bench.operation.checks.result import CheckResult, doubted, passed
from bench.operation.checks.step import Trend, agree, trend_of
from bench.settings.validation import CheckName
from bench.state.history import readings_of
from bench.store import Valve
from bench.store.causes import CAUSES

MOST_REPEATS = 3
WAITING_BYTES = 500 * 2**20


@dataclass
class _Step:
    """A reading that has stepped. It waits to be taken again, and then for other valves."""

    valve: Valve
    reading: Reading
    trend: Trend
    since_s: float
    cross_check: PendingCrossCheck | None = None
    verdict: CheckResult | None = None
    """That the other valves have no step. It counts once this step has been seen again."""


class Validation:
    """Weighs the readings of one camera's valves against all the bench's other evidence."""

    def __init__(
        self,
        rig: Rig,
        filming: Filming,
        positioner: Positioner,
        plates: PlateWatch,
        currents: Mapping[str, CurrentWatch],
        witnesses: CrossValveCheck,
        outcomes: ReadingHandler,
    ) -> None:
        self._rig, self._filming, self._positioner = rig, filming, positioner
        self._plates, self._currents = plates, currents
        self._witnesses, self._outcomes = witnesses, outcomes
        self._steps: dict[Slot, _Step] = {}

    def not_before_s(self, slot: Slot) -> float:
        """When a valve with an open step may be measured again."""
        if (step := self._steps.get(slot)) is None:
            return -math.inf
        return math.inf if step.cross_check else step.since_s + self._rig.retake_wait_s(slot)

    def wants_retake(self, slot: Slot) -> bool:
        return slot in self._steps and self._steps[slot].cross_check is None

    async def measure(self, slot: Slot) -> None:
        """Take a reading of a valve that is in view, and act on what the checks find."""
        valve = slot.valve
        self._limit_memory([])
        if not self._plates.ready(slot):
            # A valve that stands cold is warmed up only if its picture is worth it.
            reading = await self._read(slot)
            if reading is None or reading.doubt or reading.analysis.refusal:
                await self._outcomes.reject(slot, reading)
            return
        findings, rise_k = self._plates.evidence(slot)
        reading = await self._read(slot)
        trend = self._trend(slot)
        if reading and self._usable(reading) and self._runs(slot, "step"):
            reading = await self._repeat(slot, reading, trend)
        if reading and self._usable(reading):
            reading.checks += [f for f in findings if not (f.cause and _waived(valve, f.check))]
            reading.steady_rise_k = rise_k
            await self._check_current(slot, reading)
        elif reading and reading.doubt:
            # A person may yet accept it, but only if it was taken warm.
            reading.checks += [finding for finding in findings if not finding.cause]
        if slot.valve is not valve:
            return
        if reading is None or not self._usable(reading):
            await self._outcomes.reject(slot, reading)
        elif reading.analysis.still and self._rig.obstacle(slot):
            await self._outcomes.reject(slot, None)  # The check of its current has tripped it.
        elif trend and self._runs(slot, "step") and trend.is_step(_compliance(reading)):
            await self._weigh_step(slot, reading, trend)
        else:
            await self._accept(slot, reading, trend)

    async def settle_steps(self) -> None:
        """Decide on each step whose witnesses have been measured, and drop those overtaken."""
        for slot, step in list(self._steps.items()):
            valve = slot.valve
            lowered = valve.cycles < step.reading.measurement.cycles
            if valve is not step.valve or valve.outcome or (lowered and step.cross_check):
                del self._steps[slot]
            elif valve.hold in PLATE_HOLDS:
                del self._steps[slot]
                step.reading.checks.append(doubted(valve.hold, valve.hold_reason))
                await self._outcomes.store_doubted(slot, step.reading)
            elif step.cross_check and (verdict := self._witnesses.verdict(step.cross_check)):
                if not verdict.cause and self._witnesses.measured_later(step.cross_check):
                    # A fault of the bench may have ended before the other valves were measured.
                    self._steps[slot] = replace(step, cross_check=None, verdict=verdict)
                    continue
                del self._steps[slot]
                step.reading.checks.append(verdict)
                if verdict.cause:
                    await self._outcomes.reject(slot, step.reading, lasting=True)
                else:
                    await self._accept(slot, step.reading, step.trend)

    async def _read(self, slot: Slot) -> Reading | None:
        reading = await self._filming.read(slot)
        if reading is None:
            return None
        valve, still = slot.valve, reading.analysis.still
        doubt = reading.doubt
        if self._runs(slot, "identity") and (doubt.check != "live" if doubt else still):
            reading.checks += await self._positioner.check_stage(slot, reading)
        unproven = not valve.measured_cycles and self._runs(slot, "power")
        unseen = self._runs(slot, "scene") and not self._filming.references[valve.id]
        if still and not valve.accepted_doubt and (unproven or unseen):
            summary = (
                "It does not move, and no reading or picture shows that it ever did in this view. "
                "Check its supply, its wiring, and that it is the valve in view."
            )
            reading.checks.append(doubted("never_moved", summary))
        return reading if slot.valve is valve else None

    async def _repeat(self, slot: Slot, first: Reading, trend: Trend | None) -> Reading | None:
        """A baseline or a surprise counts only if another clip shows the same."""
        tolerance = trend.scatter if trend else self._rig.settings.checks.smallest_step

        def ordinary(reading: Reading) -> bool:
            return trend is not None and not trend.surprises(_compliance(reading))

        def alike(one: Reading, other: Reading) -> bool:
            return agree(_compliance(one), _compliance(other), tolerance)

        taken = [first]
        while not ordinary(taken[-1]) and len(taken) < MOST_REPEATS:
            self._limit_memory(taken)
            again = await self._read(slot)
            if again is None or not self._usable(again):
                return again
            if len(taken) == 1 and alike(first, again) and not ordinary(again):
                return first
            taken.append(again)
        chosen = taken[-1] if ordinary(taken[-1]) else sorted(taken, key=_compliance)[1]
        for reading in taken:
            if not alike(reading, chosen):
                await self._store_outlier(slot, reading, chosen)
        return chosen

    async def _check_current(self, slot: Slot, reading: Reading) -> None:
        valve, watch = slot.valve, self._currents.get(slot.settings.supply)
        if watch is None:
            return
        duty, runs = self._rig.settings.drive.duty, self._runs(slot, "power")
        found = check_current(valve, duty) if runs else None
        learning = runs and valve.usual_current_a is None and bool(valve.measured_cycles)
        if reading.analysis.still or learning or (found and found.cause):
            # The logged current may be old, or a share of a total.
            await watch.confirm_current(slot)
            found = check_current(valve, duty) if runs else None
        reading.checks += [found] if found else []

    async def _weigh_step(self, slot: Slot, reading: Reading, trend: Trend) -> None:
        rig, compliance = self._rig, _compliance(reading)
        earlier, departure = self._steps.get(slot), trend.departure(compliance)
        renewed = reading.reference and self._filming.references[slot.valve.id]
        if earlier is None:
            # If the power has just gone, the plate will have shown it by the next clip.
            self._steps[slot] = _Step(slot.valve, reading, trend, rig.clock.monotonic())
            if reading.analysis.still:
                await self._positioner.home_again()
        elif not trend.known and departure < 0 and not (reading.analysis.still or renewed):
            await self._weigh_early_fall(slot, reading)
        elif renewed:
            del self._steps[slot]
            summary = (
                f"Its compliance has stepped by {departure:+.0%} since its picture or scale "
                "was changed. Check that its whole stroke is in view, and calibrate the scale."
            )
            reading.checks.append(doubted("step_after_change", summary, departure=departure))
            await self._outcomes.reject(slot, reading, lasting=True)
        elif earlier.verdict and agree(_compliance(earlier.reading), compliance, trend.tolerance):
            reading.checks.append(earlier.verdict)
            await self._accept(slot, reading, trend)
        else:
            cross_check = self._witnesses.begin(slot, trend, compliance, earlier.since_s)
            self._steps[slot] = _Step(slot.valve, reading, trend, earlier.since_s, cross_check)

    async def _weigh_early_fall(self, slot: Slot, reading: Reading) -> None:
        """At the second reading a fall may be fast wear, unless the plate is cooler too."""
        settings, rise_k = self._rig.settings, reading.steady_rise_k
        band = usual_band_k(slot.valve, slot.valve.volts, settings.drive.duty)
        cooler = rise_k and band and rise_k < (1 - settings.checks.rise_tolerance) * band[0]
        if cooler and self._runs(slot, "thermal"):
            summary = (
                "Its compliance has fallen since the first reading, but its plate is cooler too. "
                "Check its contacts and its supply."
            )
            reading.checks.append(doubted("not_warm", summary))
            del self._steps[slot]
            await self._outcomes.reject(slot, reading, lasting=True)
        else:
            await self._accept(slot, reading, None)

    async def _accept(self, slot: Slot, reading: Reading, trend: Trend | None) -> None:
        compliance, step = _compliance(reading), self._steps.pop(slot, None)
        if step and not agree(_compliance(step.reading), compliance, step.trend.tolerance):
            await self._store_outlier(slot, step.reading, reading)
        if self._runs(slot, "step") and not any(c.check == "step" for c in reading.checks):
            departure = trend.departure(compliance) if trend else 0.0
            summary = f"{departure:+.1%} from its trend." if trend else "Another clip agrees."
            reading.checks.append(passed("step", summary, departure=departure))
        if await self._outcomes.accept(slot, reading):
            self._witnesses.note_accepted(slot, trend, compliance)

    async def _store_outlier(self, slot: Slot, outlier: Reading, chosen: Reading) -> None:
        read, right = _compliance(outlier), _compliance(chosen)
        summary = f"It read {read:.2f} mm/N, where a retake read {right:.2f} mm/N."
        outlier.checks.append(doubted("outlier", summary))
        await self._outcomes.store_doubted(slot, outlier)

    def _limit_memory(self, taken: list[Reading]) -> None:
        """Readings that wait give up their frames, and so their stored clip, past a limit."""
        total = 0
        for reading in [*taken, *(step.reading for step in self._steps.values())]:
            total += sum(frame.pixels.nbytes for frame in reading.clip.frames)
            reading.pause = None
            if total > WAITING_BYTES:
                reading.clip = replace(reading.clip, frames=[])

    def _trend(self, slot: Slot) -> Trend | None:
        readings = readings_of(self._rig.recorder.store, slot.valve.id)
        return trend_of(readings, slot.valve.cycles, self._rig.settings.checks.smallest_step)

    def _runs(self, slot: Slot, check: CheckName) -> bool:
        return self._rig.settings.checks.runs(check) and not _waived(slot.valve, check)

    @staticmethod
    def _usable(reading: Reading) -> bool:
        return not (reading.doubt or reading.analysis.refusal)


def _compliance(reading: Reading) -> float:
    return reading.measurement.compliance_mm_per_n


def _waived(valve: Valve, check: str) -> bool:
    return bool(valve.accepted_doubt) and CAUSES[valve.accepted_doubt].check == check
