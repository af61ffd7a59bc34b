"""Refuse numbers that cannot be used, in one wording."""

import math

from prognostics.errors import PrognosticsError

MAGNITUDES = (1e-30, 1e30)
"""No real quantity lies outside these, and products of several inside cannot overflow."""


def require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise PrognosticsError(f"The {name} is {value:g}. Give a finite number above 0.")
    _require_magnitude(name, value)


def require_not_negative(name: str, value: float) -> None:
    if not 0 <= value < math.inf:
        raise PrognosticsError(f"The {name} is {value:g}. Give a finite number, 0 or more.")
    _require_magnitude(name, value)


def require_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise PrognosticsError(
            f"The {name} is {value:g}. Give a fraction between 0 and 1, such as 0.9 for 90%."
        )
    _require_magnitude(name, value)


def _require_magnitude(name: str, value: float) -> None:
    least, most = MAGNITUDES
    if value and not least <= value <= most:
        raise PrognosticsError(
            f"The {name} is {value:g}, outside {least:g} to {most:g}. Check its unit."
        )
