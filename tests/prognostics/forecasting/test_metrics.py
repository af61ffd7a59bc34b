import numpy as np
import pytest
from numpy import inf, nan

from prognostics import metrics

TRUE = [40, 30, 20, 10]
PREDICTED = [inf, 15, 21, 10]


@pytest.mark.parametrize("missed", [inf, nan])
def test_a_missing_forecast_counts_as_a_miss(missed):
    predicted = [missed, *PREDICTED[1:]]
    assert metrics.relative_accuracy(predicted, TRUE) == pytest.approx((0 + 0.5 + 0.95 + 1) / 4)
    assert metrics.alpha_lambda(predicted, TRUE) == metrics.timeliness(predicted, TRUE) == 0.5
    assert metrics.accuracy(predicted, TRUE) == pytest.approx(np.exp([-0.5, -0.05, 0]).sum() / 4)
    assert metrics.rmse(predicted, TRUE) == inf
    assert metrics.precision(predicted, predicted, [50] * 4, TRUE) == 0


def test_errors_and_spreads():
    assert metrics.rmse([13, 6], [10, 10]) == pytest.approx(np.sqrt(12.5))
    assert metrics.prmse([13, 6], 10) == pytest.approx(10 * np.sqrt(12.5))
    assert metrics.rmad([8, 9, 10, 12, inf]) == 20
    assert metrics.rmad([1, inf, inf]) == inf
    assert metrics.coverage([35, 31, nan, 5], [inf, 40, nan, 10], TRUE) == 0.5


def test_late_is_worse_than_early():
    assert (metrics.timeliness(8, 10), metrics.timeliness(12, 10)) == (1, 0)


def test_precision_falls_with_width_and_with_uneven_errors():
    assert metrics.precision([10, 10], [5, 5], [15, 15], [10, 10]) == pytest.approx(np.exp(-1))
    assert metrics.precision([10, 20], [10, 20], [10, 20], [10, 10]) == pytest.approx(np.exp(-0.25))


def test_the_horizon_starts_once_forecasts_stay_good():
    assert metrics.prognostic_horizon([40, 15, 21, 10], TRUE, life=50) == 20
    assert metrics.prognostic_horizon([40, 30, 20, 30], TRUE, life=50) == 0


def test_convergence_is_the_distance_to_the_centroid():
    assert metrics.convergence([10, 16], [8, 0]) == 5
