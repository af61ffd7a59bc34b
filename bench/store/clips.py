"""A measurement's clip, as a lossless multi-page TIFF in the campaign's folder."""

import io
import json
import shutil
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.common.atomic import atomic_path
from bench.errors import InputError

CLIPS_FOLDER = "clips"

Pixels = NDArray[Any]
Region = tuple[int, int, int, int]


def clip_path(folder: Path, valve_id: int, cycles: int) -> Path:
    """A valve has one measurement at any count of cycles, so the two name its clip."""
    return folder / CLIPS_FOLDER / f"valve-{valve_id}" / f"{cycles:012d}.tif"


def copy_clips(source: Path, target: Path, link: bool = False) -> None:
    """From one campaign's folder to another. A clip never changes, so a link can stand for it."""
    for path in source.glob(f"{CLIPS_FOLDER}/*/[!.]*.tif"):
        place = target / path.relative_to(source)
        if link and _linked(path, place):  # Made in place, since Windows renames no open file.
            continue
        try:
            file = path.open("rb")
        except FileNotFoundError:  # A running engine has just removed it.
            continue
        with file, atomic_path(place, durable=not link) as scratch, scratch.open("wb") as copy:
            shutil.copyfileobj(file, copy)


def _linked(path: Path, link: Path) -> bool:
    with suppress(OSError):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.hardlink_to(path)
        return True
    return False


class StoredClip:
    """The frames of one clip, each decoded when it is asked for. It keeps no file open."""

    def __init__(self, path: Path) -> None:
        import tifffile

        self.path = path
        data = io.BytesIO(path.read_bytes())
        try:
            self._pages = tifffile.TiffFile(data).pages
            notes = json.loads(self._pages.first.description)
            self.time_s: NDArray[np.float64] = np.array(notes["time_s"], float)
            self.origin_px: tuple[int, int] = tuple(notes["origin_px"])
            """Where the clip's top left corner lay in the camera's frame."""
            self.roi: Region | None = notes["roi"] and tuple(notes["roi"])
            """The region that was tracked, in the clip's own pixels."""
            self.setup: dict[str, Any] = notes["setup"]
            """The camera's `frame_size`, and the `framing` that was tracked in its pixels."""
            if len(self._pages) != len(self.time_s):
                raise ValueError("it is cut short")
        except Exception as error:  # tifffile raises many kinds of error on a damaged file.
            raise self._damaged(error) from error

    def __len__(self) -> int:
        return len(self.time_s)

    def __iter__(self) -> Iterator[tuple[float, Pixels]]:
        """Times and frames, as `vision.track` takes them."""
        return ((float(time_s), self.frame(index)) for index, time_s in enumerate(self.time_s))

    def frame(self, index: int) -> Pixels:
        page = self._pages[index]
        try:
            return page.asarray(maxworkers=1)
        except Exception as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"The clip {self.path} is damaged ({error}). Restore it from a backup.")


def write_clip(
    path: Path,
    time_s: Sequence[float],
    frames: Sequence[Pixels],
    origin_px: tuple[int, int] = (0, 0),
    roi: Region | None = None,
    setup: Mapping[str, Any] | None = None,
    durable: bool = True,
) -> None:
    import tifffile

    first = frames[0]
    whole_numbers = first.dtype.kind in "ui"
    notes: dict[str, Any] = {
        "time_s": [float(t) for t in time_s],
        "origin_px": origin_px,
        "roi": roi,
    }
    notes["setup"] = dict(setup or {})
    with atomic_path(path, durable) as scratch:
        tifffile.imwrite(
            scratch,
            (_deflated(frame, whole_numbers) for frame in frames),
            shape=(len(frames), *first.shape),
            dtype=first.dtype,
            photometric="rgb" if first.ndim == 3 else "minisblack",
            compression="zlib",
            predictor=whole_numbers,
            rowsperstrip=first.shape[0],
            description=json.dumps(notes),
            metadata=None,
            bigtiff=len(frames) * first.nbytes > 2**31,
        )


def _deflated(frame: Pixels, differences: bool) -> bytes:
    """Sensor noise has no repeats to search for, so Huffman coding alone is as small and faster."""
    coded = np.array(frame, order="C")
    if differences:
        coded[:, 1:] -= frame[:, :-1]
    packer = zlib.compressobj(1, memLevel=9, strategy=zlib.Z_HUFFMAN_ONLY)
    return packer.compress(coded.data) + packer.flush()
