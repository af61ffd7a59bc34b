import math
import threading

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prognostics.pneumatic import Valve, physics
from prognostics.pneumatic.physics import cycle
from tests.prognostics.pneumatic.reference import integrate, plain

fine = numba.njit(integrate)
STEP_S = 1e-4
NEW = (6e3, 48e3, 0.0, 0.0, 0.0)
WORN = {
    "new": NEW,
    "some friction": (1e5, 48e3, 0.0, 0.0, 0.0),
    "friction": (1.9e6, 48e3, 0.0, 0.0, 0.0),
    "spring": (6e3, 39.5e3, 0.0, 0.0, 0.0),
    "internal leak": (6e3, 48e3, 1.7e-6, 0.0, 0.0),
    "some top leak": (6e3, 48e3, 0.0, 8e-6, 0.0),
    "top leak": (6e3, 48e3, 0.0, 4e-5, 0.0),
    "some bottom leak": (6e3, 48e3, 0.0, 0.0, 5e-6),
    "bottom leak": (6e3, 48e3, 0.0, 0.0, 1.11e-5),
    "all": (1e5, 44e3, 1e-6, 1e-5, 4e-6),
}


@pytest.mark.parametrize("sizes", WORN.values(), ids=WORN)
def test_the_kernel_agrees_with_a_plain_fine_integration(sizes):
    timings_s, friction_j, spring_j, states = fine(plain(Valve()), *sizes, STEP_S, 0.0)
    fast = cycle(Valve(), np.array([sizes]), np.arange(600) * 0.05)
    assert fast.timings_s[0] == pytest.approx(timings_s, abs=0.003)
    assert fast.sliding[0] * sizes[0] == pytest.approx(friction_j, rel=0.02)
    assert fast.flexing[0] * sizes[1] == pytest.approx(spring_j, rel=0.01)
    errors = np.abs(fast.traces[0] - states[::500]) / (0.0381, 5.27e6, 5.27e6)
    assert errors.max() < 0.01


@pytest.mark.parametrize("sizes", WORN.values(), ids=WORN)
def test_hard_stops_give_the_strokes_of_the_papers_contact_spring(sizes):
    timings_s, *_ = fine(plain(Valve()), *sizes, STEP_S, 1e8)
    fast_s = cycle(Valve(), np.array([sizes])).timings_s[0]
    assert fast_s[1::2] == pytest.approx(timings_s[1::2], abs=0.010)


def test_the_kernel_follows_another_valve_and_gas():
    valve = Valve(
        mechanics={"mass_kg": 2, "friction_ns_per_m": 900, "preload_m": 0.02, "stroke_m": 0.02},
        gas={"supply_pa": 7e5, "heat_ratio": 1.66, "compressibility": 0.9, "leak_coefficient": 0.7},
        fluid={"pressure_drop_pa": -1e4},
    )
    sizes = (900.0, 48e3, 5e-7, 1e-6, 2e-6)
    timings_s, *_ = fine(plain(valve), *sizes, STEP_S, 0.0)
    assert cycle(valve, np.array([sizes])).timings_s[0] == pytest.approx(timings_s, abs=0.005)


def test_a_choked_chamber_vents_exponentially():
    gas = Valve().gas
    rt = gas.constant_j_per_kg_k * gas.temperature_k
    speed = math.sqrt(1.4 * rt * (2 / 2.4) ** 6)
    tau_s = (8.11e-4 + 8.1e-3 * 0.0381) / (0.62e-5 * speed)
    times_s = np.array([0.1, 0.3, 0.6])
    top_pa = cycle(Valve(), np.array([NEW]), times_s).traces[0, :, 1]
    assert top_pa == pytest.approx(gas.supply_pa * np.exp(-times_s / tau_s), rel=2e-4)


def test_a_valve_that_cannot_open_never_arrives():
    assert np.isinf(cycle(Valve(), np.array([(6e3, 48e3, 0, 0, 3e-5)])).timings_s[0, :2]).all()


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_any_damage_leaves_the_state_physical(shares):
    sizes = [6e3 * 1e6 ** shares[0], 48e3 * shares[1], *(1e-4 * np.array(shares[2:]))]
    found = cycle(Valve(), np.array([sizes]), np.arange(300) * 0.1)
    position, pressures = found.traces[0, :, 0], found.traces[0, :, 1:]
    assert (found.timings_s >= 0).all()
    assert (position >= -1e-12).all() and (position <= 0.0381 + 1e-12).all()
    assert (pressures > 0.5e5).all() and (pressures < 6e6).all()


def test_two_cores_share_the_work_and_change_no_result(monkeypatch):
    sizes = np.tile(NEW, (700, 1))
    sizes[:, 4] = np.linspace(0, 1e-5, 700)
    alone = cycle(Valve(), sizes, cores=1)
    kernel, both_inside = physics.run_cycles, threading.Barrier(2, timeout=60)

    def meet(*arguments):
        both_inside.wait()
        kernel(*arguments)

    monkeypatch.setattr(physics, "run_cycles", meet)
    assert np.array_equal(cycle(Valve(), sizes, cores=2).timings_s, alone.timings_s)
