import numpy as np
import pytest
from scipy.stats import multivariate_normal

from prognostics.pneumatic import Damage, Log, Predictor, Valve, simulate
from prognostics.pneumatic.damage import Ageing
from prognostics.pneumatic.estimation import offsets
from prognostics.pneumatic.estimation.readings import TIMING_ERROR, noise_levels
from prognostics.pneumatic.physics import cycle


def dense_likelihood(errors, variances, sensor_of):
    """All readings as one Gaussian, for each size that the offsets may have."""
    same = sensor_of[:, None] == sensor_of
    logs = [
        chance + multivariate_normal(cov=np.diag(variances) + scale**2 * same).logpdf(errors)
        for scale, chance in zip(offsets.SCALES, offsets.LOG_CHANCES, strict=True)
    ]
    return np.logaddexp.reduce(logs, axis=0)


def test_offsets_are_integrated_out_exactly():
    rng = np.random.default_rng(0)
    sensor_of = np.array([0, 0, 1])
    errors, precisions = rng.normal(1, 2, (6, 4, 3)), rng.uniform(0.3, 2, (6, 3))
    residuals, total = offsets.Residuals(np.zeros((4, 2)), np.zeros(2)), 0
    for error, precision in zip(errors, precisions, strict=True):
        spread = (sensor_of[:, None] == [0, 1]) * precision[:, None]
        residuals, likelihoods = residuals.add(error, spread)
        total += likelihoods
    dense = dense_likelihood(np.hstack(errors), 1 / precisions.ravel(), np.tile(sensor_of, 6))
    assert total - total[0] == pytest.approx(dense - dense[0])


def test_the_filter_finds_the_posterior_that_a_grid_gives():
    log = simulate({"bottom-leak": 1.1e-7}, cycles=16).log
    rates = np.geomspace(5e-8, 2e-7, 300)
    sizes = np.tile([6e3, 48e3, 0, 0, 0.0], (300 * 16, 1))
    sizes[:, 4] = np.outer(rates, log.cycles).ravel()
    unit_s = 0.01077
    expected = cycle(Valve(), sizes).timings_s.reshape(300, -1)
    errors = (np.column_stack(list(log.columns.values())).ravel() - expected) / unit_s
    variances = np.full(64, (0.010 / unit_s) ** 2 + TIMING_ERROR**2)
    logs = dense_likelihood(errors, variances, np.tile(np.arange(4), 16))
    logs -= (np.log10(rates / 2e-7) / 0.5) ** 2 / 2
    mass = np.cumsum(np.exp(logs - logs.max()))
    low, middle, high = np.interp([0.05, 0.5, 0.95], mass / mass[-1], rates)

    found = Predictor(damages={"bottom-leak": 2e-7}).predict(log)
    rate = found.damages[Damage.BOTTOM_LEAK].wear_rate
    assert rate.p50 == pytest.approx(middle, abs=0.1 * (high - low))
    assert rate.p95 - rate.p05 == pytest.approx(high - low, rel=0.25)


@pytest.mark.parametrize(("true_s", "found_s"), [(0.002, 0.01), (0.01, 0.01), (0.04, 0.04)])
def test_noise_is_read_from_the_log_and_never_under_the_stated(true_s, found_s):
    cycles = np.arange(300.0)
    open_s = np.random.default_rng(0).normal(1.1 + cycles / 1000, true_s)
    open_s[[20, 90]] = 4
    found = noise_levels(Ageing(Valve()), Log(cycles, {"open_s": open_s}))
    assert found["open_s"] == pytest.approx(found_s)
