"""The bench as the engine sees it, and the one rule for whether a valve may be driven."""

from collections import defaultdict
from dataclasses import dataclass, field

from bench.devices import Devices
from bench.engine.connection import DeviceConnection
from bench.engine.loop import Wakeup
from bench.engine.stage import StageConnection
from bench.engine.valve_calibrations import ValveCalibrations
from bench.operation.checks.plate import Plate, longest_warm_up_s
from bench.settings.sections import Stress, ValveSettings
from bench.state.holds import hold
from bench.state.recorder import Recorder
from bench.store.calibrations import Calibrations
from bench.store.records import Valve, ValveState

LONGEST_TRIAL_GAP, LONGEST_WARM_TRIAL_GAP = 6, 24
"""In units of `measurement.retry_s`. A trial with a warm-up ages the valve, so it is rarer."""
LEAST_TRIAL_CYCLES = 3600

_LATCHES = {"pause": "paused", "off": "all outputs were switched off", "stop": "stopped"}
TRIPS = {
    "over_temperature": "over temperature, until it has cooled",
    "repeated_heat": "over temperature again and again: lower its drive, then resume it",
    "current": "current out of range: check its wiring, then resume it",
    # Campaigns of release 1.0 store these two for each valve. Now they latch the supply channel.
    "supply_off": "its supply was switched off at the panel: resume it",
    "stuck_switch": "current flows with its switches off: repair them, then resume it",
}


@dataclass(eq=False)
class Slot:
    """A place on the bench: its wiring, its present valve, and how it is being driven."""

    settings: ValveSettings
    stress: Stress
    recorder: Recorder
    sensor_fault: str = ""
    read_at_s: float = float("-inf")
    measuring: bool = False
    retry_at_s: float = float("-inf")
    missed: tuple[int, int] | None = None
    """The valve, and its last reading's count, when a reading was last reported as failed."""
    refusals: int = 0
    """How often that reading has been tried since."""
    wave_hz: float | None = None
    """What the board is making."""
    wave_changes: int = 0
    """A clip counts only if this stays the same throughout."""
    pausing: bool = False
    """Off for a moment within a reading, to show that the valve in view is this one."""
    trial_until_s: float = float("-inf")
    """Until then it is driven, for a reading, though it is held or past its count."""
    failed_trials: int = 0
    unknown_at_hold: int | None = None
    """The valve's uncounted cycles before its trials, which may add to them."""
    plate: Plate = field(default_factory=Plate)
    probe_in_doubt: bool = False
    """Its temperature does not follow its drive, so the probe may miss an overheating."""

    @property
    def on_trial(self) -> bool:
        return self.recorder.clock.monotonic() < self.trial_until_s

    @property
    def valve(self) -> Valve:
        return self.recorder.mounted[self.settings.name]

    def set_wave(self, frequency_hz: float | None, volts: float | None = None) -> None:
        self.wave_changes += frequency_hz != self.wave_hz
        self.wave_hz = frequency_hz
        self.plate.drive(self.recorder.clock.monotonic(), volts or 0.0)

    def lose_wave(self) -> None:
        """The board is not making its wave. If it should be, nobody knows since when."""
        if self.wave_hz is not None:
            self.plate.lose_drive(self.recorder.clock.monotonic())
            self.set_wave(None)


@dataclass(eq=False)
class Rail:
    """One supply channel, and the valves on it."""

    slots: list[Slot] = field(default_factory=list)
    volts: float | None = None
    """What the supply gives, or None while it is off or unknown."""
    only: tuple[Slot, ...] | None = None
    """While set, the other valves wait: for another voltage, or for a current check."""
    only_volts: float | None = None
    limit_a: float = 0.0
    """The current limit that the supply was given."""
    no_leak_at_s: float = float("-inf")
    """When the supply last showed that no current flows with every switch off."""

    @property
    def name(self) -> str:
        return self.slots[0].settings.rail_name


