"""What is believed before any reading, and how likely each particle makes the readings.

A particle is a column of standard normal scores: the life, the noise, its growth with wear, the
two kinds of wander, the disturbance's size and speed, and then the curve's own parameters. Every
prior is in units of the life and of the way from start to threshold, so none depends on the
indicator or on the unit of time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from prognostics.blocks import Blocks
from prognostics.curves import Curve, Reals
from prognostics.forecast import Floats
from prognostics.jit import kernel
from prognostics.methods.auto import kalman

SHARED_SCORES = kalman.TRAITS
LIFE_SCORES = np.linspace(-6, 6, 241)
LEAST_NOISE = 1e-3
_LEAST_LOG_NOISE = float(np.log(0.7 * LEAST_NOISE))
_LOG_SPREADS = np.array([0.0, 1.2, 0.7, 1.5, 1.0, 1.7, 1.2])
"""Of the traits, in the order of their rows. The life has a prior of its own."""
_DISTURBANCE_NOISES, _DISTURBANCE_AGES = 0.3, 0.03
"""The typical disturbance: its size against the white noise, and how long it lasts."""
_MOST_LIVES = 8
"""A curve is taken as flat after this many lives, before it can overflow."""


@dataclass(frozen=True)
class LifePrior:
    """The log of the life that a particle's scores stand for."""

    table: Floats
    """At each of `LIFE_SCORES`."""
    links: Floats
    """What each of the curve's own scores adds."""


@dataclass(frozen=True)
class Family:
    """A curve, with what is expected of the units that follow it."""

    curve: Curve
    log_life: LifePrior
    log_prior: float
    wear_wander: float = 0.006
    """The typical Brownian wander over a whole life."""
    pace_wander: float = 0.05
    doubt: float = 0.18
    """The spread in log RUL that no fit can show: a unit that wanders may leave its curve."""
    shape: Floats | None = None
    """Where peers have narrowed the curve's priors: a row for each parameter's score, with its
    mean and then what each of a particle's scores adds.
    """
    for_odd_units: bool = False
    """Whether it is there for a unit that is unlike its peers."""

    @property
    def dimensions(self) -> int:
        return SHARED_SCORES + len(self.curve.priors)


def vague_log_life(age: float) -> LifePrior:
    """With no history the only scale is the age, which may be any fraction of the life.

    So a life ten times longer is ten times less likely. A thin tail covers lives already over.
    """

    table = np.log(age * np.cbrt(ndtr(LIFE_SCORES)) / ndtr(-LIFE_SCORES))
    return LifePrior(table, np.empty(0))


def vague_families(curves: Sequence[Curve], age: float) -> list[Family]:
    log_life = vague_log_life(age)
    return [Family(curve, log_life, float(np.log(curve.weight))) for curve in curves]


def student_log_life(centre: float, spread: float, freedom: float, links: Floats) -> LifePrior:
    # Wallace's approximation turns a normal score into Student's t.
    student = np.sqrt(freedom * np.expm1(LIFE_SCORES**2 / (freedom - 0.5))) * np.sign(LIFE_SCORES)
    return LifePrior(centre + np.clip(spread * student, -30, 30), links)


