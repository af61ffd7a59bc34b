"""Ageing curves: the shapes that wear may take between a unit's start and its end of life."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prognostics.errors import PrognosticsError

Reals = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class Curve:
    """A family of shapes, free of the indicator's scale and direction and of the unit of time.

    `shape(x, *parameters)` takes numpy arrays, x being the fraction of life used. Its result is
    shifted and scaled to run from 0 at x = 0 to 1 at x = 1. `priors` has a mean and a standard
    deviation for each parameter, which is normal: take `np.exp` of one that must be positive.
    `weight` is how likely the curve is, relative to the others, before any reading.
    """

    name: str
    shape: Callable[..., Reals]
    priors: tuple[tuple[float, float], ...] = ()
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not all(np.isfinite(mean) and 0 < spread < np.inf for mean, spread in self.priors):
            raise PrognosticsError(
                f"The curve {self.name!r} has the priors {self.priors}. "
                "Give each parameter a mean and a standard deviation above zero."
            )
        if not 0 < self.weight < np.inf:
            raise PrognosticsError(
                f"The curve {self.name!r} has the weight {self.weight}. It must be above zero."
            )
        if not np.isfinite(self.wear(np.full((1, 1), 0.5), np.zeros((len(self.priors), 1)))).all():
            raise PrognosticsError(
                f"The curve {self.name!r} cannot be scaled at its priors' means. "
                "Its shape must be finite from x = 0 to x = 1, and differ between the two."
            )

    def wear(self, used: Reals, scores: Reals) -> Reals:
        """Wear at each fraction of life `used`. A column is a particle, in both arguments.

        A row of `scores` is a parameter, in standard deviations from its prior's mean.
        """
        parameters = [m + s * row for (m, s), row in zip(self.priors, scores, strict=True)]
        ends = np.zeros((2, used.shape[1]), used.dtype)
        ends[1] = 1
        with np.errstate(all="ignore"):
            raw = self.shape(np.concatenate([ends, used]), *parameters)
            wear: Reals = raw[2:] - raw[0]
            wear *= 1 / (raw[1] - raw[0])
        return wear


def _off_zero(rate: Reals) -> Reals:
    return np.copysign(np.maximum(np.abs(rate), 0.02), rate)


def _growth(x: Reals, rate: Reals) -> Reals:
    """An exponential from 0 to 1, which is a line at a rate of zero."""
    rate = _off_zero(rate)
    growth: Reals = (np.exp(rate * x) - 1) * (1 / np.expm1(rate))
    return growth


def _double_exponential(x: Reals, mean_rate: Reals, log_gap: Reals, slope: Reals) -> Reals:
    """The starting slope stands in for the amplitudes, which blow up as the two rates meet."""
    gap = np.maximum(np.exp(log_gap), 0.1)
    slow, fast = _off_zero(mean_rate - gap), _off_zero(mean_rate + gap)
    slow_slope, fast_slope = slow / np.expm1(slow), fast / np.expm1(fast)
    share = (slope - fast_slope) / (slow_slope - fast_slope)
    return np.asarray(share * _growth(x, slow) + (1 - share) * _growth(x, fast))


def _power(x: Reals, log_power: Reals) -> Reals:
    return np.asarray(np.exp(np.exp(log_power) * np.log(x)))


def _hill(x: Reals, log_power: Reals, log_corner: Reals) -> Reals:
    rise = _power(x * np.exp(-log_corner), log_power)
    return rise / (1 + rise)


def _low_pass(x: Reals, log_power: Reals, log_corner: Reals) -> Reals:
    rise = _power(x * np.exp(-log_corner), log_power)
    root = np.sqrt(1 + rise)
    return np.asarray(rise / (root * (1 + root)))  # 1 - 1/root would lose a small rise's digits.


def _runaway(x: Reals, logit_nearness: Reals, log_power: Reals) -> Reals:
    """Wear that feeds on itself and would be infinite soon after the end of life (Paris's law)."""
    nearness = 1 / (1 + np.exp(-logit_nearness))
    return _power(1 / np.maximum(1 - nearness * x, 1e-3), log_power)


def _three_stage(x: Reals, log_rate: Reals, early: Reals, logit_onset: Reals, late: Reals) -> Reals:
    """Running in, steady wear, then a wearing out of which nothing shows before its onset."""
    onset = 1 / (1 + np.exp(-logit_onset))
    wearing_out = np.square(np.maximum(x - onset, 0)) * (np.exp(late) / (1 - onset) ** 2)
    return np.asarray(np.exp(early) * _growth(x, -np.exp(log_rate)) + x + wearing_out)


CURVES = (
    Curve("double exponential", _double_exponential, ((0.8, 1.2), (-0.3, 0.9), (0.4, 0.6))),
    Curve("exponential", _growth, ((2.0, 2.5),)),
    Curve("linear", lambda x: x),
    Curve("power", _power, ((0.4, 0.7),)),
    # These two are near twins, and wear that levels off before failure is the rarer kind.
    Curve("Hill", _hill, ((0.8, 0.6), (0.3, 0.5)), weight=0.25),
    Curve("low-pass", _low_pass, ((0.8, 0.6), (0.1, 0.5)), weight=0.25),
    Curve("runaway", _runaway, ((0.7, 1.0), (0.0, 0.7))),
    Curve("three-stage", _three_stage, ((2.5, 0.7), (-1.2, 1.2), (0.2, 0.8), (0.0, 1.3))),
)
