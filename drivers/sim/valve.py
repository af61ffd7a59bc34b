"""A simulated valve: how it wears, moves, warms up and draws current."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.sim.wave import Wave

CYCLES_A_DAY = 86_400
NOMINAL_VOLTS = 8.0
ROOM_C = 22.0
ALPHA_K_PER_V = 7.4
"""The plate's steady rise while the valve cycles at a duty of a half."""
PLATE_TAU_S = 120.0
MEMBRANE_TAU_S = 0.052
SPIKE_CHANCE = 0.02
NOMINAL_PLATE_C = ROOM_C + ALPHA_K_PER_V * NOMINAL_VOLTS
BOLTZMANN_EV_PER_K = 8.617333262e-5
LAW_MODEL = "accelerated"


def _ageing(growth: float, loss: float) -> Callable[[float], float]:
    return lambda days: max(1 - loss * days, 0.0) * math.exp(growth * min(days, 1 / loss))


def _sticking(days: float) -> float:
    return (1 - 0.002 * days) if days < 20 else 0.6 if days < 26 else 0.0


@dataclass(frozen=True)
class WearLaw:
    """How valves of the model "accelerated" wear: by Arrhenius's law and a power of the voltage."""

    activation_energy_ev: float = 0.4
    voltage_exponent: float = 1.5
    median_days: float = 67.0
    """Until 60% of the gain is lost, at 8 V, 1 Hz and a plate at 81.2 °C."""
    sigma: float = 0.18
    """Of the logarithm of life, from valve to valve."""

    def pace(self, volts: float, plate_c: float) -> float:
        """The wear of one cycle, relative to one at the nominal drive."""
        colder = 1 / (plate_c + 273.15) - 1 / (NOMINAL_PLATE_C + 273.15)
        thermal = math.exp(-self.activation_energy_ev / BOLTZMANN_EV_PER_K * colder)
        return thermal * math.pow(volts / NOMINAL_VOLTS, self.voltage_exponent) if volts else 0.0

    def draw_curve(self, rng: np.random.Generator) -> Callable[[float], float]:
        """One valve's ageing. Its shape varies about as much as V1 to V4 do among themselves."""
        life_days = self.median_days * math.exp(self.sigma * rng.standard_normal())
        bend = rng.normal(0.75, 0.2)
        return _ageing(bend / life_days, (1 - 0.4 * math.exp(-bend)) / life_days)


MODELS: dict[str, tuple[float, Callable[[float], float]]] = {
    "V1": (8.0, _ageing(0.0168, 0.014850)),
    "V2": (8.0, _ageing(0.0157, 0.011690)),
    "V3": (4.0, _ageing(0.0073, 0.012725)),
    "V4": (8.0, _ageing(0.0116, 0.010416)),
    "ageless": (8.0, lambda days: 1.0),
    "sticking": (8.0, _sticking),
    "dirty_air": (8.0, _ageing(0.0, 0.03)),
    LAW_MODEL: (8.0, lambda days: 1.0),  # Each valve draws its own curve from the `WearLaw`.
}
"""The new gain in µm/V, and the share of it that is left after so many days at 8 V and 1 Hz."""

STATE_FIELDS = 6
_KEY, _SERIAL, _CYCLES, _WEAR_DAYS, _PLATE_C, _RATE_HZ = range(STATE_FIELDS)


class SimValve:
    """One valve. `state` is its row of the bench's state, which may be mapped to a file."""

    def __init__(
        self,
        model: str,
        state: NDArray[np.float64],
        seed: int,
        wear_rate: float,
        scatter: float,
        law: WearLaw | None = None,
    ) -> None:
        self._new_gain_um_per_v, self._curve = MODELS[model]
        self._state, self._seed = state, seed
        self._wear_rate, self._scatter = wear_rate, scatter
        self._seen_s = -math.inf
        self._clip_gain_um_per_v = 0.0
        state[_PLATE_C] = state[_PLATE_C] or ROOM_C
        self._law = (law or WearLaw()) if model == LAW_MODEL else None
        self._draw_curve()

    def _draw_curve(self) -> None:
        if self._law:
            serial = max(int(self._state[_SERIAL]), 1)
            rng = np.random.default_rng([self._seed, int(self._state[_KEY]), serial, 1])
            self._curve = self._law.draw_curve(rng)

    @property
    def cycles(self) -> int:
        return int(self._state[_CYCLES])

    @property
    def health(self) -> float:
        return self._curve(float(self._state[_WEAR_DAYS]))

    @property
    def plate_c(self) -> float:
        return float(self._state[_PLATE_C])

    def keep_state_in(self, row: NDArray[np.float64]) -> None:
        self._state = row

    def mount(self, serial: int) -> None:
        """Put in a new valve, unless this one has that serial number."""
        if self._state[_SERIAL] not in (0, serial):
            self._state[_CYCLES] = self._state[_WEAR_DAYS] = 0
        self._state[_SERIAL] = serial
        self._draw_curve()

    def cycle(self, cycles: int, volts: float, rate_hz: float) -> None:
        # No law is published for these valves. The other models wear with the electrical power.
        pace = self._law.pace(volts, self.plate_c) if self._law else (volts / NOMINAL_VOLTS) ** 2
        stress = self._wear_rate * pace
        self._state[_CYCLES] += cycles
        self._state[_WEAR_DAYS] += stress * cycles / CYCLES_A_DAY
        self._state[_RATE_HZ] = rate_hz

    def run_on(self, duration_s: float) -> None:
        """What a board does between the computer's death and its own time-out."""
        self.cycle(int(self._state[_RATE_HZ] * duration_s), NOMINAL_VOLTS, 0.0)

    def warm(self, duration_s: float, mean_volts: float, outside_k: float) -> None:
        steady_c = ROOM_C + 2 * ALPHA_K_PER_V * mean_volts + outside_k
        left = math.exp(-duration_s / PLATE_TAU_S)
        self._state[_PLATE_C] = steady_c + (self.plate_c - steady_c) * left

    @staticmethod
    def current_a(volts: float) -> float:
        """0.5 A at 8 V and 0.7 A at 12 V."""
        return 0.5 * math.pow(volts / NOMINAL_VOLTS, 0.83)

    def displacement_um(self, time_s: float, wave: Wave | None, volts: float) -> float:
        """The settled periodic response of a first-order lag to the board's square wave."""
        if time_s - self._seen_s > 0.4:  # A new clip, with a scatter of its own.
            self._clip_gain_um_per_v = self._new_gain_um_per_v * self.health * self._random_factor()
        self._seen_s = time_s
        if wave is None or time_s < wave.start_s:
            return 0.0
        on_s = wave.duty * wave.period_s
        kept_on, kept_off = (math.exp(-s / MEMBRANE_TAU_S) for s in (on_s, wave.period_s - on_s))
        top = (1 - kept_on) / (1 - kept_on * kept_off)
        phase_s = (time_s - wave.start_s) % wave.period_s
        if phase_s < on_s:
            share = 1 - (1 - top * kept_off) * math.exp(-phase_s / MEMBRANE_TAU_S)
        else:
            share = top * math.exp((on_s - phase_s) / MEMBRANE_TAU_S)
        return self._clip_gain_um_per_v * volts * share

    def _random_factor(self) -> float:
        rng = np.random.default_rng([self._seed, int(self._state[_KEY]), self.cycles])
        spike = rng.choice([-10.0, 10.0]) if rng.random() < SPIKE_CHANCE else 0.0
        return max(1 + self._scatter * float(rng.standard_normal() + spike), 0.1)
