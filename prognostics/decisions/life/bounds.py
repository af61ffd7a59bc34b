"""What a test shows when too few units have failed to fit a distribution."""

import math

from scipy.special import gammaincinv

from prognostics.decisions.checks import require_fraction, require_positive

DAYS_PER_YEAR = 365.0


def failure_rate_bound(exposure: float, confidence: float, failures: int = 0) -> float:
    """The upper bound on a constant failure rate, after `exposure` summed over all units.

    With no failures it is -ln(1 - confidence) / exposure.
    """
    require_positive("total time on test", exposure)
    require_fraction("confidence", confidence)
    return float(gammaincinv(failures + 1, confidence)) / exposure


def zero_failure_rate(units: int, days: float, confidence: float) -> float:
    """The bound in failures per unit and year, when `units` all lasted `days`."""
    require_positive("number of units", units)
    require_positive("number of days", days)
    return failure_rate_bound(units * days / DAYS_PER_YEAR, confidence)


def least_b10(rate_bound: float) -> float:
    """The age by which a tenth fail at that constant rate."""
    return -math.log(0.9) / rate_bound
