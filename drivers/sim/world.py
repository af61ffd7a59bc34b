"""The simulated bench: valves, and the stand-in devices that they are wired to."""

import math
import threading
import time
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock, SystemClock, VirtualClock
from drivers.errors import DeviceError
from drivers.sim.board import SimBoard
from drivers.sim.controls import CONTROLS
from drivers.sim.daq import SimDaq
from drivers.sim.faults import Fault, HangInjector, Timetable
from drivers.sim.supply import SimSupply
from drivers.sim.valve import ALPHA_K_PER_V, MODELS, ROOM_C, STATE_FIELDS, SimValve, WearLaw

MAX_VALVES = 256
OPEN_SENSOR_C = 850.0
OVERHEAT_K = 90.0
SENSOR_NOISE_K = 0.02
DAY_S = 86_400.0


@dataclass(frozen=True)
class Wiring:
    """What one simulated valve is connected to."""

    name: str
    model: str
    board: str
    channel: int
    sensor: str
    supply: str
    supply_channel: int
    manual_volts: float | None
    """What a manual supply's knob is set to."""
    oven_c: float | None = None
    """The air around it, where that is not the room's."""


@dataclass(frozen=True)
class SimulationParameters:
    """The parameters of the simulated physics and clock."""

    seed: int = 0
    wear_rate: float = 1.0
    scatter: float = 0.02
    speed: float | None = None
    """Of a virtual clock; None for the real one."""
    heartbeat_timeout_s: float = 5.0
    gain_per_k: float = 0.0
    """The share by which the stroke grows for each kelvin of the plate above its steady level."""
    wear_law: WearLaw | None = None
    room_swing_k: float = 0.0
    """How much warmer the room is by day than by night."""


def _open_state(path: Path | None) -> NDArray[np.float64]:
    """Row 0 is the time and its epoch, and then comes a row for each valve.

    The file is mapped, so that it is up to date however the process dies.
    """
    shape = (MAX_VALVES + 1, STATE_FIELDS)
    if path is None:
        return np.zeros(shape)
    try:
        with path.open("ab") as file:
            file.write(bytes(max(8 * math.prod(shape) - file.tell(), 0)))
        return np.asarray(np.memmap(path, "<f8", "r+", shape=shape))
    except OSError as error:
        raise DeviceError(f"Cannot keep the simulated valves in {path}: {error}.") from error


