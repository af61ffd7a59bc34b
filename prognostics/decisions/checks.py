"""Refuse numbers that cannot be used, in one wording."""

import math

from prognostics.errors import PrognosticsError


def require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise PrognosticsError(f"The {name} is {value:g}. Give a finite number above 0.")


def require_not_negative(name: str, value: float) -> None:
    if not 0 <= value < math.inf:
        raise PrognosticsError(f"The {name} is {value:g}. Give a finite number, 0 or more.")


def require_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise PrognosticsError(
            f"The {name} is {value:g}. Give a fraction between 0 and 1, such as 0.9 for 90%."
        )
