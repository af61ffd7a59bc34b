"""What the firmware allows. The conformance tests hold the sketch to these figures."""

import re

CHANNELS = 8
MIN_TIMEOUT_S = 0.1
MAX_TIMEOUT_S = 30.0
MIN_FREQUENCY_HZ = 0.05
MAX_FREQUENCY_HZ = 50.0
MIN_ON_S = 0.002
MAX_ON_S = 2.0
MAX_DUTY = 0.9
REST_S = 0.25
"""The least time from a falling edge to a new wave, so that no restarts can beat `MAX_DUTY`."""

IDENTITY_RULE = "1 to 16 letters, digits, '-' or '_'"


def is_identity(text: str) -> bool:
    return re.fullmatch(r"[A-Za-z0-9_-]{1,16}", text) is not None


def wave_problem(frequency_hz: float, duty: float) -> str | None:
    """Why a board would refuse this square wave, or None if it would not."""
    if not MIN_FREQUENCY_HZ <= frequency_hz <= MAX_FREQUENCY_HZ:
        return (
            f"the frequency is {frequency_hz:g} Hz, "
            f"and must be from {MIN_FREQUENCY_HZ:g} to {MAX_FREQUENCY_HZ:g} Hz"
        )
    if not 0 < duty <= MAX_DUTY:
        return f"the duty is {duty:g}, and must be above 0 and at most {MAX_DUTY:g}"
    on_s = round(duty / frequency_hz, 6)
    if not MIN_ON_S <= on_s <= MAX_ON_S:
        return (
            f"a duty of {duty:g} at {frequency_hz:g} Hz is on for {on_s:g} s at a time, "
            f"and an on-phase must last from {MIN_ON_S:g} to {MAX_ON_S:g} s"
        )
    return None
