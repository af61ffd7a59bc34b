"""Wear that wanders from its curve, tracked in closed form for each particle.

The state is the wear and its pace, which is 1 for a unit that keeps to the curve:

    wear += pace x (the curve's rise) + a Brownian step
    pace += a Brownian step

Given a particle's curve this is linear, so a Kalman filter integrates both out and the particles
need only cover the parameters. In every array a column is a particle.
"""

import numpy as np

from prognostics.curves import Reals
from prognostics.forecast import Floats
from prognostics.jit import kernel

PER_LIFE, NOISE, NOISE_GROWTH, WEAR_WANDER, PACE_WANDER = range(5)
"""The rows of `traits`."""
TRACE_ROWS = 7
NO_TRACE = np.empty((0, TRACE_ROWS, 0))
_START_VARIANCE = 0.2**2
_PACE_VARIANCE = 0.03**2
_WILDEST_CURVE = 50.0
_SPIKE_DENSITY = 1e-3
"""Any reading is at least this likely, so a wild one favours no particle."""
_ROUGH_SHARE, _ROUGH_VARIANCE = 0.06, 12.0
"""Noise has heavy tails: this share of readings has this many times the usual variance."""


@kernel()
def bounded(curve: Reals) -> Reals:
    """In place. NaN becomes a wear that no reading will support."""
    flat = curve.reshape(-1)
    for i in range(len(flat)):
        flat[i] = max(flat[i], -_WILDEST_CURVE) if flat[i] < _WILDEST_CURVE else _WILDEST_CURVE
    return curve


@kernel(fastmath=True, error_model="numpy", inline="always")
def _normal_density(offset: float, precision: float) -> float:
    """By a series for the exponential, which vectorises where the library's does not."""
    x = offset * offset * precision / 16
    root = 1 / (1 + x * (1 + x * (1 / 2 + x / 6)))
    return float(np.sqrt(precision / (2 * np.pi)) * root**8)


@kernel(fastmath=True, error_model="numpy")
def track(
    curve: Reals, traits: Floats, blocks: Floats, coupling: float, known: int, trace: Floats
) -> Floats:
    """The log likelihood of the first `known` blocks, and of all, as two rows.

    If `trace` has room it gets, for each block, the filtered state and the process noise that led
    to it.
    """
    count = curve.shape[1]
    wear, pace, before = np.zeros(count), np.ones(count), np.zeros(count)
    p_wear, p_cross, p_pace = np.zeros(count), np.zeros(count), np.zeros(count)
    lean = coupling - 1  # A start nearer the threshold leaves less for the curve to cover.
    for i in range(count):
        p_wear[i], p_cross[i] = _START_VARIANCE, lean * _START_VARIANCE
        p_pace[i] = lean * lean * _START_VARIANCE + _PACE_VARIANCE
    q_wear, q_pace = np.zeros(count), np.zeros(count)
    likelihood = np.ones(count)
    result = np.zeros((2, count))
    for k in range(curve.shape[0]):
        elapsed = blocks[0, k] - (blocks[0, k - 1] if k else 0.0)
        seen, variance, jump = blocks[1, k], blocks[2, k], blocks[3, k]
        for i in range(count):
            rise = curve[k, i] - before[i]
            before[i] = curve[k, i]
            used = min(elapsed * traits[PER_LIFE, i], 10.0)
            q_pace[i] = traits[PACE_WANDER, i] ** 2 * used
            q_wear[i] = traits[WEAR_WANDER, i] ** 2 * (abs(rise) + used) / 2 + jump
            q_wear[i] += q_pace[i] * rise * rise / 3
            cross = p_cross[i] + rise * p_pace[i]
            spread = p_wear[i] + rise * (p_cross[i] + cross) + q_wear[i]
            growth = 1 + (traits[NOISE_GROWTH, i] - 1) * min(max(before[i], 0.0), 1.0)
            noise = variance * (traits[NOISE, i] * growth) ** 2
            surprise = seen - wear[i] - rise * pace[i]
            calm, rough = 1 / (spread + noise), 1 / (spread + _ROUGH_VARIANCE * noise)
            if_calm = (1 - _ROUGH_SHARE) * _normal_density(surprise, calm)
            if_rough = _ROUGH_SHARE * _normal_density(surprise, rough)
            density = if_calm + if_rough + _SPIKE_DENSITY
            likelihood[i] *= density
            gain = (if_calm * calm + if_rough * rough) / density
            # Not knowing which kind of reading it was adds doubt, so a real shift is soon followed.
            between = (if_calm * calm**2 + if_rough * rough**2) / density - gain**2
            shrink = gain - between * surprise**2
            wear[i] += rise * pace[i] + spread * gain * surprise
            pace[i] += cross * gain * surprise
            p_wear[i] = spread - spread * spread * shrink
            p_cross[i] = cross - spread * cross * shrink
            p_pace[i] += q_pace[i] - cross * cross * shrink
        if k + 1 == known:
            for i in range(count):
                result[0, i] = np.log(likelihood[i])
        if k < len(trace):
            for row, column in enumerate((wear, pace, p_wear, p_cross, p_pace, q_wear, q_pace)):
                for i in range(count):
                    trace[k, row, i] = column[i]
    for i in range(count):
        result[1, i] = np.log(likelihood[i])
    return result


@kernel(fastmath=True, error_model="numpy")
def draw_past(curve: Reals, trace: Floats, normals: Reals) -> tuple[Floats, Floats]:
    """One path of wear for each particle, given all the blocks, and its pace at the last."""
    rows, count = curve.shape
    path, later_pace, last_pace = np.empty((rows, count)), np.empty(count), np.empty(count)
    for k in range(rows - 1, -1, -1):
        for i in range(count):
            wear, pace = trace[k, 0, i], trace[k, 1, i]
            p_wear, p_cross, p_pace = trace[k, 2, i], trace[k, 3, i], trace[k, 4, i]
            if k < rows - 1:  # The later pace and wear are two more readings of this state.
                rise = curve[k + 1, i] - curve[k, i]
                for of_wear, of_pace, seen, noise in (
                    (0.0, 1.0, later_pace[i], trace[k + 1, 6, i]),
                    (1.0, np.float64(rise), path[k + 1, i], trace[k + 1, 5, i]),
                ):
                    on_wear = of_wear * p_wear + of_pace * p_cross
                    on_pace = of_wear * p_cross + of_pace * p_pace
                    gain = 1 / (abs(of_wear * on_wear + of_pace * on_pace) + noise + 1e-14)
                    surprise = seen - of_wear * wear - of_pace * pace
                    wear += on_wear * gain * surprise
                    pace += on_pace * gain * surprise
                    p_wear -= on_wear * on_wear * gain
                    p_cross -= on_wear * on_pace * gain
                    p_pace -= on_pace * on_pace * gain
            root = np.sqrt(max(p_wear, 1e-14))
            rest = np.sqrt(max(p_pace - (p_cross / root) ** 2, 0.0))
            path[k, i] = wear + root * normals[k, 0, i]
            later_pace[i] = pace + p_cross / root * normals[k, 0, i] + rest * normals[k, 1, i]
            if k == rows - 1:
                last_pace[i] = later_pace[i]
    return path, last_pace
