"""Ageing curves: the shapes that wear may take between a unit's start and its end of life."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prognostics.errors import PrognosticsError

Reals = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Curve:
    """A family of shapes, free of the indicator's scale and direction and of the unit of time.

    `shape(x, *parameters)` takes numpy arrays, x being the fraction of life used. Its result is
    shifted and scaled to run from 0 at x = 0 to 1 at x = 1. `priors` has a mean and a standard
    deviation for each parameter, which is normal: take `np.exp` of one that must be positive.
    """

    name: str
    shape: Callable[..., Reals]
    priors: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if not all(np.isfinite(mean) and 0 < spread < np.inf for mean, spread in self.priors):
            raise PrognosticsError(
                f"The curve {self.name!r} has the priors {self.priors}. "
                "Give each parameter a mean and a standard deviation above zero."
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


def _growth(x: Reals, rate: Reals) -> Reals:
    """An exponential from 0 to 1, which is a line at a rate of zero."""
    rate = np.copysign(np.maximum(np.abs(rate), 0.02), rate)
    growth: Reals = (np.exp(rate * x) - 1) * (1 / np.expm1(rate))
    return growth


def _double_exponential(x: Reals, early: Reals, log_gap: Reals, share: Reals) -> Reals:
    # Shares of the wear and a gap between the rates stay well conditioned; amplitudes do not.
    return share * _growth(x, early) + (1 - share) * _growth(x, early + np.exp(log_gap))


def _power(x: Reals, log_power: Reals) -> Reals:
    return np.exp(np.exp(log_power) * np.log(x))


def _hill(x: Reals, log_power: Reals, log_corner: Reals) -> Reals:
    rise = _power(x * np.exp(-log_corner), log_power)
    return rise / (1 + rise)


def _low_pass(x: Reals, log_power: Reals, log_corner: Reals) -> Reals:
    rise = _power(x * np.exp(-log_corner), log_power)
    root = np.sqrt(1 + rise)
    return rise / (root * (1 + root))  # 1 - 1/root, which would lose its digits for a small rise.


CURVES = (
    Curve("double exponential", _double_exponential, ((-0.5, 2.5), (1.8, 0.6), (0.4, 0.35))),
    Curve("exponential", _growth, ((1.5, 2.5),)),
    Curve("linear", lambda x: x),
    Curve("power", _power, ((0.4, 0.7),)),
    Curve("Hill", _hill, ((0.8, 0.6), (0.3, 0.5))),
    Curve("low-pass", _low_pass, ((0.8, 0.6), (0.1, 0.5))),
)
