"""Series with known lives, and a quick way to forecast them."""

import numpy as np

from prognostics import Forecaster, Series

DAYS = np.arange(70.0)


def line(noise=0.01, seed=0, times=DAYS, life=100.0):
    """From 1, and down to 0.4 at `life`."""
    scatter = np.random.default_rng(seed).normal(0, noise, len(times))
    return Series(f"line {seed}", times, 1 - 0.6 * times / life + scatter)


def knee(life, seed=0, until=1.05):
    """Hardly worn at half life, so that only earlier units can tell what is coming."""
    times = np.arange(0, until * life)
    scatter = np.random.default_rng(seed).normal(0, 0.003, len(times))
    x = times / life
    return Series(f"knee {seed}", times, 1 - 0.6 * (0.3 * x + 0.7 * x**10) + scatter)


def fed(times, values, **settings):
    forecaster = Forecaster(**{"particles": 1500} | settings)
    for time, value in zip(times, values, strict=True):
        forecaster.update(time, value)
    return forecaster


def forecast_of(series, **settings):
    return fed(series.times, series.values, **settings).forecast()


def changed(series, where, by):
    values = series.values.copy()
    values[where] += by
    return Series(series.name, series.times, values)
