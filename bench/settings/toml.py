"""Read a TOML file into a pydantic model, and say plainly what is wrong with it."""

import difflib
import logging
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bench.errors import InputError
from bench.tables.text import read_text

M = TypeVar("M", bound=BaseModel)

MAX_BYTES = 1_000_000
_WINDOWS_PATH = re.compile(r'"((?:[A-Za-z]:|\\\\[\w.$-]+|\.{1,2})\\[^"\'\n]*)"')
_PATH_KEY = re.compile(r"\s*\w*(file|folder|history|port|source|library)\s*=")
_QUOTED_BACKSLASH = re.compile(r'"([^"\'\n]*\\[^"\'\n]*)"')


def load_toml(path: Path, model: type[M]) -> M:
    """Read and check a settings file. All its faults are named in one `InputError`."""
    path = Path(path)
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no settings file. Give the .toml file.")
    return parse_toml(read_settings_text(path), model, str(path), path.resolve().parent)


def read_settings_text(path: Path) -> str:
    guessed = (
        "Warning: %s is not Unicode, and is read as %s. If names look wrong, save it as UTF-8."
    )
    return read_text(path, on_guess=partial(logging.getLogger(__name__).warning, guessed, path))


def parse_toml(text: str, model: type[M], source: str, folder: Path | None = None) -> M:
    lines = with_literal_paths(text).split("\n")
    try:
        data = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {error}. {_remedy(error, lines)}") from None
    return validate(data, model, source, folder)


def validate(data: Mapping[str, Any], model: type[M], source: str, folder: Path | None = None) -> M:
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        faults = [line for e in error.errors() for line in _describe(e, model).splitlines()]
        raise InputError("\n  ".join([f"Fix these settings in {source}:", *faults])) from None


def with_literal_paths(text: str) -> str:
    """The text with plain line ends, and its Windows paths quoted so that TOML keeps them."""
    return "\n".join(map(_keep_backslashes, re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))))


def _keep_backslashes(line: str) -> str:
    """In double quotes TOML would read the path C:\\new\\table as a line break and a tab."""

    def literal(match: re.Match[str]) -> str:
        already_escaped = "\\" not in match[1].replace("\\\\", "")
        return match[0] if already_escaped else f"'{match[1]}'"

    return (_QUOTED_BACKSLASH if _PATH_KEY.match(line) else _WINDOWS_PATH).sub(literal, line)


def _remedy(error: Exception, lines: list[str]) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = lines[min(int(place[1]), len(lines)) - 1] if place else ""
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands marks, as in 2.5 or 100000."
    if re.search("[“”„«»‘’]", line):  # noqa: RUF001
        return 'Use straight quotes, as in "V1".'
    if re.search("[\xa0\u200b\u202f\ufeff]", line):
        return "The line holds an invisible or non-breaking space: type it again."
    return "Each line is [section] or key = value, with text in quotes and no key twice."


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = next(models_in(model.model_fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _describe(error: ErrorDetails, model: type[BaseModel]) -> str:
    location = error["loc"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = error.get("ctx", {}).get("known", "").split() or _keys_at(model, location[:-1])
        near = difflib.get_close_matches(str(location[-1]).lower(), known, n=1, cutoff=0.5)
        remedy = f"Did you mean {near[0]}?" if near else f"The keys here are {', '.join(known)}."
        return f"{key} is not a setting. {remedy}"
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if (
        isinstance(error["input"], dict)
        or key.startswith(("alerts.urls", "alerts.watchdog_url"))
        or "://" in repr(error["input"])
    ):
        return f"{key}: {message}" if key else message
    return f"{key} = {error['input']!r}: {message}."
