"""Typed numbers. The locale is never asked, so the same keys mean the same on every computer."""

import re

from bench.errors import InputError

_DECIMAL = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,2})?")
_WHOLE = re.compile(r"[0-9]{1,15}|[1-9][0-9]{0,2}([.,'’\s])[0-9]{3}(\1[0-9]{3}){0,3}")


def parse_decimal(text: str) -> float:
    """A point or a comma is the decimal mark. There are no thousands marks."""
    plain = text.strip().replace("−", "-")
    if not _DECIMAL.fullmatch(plain) or len(plain) > 40:
        raise InputError(f"“{text}” is not a number. Write it as 2.5 or 2,5.")
    return float(plain.replace(",", "."))


def parse_whole(text: str) -> int:
    """Any mark may group the thousands, since a whole number has no decimals."""
    if not _WHOLE.fullmatch(text.strip()):
        raise InputError(f"“{text}” is not a whole number. Write it in digits, as in 100000.")
    return int(re.sub(r"[^0-9]", "", text))