@dataclass(frozen=True)
class Model:
    """A family of curves, set up for one unit's readings."""

    family: Family
    noise: float
    """A rough guess, which centres a wide prior."""
    coupling: float
    """See `Limit.coupling`."""
    age: float

    @cached_property
    def _log_centres(self) -> Floats:
        family = self.family
        wanders = family.wear_wander, family.pace_wander
        disturbance = _DISTURBANCE_NOISES * self.noise, 1 / (_DISTURBANCE_AGES * self.age)
        return np.log([1.0, self.noise, 1.0, *wanders, *disturbance])

    @cached_property
    def _priors(self) -> Floats:
        """A row for each of the curve's parameters: its mean, and what each score adds."""
        means, spreads = np.array(self.family.curve.priors, dtype=float).reshape(-1, 2).T
        shape = self.family.shape
        priors: Floats = spreads[:, None] * (
            np.eye(len(means), len(means) + 1, 1) if shape is None else shape
        )
        priors[:, 0] += means
        return priors

    def traits(self, scores: Floats) -> Floats:
        return self._unpacked(scores)[0]

    def _unpacked(self, scores: Floats) -> tuple[Floats, Reals]:
        life = self.family.log_life
        traits, parameters = _unpack(
            scores, life.table, life.links, self._log_centres, self._priors
        )
        return np.exp(traits, out=traits), parameters

    def curve(self, used: Reals, scores: Floats) -> Reals:
        """Single precision is ample here, and twice as quick."""
        ends = np.repeat([[0], [1]], used.shape[1], axis=1)
        used = np.concatenate([ends, np.minimum(used, _MOST_LIVES)], dtype=np.float32)
        with np.errstate(all="ignore"):
            raw = self.family.curve.shape(used, *self._unpacked(scores)[1])
        return _scaled(np.ascontiguousarray(raw, dtype=np.float32))

    def log_likelihoods(self, scores: Floats, blocks: Blocks) -> Floats:
        traits, parameters = self._unpacked(scores)
        raw = self.family.curve.shape(_life_used(blocks.rows, traits), *parameters)
        curve = _scaled(np.ascontiguousarray(raw, dtype=np.float32))
        return kalman.track(curve, traits, blocks.rows, self.coupling, kalman.NO_TRACE)


@kernel()
def _unpack(
    scores: Floats, lives: Floats, links: Floats, log_centres: Floats, priors: Floats
) -> tuple[Floats, Reals]:
    """The logs of the traits, and the curve's parameters."""
    count = scores.shape[1]
    logs, parameters = np.empty((SHARED_SCORES, count)), np.empty((len(priors), count), np.float32)
    for row in range(SHARED_SCORES):
        for i in range(count):
            logs[row, i] = log_centres[row] + _LOG_SPREADS[row] * scores[row, i]
    for i in range(count):
        place = (scores[0, i] - LIFE_SCORES[0]) / (LIFE_SCORES[1] - LIFE_SCORES[0])
        place = min(max(place, 0.0), len(lives) - 1.001)
        below = int(place)
        log_life = lives[below] + (place - below) * (lives[below + 1] - lives[below])
        for row in range(len(links)):
            log_life += links[row] * scores[SHARED_SCORES + row, i]
        logs[kalman.PER_LIFE, i] = -log_life
        logs[kalman.NOISE, i] = max(logs[kalman.NOISE, i], _LEAST_LOG_NOISE)
    for row in range(len(priors)):
        parameters[row] = priors[row, 0]
        for score in range(row + 1):
            for i in range(count):
                parameters[row, i] += priors[row, 1 + score] * scores[SHARED_SCORES + score, i]
    return logs, parameters


@kernel()
def _life_used(blocks: Floats, traits: Floats) -> Reals:
    """The fractions 0 and 1, by which a curve is scaled, and then that at each block."""
    used = np.empty((blocks.shape[1] + 2, traits.shape[1]), np.float32)
    used[0], used[1] = 0, 1
    for k in range(blocks.shape[1]):
        age = blocks[0, k]
        for i in range(traits.shape[1]):
            used[k + 2, i] = min(age * traits[kalman.PER_LIFE, i], _MOST_LIVES)
    return used


@kernel(error_model="numpy")
def _scaled(raw: Reals) -> Reals:
    gain = 1 / (raw[1] - raw[0])
    wear = np.empty((len(raw) - 2, raw.shape[1]), np.float32)
    for k in range(len(wear)):
        for i in range(raw.shape[1]):
            wear[k, i] = (raw[k + 2, i] - raw[0, i]) * gain[i]
    return kalman.bounded(wear)
