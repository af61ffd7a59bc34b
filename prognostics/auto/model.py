"""What is believed before any reading, and how likely each particle makes the readings.

A particle is a column of standard normal scores: the life, the noise, its growth with wear, the
two kinds of wander, and then the curve's own parameters. Every prior is in units of the life and
of the way from start to threshold, so none depends on the indicator or on the unit of time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from prognostics.auto import kalman
from prognostics.auto.blocks import Blocks
from prognostics.curves import Curve, Reals
from prognostics.forecast import Floats

SHARED_SCORES = 5
LEAST_NOISE = 1e-3
_START_SPREAD = 0.2
_NO_TRACE = np.empty((0, 7, 0))
K = dict(
    alpha=0.7,
    ww=0.03,
    wws=1.0,
    pw=0.25,
    pws=0.8,
    eps=0.1,
    doubt=0.15,
    fww=0.03,
    fpw=0.15,
    feps=0.02,
    fdoubt=0.2,
    odds=30.0,
    s0=0.3,
    comps=3,
    temper=1.0,
)


@dataclass(frozen=True)
class Family:
    """A curve, with what is expected of the units that follow it."""

    curve: Curve
    log_life: Callable[[Floats], Floats]
    """From a particle's scores."""
    log_prior: float = 0.0
    wear_wander: float = 0.03
    """The typical Brownian wander over a whole life."""
    pace_wander: float = 0.25
    pace_spread: float = 0.1
    doubt: float = 0.15
    """The spread in log RUL that no fit can show, since the future need not keep to the curve."""

    @property
    def dimensions(self) -> int:
        return SHARED_SCORES + len(self.curve.priors)


def vague_log_life(age: float) -> Callable[[Floats], Floats]:
    """With no history the only scale is the age: a life ten times longer is less likely."""

    def log_life(scores: Floats) -> Floats:
        below, above = ndtr(scores[0]) + 1e-12, ndtr(-scores[0]) + 1e-12
        return np.asarray(np.log(age) + np.log(below) / 3 - np.log(above) / K["alpha"])

    return log_life


@dataclass(frozen=True)
class Model:
    family: Family
    noise: float
    """A rough guess, which centres a wide prior."""
    coupling: float

    def traits(self, scores: Floats) -> Floats:
        family = self.family
        logs = np.empty((5, scores.shape[1]))
        logs[kalman.NOISE] = np.log(self.noise) + 1.2 * scores[1]
        logs[kalman.NOISE_GROWTH] = 0.7 * scores[2]
        logs[kalman.WEAR_WANDER] = np.log(family.wear_wander) + K["wws"] * scores[3]
        logs[kalman.PACE_WANDER] = np.log(family.pace_wander) + K["pws"] * scores[4]
        logs[kalman.PER_LIFE] = -family.log_life(scores)
        traits: Floats = np.exp(logs)
        traits[kalman.NOISE] += LEAST_NOISE / 2
        traits[kalman.NOISE_GROWTH] -= 1
        return traits

    def curve(self, used: Reals, scores: Floats) -> Reals:
        """Single precision is ample here, and twice as quick."""
        used = np.minimum(used, 8, dtype=np.float32)
        wear = self.family.curve.wear(used, scores[SHARED_SCORES:].astype(np.float32))
        # fmin also turns NaN into a wear that no reading will support.
        return np.maximum(np.fmin(wear, 50, dtype=np.float32), -50)

    def track(
        self, scores: Floats, blocks: Blocks, known: int, trace: Floats = _NO_TRACE
    ) -> tuple[Floats, Reals]:
        """The log likelihoods of the first `known` blocks and of all, and the curves."""
        traits = self.traits(scores)
        curve = self.curve(blocks.ages[:, None] * traits[kalman.PER_LIFE], scores)
        # A start nearer the threshold leaves less for the curve to cover.
        lean, variance = self.coupling - 1, _START_SPREAD**2
        start = np.array([1, lean, lean**2 + self.family.pace_spread**2 / variance]) * variance
        rows = np.array([blocks.ages, blocks.wear, blocks.variances, blocks.jumps])
        return kalman.track(curve, traits, rows, start, known, trace), curve
