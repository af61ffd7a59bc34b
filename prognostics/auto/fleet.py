"""What earlier units teach: how long a life is, what shape it has, and how the two go together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from prognostics.auto.filter import AutoFilter
from prognostics.auto.model import SHARED_SCORES, Family, vague_log_life, K
from prognostics.curves import Curve, Reals
from prognostics.forecast import Floats, Series
from prognostics.jit import kernel
from prognostics.lives import wear_path
from prognostics.readings import Limit, Readings

_GRID = np.linspace(0, 1, 65)
_SURVIVOR_PARTICLES = 1000


@dataclass(frozen=True)
class _Life:
    length: float
    shape: Floats
    """Wear at each fraction of life in the grid."""
    seen: float = 1.0
    """The fraction of it that was observed. The rest is a forecast."""
    log_spread: float = 0.0


def auto_filter(
    curves: Sequence[Curve], history: Sequence[Series], limit: Limit, particles: int, seed: int
) -> AutoFilter:
    lives, survivors = [], []
    for series in history:
        path = wear_path(series, limit)
        if path is None:
            continue
        if path.life is None:
            survivors.append(series)
        else:
            lives.append(_Life(path.life, np.interp(_GRID * path.life, path.ages, path.wear)))
    # Leaving out the units that have not failed would teach that lives are shorter than they are.
    completed = [
        _completed(series, limit, _filter(curves, lives, _SURVIVOR_PARTICLES, seed))
        for series in survivors
    ]
    return _filter(curves, lives + [life for life in completed if life], particles, seed)


def _filter(curves: Sequence[Curve], lives: list[_Life], particles: int, seed: int) -> AutoFilter:
    if sum(life.seen for life in lives) < 0.5:
        return AutoFilter(
            lambda age: [
                Family(curve, vague_log_life(age), 0, K["ww"], K["pw"], K["eps"], K["doubt"])
                for curve in curves
            ],
            particles,
            seed,
        )
    families = _families(curves, lives)
    usual_life = float(np.median([life.length for life in lives]))
    return AutoFilter(lambda age: families, particles, seed, usual_life)


def _completed(series: Series, limit: Limit, method: AutoFilter) -> _Life | None:
    """An unfailed unit's life, with its own forecast for the part that is still to come."""
    readings = Readings(limit)
    for time, value in zip(series.times.tolist(), series.values.tolist(), strict=True):
        readings.append(time, value)
    outlook = method.outlook(readings, None)
    age = float(readings.ages[-1])
    if not np.isfinite(outlook.rul.p50):
        return None
    length = age + outlook.rul.p50
    values = np.interp(_GRID * length, outlook.band.times, outlook.band.median)
    if values[-1] == values[0]:
        return None
    spread = np.log(length / (age + outlook.rul.percentile(16)))
    return _Life(length, (values - values[0]) / (values[-1] - values[0]), age / length, spread)


def _families(curves: Sequence[Curve], lives: list[_Life]) -> list[Family]:
    """The fleet's own curve, and the usual ones for a unit that proves unlike the fleet."""
    weights = np.array([life.seen for life in lives])
    count = float(weights.sum())
    logs = np.log([life.length for life in lives])
    centre = float(np.average(logs, weights=weights))
    deviations = np.sqrt(weights) * (logs - centre)
    table, loadings = _shape_table(np.array([life.shape for life in lives]), weights)
    # A few units can line up by chance, so their link between shape and life is shrunk.
    links = loadings.T @ deviations * max(count - 2, 0) / (count + 1)
    unsure = float(weights @ np.square([life.log_spread for life in lives]))
    total = K["s0"] ** 2 + unsure + float(deviations @ deviations)
    widen = (1 + 1 / count) / max(count, 1)
    spread = np.sqrt((total - links @ links) * widen)
    fleet = Family(
        Curve("fleet", partial(_fleet_shape, table), ((0.0, 1.0),) * len(links)),
        _log_life(centre, spread, min(count + 3, 8), links * np.sqrt(widen)),
        wear_wander=K["fww"],
        pace_wander=K["fpw"],
        pace_spread=K["feps"],
        doubt=K["fdoubt"] / np.sqrt(max(count, 1)),
    )
    loose = _log_life(centre, 2 * np.sqrt(total * widen), 3, np.empty(0))
    log_prior = -float(np.log(K["odds"] * count * len(curves)))
    return [fleet, *(Family(curve, loose, log_prior) for curve in curves)]


def _log_life(
    centre: float, spread: float, freedom: float, links: Floats
) -> Callable[[Floats], Floats]:
    def log_life(scores: Floats) -> Floats:
        # Wallace's approximation turns a normal score into Student's t.
        squared = np.minimum(scores[0] ** 2, 30) * (freedom - 0.5) ** -1
        student = np.copysign(np.sqrt(freedom * np.expm1(squared)), scores[0])
        own = np.clip(spread * student, -30, 30)
        return np.asarray(centre + own + links @ scores[SHARED_SCORES:][: len(links)])

    return log_life


def _shape_table(shapes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean shape and its main ways of varying, as rows, and each unit's part in those."""
    mean = np.average(shapes, axis=0, weights=weights)
    offsets = np.sqrt(weights)[:, None] * (shapes - mean)
    spreads = np.sqrt((offsets**2).sum(axis=0))
    # Small differences early in life count as much as large ones late: they are what is seen first.
    loadings = np.linalg.svd(
        offsets / (spreads + 0.2 * spreads.max() + 1e-12), full_matrices=False
    )[0]
    loadings = loadings[:, : min(K["comps"], len(shapes) - 1)]
    count = weights.sum()
    modes = loadings.T @ offsets * np.sqrt((1 + 1 / count) / max(count - 1, 1))
    table = np.vstack([mean, modes])
    # The last column is the slope at which the curve goes on after the end of life.
    onward = np.zeros(len(table))
    onward[0] = max((mean[-1] - mean[-5]) / 4, 0.3 / len(_GRID))
    return np.column_stack([table, table[:, -1] + onward]), loadings


def _fleet_shape(table: Floats, used: Reals, *scores: Reals) -> Reals:
    shares = np.array([np.ones(used.shape[1]), *scores], dtype=np.float32)
    return _look_up(table.T.astype(np.float32) @ shares, used.astype(np.float32, copy=False))


@kernel(fastmath=True, error_model="numpy")
def _look_up(shapes: Reals, used: Reals) -> Reals:
    """Interpolate in each particle's own column."""
    last = len(shapes) - 2
    wear = np.empty_like(used)
    for k in range(used.shape[0]):
        for i in range(used.shape[1]):
            place = used[k, i] * last
            row = max(min(int(place), last), 0)
            wear[k, i] = shapes[row, i] + (place - row) * (shapes[row + 1, i] - shapes[row, i])
    return wear
