import numpy as np
import pytest

from prognostics.errors import PrognosticsError
from prognostics.pneumatic import Sensors, Valve, simulate
from prognostics.pneumatic.damage import Ageing, Failure
from prognostics.pneumatic.life import advance, remaining

RATES = {
    "friction": 13.0,
    "spring": 0.094,
    "internal-leak": 2.5e-10,
    "top-leak": 4.1e-7,
    "bottom-leak": 1.1e-7,
}


def test_the_papers_valve_and_leak():
    run = simulate({"bottom-leak": 3e-7})
    assert 1.0 <= run.open_s <= 1.2
    assert (run.eol_cycle, run.failure) == (38, Failure.OPENING)
    assert run.sizes[:, 4] == pytest.approx(3e-7 * np.arange(39))


def test_the_spring_weakens_as_its_law_integrates():
    # dk/dx = -w k (x + preload), over the stroke and back.
    loss_a_cycle = 0.094 * (0.0381**2 + 2 * 0.254 * 0.0381)
    run = simulate({"spring": 0.094})
    assert run.sizes[50, 1] == pytest.approx(48e3 * np.exp(-50 * loss_a_cycle), rel=1e-4)
    assert run.eol_cycle == np.ceil(np.log(48e3 / 39.5e3) / loss_a_cycle)
    assert run.failure is Failure.DAMAGE


def test_a_top_leak_can_break_the_closing_limit():
    run = simulate({"top-leak": 4e-7}, Valve(limits={"close_s": 0.5}, noise={"timing_s": 1e-9}))
    assert run.failure is Failure.CLOSING
    assert run.log.columns["close_s"][-2] <= 0.5 < run.log.columns["close_s"][-1]


def test_a_spring_too_weak_for_the_fluid_ends_the_life():
    run = simulate({"spring": 0.094}, Valve(fluid={"pressure_drop_pa": -2.3e5}))
    least_n_per_m = (2.3e5 * 5.07e-2 - 50 * 9.8) / 0.254
    assert run.failure is Failure.FAIL_SAFE
    assert run.sizes[-1, 1] <= least_n_per_m < run.sizes[-2, 1]


def test_a_valve_that_never_fails_ends_at_the_horizon():
    run = simulate({}, horizon=300)
    assert (run.eol_cycle, run.failure, run.log.cycles[-1]) == (None, None, 300)
    paces = np.array([[0.0] * 5, [0, 0, 0, 1e-3, 0]])
    assert np.isinf(remaining(Ageing(Valve()), np.zeros((2, 5)), paces, 300)[0]).all()


@pytest.mark.parametrize("wear", [*({name: rate} for name, rate in RATES.items()), RATES], ids=str)
def test_long_strides_agree_with_cycle_by_cycle_wear(wear):
    run, ageing = simulate(wear), Ageing(Valve())
    new, paces = np.zeros((1, 5)), ageing.paces(wear)[None]
    assert remaining(ageing, new, paces, 10_000)[0][0] == pytest.approx(run.eol_cycle, abs=1)
    levels = advance(ageing, new, paces, np.ones((1, 5)), 20)
    assert ageing.sizes(levels)[0] == pytest.approx(run.sizes[20], rel=0.02)


def test_sensors_have_the_stated_noise():
    timings = simulate({}, horizon=2000).log.columns
    assert np.std(timings["open_s"]) == pytest.approx(0.010, rel=0.06)
    log = simulate({}, sensors=Sensors.ALL, horizon=5).log
    held = log.rows((log.times_s > 6) & (log.times_s < 15)).columns
    flow = 0.436 * 5.07e-2 * np.sqrt(2 * 1.5e5 / 710)
    for name, scale, share in [
        ("position_m", 0.0381, 0.005),
        ("flow_m3_per_s", flow, 0.01),
        ("bottom_pressure_pa", 5.27e6, 0.005),
    ]:
        assert np.mean(held[name]) == pytest.approx(scale, rel=0.002)
        assert np.std(held[name]) == pytest.approx(share * scale, rel=0.08)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"mechanics": {"mass_kg": -1}}, "mass_kg"),
        ({"mechanics": {"stroke_m": float("nan")}}, "stroke_m"),
        ({"gas": {"heat_ratio": 1}}, "heat_ratio"),
        ({"gas": {"supply_pa": 5.27}}, "must be above gas.atmosphere_pa"),
        ({"gas": {"supply_pa": 1e6}}, "cannot open"),
        ({"gas": {"port_area_m2": 10}}, "Check the units"),
        ({"fluid": {"pressure_drop_pa": -1e6}}, "would not close without its supply"),
        ({"limits": {"spring_n_per_m": 5e4}}, "must be below the new"),
        ({"limits": {"friction_ns_per_m": 100}}, "must be above the new"),
        ({"limits": {"cycle_s": 8}}, "under half"),
        ({"limits": {"open_s": 0.8}}, "takes 1.08 s to open"),
    ],
)
def test_an_impossible_valve_is_refused(settings, said):
    with pytest.raises(ValueError, match=said):
        simulate({"bottom-leak": 3e-7}, Valve(**settings))


@pytest.mark.parametrize("rate", [-1.0, float("nan"), float("inf")])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(PrognosticsError, match="wear rate of spring"):
        simulate({"spring": rate})


@pytest.mark.parametrize("damage", RATES)
def test_an_absurd_rate_fails_the_valve_at_once(damage):
    run = simulate({damage: 1e300})
    assert run.eol_cycle == 1
    assert np.isfinite(list(run.log.columns.values())).all()
