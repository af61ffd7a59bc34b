"""Ask other valves whether a step in one valve's readings is its own, or the bench's."""

import math
from collections import defaultdict
from dataclasses import dataclass

from bench.engine.rig import Rig, Slot
from bench.operation.checks.result import CheckResult, doubted, passed
from bench.operation.checks.step import Trend
from bench.store.causes import CAUSES

MOST_WITNESSES = 3
PATIENCE_S = 3600.0
"""A witness may wait for the operator or a lost device. The step is then judged without it."""


@dataclass(frozen=True)
class _Report:
    at_s: float = -math.inf
    departure: float = 0.0


@dataclass(frozen=True)
class PendingCrossCheck:
    """A jump in one valve's readings, which waits for the readings of other valves."""

    slot: Slot
    departure: float
    tolerance: float
    since_s: float
    """When the step was first seen."""
    last_seen_s: float
    called: tuple[Slot, ...]
    still: bool


class CrossValveCheck:
    """The record of which valves have stepped. A witness is a valve measured for comparison."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._ordinary: dict[int, _Report] = defaultdict(_Report)
        self._steps: dict[int, _Report] = defaultdict(_Report)
        self._accepted_s: dict[int, float] = defaultdict(lambda: -math.inf)

    def note_accepted(self, slot: Slot, trend: Trend | None, compliance: float) -> None:
        valve_id, now_s = slot.valve.id, self._rig.clock.monotonic()
        if trend and not trend.is_step(compliance):
            self._ordinary[valve_id] = _Report(now_s, trend.departure(compliance))
            if self._steps[valve_id].at_s > self._accepted_s[valve_id]:
                del self._steps[valve_id]  # The step has gone again.
        self._accepted_s[valve_id] = now_s
        if any(now_s - step.at_s < PATIENCE_S for step in self._steps.values()):
            self._rig.wakeup.notify()  # Another camera's valve may be waiting for this.

    def begin(
        self, slot: Slot, trend: Trend, compliance: float, since_s: float
    ) -> PendingCrossCheck:
        """Have the valves that share the most with this one measured now."""
        rig, now_s, departure = self._rig, self._rig.clock.monotonic(), trend.departure(compliance)
        self._steps[slot.valve.id] = _Report(now_s, departure)

        def remoteness(other: Slot) -> list[bool]:
            unshared = [a != b for a, b in zip(_shares(other), _shares(slot), strict=True)]
            return [bool(other.valve.doubts or rig.obstacle(other)), *unshared]

        able = sorted((o for o in rig.slots if o is not slot and _in_service(o)), key=remoteness)
        called = tuple(able[:MOST_WITNESSES])
        still = compliance == 0
        pending = PendingCrossCheck(slot, departure, trend.tolerance, since_s, now_s, called, still)
        for other in called:
            if self._has_stepped(pending, other) is None:
                other.valve.due_cycles = 0
        rig.wakeup.notify()
        return pending

    def verdict(self, pending: PendingCrossCheck) -> CheckResult | None:
        """None while a witness has yet to be measured."""
        rig, slot = self._rig, pending.slot
        said = {
            other: self._has_stepped(pending, other) for other in rig.slots if other is not slot
        }
        awaited = any(said[other] is None and _in_service(other) for other in pending.called)
        in_time = rig.clock.monotonic() < pending.last_seen_s + PATIENCE_S
        # While the whole bench is stopped, no witness can be measured.
        if awaited and (in_time or not rig.free_but_for_hold(slot)):
            return None
        step = f"Its compliance has stepped by {pending.departure:+.0%}"
        for index, shared in enumerate(("camera", "supply channel", "bench")):
            group = {
                other.valve.name: stepped
                for other, stepped in said.items()
                if stepped is not None and _shares(other)[index] == _shares(slot)[index]
            }
            if group and all(group.values()):
                summary = (
                    f"{step}, and so has that of {', '.join(group)} on the same {shared}. Check "
                    "what they share: the air, the supply, the camera and the lamp."
                )
                return doubted("common_step", summary, departure=pending.departure)
        unseen = [
            other.valve.name
            for other, stepped in said.items()
            if stepped is None and other.settings.camera == slot.settings.camera
            if other.valve.hold and CAUSES[other.valve.hold].check in ("live", "scene", "identity")
        ]
        steady = [other.valve.name for other, stepped in said.items() if stepped is False]
        if unseen and not steady:
            summary = f"{step}, while its camera is in doubt for {', '.join(unseen)}. Check it."
            return doubted("common_step", summary, departure=pending.departure)
        absent = [other.valve.name for other in pending.called if _in_service(other)]
        if absent and all(stepped is None for stepped in said.values()):
            summary = (
                f"{step}, and {', '.join(absent)} could not be measured to rule out the bench. "
                "Bring another valve back into use, or check the air, the supply and the camera."
            )
            return doubted("common_step", summary, departure=pending.departure)
        if pending.still and not steady and (resting := self._resting_beside(slot)):
            summary = (
                f"It does not move, but nor does {', '.join(resting)}, which may be in view in its "
                "place. Check which valve is in view."
            )
            return doubted("common_step", summary, departure=pending.departure)
        if slot.valve.hold == "common_step" and not steady:
            summary = f"{step}, and no other valve is left to show that the bench is sound again."
            return doubted("common_step", summary, departure=pending.departure)
        others = f"{', '.join(steady)} did not change" if steady else "No other valve was compared"
        summary = f"{step}, in three clips or more. {others}."
        return passed("step", summary, departure=pending.departure)

    def measured_later(self, pending: PendingCrossCheck) -> bool:
        """Whether another valve's ordinary reading is newer than the last that showed the step."""
        reports = (self._ordinary[other.valve.id] for other in self._rig.slots)
        return any(report.at_s > pending.last_seen_s for report in reports)

    def _resting_beside(self, slot: Slot) -> list[str]:
        """The valves in service that could pass for this one, stuck. A stage would show that."""
        camera = slot.settings.camera
        if self._rig.settings.cameras[camera].mount == "stage":
            return []
        others = [s for s in self._rig.slots if s is not slot and s.settings.camera == camera]
        return [s.valve.name for s in others if s.wave_hz is None and not s.valve.outcome]

    def _has_stepped(self, pending: PendingCrossCheck, other: Slot) -> bool | None:
        """Whether the other valve has stepped the same way. None if that is not known."""
        valve_id = other.valve.id
        step, ordinary = self._steps[valve_id], self._ordinary[valve_id]
        if step.at_s > self._accepted_s[pending.slot.valve.id]:
            return step.departure * pending.departure > 0
        if ordinary.at_s >= pending.since_s:
            # A small step may leave the witness just within its own tolerance.
            least = min(abs(pending.departure) / 2, pending.tolerance)
            return ordinary.departure * math.copysign(1, pending.departure) >= least
        return True if other.valve.hold == "common_step" else None


def _in_service(slot: Slot) -> bool:
    return bool(slot.valve.measured_cycles) and not slot.valve.outcome


def _shares(slot: Slot) -> tuple[object, ...]:
    return slot.settings.camera, slot.settings.rail, "bench"
