"""Lines, smooth curves and noise levels that a few wild readings cannot move."""

import numpy as np

from prognostics.forecast import Floats

MAD_TO_SIGMA = 1.4826
_MOST_KNOTS = 200
_ROBUST_PASSES = 4


def median(values: Floats) -> float:
    """Many times quicker than numpy's on a handful of values."""
    ordered = np.sort(values, axis=None)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def robust_line(times: Floats, values: Floats) -> tuple[float, float]:
    """The value at time zero and the slope, by Theil and Sen's median of slopes."""
    spans = times[:, None] - times
    later = spans > 0
    slope = median((values[:, None] - values)[later] / spans[later]) if later.any() else 0.0
    return median(values - slope * times), slope


def scatter(times: Floats, values: Floats) -> float:
    """The noise's standard deviation, from how far each reading is off its neighbours' line."""
    if len(values) < 3:
        return 0.0
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    off = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    return MAD_TO_SIGMA * median(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2))


def local_quadratic(times: Floats, at: Floats, span: float, trust: Floats) -> Floats:
    """The matrix that takes readings to their local quadratic regression at the times `at`."""
    neighbours = min(len(times), max(5, round(span * len(times))))
    offsets = times - at[:, None]
    reach = np.partition(np.abs(offsets), neighbours - 1, axis=1)[:, neighbours - 1, None]
    offsets = np.clip(offsets / (1.001 * reach), -1, 1)
    squares = offsets * offsets
    closeness = 1 - squares * np.abs(offsets)
    weights = closeness * closeness * closeness * trust
    terms = np.stack([np.ones_like(offsets), offsets, squares], axis=1)
    weighted = terms * weights[:, None, :]
    normal = weighted @ terms.transpose(0, 2, 1)
    normal += normal[:, :1, :1] * np.diag([0, 1e-10, 1e-10])
    smoother: Floats = (np.linalg.inv(normal)[:, :1] @ weighted)[:, 0]
    return smoother


def bisquare(residuals: Floats, least_noise: float) -> Floats:
    """Cleveland's trust in each reading. It is never quite zero, so every window has a fit."""
    limit = 6 * max(median(np.abs(residuals)), least_noise, 1e-300)
    return np.maximum((1 - (np.minimum(np.abs(residuals), limit) / limit) ** 2) ** 2, 1e-9)


def rloess(times: Floats, values: Floats, span: float = 0.4) -> Floats:
    """Robust local quadratic regression. It looks both ways, so it is for finished records."""
    if len(times) < 4:
        return values.copy()
    knots = times[np.unique(np.linspace(0, len(times) - 1, _MOST_KNOTS).round().astype(int))]
    trust = np.ones(len(times))
    for _ in range(_ROBUST_PASSES + 1):
        smooth = np.interp(times, knots, local_quadratic(times, knots, span, trust) @ values)
        trust = bisquare(values - smooth, 1e-4 * float(np.ptp(smooth)))
    return np.asarray(smooth, dtype=np.float64)
