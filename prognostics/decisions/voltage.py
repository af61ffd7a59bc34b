"""The voltage that keeps a worn valve's stroke."""

import math

from prognostics.decisions.checks import require_positive


def holding_voltage(
    reference_volts: float, health: float, *, exponent: float = 1.0, max_volts: float = math.inf
) -> float:
    """The voltage that gives the stroke which the new valve had at `reference_volts`.

    `health` is the compliance over its starting level, and the stroke is taken to be
    health x volts^exponent. The result never passes `max_volts`.
    """
    require_positive("reference voltage", reference_volts)
    require_positive("health", health)
    require_positive("exponent", exponent)
    if max_volts != math.inf:
        require_positive("voltage limit", max_volts)
    try:
        return min(reference_volts * math.pow(health, -1 / exponent), max_volts)
    except OverflowError:
        return max_volts
