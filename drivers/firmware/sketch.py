"""Write the sketch out, ready for the Arduino IDE."""

from importlib.resources import files
from pathlib import Path

from drivers.firmware.limits import IDENTITY_RULE, is_identity

NAME = "valve_switch"
_SOURCES = (f"{NAME}.ino", "waves.h", "lines.h")


class SketchError(Exception):
    """The sketch cannot be written as asked."""

    exit_status = 2


def write_sketch(folder: Path, identity: str = "A") -> Path:
    """Write the sketch for one board under `folder`, and return the file to open."""
    if not is_identity(identity):
        raise SketchError(f"The board's identity is {identity!r}, and must be {IDENTITY_RULE}.")
    # The IDE opens a sketch only from a folder of the same name.
    target = Path(folder) / NAME
    texts = {
        name: (files("drivers.firmware") / NAME / name).read_text("ascii") for name in _SOURCES
    }
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            named = text.replace('#define IDENTITY "A"', f'#define IDENTITY "{identity}"')
            (target / name).write_text(named, "ascii")
    except OSError as error:
        raise SketchError(
            f"Cannot write the sketch to {target}: {error.strerror or error}. "
            "Choose another folder."
        ) from error
    return target / _SOURCES[0]
