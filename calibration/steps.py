"""Gain, time constant and dead time from any record of an input and an output."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.errors import CalibrationError, NoResponseError
from calibration.fitting import (
    Fit,
    Floats,
    fit_curve,
    r_squared,
    shape_warnings,
    standard_errors,
)

FEWEST_ROWS = 6


@dataclass(frozen=True)
class StepFit:
    """In the table's own units. Each `_se` is one standard error."""

    gain: float
    gain_se: float
    tau: float
    tau_se: float
    delay: float
    delay_se: float
    r2: float
    warnings: tuple[str, ...]
    fitted: Floats


@dataclass(frozen=True)
class _Lag:
    """A first-order lag on an input that holds each value until the next. Times span 0 to 1."""

    times: Floats
    step_times: Floats
    step_sizes: Floats
    from_zero: bool
    """The output too is taken to start at 0, and the step to come at any time."""

    def unpack(self, shape: Floats) -> tuple[float, float]:
        delay = shape[1] if self.from_zero else abs(shape[1])
        return float(np.exp(np.clip(shape[0], -16, 6))), float(delay)

    def response(self, tau: float, delays: Floats) -> Floats:
        # What is still to come of all the steps so far, by a scan that doubles its stride.
        pending, stride = self.step_sizes.copy(), 1
        while stride < len(pending):
            gaps = self.step_times[stride:] - self.step_times[:-stride]
            pending[stride:] += pending[:-stride] * np.exp(-gaps / tau)
            stride *= 2
        times = self.times - delays[..., None]
        last = np.searchsorted(self.step_times, times, "right") - 1
        since = np.maximum(times - self.step_times[last], 0)
        levels = np.cumsum(self.step_sizes)[last] - pending[last] * np.exp(-since / tau)
        return np.where(last >= 0, levels, 0.0)

    def __call__(self, shape: Floats) -> Floats:
        tau, delay = self.unpack(shape)
        curve = self.response(tau, np.array(delay))
        return curve[:, None] if self.from_zero else np.column_stack([curve, np.ones_like(curve)])


def identify(time: ArrayLike, inputs: ArrayLike, outputs: ArrayLike) -> StepFit:
    """Fit output = gain x input / (1 + tau p), after a delay, over all the steps at once."""
    times, drive, values = _checked(time, inputs, outputs)
    span = times[-1] - times[0]
    model, fit, warnings = _best_start((times - times[0]) / span, drive, values)
    tau, delay = model.unpack(fit.shape)
    shape_se, weights_se = standard_errors(model, fit)
    r2 = r_squared(values, fit.residuals)
    if r2 < 0.3:
        raise NoResponseError(
            f"The output does not follow the input (R² is {r2:.2f}). Check the columns."
        )
    large = np.abs(model.step_sizes) >= 0.1 * np.abs(model.step_sizes).max()
    holds = np.diff(np.minimum(model.step_times[large] + delay, 1.0), append=1.0)
    fitted = values - fit.residuals
    warnings += shape_warnings(fit.residuals, float(np.ptp(fitted)), tau, float(holds.max()))
    if tau < 0.5 * np.median(np.diff(model.times)):
        warnings.append("The output moves within one row, so tau is uncertain. Sample faster.")
    if delay < 0:
        warnings.append("The response began before the first row, so its delay is not known.")
        delay, shape_se[1] = 0.0, np.nan
    gain, gain_se = float(fit.weights[0]), float(weights_se[0])
    timing = (span * value for value in (tau, tau * shape_se[0], delay, shape_se[1]))
    tau, tau_se, delay, delay_se = map(float, timing)
    return StepFit(gain, gain_se, tau, tau_se, delay, delay_se, r2, tuple(warnings), fitted)


def _checked(*columns: ArrayLike) -> tuple[Floats, Floats, Floats]:
    times, drive, values = (np.asarray(column, float) for column in columns)
    if not (times.ndim == 1 and times.shape == drive.shape == values.shape):
        raise CalibrationError("Give one input and one output for each time.")
    if not np.isfinite([times, drive, values]).all():
        raise CalibrationError("Some of the readings are not finite. Leave those rows out.")
    if len(np.unique(times)) < FEWEST_ROWS:
        raise CalibrationError(
            f"There are readings at {len(np.unique(times))} times. A fit needs {FEWEST_ROWS}."
        )
    if np.any(back := np.diff(times) < 0):
        raise CalibrationError(
            f"The time goes back after {times[np.argmax(back)]:g}. Give one run, in order."
        )
    if not drive[:-1].any():
        raise CalibrationError("The input is 0 throughout. Record a step of the input.")
    if np.ptp(values) == 0:
        raise NoResponseError("The output never changes. Check the columns and the sensor.")
    return times, drive, values


def _best_start(times: Floats, drive: Floats, values: Floats) -> tuple[_Lag, Fit, list[str]]:
    """The record does not say what the input was before its first row."""

    def fitted(before: float, from_zero: bool = False) -> tuple[_Lag, Fit]:
        steps = np.diff(drive, prepend=before)
        model = _Lag(times, times[steps != 0], steps[steps != 0], from_zero)
        return model, fit_curve(model, values, _first_guess(model, values))

    unseen = "The table has no reading before the first step, so the input is taken to have been 0"
    if np.ptp(drive[:-1]) > 0:
        steady = fitted(drive[0])
        if drive[0] != 0 and (stepped := fitted(0.0))[1].squares < 0.5 * steady[1].squares:
            return *stepped, [f"{unseen}."]
        return *steady, []
    model, fit = fitted(0.0)
    rests = np.sum(times <= model.unpack(fit.shape)[1]) >= 3
    # An output that starts far from 0, such as a room's temperature, did not come from there.
    if rests or not -0.05 < fit.weights[1] / (fit.weights[0] * drive[0]) < 0.25:
        return model, fit, [f"{unseen}, with the output at rest. The gain rests on that."]
    return *fitted(0.0, True), [f"{unseen}, and the output too. The gain rests on that."]


def _first_guess(model: _Lag, values: Floats) -> Floats:
    """The best of a grid, since a periodic input has a false fit at every half period."""
    # Rows are drawn at random, since every nth might keep step with the input.
    rows = np.random.default_rng(0).permutation(len(values))[:1500]
    sparse = _Lag(model.times[rows], model.step_times, model.step_sizes, model.from_zero)
    finest = max(float(np.median(np.diff(model.times))), 1e-6)
    longest = 0.7 * (1 - model.step_times[0])
    delays = np.concatenate([[0.1 * finest], np.geomspace(finest / 2, max(longest, finest), 60)])
    taus = np.geomspace(finest / 2, 3, 24)
    misfits = np.empty((len(taus), len(delays)))
    centred = values[rows] - values[rows].mean()
    for misfit, tau in zip(misfits, taus, strict=True):
        curves = sparse.response(tau, delays)
        curves -= curves.mean(axis=1, keepdims=True)
        misfit[:] = centred @ centred - (curves @ centred) ** 2 / ((curves**2).sum(axis=1) + 1e-300)
    tau, delay = np.unravel_index(np.argmin(misfits), misfits.shape)
    return np.array([np.log(taus[tau]), delays[delay]])
