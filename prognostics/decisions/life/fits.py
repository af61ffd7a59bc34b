"""Weibull and log-normal fits, B10, and the acceleration between stress levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from prognostics.decisions.checks import require_fraction, require_positive
from prognostics.decisions.life.likelihood import Flags, Law, interval, maximise
from prognostics.errors import PrognosticsError
from prognostics.forecast import Floats

RESOLUTION = 1e-6
"""Lives that differ by less than this share are the same life."""


@dataclass(frozen=True)
class Life:
    name: str
    age: float
    failed: bool
    """False if the unit still worked at `age`."""
    stress: float | None = None

    def __post_init__(self) -> None:
        require_positive(f"life of {self.name}", self.age)


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class LifeFit:
    law: Law
    log_location: float
    log_scale: float
    """For a Weibull law, 1 / shape. For a log-normal one, sigma."""
    log_likelihood: float
    b10: Estimate

    @property
    def scale(self) -> float:
        """The Weibull's characteristic life, or the log-normal's median."""
        return math.exp(self.log_location)

    def quantile(self, share: float) -> float:
        return math.exp(self.log_location + self.log_scale * float(self.law.score(share)))


@dataclass(frozen=True)
class Acceleration:
    law: Law
    reference_stress: float
    stress: float
    factor: Estimate
    """Life at the reference stress over life at this one."""
    same_shape_p: float | None
    """A small value says that the levels differ in spread, so that no one factor joins them."""

    @property
    def power_law_exponent(self) -> float | None:
        """n, if life goes as stress to the power of -n."""
        if self.reference_stress <= 0:
            return None
        return math.log(self.factor.value) / math.log(self.stress / self.reference_stress)


def can_fit(lives: Sequence[Life]) -> bool:
    """Whether the failures show a spread. That takes two, at different ages."""
    ages = [life.age for life in lives if life.failed]
    return len(ages) >= 2 and max(ages) > min(ages) * (1 + RESOLUTION)


def fit_life(lives: Sequence[Life], law: Law, confidence: float = 0.9) -> LifeFit:
    """Maximum likelihood, with a two-sided interval on B10."""
    require_fraction("confidence", confidence)
    if not can_fit(lives):
        raise PrognosticsError(
            "A life distribution needs at least two failures at different ages. "
            "Until then, only a bound on the failure rate can be given."
        )
    logs, failed = _arrays(lives)
    centre = float(logs.mean())
    peak = maximise(law, _columns(logs, np.ones(len(logs))), failed)
    scale = 1 / float(peak.parameters[0])
    location = centre + float(peak.parameters[1]) * scale
    tenth = float(law.score(0.1))
    log_b10 = location + scale * tenth
    ends = interval(
        lambda trial: maximise(law, (logs - trial)[:, None], failed, tenth),
        log_b10,
        scale / math.sqrt(failed.sum()),
        confidence,
    )
    log_likelihood = peak.level - float(logs[failed].sum())
    return LifeFit(law, location, scale, log_likelihood, Estimate(math.exp(log_b10), *ends))


def fit_acceleration(
    reference: Sequence[Life], stressed: Sequence[Life], law: Law, confidence: float = 0.9
) -> Acceleration | None:
    """Fit two levels with one shape. None unless both have a failure and one shows a spread."""
    require_fraction("confidence", confidence)
    levels = (reference, stressed)
    if not any(map(can_fit, levels)) or not all(any(u.failed for u in at) for at in levels):
        return None
    logs, failed = _arrays([*reference, *stressed])
    ones, is_stressed = np.ones(len(logs)), np.repeat([0.0, 1.0], [len(at) for at in levels])
    peak = maximise(law, _columns(logs, ones, -is_stressed), failed)
    log_factor = float(peak.parameters[2] / peak.parameters[0])
    ends = interval(
        lambda trial: maximise(law, _columns(logs + trial * is_stressed, ones), failed),
        log_factor,
        1 / float(peak.parameters[0]) / math.sqrt(failed.sum()),
        confidence,
    )
    same_shape_p = None
    if all(map(can_fit, levels)):
        apart = sum(
            maximise(law, _columns(own, np.ones(len(own))), flags).level
            for own, flags in map(_arrays, levels)
        )
        # Bartlett's correction, without which a few valves would often seem to differ.
        spare = np.array([sum(life.failed for life in at) - 1 for at in levels])
        inflation = failed.sum() / spare.sum() * (1 + (np.sum(1 / spare) - 1 / spare.sum()) / 3)
        same_shape_p = float(chdtrc(1, max(2 * (apart - peak.level), 0.0) / inflation))
    factor = Estimate(math.exp(log_factor), *ends)
    return Acceleration(
        law, reference[0].stress or 0.0, stressed[0].stress or 0.0, factor, same_shape_p
    )


def plotting_positions(lives: Sequence[Life]) -> tuple[Floats, Floats]:
    """Each failure's age and median rank, by Johnson's adjustment for the censored units."""
    ages, ranks, rank = [], [], 0.0
    for index, life in enumerate(sorted(lives, key=lambda life: (life.age, not life.failed))):
        if life.failed:
            rank += (len(lives) + 1 - rank) / (len(lives) - index + 1)
            ages.append(life.age)
            ranks.append(rank)
    return np.array(ages), (np.array(ranks) - 0.3) / (len(lives) + 0.4)


def _arrays(lives: Sequence[Life]) -> tuple[Floats, Flags]:
    return np.log([life.age for life in lives]), np.array([life.failed for life in lives])


def _columns(logs: Floats, *locations: Floats) -> Floats:
    return np.column_stack([logs - logs.mean(), *(-column for column in locations)])
