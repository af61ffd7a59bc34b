import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from calibration import CalibrationError, fit_against_volts, fit_rtd
from calibration.rtd import corrected_c, resistance_ohm, temperature_c


@pytest.mark.parametrize(
    ("celsius", "ohm"), [(-200, 18.520), (-100, 60.256), (0, 100.0), (100, 138.505), (850, 390.481)]
)
def test_the_standards_table(celsius, ohm):
    assert resistance_ohm(celsius) == pytest.approx(ohm, abs=0.001)


@given(st.floats(-200, 850))
def test_resistance_and_temperature_undo_each_other(celsius):
    assert temperature_c(resistance_ohm(celsius)) == pytest.approx(celsius, abs=1e-8)


def test_lead_resistance_and_tolerance_are_corrected_beyond_the_points():
    def read(celsius):
        return temperature_c(1.002 * resistance_ohm(celsius) + 0.8)

    fit = fit_rtd([0, 40, 80], [read(0), read(40), read(80)])
    assert corrected_c(read(150), fit.gain, fit.offset_ohm) == pytest.approx(150, abs=1e-6)
    assert (fit.uncertainty_c, fit.warnings) == (pytest.approx(0.05), ())


def test_one_point_gives_an_offset():
    fit = fit_rtd([0.0], [0.4])
    assert (fit.gain, corrected_c(0.4, fit.gain, fit.offset_ohm)) == pytest.approx((1, 0))
    assert "only an offset" in fit.warnings[0]


def test_scatter_shows_in_the_uncertainty():
    fit = fit_rtd([0, 25, 50, 75], [0.5, 24.5, 50.5, 74.5])
    assert fit.uncertainty_c > 0.5
    assert "scatter" in fit.warnings[0]


@pytest.mark.parametrize("points", [([0, 50], [100.0, 119.4]), ([0, 20], [5, 15]), ([np.nan], [1])])
def test_senseless_points(points):
    with pytest.raises(CalibrationError):
        fit_rtd(*points)


VOLTS = np.arange(1.0, 13)


def test_a_line_agrees_with_scipy():
    values = 22 + 7.4 * VOLTS + np.random.default_rng(0).normal(0, 0.5, 12)
    fit, peer = (
        fit_against_volts(VOLTS, values, through_zero=False),
        stats.linregress(VOLTS, values),
    )
    assert (fit.slope, fit.slope_se, fit.offset) == pytest.approx(
        (peer.slope, peer.stderr, peer.intercept)
    )
    assert not fit.warnings


def test_a_square_law_is_noticed():
    fit = fit_against_volts(VOLTS, 0.9 * VOLTS**2)
    assert fit.exponent == pytest.approx(2)
    assert "not on a straight line" in fit.warnings[0]


@pytest.mark.parametrize("values", [0 * VOLTS, 60 + 0 * VOLTS, -VOLTS])
def test_readings_that_do_not_rise(values):
    with pytest.raises(CalibrationError, match="do not rise"):
        fit_against_volts(VOLTS, values)
