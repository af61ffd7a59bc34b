"""Run one cycle of damaged valves, on every core."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from prognostics.errors import PrognosticsError
from prognostics.forecast import Floats
from prognostics.pneumatic.kernel import LANES, LINEAR_BELOW, NEVER, Constants, run_cycles
from prognostics.pneumatic.parameters import Gas, Valve

STEPS_A_TIME_CONSTANT = 80
"""Steps in the time that the smaller chamber takes to vent."""
MOST_STEPS = 200_000
LEAST_FOR_A_THREAD = 8 * LANES


@dataclass(frozen=True)
class Cycles:
    """One cycle of each of several valves, a row a valve."""

    timings_s: Floats
    """From each command: leaves closed, is open, leaves open, is closed. inf for never."""
    sliding: Floats
    """The integral of speed², in m²/s. Times the friction it is the work lost to friction."""
    flexing: Floats
    """The integral of the spring's compression over the travel, in m²."""
    traces: Floats
    """Position, top pressure and bottom pressure, along the last axis."""


def _orifice_cubic(gas: Gas, choked_above: float) -> tuple[float, float, float, float]:
    """The unchoked law without its square root is smooth, so a cubic stands in for two powers."""
    gamma = gas.heat_ratio
    drop = np.linspace(LINEAR_BELOW, choked_above, 64)
    shape = (1 - drop) ** (2 / gamma) - (1 - drop) ** ((gamma + 1) / gamma)
    energy = gas.constant_j_per_kg_k * gas.temperature_k / gas.compressibility
    smooth = np.sqrt(2 * gamma / (gamma - 1) * energy * shape / drop)
    a, b, c, d = np.polynomial.polynomial.polyfit(drop, smooth, 3).tolist()
    return a, b, c, d


@lru_cache(maxsize=16)
def _constants(valve: Valve, refinement: int) -> Constants:
    part, gas, limits = valve.mechanics, valve.gas, valve.limits
    gamma = gas.heat_ratio
    choked_above = 1 - (2 / (gamma + 1)) ** (gamma / (gamma - 1))
    orifice = _orifice_cubic(gas, choked_above)
    port_m2 = gas.port_area_m2 * gas.port_coefficient
    choked_m_per_s = math.sqrt(choked_above) * float(np.polyval(orifice[::-1], choked_above))
    vent_s = min(part.top_volume_m3, part.bottom_volume_m3) / (port_m2 * choked_m_per_s)
    longest_s = max(limits.open_s, limits.close_s)
    step_s = min(vent_s / STEPS_A_TIME_CONSTANT, longest_s / 200)
    if longest_s > MOST_STEPS * step_s:
        raise PrognosticsError(
            f"A chamber would vent in {vent_s:.2g} s, which is out of all proportion to a time "
            f"limit of {longest_s:g} s. Check the units of the volumes and of gas.port_area_m2."
        )
    return Constants(
        mass_kg=part.mass_kg,
        preload_m=part.preload_m,
        stroke_m=part.stroke_m,
        area_m2=part.piston_area_m2,
        top_volume_m3=part.top_volume_m3,
        bottom_volume_m3=part.bottom_volume_m3,
        load_n=valve.load_n,
        supply_pa=gas.supply_pa,
        atmosphere_pa=gas.atmosphere_pa,
        port_m2=port_m2,
        leak_coefficient=gas.leak_coefficient,
        choked_above=choked_above,
        orifice=orifice,
        step_s=step_s / refinement,
        growth=1 + 0.03 / refinement,
        hold_s=limits.cycle_s / 2,
        patience_s=1.05 * longest_s,
    )


@cache
def _pool() -> ThreadPoolExecutor:
    """Plain threads, since numba's own spin while idle and may not be entered from two threads."""
    return ThreadPoolExecutor(thread_name_prefix="pneumatic")


if hasattr(os, "register_at_fork"):  # A forked child has the pool but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def cycle(
    valve: Valve,
    damages: Floats,
    times_s: Floats | None = None,
    slots: NDArray[np.intp] | None = None,
    *,
    refinement: int = 1,
    cores: int | None = None,
) -> Cycles:
    """Open and close a valve for each row of `damages`: friction, spring and the three leak areas.

    Traces are sampled at the sorted `times_s`, counted from the command to open. Samples that
    share a number in `slots` are averaged. The step is `refinement` times shorter than usual.
    """
    constants = _constants(valve, refinement)
    damages = np.ascontiguousarray(damages, dtype=np.float64)
    times_s = np.empty(0) if times_s is None else times_s
    slots = np.arange(len(times_s)) if slots is None else slots
    opening_s = times_s[times_s <= constants.hold_s]
    closing_s = times_s[len(opening_s) :] - constants.hold_s
    samples = np.bincount(slots)
    count = len(damages)
    timings_s, work = np.empty((count, 4)), np.empty((count, 2))
    traces = np.empty((count, len(samples), 3))

    def run(rows: slice) -> None:
        outputs = timings_s[rows], work[rows], traces[rows]
        run_cycles(constants, damages[rows], opening_s, closing_s, slots, *outputs)

    # Shares are whole blocks, so the result does not depend on the number of cores.
    threads = max(1, min(cores or os.cpu_count() or 1, count // LEAST_FOR_A_THREAD))
    share = LANES * math.ceil(count / threads / LANES)
    others = [_pool().submit(run, slice(n * share, (n + 1) * share)) for n in range(1, threads)]
    run(slice(share))
    for other in others:
        other.result()
    timings_s[timings_s > NEVER / 2] = np.inf
    traces /= np.maximum(samples, 1)[:, None]
    return Cycles(timings_s, work[:, 0], work[:, 1], traces)
