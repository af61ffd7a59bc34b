"""All that a set of lives shows: the fits at each stress level, and how the levels compare."""

from collections.abc import Sequence
from dataclasses import dataclass

from prognostics.decisions.life.bounds import failure_rate_bound, least_b10
from prognostics.decisions.life.fits import (
    Acceleration,
    Life,
    LifeFit,
    can_fit,
    fit_acceleration,
    fit_life,
)
from prognostics.decisions.life.likelihood import Law
from prognostics.errors import PrognosticsError


@dataclass(frozen=True)
class Level:
    stress: float | None
    lives: tuple[Life, ...]
    fits: tuple[LifeFit, ...]
    """One for each law, or none where too few units have failed."""
    rate_bound: float
    """The one-sided upper bound on the failure rate, if that were constant."""

    @property
    def failures(self) -> int:
        return sum(life.failed for life in self.lives)

    @property
    def b10_bound(self) -> float:
        return least_b10(self.rate_bound)

    @property
    def better_law(self) -> Law | None:
        return max(self.fits, key=lambda fit: fit.log_likelihood).law if self.fits else None


@dataclass(frozen=True)
class LifeStudy:
    confidence: float
    levels: tuple[Level, ...]
    accelerations: tuple[Acceleration, ...]
    """Against the lowest stress at which a unit has failed."""


def study_lives(lives: Sequence[Life], confidence: float = 0.9) -> LifeStudy:
    if not lives:
        raise PrognosticsError("There are no lives to fit. Give at least one unit that has run.")
    stresses = sorted({life.stress for life in lives}, key=lambda s: (s is None, s or 0.0))
    levels = [
        _level([life for life in lives if life.stress == stress], confidence) for stress in stresses
    ]
    comparable = [level for level in levels if level.failures and level.stress is not None]
    accelerations = [
        fit_acceleration(comparable[0].lives, level.lives, law, confidence)
        for level in comparable[1:]
        for law in Law
    ]
    return LifeStudy(confidence, tuple(levels), tuple(filter(None, accelerations)))


def _level(lives: Sequence[Life], confidence: float) -> Level:
    fits = tuple(fit_life(lives, law, confidence) for law in Law) if can_fit(lives) else ()
    exposure, failures = sum(life.age for life in lives), sum(life.failed for life in lives)
    bound = failure_rate_bound(exposure, confidence, failures)
    return Level(lives[0].stress, tuple(lives), fits, bound)
