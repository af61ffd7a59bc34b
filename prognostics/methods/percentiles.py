"""Percentile filtering (Nguyen and others): rising profiles drawn from one noisy record."""

import numpy as np

from prognostics.forecast import Floats

_MOST_LEVELS = 400


def percentile_profiles(
    ages: Floats, wear: Floats, percents: Floats, top: float = 1.0
) -> tuple[Floats, Floats]:
    """Levels of wear from 0 up to `top`, and the age at which each profile (a row) reaches them.

    Noise carries a record up through each level several times. A profile takes the same percentile
    of those times at every level.
    """
    step = max(min(float(np.median(np.abs(np.diff(wear)))) / 10, 0.01), 1 / _MOST_LEVELS)
    levels = np.linspace(0, top, max(int(np.ceil(top / step)), 1) + 1)[1:]
    # Each rise from one reading to the next crosses a run of levels.
    first = np.searchsorted(levels, wear[:-1], side="right")
    runs = np.maximum(np.searchsorted(levels, wear[1:], side="right") - first, 0)
    rise = np.repeat(np.arange(len(runs)), runs)
    level = first[rise] + np.arange(len(rise)) - (np.cumsum(runs) - runs)[rise]
    share = (levels[level] - wear[rise]) / (wear[rise + 1] - wear[rise])
    times = (ages[rise] + share * (ages[rise + 1] - ages[rise]))[np.argsort(level, kind="stable")]
    crossed, counts = np.unique(level, return_counts=True)
    rank = np.clip(percents[:, None] / 100 * counts - 0.5, 0, counts - 1)
    place = np.cumsum(counts) - counts + rank
    profiles = np.interp(place, np.arange(len(times)), times) if len(times) else place
    profiles = np.column_stack([np.zeros(len(percents)), profiles])
    return np.append(0.0, levels[crossed]), np.maximum.accumulate(profiles, axis=1)
