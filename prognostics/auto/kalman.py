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

NOISE, NOISE_GROWTH, WEAR_WANDER, PACE_WANDER, PER_LIFE = range(5)
"""The rows of `traits`."""
_SPIKE_DENSITY = 2e-3
"""Any reading is at least this likely, so a wild one favours no particle."""
_STUDENT_PEAK = 0.3796
"""Student's density at zero, for five degrees of freedom."""


@kernel(fastmath=True, error_model="numpy")
def track(
    curve: Reals, traits: Floats, blocks: Floats, start: Floats, known: int, trace: Floats
) -> Floats:
    """The log likelihood of the first `known` blocks, and of all, as two rows.

    `blocks` has the rows of `Blocks`, and `start` the covariance at age zero. If `trace` has room
    it gets, for each block, the filtered state and the process noise that led to it.
    """
    count = curve.shape[1]
    wear, pace, before = np.zeros(count), np.ones(count), np.zeros(count)
    p_wear, p_cross, p_pace = np.zeros(count), np.zeros(count), np.zeros(count)
    p_wear[:], p_cross[:], p_pace[:] = start[0], start[1], start[2]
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
            growth = 1 + traits[NOISE_GROWTH, i] * min(max(before[i], 0.0), 1.0)
            inverse = 1 / (spread + variance * (traits[NOISE, i] * growth) ** 2)
            surprise = seen - wear[i] - rise * pace[i]
            tail = 1 / (1 + surprise * surprise * inverse / 5)
            likelihood[i] *= _STUDENT_PEAK * np.sqrt(inverse) * tail**3 + _SPIKE_DENSITY
            gain = inverse * min(1.0, 1.5 * tail)  # The wilder a reading, the less it moves.
            wear[i] += rise * pace[i] + spread * gain * surprise
            pace[i] += cross * gain * surprise
            p_wear[i] = spread - spread * spread * gain
            p_cross[i] = cross - spread * cross * gain
            p_pace[i] += q_pace[i] - cross * cross * gain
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
