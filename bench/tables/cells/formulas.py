"""Keep a spreadsheet from running a CSV's text as a formula."""

import re

# In much of Europe a spreadsheet also starts a new cell at each semicolon.
_RISK = re.compile(r"^(?= *[=+\-@\t\r])|(?<=;)(?=[=+\-@])")
_GUARD = re.compile(r"^'(?= *[=+\-@\t\r])|(?<=;)'(?=[=+\-@])")


def guarded(text: str) -> str:
    """With an apostrophe before whatever would start a formula."""
    return _RISK.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text)