class World:
    """The simulated bench's true state. It is also the clock: reading it advances the physics."""

    def __init__(
        self,
        wiring: Sequence[Wiring],
        nature: SimulationParameters,
        faults: Sequence[Fault],
        path: Path | None,
    ) -> None:
        self._state = _open_state(path)
        self._lock = threading.RLock()
        self.wiring = {valve.name: valve for valve in wiring}
        self.valves = {
            v.name: SimValve(
                v.model,
                self._row(v),
                nature.seed,
                nature.wear_rate,
                nature.scatter,
                nature.wear_law,
            )
            for v in wiring
        }
        self.base = self._restart_clock(nature)
        self.realtime = self.base.realtime
        self._rng = np.random.default_rng([nature.seed, int(self._state[0, 0])])
        self.boards = {
            name: SimBoard(f"sim{n}", self.base, nature.heartbeat_timeout_s, 0.002 * (-1) ** n)
            for n, name in enumerate(dict.fromkeys(v.board for v in wiring))
        }
        self.supplies = {v.supply: SimSupply(partial(self._load_a, v.supply)) for v in wiring}
        for supply in self.supplies.values():
            supply.on_change = self.advance
        self.daq = SimDaq(self._temperature_c)
        self.plugs: dict[str, Any] = {"thermometer": self.daq}
        self.plugs |= {f"board {name}": board for name, board in self.boards.items()}
        self.plugs |= {f"supply {name}": supply for name, supply in self.supplies.items()}
        self.jams: dict[str, HangInjector] = defaultdict(HangInjector)
        self.faults = Timetable(faults, self._state[0, 0])
        self._gain_per_k, self._room_swing_k = nature.gain_per_k, nature.room_swing_k
        self._by_sensor = {v.sensor: v.name for v in wiring}
        self._last_read_c: dict[str, float] = {}
        self._seen = dict.fromkeys(self.valves, (0, 0.0))
        self._advanced_s = self.base.monotonic()
        self._step_s = 0.05 if self.realtime else 5.0

    def _row(self, valve: Wiring) -> NDArray[np.float64]:
        key, rows = zlib.crc32(valve.name.encode()) + 1, self._state[1:]
        row: NDArray[np.float64] = rows[np.flatnonzero((rows[:, 0] == key) | (rows[:, 0] == 0))[0]]
        row[0] = key
        return row

    def _restart_clock(self, nature: SimulationParameters) -> Clock:
        times = self._state[0]
        if times[1]:
            away_s = nature.heartbeat_timeout_s
            times[0] += away_s
            for valve in self.valves.values():
                valve.run_on(0.98 * away_s)
        else:
            times[1] = time.time()
        if nature.speed is None:
            return SystemClock()
        return VirtualClock(float(times[0]), float(times[1]), nature.speed)

    def monotonic(self) -> float:
        now_s = self.base.monotonic()
        if now_s - self._advanced_s >= self._step_s:
            self.advance()
        return now_s

    def utc(self) -> float:
        return self.base.utc()

    def sleep(self, duration_s: float) -> None:
        self.base.sleep(duration_s)

    def advance(self) -> None:
        with self._lock:
            now_s = self.base.monotonic()
            passed_s, self._advanced_s = now_s - self._advanced_s, now_s
            for name in self.valves:
                self._age(name, passed_s)
            self._state[0, 0] += passed_s
            for fault, begins in self.faults.changes(self._state[0, 0]):
                self._suffer(fault, begins)

    def close(self) -> None:
        """The state moves into memory, since Windows cannot delete a file that is mapped."""
        with self._lock:
            self.advance()
            self._state = self._state.copy()
            for name, valve in self.valves.items():
                valve.keep_state_in(self._row(self.wiring[name]))
        for jam in self.jams.values():
            jam.set(False)

    def volts(self, name: str) -> float:
        """What a valve gets while its switch is on."""
        wiring = self.wiring[name]
        if self.faults.present("open_heater", f"valve {name}"):
            return 0.0
        supply = f"supply {wiring.supply}"
        if wiring.manual_volts is None:
            volts = self.supplies[wiring.supply].volts(wiring.supply_channel)
        elif self.faults.present("supply_off", supply):
            return 0.0
        else:
            volts = wiring.manual_volts * self.faults.factor("knob", supply)
        volts *= self.faults.factor("bad_contact", f"valve {name}")
        return volts * self.faults.factor("sag", supply)

    def true_gain_um_per_v(self, name: str) -> float:
        """What a right reading of this valve gives now, without a clip's scatter."""
        return MODELS[self.wiring[name].model][0] * self.valves[name].health

    def driven(self, name: str) -> bool:
        """Whether a valve's channel is making its square wave."""
        wiring = self.wiring[name]
        return self.boards[wiring.board].wave(wiring.channel) is not None

    def displacement_um(self, name: str, time_s: float) -> float:
        wiring = self.wiring[self._crossed("crossed_channels", name)]
        wave = self.boards[wiring.board].wave(wiring.channel)
        valve, volts = self.valves[name], self.volts(name)
        factor = self.faults.factor("air_pressure", "bench")
        if self._gain_per_k:
            steady_c = self._air_c(name) + ALPHA_K_PER_V * volts
            factor *= 1 + self._gain_per_k * (valve.plate_c - steady_c)
        return factor * valve.displacement_um(time_s, wave, volts)

    def _crossed(self, kind: str, name: str) -> str:
        """The valve that this one's wires are swapped with, or itself."""
        for fault in self.faults.active:
            if fault.kind == kind:
                names = list(self.wiring)
                first = fault.target.removeprefix("valve ")
                second = names[(names.index(first) + 1) % len(names)]
                name = {first: second, second: first}.get(name, name)
        return name

    def _room_c(self) -> float:
        # The campaign starts at its mean on a morning, and is warmest six hours later.
        daily_k = self._room_swing_k / 2 * math.sin(2 * math.pi * self._state[0, 0] / DAY_S)
        return ROOM_C + daily_k + self.faults.total("room", "bench")

    def _air_c(self, name: str) -> float:
        oven_c = self.wiring[name].oven_c
        return self._room_c() if oven_c is None else oven_c

    def _age(self, name: str, passed_s: float) -> None:
        """Age the valve that the channel of `name` drives."""
        board, channel = self.boards[self.wiring[name].board], self.wiring[name].channel
        edges, on_s, wave = board.edges(channel), board.on_time_s(channel), board.wave(channel)
        (edges_before, on_before_s), self._seen[name] = self._seen[name], (edges, on_s)
        name = self._crossed("crossed_channels", name)
        valve, volts, target = self.valves[name], self.volts(name), f"valve {name}"
        if passed_s > 0:
            stuck = self.faults.present("stuck_switch", target)
            duty = 1.0 if stuck else (on_s - on_before_s) / passed_s
            outside_k = OVERHEAT_K * self.faults.present("overheat", target)
            valve.warm(passed_s, duty * volts, outside_k + self._air_c(name) - ROOM_C)
        # An edge with no power behind it is not a cycle.
        rate_hz = 1 / wave.period_s if wave and volts else 0.0
        valve.cycle(edges - edges_before if volts else 0, volts, rate_hz)

    def _suffer(self, fault: Fault, begins: bool) -> None:
        if begins and fault.kind in CONTROLS and fault.target in self.plugs:
            CONTROLS[fault.kind](self.plugs[fault.target])
        if fault.kind in ("unplug", "power_cut") and fault.target in self.plugs:
            gone = any(self.faults.present(kind, fault.target) for kind in ("unplug", "power_cut"))
            self.plugs[fault.target].plugged = not gone
        elif fault.kind == "hang":
            self.jams[fault.target].set(self.faults.present("hang", fault.target))
        elif fault.kind == "reboot" and begins and fault.target in self.plugs:
            self.plugs[fault.target].reboot()
        elif fault.kind == "garble" and begins and fault.target in self.plugs:
            self.plugs[fault.target].garble(2)
            self.plugs[fault.target].garble(1, replies=True)
        elif fault.kind == "knob" and begins and fault.target in self.plugs:
            self.plugs[fault.target].turn_knobs(fault.size)
        elif fault.kind == "supply_off" and begins and fault.target in self.plugs:
            self.plugs[fault.target].press_all_off()

    def _temperature_c(self, sensor: str) -> float:
        self.monotonic()
        name = self._by_sensor.get(sensor)
        if self.faults.present("open_sensor", f"valve {name}"):
            return OPEN_SENSOR_C
        if not (
            sensor in self._last_read_c and self.faults.present("frozen_sensor", f"valve {name}")
        ):
            true_c = self._room_c()
            if name:
                rise_k = self.valves[self._crossed("crossed_probes", name)].plate_c - true_c
                true_c += rise_k * self.faults.factor("loose_probe", f"valve {name}")
            self._last_read_c[sensor] = true_c + SENSOR_NOISE_K * self._rng.standard_normal()
        return self._last_read_c[sensor]

    def _load_a(self, supply: str, channel: int, _volts: float) -> float:
        now_s, amps = self.base.monotonic(), 0.0
        for name, wiring in self.wiring.items():
            if (wiring.supply, wiring.supply_channel) == (supply, channel):
                switch = self.wiring[self._crossed("crossed_channels", name)]
                wave = self.boards[switch.board].wave(switch.channel)
                stuck = self.faults.present("stuck_switch", f"valve {name}")
                if stuck or (wave and wave.is_high(now_s)):
                    amps += SimValve.current_a(self.volts(name))
        return amps
