"""Forecast the remaining life of anything that wears, as its readings come in."""

import numpy as np

from prognostics import Forecaster

rng = np.random.default_rng(0)
forecaster = Forecaster(threshold=10.0)

for day in range(81):  # A crack that reaches 10 mm on day 100.
    forecaster.update(day, 10 ** (day / 100) + rng.normal(0, 0.05))
    if day and day % 20 == 0:
        forecast = forecaster.forecast()
        rul = forecast.rul
        print(f"Day {day}: {forecast.status}, {rul.p50:.0f} days ({rul.p05:.0f} to {rul.p95:.0f})")
