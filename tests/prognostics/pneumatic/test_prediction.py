import numpy as np
import pytest

from prognostics import metrics
from prognostics.errors import PrognosticsError
from prognostics.forecast import Status
from prognostics.pneumatic import Damage, Log, Predictor, Sensors, Valve, simulate
from prognostics.pneumatic.physics import cycle
from tests.prognostics.pneumatic.test_simulation import RATES

QUICK = Predictor(particles=500)
FATAL_LEAK_M2 = 1.113e-5


@pytest.fixture(scope="module")
def leak():
    return simulate({"bottom-leak": 3e-7}).log


def changed(log, change):
    return Log(log.cycles, {name: change(name, v.copy()) for name, v in log.columns.items()})


def leaking(shares_of_life):
    """A bottom leak that follows no law of the model's."""
    sizes = np.tile([6e3, 48e3, 0, 0, 0.0], (len(shares_of_life), 1))
    sizes[:, 4] = FATAL_LEAK_M2 * shares_of_life
    timings_s = np.random.default_rng(0).normal(cycle(Valve(), sizes).timings_s, 0.01)
    return Log(np.arange(len(sizes)), dict(zip(Sensors.SWITCHES.columns, timings_s.T, strict=True)))


def test_the_papers_demonstration(leak):
    history = list(Predictor().history(leak, [5, 10, 20, 30, 35]))
    true = [38 - found.cycle for found in history]
    assert all(found.dominant_damage is Damage.BOTTOM_LEAK for found in history)
    assert metrics.relative_accuracy([found.rul.p50 for found in history], true) > 0.917
    assert all(found.rul_lower_99 <= life for found, life in zip(history, true, strict=True))
    assert history[-1].damages[Damage.BOTTOM_LEAK].wear_rate.p50 == pytest.approx(3e-7, rel=0.03)
    assert history[-1].warnings == ()


@pytest.mark.parametrize("damage", RATES)
@pytest.mark.parametrize("sensors", Sensors)
def test_every_damage_is_found_from_every_sensor_set(damage, sensors):
    run = simulate({damage: RATES[damage] * 1.7}, sensors=sensors, cycles=41)
    found = QUICK.predict(run.log)
    assert (found.status, found.dominant_damage) == (Status.DEGRADING, damage)
    assert found.rul.p50 + 40 == pytest.approx(run.eol_cycle, rel=0.1)


def test_a_long_log_of_slow_wear():
    run = simulate({"internal-leak": 1e-11})
    found = QUICK.predict(run.log, at=1200)
    assert found.dominant_damage is Damage.INTERNAL_LEAK
    assert found.rul.p50 == pytest.approx(run.eol_cycle - 1200, rel=0.05)


def test_two_damages_at_once():
    run = simulate({"top-leak": 4e-7, "bottom-leak": 7e-8})
    found = QUICK.predict(run.log, at=50)
    assert found.rul.p50 == pytest.approx(run.eol_cycle - 50, rel=0.1)
    assert found.damages[Damage.BOTTOM_LEAK].size.p50 == pytest.approx(50 * 7e-8, rel=0.1)


def test_a_forecast_sees_no_later_reading(leak):
    spoiled = changed(leak, lambda _, values: np.where(leak.cycles > 8, -values, values))
    plain = QUICK.predict(leak.until(8))
    for other in (QUICK.predict(spoiled, at=8), list(QUICK.history(leak, [4, 8, 12]))[1]):
        assert np.array_equal(other.rul.percentiles, plain.rul.percentiles)


def test_damages_that_look_alike_are_said_to():
    log = simulate({"internal-leak": 2.5e-10}, cycles=30).log
    found = QUICK.predict(Log(log.cycles, {"open_s": log.columns["open_s"]}))
    assert {Damage.INTERNAL_LEAK, Damage.BOTTOM_LEAK} <= {
        found.dominant_damage,
        *found.confused_with,
    }
    assert any("cannot tell" in warning for warning in found.warnings)
    assert QUICK.predict(log).confused_with == ()


def test_a_healthy_valve_has_no_trend():
    found = QUICK.predict(simulate({}, horizon=100).log)
    assert (found.status, found.dominant_damage) == (Status.NO_TREND, None)
    assert np.isinf(found.rul.p50)
    assert found.rul_lower_99 > 500


def test_too_few_cycles_and_a_failed_valve(leak):
    early, late = QUICK.predict(leak, at=1), QUICK.predict(leak)
    assert (early.status, early.rul, early.rul_lower_99) == (Status.TOO_LITTLE_DATA, None, None)
    assert (late.status, late.rul.p95, late.dominant_damage) == (Status.FAILED, 0, "bottom-leak")


