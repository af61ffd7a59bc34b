import math
import subprocess
import sys

import numpy as np
import pytest

from prognostics.decisions.stroke import MeasuredStroke, PowerLaw
from prognostics.decisions.voltage import holding_voltage
from prognostics.errors import PrognosticsError

VOLTS = np.arange(0.0, 13.0)


@pytest.mark.parametrize(("health", "exponent", "volts"), [(0.8, 1, 10), (0.64, 2, 10), (1, 2, 8)])
def test_the_voltage_restores_the_stroke(health, exponent, volts):
    assert holding_voltage(8, health, exponent=exponent) == pytest.approx(volts)


def test_the_voltage_never_passes_its_limit():
    assert holding_voltage(8, 0.5, max_volts=12) == 12
    assert holding_voltage(8, 1e-20, exponent=0.01, max_volts=12) == 12


@pytest.mark.parametrize("bad", [0, -1, math.nan])
def test_a_meaningless_health_or_limit_gives_no_voltage(bad):
    with pytest.raises(PrognosticsError, match="health"):
        holding_voltage(8, bad)
    with pytest.raises(PrognosticsError, match="limit"):
        holding_voltage(8, 0.5, max_volts=bad)


def test_the_engine_can_ask_without_loading_the_planners():
    code = "import sys, prognostics.decisions.voltage; sys.exit('simpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("health", [0.5, 0.7, 1.0, 1.2])
def test_a_sweep_with_hysteresis_agrees_with_the_law_it_follows(health):
    strokes = np.concatenate([0.95 * VOLTS**2, 1.05 * VOLTS**2])
    sweep = MeasuredStroke.from_sweep(np.tile(VOLTS, 2), -strokes)
    assert sweep.holding_volts(8, health) == pytest.approx(8 / math.sqrt(health), rel=1e-3)
    assert sweep.least_health(8, 12) == pytest.approx(PowerLaw(2).least_health(8, 12))


def test_a_sweep_goes_on_at_its_last_slope_unless_it_has_levelled_off():
    assert MeasuredStroke.from_sweep(VOLTS, 3 * VOLTS).holding_volts(8, 0.5) == pytest.approx(16)
    saturating = MeasuredStroke.from_sweep(VOLTS, np.minimum(VOLTS, 10))
    assert saturating.holding_volts(8, 0.8) == pytest.approx(10, abs=0.02)
    assert saturating.holding_volts(8, 0.7) == math.inf


@pytest.mark.parametrize(
    ("volts", "strokes", "cause"),
    [
        (VOLTS[:3], VOLTS[:3], "at least 3"),
        (VOLTS, 20 - VOLTS, "does not grow"),
        (VOLTS[:6], VOLTS[:6], "no stroke at the reference"),
        (VOLTS, np.maximum(VOLTS - 9, 0), "no stroke at the reference"),
    ],
)
def test_a_useless_sweep_is_refused(volts, strokes, cause):
    with pytest.raises(PrognosticsError, match=cause):
        MeasuredStroke.from_sweep(volts, strokes).holding_volts(8, 0.9)
