"""The engine's messages name commands and flags. The window names its own controls instead."""

import re

_SUBSTITUTES = {
    r"Start it with `valvebench run DIR`\.": "Press Start.",
    r"decide with `valvebench settle-hold`": "settle it under Doubts",
    r"then confirm in the window or with `valvebench ready[^`]*`": "then confirm under Camera",
    r"`valvebench include` restores a reading": "Restore is in the valve's view",
    r"`valvebench resume[^`]*`": "Resume",
    r"`valvebench correct-count[^`]*`": "Count, in the valve's view",
    r"`valvebench calibrate[^`]*`( with `--[^`]*`)?": "the set-up's step Calibration",
    r"`valvebench alerts test`": "“Send a test”",
    r"`valvebench doctor[^`]*--drive`": "the set-up's “Try each valve”",
    r"`valvebench doctor[^`]*`": "the set-up's device check",
    r"Set alerts\.urls or alerts\.watchdog_url": "Give a URL first",
    r"alerts\.urls\[(\d+)\]": r"URL \1",
    r"alerts\.watchdog_url": "The watchdog's URL",
    r"--volts (is|has)": r"The list of voltages \1",
    r"(lower|in) --volts": r"\1 the voltages",
    r"start a new campaign with --out": "start a new campaign on this bench",
    r"change \[end\] in the settings, and run it again": "change the end under Settings, Limits",
}


_FLAG = r"(?<![^\s`(])--[a-z]"
_WITHIN_SENTENCE = r"(?:[^.\n]|\.(?=\S))*"
_OTHER_WAY = re.compile(rf", or (?:(?!, or )[^.\n])*{_FLAG}{_WITHIN_SENTENCE}")
_LATER_SENTENCE = re.compile(rf"(?<=\.) (?={_WITHIN_SENTENCE}{_FLAG}){_WITHIN_SENTENCE}\.?")


def for_the_window(message: str) -> str:
    """Advice about a flag that has no control is left out. The cause, which comes first, stays."""
    for pattern, words in _SUBSTITUTES.items():
        message = re.sub(pattern, words, message)
    return _LATER_SENTENCE.sub("", _OTHER_WAY.sub("", message))
