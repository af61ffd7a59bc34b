"""a exp(b t) + c exp(d t), written as exp(m t) (h cosh(q t) + s sinh(q t) / q).

Real fits have b near d and a near -c, where the four usual parameters lose all their digits. The
second form is smooth there. A column of `particles` is h, s, m and q, in that order.
"""

import numpy as np

from prognostics.forecast import Floats
from prognostics.jit import kernel

LEAST_GAP = 1e-4
"""Time is in units near the unit's age, so a q this small is as good as zero."""
_HALVINGS = 12
_NEAREST = 1e-5
"""Of the horizon. Crossings are bracketed from here on, in log time."""


@kernel(fastmath=True, error_model="numpy", inline="always")
def _exp(x: float) -> float:
    """Good to eleven digits. It vectorises, where the library's would be called for each item."""
    r = min(max(x, -60.0), 60.0) / 256
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r / 3628800)))
    root = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    root = root * root
    root = root * root
    root = root * root
    root = root * root
    root = root * root
    root = root * root
    root = root * root
    return root * root


@kernel(fastmath=True, error_model="numpy")
def levels(particles: Floats, times: Floats) -> Floats:
    """Each particle's level at its own time."""
    result = np.empty(len(times))
    for i in range(len(times)):
        h, s, m, q = particles[0, i], particles[1, i], particles[2, i], particles[3, i]
        q = max(abs(q), LEAST_GAP)
        fade = _exp(-2 * q * times[i])
        result[i] = _exp((m + q) * times[i]) * (h * (1 + fade) + s / q * (1 - fade)) / 2
    return result


def remaining_lives(
    particles: Floats, limits: Floats, direction: float, now: float, horizon: float
) -> Floats:
    """The time from `now` until each particle first reaches its limit, or inf.

    The curve turns at most once, so the first crossing can be bracketed and closed in on, with no
    stepping through time. `direction` is 1 if the level must rise to the limit, and -1 if fall.
    """
    h, s, m, q = particles
    q = np.maximum(np.abs(q), LEAST_GAP)
    with np.errstate(all="ignore"):
        turns = np.log((s - h * q) * (m - q) / ((s + h * q) * (m + q))) / (2 * q) - now
    turns = np.where((turns > 0) & (turns < horizon), turns, horizon)
    return _close_in(particles, limits, direction, now, horizon, turns)


@kernel(error_model="numpy")
def _close_in(
    particles: Floats, limits: Floats, direction: float, now: float, horizon: float, turns: Floats
) -> Floats:
    count = len(limits)
    low, high, times = np.zeros(count), turns.copy(), np.empty(count)
    short, over = levels(particles, low + now), levels(particles, high + now)
    last = levels(particles, np.full(count, now + horizon))
    for i in range(count):
        if (over[i] - limits[i]) * direction < 0:
            high[i], over[i] = horizon, last[i]
    for _ in range(_HALVINGS):
        for i in range(count):
            times[i] = now + np.sqrt(max(low[i], _NEAREST * high[i]) * high[i])
        level = levels(particles, times)
        for i in range(count):
            past = (level[i] - limits[i]) * direction >= 0
            high[i], over[i] = (times[i] - now, level[i]) if past else (high[i], over[i])
            low[i], short[i] = (low[i], short[i]) if past else (times[i] - now, level[i])
    first = levels(particles, np.full(count, now))
    for i in range(count):
        life = low[i] + (high[i] - low[i]) * (limits[i] - short[i]) / (over[i] - short[i])
        life = life if (over[i] - limits[i]) * direction >= 0 else np.inf
        times[i] = life if (first[i] - limits[i]) * direction < 0 else 0.0
    return times
