import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import CalibrationError, identify


def superposed(times, drive, gain, tau, delay, before=None):
    steps = np.diff(drive, prepend=drive[0] if before is None else before)
    since = np.maximum(times[:, None] - times[steps != 0] - delay, 0)
    return gain * (1 - np.exp(-since / tau)) @ steps[steps != 0]


def noisy(values, share=0.005, seed=0):
    return values + np.random.default_rng(seed).normal(0, share * np.ptp(values), len(values))


@given(
    st.sampled_from(["step", "square", "stairs", "random", "sine"]),
    st.floats(1.0, 15.0),
    st.floats(0.0, 12.0),
    st.sampled_from([-3e-4, 2.0, 5e5]),
    st.sampled_from([1e-3, 1.0, 6e4]),
)
def test_any_input_and_any_units(kind, tau, delay, gain, time_unit):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.uniform(0.1, 0.5, 400))
    drive = {
        "step": 3.0 + (times > 10),
        "square": 1.0 * (times % 36 > 18),
        "stairs": times // 25,
        "random": np.repeat(rng.normal(size=20), 20),
        "sine": np.sin(times / 3) + np.sin(times / 11),
    }[kind]
    found = identify(
        times * time_unit, drive, noisy(7 + superposed(times, drive, gain, tau, delay))
    )
    assert found.gain == pytest.approx(gain, rel=0.02)
    assert found.tau / time_unit == pytest.approx(tau, rel=0.04)
    assert found.delay / time_unit == pytest.approx(delay, abs=0.15)


def test_the_stated_errors_cover_the_truth():
    times = np.arange(120.0)
    drive = 1.0 * (times % 80 > 15)
    clean = superposed(times, drive, 2.0, 9.0, 3.4)
    fits = [identify(times, drive, noisy(clean, 0.02, seed)) for seed in range(150)]
    scores = [[(it.gain - 2) / it.gain_se, (it.tau - 9) / it.tau_se] for it in fits]
    assert np.mean(np.abs(scores) < 1.96, axis=0) == pytest.approx([0.95, 0.95], abs=0.045)


@pytest.mark.parametrize(
    ("start", "delay", "first_row"), [(21.0, 0.0, 0), (21.0, 4.0, 0), (0.0, 4.0, 0), (0.0, 0.0, 2)]
)
def test_a_table_that_starts_at_its_step(start, delay, first_row):
    times, drive = np.arange(100.0), np.full(100, 5.0)
    values = noisy(start + superposed(times, drive, 2.0, 15.0, delay, before=0), 0.001)
    found = identify(times[first_row:], drive[first_row:], values[first_row:])
    assert (found.gain, found.tau) == pytest.approx((2.0, 15.0), rel=0.02)
    assert found.delay == pytest.approx(delay, abs=0.2)
    assert "no reading before" in found.warnings[0]


def test_a_square_wave_that_is_on_in_the_first_row():
    times = np.arange(200.0)
    drive = 8.0 * (times % 100 < 50)
    found = identify(times, drive, noisy(superposed(times, drive, 2.0, 6.0, 2.0, before=0)))
    assert (found.gain, found.tau, found.delay) == pytest.approx((2.0, 6.0, 2.0), rel=0.03)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([0, 1, 2], [0, 1, 1], [0, 1, 2]), "A fit needs"),
        ((range(9), [0] * 9, range(9)), "input is 0"),
        ((range(9), range(9), [4] * 9), "never changes"),
        (([0, 1, 2, 3, 0, 5, 6, 7, 8], range(9), range(9)), "goes back after 3"),
        ((range(9), range(9), [*range(8), np.inf]), "not finite"),
        ((range(200), np.arange(200) > 50, np.sin(np.arange(200) ** 2)), "does not follow"),
    ],
)
def test_what_cannot_be_fitted(columns, message):
    with pytest.raises(CalibrationError, match=message):
        identify(*columns)
