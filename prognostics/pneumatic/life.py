"""Carry damaged valves forward by many cycles, or to the end of their lives."""

import numpy as np

from prognostics.errors import PrognosticsError
from prognostics.forecast import Floats
from prognostics.pneumatic.damage import HIGHEST_LEVEL, Ageing

HORIZON_CYCLES = 100_000
STRIDE = np.array([0.025, 0.1, 0.06, 0.06, 0.06])
"""The most level gained in one stride, where wear is driven by friction's work."""
STRAIGHT_STRIDE = 0.25
"""Where it is not, and the loads hardly change."""
STRAIGHT_BELOW = 0.003
"""A gain of level over which the loads do not change enough to matter."""


def check_horizon(horizon: int) -> None:
    if not 1 <= horizon <= 10**9:
        raise PrognosticsError(f"The horizon is {horizon} cycles. Give from 1 to 1,000,000,000.")


def _stride(
    ageing: Ageing, levels: Floats, paces: Floats, loads: Floats, most: Floats
) -> tuple[Floats, Floats, Floats]:
    """Up to `most` cycles at the loads of the middle one: the new levels, cycles and loads."""
    speeds = np.where(levels < HIGHEST_LEVEL, paces * loads, 0.0)
    reach = np.where(paces[:, [0]] + paces[:, [2]] > 0, STRIDE, STRAIGHT_STRIDE)
    cycles = np.minimum(np.maximum((reach / (speeds + 1e-300)).min(axis=1), 1.0), most)
    loads, _ = ageing.inspect(levels + np.maximum(cycles - 1, 0)[:, None] / 2 * speeds)
    return np.minimum(levels + cycles[:, None] * paces * loads, HIGHEST_LEVEL), cycles, loads


def advance(ageing: Ageing, levels: Floats, paces: Floats, loads: Floats, cycles: float) -> Floats:
    """The levels after `cycles` more cycles, given the present loads."""
    gains = cycles * paces * loads
    ahead = np.minimum(levels + gains, HIGHEST_LEVEL)
    bending = (gains.max(axis=1) > STRAIGHT_BELOW) & (paces[:, :3] > 0).any(axis=1) & (cycles > 1)
    rows = np.flatnonzero(bending)
    ahead[rows] = levels[rows]
    left, loads = np.full(len(rows), float(cycles)), loads[rows]
    while len(rows):
        ahead[rows], taken, loads = _stride(ageing, ahead[rows], paces[rows], loads, left)
        going = (taken < left) & (ahead[rows].max(axis=1) < HIGHEST_LEVEL)
        rows, left, loads = rows[going], (left - taken)[going], loads[going]
    return ahead


def remaining(ageing: Ageing, levels: Floats, paces: Floats, horizon: int) -> tuple[Floats, Floats]:
    """Cycles until each valve's first failed one, and its levels then. Past the horizon is inf."""
    levels, before = levels.copy(), levels.copy()
    loads, failed = ageing.inspect(levels)
    elapsed, last_stride = np.zeros(len(levels)), np.zeros(len(levels))
    while len(rows := np.flatnonzero(~failed & (elapsed < horizon))):
        before[rows] = levels[rows]
        levels[rows], last_stride[rows], _ = _stride(
            ageing, levels[rows], paces[rows], loads[rows], horizon - elapsed[rows]
        )
        elapsed[rows] += last_stride[rows]
        loads[rows], failed[rows] = ageing.inspect(levels[rows])

    rows = np.flatnonzero(failed & (elapsed > 0))
    if len(rows):
        # Enough to place the failure within a fiftieth of a cycle, or a part in 4,000 of a stride.
        halvings = int(np.clip(np.log2(25 * last_stride[rows].max()) + 1, 1, 11))
        share = ageing.last_sound_share(before[rows], levels[rows], halvings)
        elapsed[rows] = np.ceil(elapsed[rows] - (1 - share) * last_stride[rows])
        levels[rows] = before[rows] + share[:, None] * (levels[rows] - before[rows])
    return np.where(failed, elapsed, np.inf), levels
