"""Watch that each plate's temperature follows its drive, and say when a valve is warm."""

import asyncio
import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from bench.engine.loop import sleep_until_woken
from bench.engine.rig import Rig, Slot
from bench.engine.tasks.current import CurrentWatch
from bench.engine.tasks.power import Power
from bench.engine.tasks.temperature import TemperatureWatch
from bench.operation.checks import plate
from bench.operation.checks.plate import PlateState
from bench.operation.checks.result import CheckResult
from bench.settings.validation import CheckName
from bench.state.holds import lift_hold, uncount_unpowered

PLATE_HOLDS = ("unpowered", "plate_cool", "plate_hot", "not_warm")
CLOSE_WATCH_S = 30.0
"""The longest time between temperatures while a plate warms up or looks wrong."""
UNPOWERED_FOR_S, OTHER_FAULT_FOR_S = 20.0, 300.0
ALPHA_TOLERANCE = 0.1
WARMEST_REST_C = 25.0
"""A plate that is warmer than this when it is first seen may only be cooling down."""


@dataclass
class _Watch:
    state: PlateState | None = None
    fault_since_s: float = math.inf
    counts: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=4000))
    """Times and counts of cycles for which the plate has yet to show power."""
    unproven: bool = False
    """Its power has been in doubt, and the plate has not shown it since."""
    uncounted: int = 0
    warming_from_s: float | None = None
    """The plate's time under drive when a reading first had to wait for it."""
    lowest_steady_k: float = math.inf
    """Before the baseline, the lowest rise at which the plate has settled under drive."""


