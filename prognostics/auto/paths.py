"""Whole paths of wear drawn from the particles: back to the first reading, on to the horizon."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from prognostics.auto import kalman
from prognostics.auto.blocks import Blocks
from prognostics.auto.model import Model
from prognostics.curves import Reals
from prognostics.forecast import Floats
from prognostics.jit import kernel

_UNSEEN = 1e30
"""The noise variance of a block that stands for a moment with no reading."""
_MOST_ROWS = 160


@dataclass(frozen=True)
class Paths:
    """A column is a path."""

    past: Floats
    """Wear at age zero, at each block, and now."""
    future: Floats
    lives: Floats
    """The time left until each crosses, or inf."""


@lru_cache(maxsize=4)
def standard_normals(seed: int, paths: int) -> Reals:
    """The same draws serve every forecast, so that one differs from the next only by the news."""
    return np.random.default_rng(seed).standard_normal((paths, _MOST_ROWS, 2), dtype=np.float32)


def with_ends(blocks: Blocks, age: float) -> Blocks:
    """Add a moment at age zero and one at `age`."""
    ends = ((0.0, age), (0.0, 0.0), (_UNSEEN, _UNSEEN), (0.0, 0.0))
    columns = zip(ends, vars(blocks).values(), strict=True)
    return Blocks(*(np.concatenate([[first], column, [last]]) for (first, last), column in columns))


def draw_paths(model: Model, scores: Floats, blocks: Blocks, ahead: Floats, draws: Reals) -> Paths:
    """`blocks` has its ends, and `ahead` are times from now, the first being zero."""
    normals = np.ascontiguousarray(draws.transpose(1, 2, 0))
    trace = np.empty((len(blocks), 7, scores.shape[1]))
    curve = model.track(scores, blocks, 0, trace)[1]
    past, pace = kalman.draw_past(curve, trace, normals)
    traits = model.traits(scores)
    # A normal over a log-normal has the heavy tails that surprises call for.
    haste = np.exp(model.family.doubt * normals[-1, 0] * np.exp(0.4 * normals[-1, 1]))
    used = (blocks.ages[-1] + ahead[:, None] * haste) * traits[kalman.PER_LIFE]
    limits = 1 + model.coupling * past[0]
    future, lives = _run_on(
        model.curve(used, scores), ahead, traits, past[-1], pace, limits, normals[len(blocks) :]
    )
    return Paths(past, future, lives)


@kernel(fastmath={"contract", "reassoc", "arcp"}, error_model="numpy")
def _run_on(
    curve: Reals,
    ahead: Floats,
    traits: Floats,
    wear: Floats,
    pace: Floats,
    limits: Floats,
    normals: Reals,
) -> tuple[Floats, Floats]:
    rows, count = curve.shape
    future, lives = np.empty((rows, count)), np.empty(count)
    for i in range(count):
        future[0, i] = wear[i]
        lives[i] = 0.0 if wear[i] >= limits[i] else np.inf
    for k in range(1, rows):
        span = ahead[k] - ahead[k - 1]
        for i in range(count):
            used, rise = min(span * traits[kalman.PER_LIFE, i], 1.0), curve[k, i] - curve[k - 1, i]
            change = traits[kalman.PACE_WANDER, i] * np.sqrt(used) * normals[k, 1, i]
            new_pace = pace[i] * (change + np.sqrt(1 + change * change))  # It keeps its sign.
            wander = traits[kalman.WEAR_WANDER, i] * np.sqrt((abs(rise) + used) / 2)
            before = future[k - 1, i]
            after = before + rise * (pace[i] + new_pace) / 2 + wander * normals[k, 0, i]
            future[k, i], pace[i] = after, new_pace
            if after >= limits[i] and lives[i] == np.inf:
                lives[i] = ahead[k - 1] + span * (limits[i] - before) / (after - before)
    return future, lives
