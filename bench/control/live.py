"""Live pictures. The engine takes them between measurements, for as long as someone asks."""

import time
import zlib
from contextlib import suppress
from pathlib import Path

WANTED_FOR_S = 3.0


def picture_path(folder: Path, camera: str) -> Path:
    """Where a camera's newest frame lies, as a PNG with nothing drawn on it."""
    return folder / "live" / f"{zlib.crc32(camera.encode()):08x}.png"


def ask_for_pictures(folder: Path, camera: str) -> None:
    """Call this about once a second."""
    with suppress(OSError):
        (folder / "live").mkdir(exist_ok=True)
        picture_path(folder, camera).with_suffix(".wanted").touch()


def pictures_wanted(picture: Path) -> bool:
    try:
        return abs(time.time() - picture.with_suffix(".wanted").stat().st_mtime) < WANTED_FOR_S
    except OSError:
        return False