class Rig:
    """The slots, supply channels and device connections that the engine's tasks share."""

    def __init__(self, recorder: Recorder, devices: Devices, calibrations: Calibrations) -> None:
        self.recorder, self.settings, self.clock = recorder, recorder.settings, recorder.clock
        self.wakeup = Wakeup()
        self.closing = False
        self.slots = [Slot(v, self.settings.stress(v), recorder) for v in self.settings.valves]
        self.rails: dict[tuple[str, int], Rail] = defaultdict(Rail)
        for slot in self.slots:
            self.rails[slot.settings.rail].slots.append(slot)
        self.boards = {
            n: DeviceConnection(f"board {n}", b, recorder) for n, b in devices.boards.items()
        }
        self.thermometer = DeviceConnection("thermometer", devices.thermometer, recorder)
        self.supplies = {
            n: DeviceConnection(f"supply {n}", b, recorder) for n, b in devices.supplies.items()
        }
        self.cameras = {
            n: DeviceConnection(
                f"camera {n}", b, recorder, recorder.settings.cameras[n].open_timeout_s
            )
            for n, b in devices.cameras.items()
        }
        self.stages = {
            n: StageConnection(f"stage {n}", b, recorder) for n, b in devices.stages.items()
        }
        self.valve_calibrations = ValveCalibrations(recorder, calibrations)
        self._stale_s = self.settings.supervision.period_s + self.settings.heartbeat_timeout_s

    def follow_settings(self) -> None:
        """Take up the settings that a command has just put in force."""
        self.settings = self.recorder.settings
        entries = {entry.name: entry for entry in self.settings.valves}
        for slot in self.slots:
            slot.settings = entries[slot.settings.name]
            slot.stress = self.settings.stress(slot.settings)

    def obstacle(self, slot: Slot) -> tuple[ValveState, str] | None:
        """What forbids driving this valve at all."""
        valve, standing = slot.valve, self.recorder.standing
        if valve.outcome:
            return valve.outcome, ""
        if standing.latches and slot.settings.rail_name in standing.latches:
            return "tripped", f"{slot.settings.rail_name} is off until it is resumed"
        if valve.trip:
            return "tripped", TRIPS[valve.trip]
        if standing.latch == "stop" or self.closing:
            return "off", "the engine has stopped"
        if standing.latch or valve.paused:
            return "paused", _LATCHES.get(standing.latch, "paused")
        for reason in standing.holds.values():
            return "waiting", reason
        for connection in (
            self.boards[slot.settings.board],
            self.supplies[slot.settings.supply],
            self.thermometer,
        ):
            if not connection.up:
                return "waiting", f"{connection.name} is lost"
        if slot.sensor_fault:
            return "waiting", slot.sensor_fault
        if self.clock.monotonic() - slot.read_at_s > self._stale_s:
            return "waiting", "no fresh temperature"
        if valve.hold and not slot.on_trial:
            return "held", valve.hold_reason
        return None

    def free_but_for_hold(self, slot: Slot) -> bool:
        obstacle = self.obstacle(slot)
        return obstacle is None or obstacle[0] == "held"

    def stands_until_measured(self, slot: Slot) -> bool:
        stands = slot.valve.hold or self.overdue(slot) or self.done_cycling(slot)
        return bool(stands) and not slot.on_trial

    def overdue(self, slot: Slot) -> bool:
        valve = slot.valve
        return valve.cycles - valve.measured_cycles >= self.settings.measurement.max_unmeasured

    def done_cycling(self, slot: Slot) -> bool:
        return slot.valve.cycles >= (self.settings.end.cycles or float("inf"))

    def needs_measuring(self, slot: Slot) -> bool:
        """Whether it cannot go on, or end, until it has been measured."""
        end_cycles = self.settings.end.cycles or float("inf")
        return self.overdue(slot) or slot.valve.measured_cycles < end_cycles <= slot.valve.cycles

    def judge(self, slot: Slot) -> tuple[ValveState, str]:
        if found := self.obstacle(slot):
            return found
        if slot.measuring:
            return "measuring", ""
        if self.done_cycling(slot) and not slot.on_trial:
            return "waiting", "for its last measurement"
        if self.overdue(slot) and not slot.on_trial:
            return "waiting", "too many cycles with no measurement"
        if other := self._ahead_of_rail(slot):
            return "waiting", f"for {other.valve.name}, on its supply channel, to reach this step"
        return "cycling", "held, and being tried again" if slot.valve.hold else ""

    def refresh_states(self) -> None:
        """Bring each valve's recorded state up to date."""
        for slot in self.slots:
            valve = slot.valve
            valve.state, valve.reason = self.judge(slot)
            valve.switched_on = slot.wave_hz is not None
            if not valve.outcome:
                drive = self.drive_volts(slot), self.drive_hz(slot)
                if drive != (valve.volts, valve.frequency_hz):
                    self.wakeup.notify()
                self.recorder.set_drive(slot.settings, *drive)

    def drive_hz(self, slot: Slot) -> float:
        return self.settings.drive_at(slot.settings, slot.valve.cycles)[1]

    def drive_volts(self, slot: Slot) -> float:
        health = slot.valve.health
        volts = self.settings.drive_at(slot.settings, slot.valve.cycles)[0]
        # A valve that has all but stopped gains nothing from more volts, only heat.
        if not slot.settings.hold_stroke or health is None or health <= 1 - slot.stress.drop:
            return volts
        volts = self.valve_calibrations.holding_volts(slot.valve, volts, min(health, 1))
        return min(round(volts, 2), self.settings.drive.rated_volts)

    def _leading_slot(self, rail: Rail) -> Slot:
        """The valve whose step sets a shared rail's voltage: the youngest that can cycle."""
        able = [
            s for s in rail.slots if not (self.obstacle(s) or (self.overdue(s) and not s.on_trial))
        ]
        return min(able or rail.slots, key=lambda slot: slot.valve.cycles)

    def _ahead_of_rail(self, slot: Slot) -> Slot | None:
        """The valve on its rail that has yet to reach this valve's step of voltage."""
        if not slot.valve.steps:
            return None
        other = self._leading_slot(self.rails[slot.settings.rail])
        return other if self.drive_volts(other) != self.drive_volts(slot) else None

    def wanted_volts(self, rail: Rail) -> float | None:
        if all(self.obstacle(slot) for slot in rail.slots):
            return None
        return rail.only_volts or self.drive_volts(self._leading_slot(rail))

    def wanted_hz(self, slot: Slot) -> float | None:
        rail = self.rails[slot.settings.rail]
        if self.judge(slot)[0] not in ("cycling", "measuring") or slot.pausing:
            return None
        if rail.only is not None and slot not in rail.only:
            return None
        if rail.volts != ((rail.only and rail.only_volts) or self.drive_volts(slot)):
            return None
        if slot.measuring or rail.only:
            return self.settings.measurement.frequency_hz
        return self.drive_hz(slot)

    def wake_if_changed(self, rail: Rail) -> None:
        """Wake the tasks if this rail or one of its valves is not as it should be."""
        unsettled = any(self.wanted_hz(slot) != slot.wave_hz for slot in rail.slots)
        if unsettled or self.wanted_volts(rail) != rail.volts:
            self.wakeup.notify()

    def trip(self, slot: Slot, kind: str, message: str) -> None:
        """Latch an interlock."""
        slot.valve.trip = kind
        self.recorder.event("interlock", "alarm", message, slot.valve.name, interlock=kind)
        self.wakeup.notify()

    def hold(self, slot: Slot, cause: str, reason: str, warmed: bool) -> None:
        """Hold a valve until its next trial. `warmed`: it took a warm-up to see the fault."""
        slot.failed_trials = slot.failed_trials + 1 if slot.valve.hold else 0
        gap = min(2**slot.failed_trials, LONGEST_WARM_TRIAL_GAP if warmed else LONGEST_TRIAL_GAP)
        slot.retry_at_s = self.clock.monotonic() + gap * self.settings.measurement.retry_s
        slot.trial_until_s = float("-inf")
        valve = slot.valve
        if slot.unknown_at_hold is None or not valve.hold or cause == "unpowered":
            slot.unknown_at_hold = valve.unknown_cycles  # Cycles with no power do no harm.
        cycles = valve.cycles + valve.unknown_cycles - slot.unknown_at_hold
        if valve.hold and cycles >= self._last_trial_cycles(valve):
            slot.retry_at_s = float("inf")
            message = (
                f"{valve.name} is no longer tried by itself, as trials wear it unmeasured. "
                f"Fix the cause, then give `valvebench resume DIR --valve {valve.name}`."
            )
            self.recorder.event("trials_ended", "warning", message, valve.name)
        hold(self.recorder, valve, cause, reason)
        self.wakeup.notify()

    def _last_trial_cycles(self, valve: Valve) -> float:
        """A valve needs a warm-up for its reading, so trials may take it a little past a limit."""
        most = self.settings.measurement.max_unmeasured
        limit = min(valve.measured_cycles + most, self.settings.end.cycles or float("inf"))
        return limit + max(min(most, limit / 10), LEAST_TRIAL_CYCLES)

    def start_trial(self, slot: Slot) -> None:
        """The trial ends by itself, in case the camera is lost or the operator leaves."""
        readings_s = 10 * (self.settings.measurement.clip_s + self.settings.measurement.settle_s)
        waits_s = 4 * self.retake_wait_s(slot) + 2 * self.settings.supervision.period_s
        length_s = longest_warm_up_s(self.settings, slot.valve) + waits_s + readings_s + 60
        slot.trial_until_s = self.clock.monotonic() + length_s
        self.wakeup.notify()

    def end_trial(self, slot: Slot) -> None:
        slot.trial_until_s = float("-inf")
        self.wake_if_changed(self.rails[slot.settings.rail])

    def retake_wait_s(self, slot: Slot) -> float:
        """At most half the interval between readings."""
        interval_s = self.settings.measurement.every_cycles / slot.valve.frequency_hz
        return min(self.settings.checks.retake_s, interval_s / 2)

    def latch_rail(self, rail: Rail, kind: str, cause: str) -> None:
        """Keep a supply channel off until a person resumes, whatever becomes of its valves."""
        if rail.name in self.recorder.standing.latches:
            return
        message = f"{cause} The channel stays off until `valvebench resume DIR`."
        self.recorder.standing.latches[rail.name] = message
        in_service = [slot.valve.name for slot in rail.slots if not slot.valve.outcome]
        for name in in_service or [rail.name]:
            self.recorder.event(
                "interlock", "alarm", f"{name} is off. {message}", name, interlock=kind
            )
        self.recorder.commit(durable=True)
        self.wakeup.notify()