def test_a_switchs_offset_is_not_taken_for_wear(leak):
    found = QUICK.predict(changed(leak, lambda _, values: values + 0.15), at=20)
    assert found.rul.p50 == pytest.approx(18, abs=1)
    assert any("offset from the model by +0.1" in warning for warning in found.warnings)


def test_a_log_that_begins_on_a_worn_valve():
    found = QUICK.predict(leaking(np.arange(40, 70) / 100))
    assert found.dominant_damage is Damage.BOTTOM_LEAK
    assert found.rul.p50 == pytest.approx(31, abs=3)


def test_a_counter_that_ran_long_before_the_wear(leak):
    found = QUICK.predict(Log(leak.cycles + 50_000, leak.columns), at=50_020)
    assert found.rul.p50 == pytest.approx(18, abs=1)


def test_more_noise_than_stated_widens_the_forecast_and_is_said(leak):
    noisy = simulate({"bottom-leak": 3e-7}, Valve(noise={"timing_s": 0.05})).log
    plain, found = QUICK.predict(leak, at=15), QUICK.predict(noisy, at=15)
    assert found.rul.p05 <= 23 <= found.rul.p95
    assert found.rul.p95 - found.rul.p05 > plain.rul.p95 - plain.rul.p05
    assert any("more than the stated noise" in warning for warning in found.warnings)


def test_outliers_gaps_and_any_order(leak):
    def spoil(name, values):
        values[[6, 14]] += 0.9 * (name == "open_s")
        values[[3, 9]] = np.nan if "close" in name else values[[3, 9]]
        return values

    found = QUICK.predict(changed(leak, spoil).rows(np.delete(np.arange(21), [2, 10, 11])[::-1]))
    assert found.rul.p50 == pytest.approx(18, abs=1)
    assert any("2 of 18 readings" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("shares_of_life", "true_rul"),
    [
        pytest.param(np.maximum(np.arange(3021) - 3000, 0) / 50, 30, id="a late start"),
        pytest.param(np.r_[np.arange(20), np.arange(21)] / 40, 20, id="a repair"),
        pytest.param(np.r_[np.arange(30) / 150, 0.2 + np.arange(21) / 50], 20, id="faster"),
    ],
)
def test_a_change_of_course_is_followed(shares_of_life, true_rul):
    found = QUICK.predict(leaking(shares_of_life))
    assert found.rul.p50 == pytest.approx(true_rul, rel=0.15)
    assert any("changed course" in warning for warning in found.warnings)


def test_a_jump_in_the_last_reading_is_flagged():
    assert QUICK.predict(leaking(np.r_[np.arange(10) / 100, 0.6])).status is Status.ABRUPT_CHANGE


@pytest.mark.parametrize("guess", [3e-8, 3e-6])
def test_a_guess_that_is_ten_times_off_does_no_harm(leak, guess):
    found = Predictor(damages={"bottom-leak": guess}, particles=500).predict(leak, at=15)
    assert found.rul.p50 == pytest.approx(23, abs=1)


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (Log([0, 1], {"open_s": [1.1, -1.0]}), "At cycle 1, open_s is -1"),
        (Log([0, 1], {"close_s": [0.4, 0]}), "A stroke takes time"),
        (Log([0, 1], {"open_s": [1080, 1100]}), "milliseconds"),
        (Log([0, 1], {"open_s": [1.1, np.inf]}), "longer than a whole cycle"),
        (Log([0], {"open_s": [0.6], "open_delay_s": [1.1]}), "swapped"),
        (Log([3, 3], {"open_s": [1.1, 1.1]}), "Cycle 3 has two rows"),
        (Log([0, 1.5], {"open_s": [1.1, 1.1]}), "whole numbers"),
        (Log([0, 1], {"open_s": [np.nan, np.nan]}), "no readings"),
        (Log([0, 1], {"open_s": [1.1]}), "differ in length"),
        (Log([0], {"speed": [1.1]}), "Give one or more of"),
        (Log([0, 0], {"position_m": [0, 38.1]}, [0, 2]), "full scale is 0.0381"),
        (Log([0, 1], {"position_m": [0, 0]}, [0, 31]), "from each command to open"),
        (Log([0, 0], {"position_m": [0, 0]}, [1, 1]), "comes twice"),
    ],
)
def test_an_impossible_log_is_refused(log, said):
    with pytest.raises(PrognosticsError, match=said):
        QUICK.predict(log)