class PlateWatch:
    """The task that holds a valve whose plate shows that it is not powered as recorded."""

    def __init__(
        self,
        rig: Rig,
        temperatures: TemperatureWatch,
        powers: Mapping[str, Power],
        currents: Mapping[str, CurrentWatch],
    ) -> None:
        self._rig, self._temperatures = rig, temperatures
        self._powers, self._currents = powers, currents
        self._watches: dict[int, _Watch] = defaultdict(_Watch)
        self._woken = asyncio.Event()
        self._observed_s = -math.inf
        self._room_c: float | None = None
        temperatures.listeners.append(self._observe)

    async def run(self) -> None:
        rig = self._rig
        while True:
            if any(map(self._needs_close_watch, rig.slots)):
                await sleep_until_woken(CLOSE_WATCH_S, self._woken)
                await self.refresh(CLOSE_WATCH_S)
            else:
                await self._woken.wait()
                self._woken.clear()
            for slot in rig.slots:
                await self._act(slot)

    async def refresh(self, older_than_s: float = 1.0) -> None:
        if self._rig.clock.monotonic() - self._observed_s >= older_than_s:
            await self._temperatures.read()

    def ready(self, slot: Slot) -> bool:
        """Whether a reading need no longer wait for the plate."""
        watch = self._watches[slot.valve.id]
        state = watch.state
        if self._runs("power") and (state is None or state.fault):
            return False
        if not self._runs("thermal") or (state is not None and state.warm):
            return True
        if watch.warming_from_s is None:
            watch.warming_from_s = slot.plate.driven_s
            self._woken.set()
        # A reading at another voltage stops the channel's other valves, so they warm up in turns.
        neighbours = self._rig.rails[slot.settings.rail].slots
        stops = sum(other.stress.reference_volts != other.valve.volts for other in neighbours)
        turns = max(stops, 1) if state and state.interrupted else 1
        longest_s = plate.longest_warm_up_s(self._rig.settings, slot.valve, turns)
        return state is not None and slot.plate.driven_s - watch.warming_from_s >= longest_s

    def evidence(self, slot: Slot) -> tuple[list[CheckResult], float | None]:
        """The findings for a reading that starts now, and the plate's rise if it has settled."""
        watch, settings = self._watches[slot.valve.id], self._rig.settings
        state, watch.warming_from_s = watch.state, None
        if state is None:
            return [], None
        waited = self._runs("thermal") and not state.warm
        hurried = plate.longest_warm_up_s(settings, slot.valve) < settings.checks.warm_up_s
        results = [plate.check_power(state)] if self._runs("power") else []
        results += [plate.check_warm(state, hurried)] if self._runs("thermal") else []
        warmed_up = waited and not hurried and not state.interrupted
        settled = state.in_band and (state.steady or warmed_up)
        room_c = slot.valve.rest_c if self._room_c is None else self._room_c
        plate_c = slot.valve.temperature_c
        return results, plate_c - room_c if settled and plate_c and room_c is not None else None

    def learn(self, slot: Slot, rise_k: float) -> None:
        """Take a rise as the usual one, at the baseline and after a change of the drive."""
        valve, duty = slot.valve, self._rig.settings.drive.duty
        first = valve.usual_rise_k_per_v is None
        if not first and valve.usual_drive == [valve.volts, duty]:
            return
        valve.usual_rise_k_per_v, valve.usual_drive = rise_k / valve.volts, [valve.volts, duty]
        valve.rest_c = valve.rest_c if self._room_c is None else self._room_c
        alpha = valve.alpha_k_per_v
        if first and alpha and abs(rise_k / (2 * duty * valve.volts * alpha) - 1) > ALPHA_TOLERANCE:
            message = (
                f"The plate of {valve.name} rises {rise_k:.1f} K at {valve.volts:g} V, where its "
                f"alpha of {alpha:g} K/V gives {2 * duty * valve.volts * alpha:.1f} K. Unless it "
                "is in an oven, check its voltage and its probe, or run `valvebench calibrate "
                "thermal`."
            )
            self._rig.recorder.event("unusual_rise", "warning", message, valve.name)

    def _runs(self, check: CheckName) -> bool:
        settings = self._rig.settings
        # A real thermometer does not feel simulated valves.
        unfelt = settings.simulation is not None and settings.simulation.real_thermometer
        return settings.checks.runs(check) and not unfelt

    def _observe(self, room_c: float | None) -> None:
        rig = self._rig
        self._observed_s, self._room_c = rig.clock.monotonic(), room_c
        for slot in rig.slots:
            valve, watch = slot.valve, self._watches[slot.valve.id]
            if valve.outcome:
                continue
            was_ready = watch.warming_from_s is None or bool(watch.state and watch.state.warm)
            self._observe_plate(slot, watch)
            if not was_ready and self.ready(slot):
                rig.wakeup.notify()
            in_doubt = valve.hold or valve.trip == "current" or watch.unproven
            if in_doubt or self._needs_close_watch(slot):
                self._woken.set()

    def _observe_plate(self, slot: Slot, watch: _Watch) -> None:
        valve, settings, now_s = slot.valve, self._rig.settings, self._observed_s
        if valve.powered_cycles is None or valve.powered_cycles > valve.cycles:
            valve.powered_cycles = valve.cycles
        if valve.temperature_c is None:
            watch.state = None
            return
        if valve.rest_c is None:
            first_c = min(valve.temperature_c, WARMEST_REST_C)
            valve.rest_c = first_c if self._room_c is None else self._room_c
        warmer_k = None if self._room_c is None else self._room_c - valve.rest_c
        rise_k = valve.temperature_c - valve.rest_c
        state = slot.plate.observe(now_s, rise_k, warmer_k, valve, settings)
        watch.state, slot.probe_in_doubt = state, bool(state.fault) or valve.hold in PLATE_HOLDS
        watch.fault_since_s = min(watch.fault_since_s, now_s) if state.fault else math.inf
        if slot.plate.volts:
            watch.counts.append((now_s, valve.cycles))
        if state.usual_k is None and state.steady and state.in_band:
            watch.lowest_steady_k = min(watch.lowest_steady_k, state.rise_k)
        if state.usual_k is None and plate.UNPOWERED_SHARE * state.rise_k > watch.lowest_steady_k:
            # It now rises so much further that its earlier warmth may have been the room's.
            valve.powered_cycles, watch.unproven, watch.lowest_steady_k = 0, True, math.inf
            watch.counts.clear()
        # A plate takes a while to show that its power has gone, so it confirms only past cycles.
        confirmed_s = now_s - settings.checks.warm_up_s / 6
        while state.shows_power and watch.counts and watch.counts[0][0] <= confirmed_s:
            valve.powered_cycles = max(valve.powered_cycles, watch.counts.popleft()[1])

    def _needs_close_watch(self, slot: Slot) -> bool:
        watch = self._watches[slot.valve.id]
        if slot.valve.outcome or not (slot.plate.volts or slot.on_trial):
            return False
        unsettled = watch.state is not None and (watch.state.fault or not watch.state.warm)
        if self._runs("power") and (unsettled or slot.on_trial):
            return True
        return bool(unsettled) and watch.warming_from_s is not None

    async def _act(self, slot: Slot) -> None:
        valve = slot.valve
        watch = self._watches[valve.id]
        if self._runs("power") and not valve.outcome:
            if watch.state and (watch.state.fault or watch.state.power_in_doubt):
                await self._weigh_fault(slot, watch)
            if slot.valve is valve:
                self._bound_unpowered(slot, watch)
        if slot.valve is valve and valve.hold in PLATE_HOLDS:
            self._try_again(slot, watch)

    def _bound_unpowered(self, slot: Slot, watch: _Watch) -> None:
        """From a doubt until the plate shows power again, cycles go into the count's bound."""
        valve, state = slot.valve, watch.state
        if valve.hold == "never_moved" and not valve.measured_cycles:
            valve.powered_cycles = 0  # An oven, too, can make a plate warm.
        stopped_cold = valve.hold in ("unpowered", "never_moved") or valve.trip == "current"
        watch.unproven |= stopped_cold and slot.wave_hz is None
        if not watch.unproven:
            return
        watch.uncounted += uncount_unpowered(valve)
        watch.counts.clear()
        if state is None or not (state.shows_power or (state.warm and slot.plate.volts)):
            return
        message = (
            f"Up to {watch.uncounted:,} cycles of {valve.name} went uncounted, as it may have had "
            "no power."
        )
        bound = {valve.name: watch.uncounted}
        self._rig.recorder.event("cycles_unknown", "info", message, unknown_cycles=bound)
        watch.unproven, watch.uncounted = False, 0

    async def _weigh_fault(self, slot: Slot, watch: _Watch) -> None:
        rig, valve = self._rig, slot.valve
        power, rail = self._powers[slot.settings.supply], rig.rails[slot.settings.rail]
        cycler = power.cyclers(rail)[slot.settings.board]
        # The board or the supply may know better why the plate is cool.
        changes = slot.wave_changes
        await power.sync()
        await cycler.sync()
        state = watch.state
        if slot.valve is not valve or slot.wave_changes != changes or state is None:
            return
        watch.unproven |= state.power_in_doubt
        lasted_s = self._observed_s - watch.fault_since_s
        needed_s = UNPOWERED_FOR_S if state.fault == "unpowered" else OTHER_FAULT_FOR_S
        if lasted_s < needed_s or state.recovering or rig.obstacle(slot):
            return
        current = self._currents.get(slot.settings.supply)
        if (current and not await current.confirm_current(slot)) or slot.valve is not valve:
            return
        rig.hold(slot, state.fault, self._explain(slot, state), warmed=state.fault != "unpowered")
        watch.warming_from_s, watch.fault_since_s = None, math.inf
        await cycler.sync()

    def _explain(self, slot: Slot, state: PlateState) -> str:
        """The other valves on its supply channel tell a fault of the supply from one of its own."""
        if state.fault != "plate_hot" and (warm := self._warm_while_off(slot, state)):
            return plate.explain_crossing(state, warm)
        others = [
            (other.valve.hold, self._watches[other.valve.id].state, other.plate.volts)
            for other in self._rig.rails[slot.settings.rail].slots
            if other is not slot and not other.valve.outcome
        ]
        alike = [
            hold in PLATE_HOLDS or bool(other and other.fault)
            for hold, other, volts in others
            if volts or hold in PLATE_HOLDS
        ]
        shared = all(alike) if alike else None
        return plate.explain_fault(state, slot.settings.rail_name, shared)

    def _warm_while_off(self, slot: Slot, state: PlateState) -> str:
        """The name of a valve whose probe shows the heat that this one's lacks."""
        own_c = slot.valve.temperature_c
        lacking_k = (state.usual_k or math.inf) - state.rise_k
        for other in self._rig.slots:
            celsius = other.valve.temperature_c
            if own_c is None or celsius is None or other.plate.volts:
                continue
            if celsius - own_c > lacking_k / 2 > state.rise_k / 2:
                return other.valve.name
        return ""

    def _try_again(self, slot: Slot, watch: _Watch) -> None:
        """Drive a held valve now and then, and let it go on once its plate is as usual."""
        rig, state = self._rig, watch.state
        if not slot.on_trial:
            if slot.trial_until_s > -math.inf:  # The plate has not settled in a whole trial.
                rig.hold(slot, slot.valve.hold, slot.valve.hold_reason, warmed=True)
            elif rig.clock.monotonic() >= slot.retry_at_s and rig.free_but_for_hold(slot):
                rig.start_trial(slot)
        elif not self._runs("power") or (state and state.steady and state.warm):
            lift_hold(rig.recorder, slot.valve, "its plate follows its drive again")
            slot.valve.due_cycles = 0
            rig.end_trial(slot)
