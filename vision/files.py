"""Clips on disk, read a frame at a time: video files, TIFF stacks and folders of images."""

import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import tifffile

from vision.errors import ClipError, Reason
from vision.pixels import Image

IMAGE_SUFFIXES = (".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp")
_ANY_IMAGE = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
_PLAIN_COMPRESSIONS = (1, 8, 32773, 32946)
"""None, PackBits and the two codes for Deflate."""
_COPY_AGAIN = "Copy or record it again."

Frames = Iterator[tuple[float, Image]]


@dataclass(frozen=True)
class Clip:
    frames: Frames
    """(time in seconds, image) pairs, to be read once."""
    count: int
    """As the file states it, which for a video may be an estimate."""


def open_clip(path: Path | str, fps: float | None = None) -> Clip:
    """`fps` overrides the file's own timing, and is needed where it has none."""
    path = Path(path)
    if fps is not None and not 0 < fps < np.inf:
        raise _unreadable(f"fps is {fps:g}. Give a finite number above 0.")
    if path.is_dir():
        return _open_folder(path, fps)
    if not path.is_file():
        raise _unreadable(f"There is no file {path}. Check its name and folder.")
    if path.suffix.lower() in (".tif", ".tiff", ".btf"):
        return _open_stack(path, fps)
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise ClipError(
            Reason.TOO_SHORT, f"{path} is a single image. Give the folder that holds the frames."
        )
    return _open_video(path, fps)


def read_image(path: Path | str) -> Image:
    """One image at its full depth, grey or BGR."""
    try:
        # OpenCV's own reader cannot open a Windows path with accents.
        content = np.fromfile(path, np.uint8)
    except OSError as error:
        raise _unreadable(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    image = cv2.imdecode(content, _ANY_IMAGE) if len(content) else None
    if image is None:
        raise _unreadable(f"{path} is no image, or is damaged. Save it as PNG or TIFF.")
    return image


def _unreadable(message: str) -> ClipError:
    return ClipError(Reason.UNREADABLE, message)


def _rate(path: Path, fps: float | None) -> float:
    if not fps or not 0 < fps < np.inf:
        raise _unreadable(f"{path} does not state its frame rate. Give it with --fps.")
    return fps


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _open_folder(folder: Path, fps: float | None) -> Clip:
    try:
        files = [it for it in folder.iterdir() if it.suffix.lower() in IMAGE_SUFFIXES]
    except OSError as error:
        raise _unreadable(f"Cannot list {folder}: {error.strerror}.") from error
    files = sorted((it for it in files if not it.name.startswith(".")), key=_natural_order)
    if not files:
        raise _unreadable(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)}).")
    pattern = [re.sub(r"[0-9]+", "#", it.name.casefold()) for it in files]
    usual = max(set(pattern), key=pattern.count)
    if strays := [it.name for it, name in zip(files, pattern, strict=True) if name != usual]:
        raise _unreadable(
            f"In {folder}, {strays[0]} is not named as the frames are ({usual}). "
            "Keep only one clip's frames in the folder."
        )
    times_s = _frame_numbers(files) / _rate(folder, fps)
    return Clip(zip(times_s.tolist(), map(read_image, files), strict=True), len(files))


def _frame_numbers(files: list[Path]) -> Image:
    """Where the names count the frames, a missing number is a dropped frame."""
    numbers = [[part for part in _natural_order(it) if isinstance(part, int)] for it in files]
    for column in reversed(np.array(numbers, float).T):
        steps = np.diff(column)
        if len(steps) and steps.min() == 1 and np.median(steps) == 1:
            return np.asarray(column - column[0])
    return np.arange(len(files))


def _open_stack(path: Path, fps: float | None) -> Clip:
    tifffile.logger().disabled = True  # What it would log is raised here as an error.
    try:
        with tifffile.TiffFile(path) as stack:
            count, notes = len(stack.pages), stack.imagej_metadata or {}
            stack.filehandle.seek(stack.pages.next_page_offset or 0)
            dangling = any(stack.filehandle.read(stack.tiff.offsetsize))
    except (OSError, ValueError, IndexError, struct.error) as error:
        raise _unreadable(f"{path} is no TIFF file, or is truncated. {_COPY_AGAIN}") from error
    finally:
        tifffile.logger().disabled = False
    if dangling or count < notes.get("images", 0):
        raise _unreadable(f"{path} is truncated: it lacks frames that it lists. {_COPY_AGAIN}")
    interval_s = notes.get("finterval") if notes.get("tunit", "sec") in ("s", "sec") else None
    return Clip(_stack_frames(path, _rate(path, fps or (interval_s and 1 / interval_s))), count)


def _stack_frames(path: Path, fps: float) -> Frames:
    with tifffile.TiffFile(path) as stack:
        for index, page in enumerate(stack.pages):
            if page.aspage().compression in _PLAIN_COMPRESSIONS:
                try:
                    image = page.asarray()
                except Exception as error:  # Each decompressor has errors of its own.
                    raise _unreadable(
                        f"{path} is truncated or damaged at frame {index + 1}. {_COPY_AGAIN}"
                    ) from error
                if "S" in page.axes:
                    image = np.moveaxis(image, page.axes.index("S"), -1)[..., 2::-1]
            else:  # LZW and JPEG, which tifffile leaves to a further library.
                read, images = cv2.imreadmulti(str(path), index, 1, flags=_ANY_IMAGE)
                if not read:
                    raise _unreadable(f"Cannot decode {path}. Save it with no compression.")
                image = images[0]
            yield index / fps, image


def _open_video(path: Path, fps: float | None) -> Clip:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    try:
        with path.open("rb") as file:
            stated_bytes = _stated_size(file.read(100))
    except OSError as error:
        raise _unreadable(f"Cannot read {path}: {error.strerror}.") from error
    if stated_bytes and path.stat().st_size < stated_bytes:
        raise _unreadable(f"{path} is truncated: it is shorter than it says. {_COPY_AGAIN}")
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    capture = cv2.VideoCapture(str(path.resolve()))
    cv2.utils.logging.setLogLevel(level)
    if not capture.isOpened():
        raise _unreadable(
            f"{path} is no video that can be read, or is truncated. Give an AVI, MKV or MP4 file, "
            "a TIFF stack or a folder of images."
        )
    pixel_format = int(capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)).to_bytes(
        8, "little", signed=True
    )
    if pixel_format[:4] == b"Y1\x00\x10":  # 16-bit grey, which would be cut to 8 bits.
        capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    count = max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0)
    # An MKV file's count runs from time 0, wherever its frames start, so its size says more.
    checked = stated_bytes and path.suffix.lower() in (".mkv", ".webm")
    return Clip(_video_frames(path, capture, 0 if checked else count, fps), count)


def _stated_size(head: bytes) -> int:
    """The bytes that an AVI or MKV file should have at least, or 0 if it does not say."""
    if head[:4] == b"RIFF":
        return int.from_bytes(head[4:8], "little") % (2**32 - 1)
    segment = head.find(b"\x18\x53\x80\x67\x01")
    if head[:4] == b"\x1a\x45\xdf\xa3" and segment > 0:
        return int.from_bytes(head[segment + 5 : segment + 12], "big") % (2**56 - 1)
    return 0


def _video_frames(path: Path, capture: cv2.VideoCapture, count: int, fps: float | None) -> Frames:
    stated_fps = capture.get(cv2.CAP_PROP_FPS)
    index, stamp_s, longest_s = 0, 0.0, 0.0
    try:
        while (frame := _next_frame(capture)) is not None:
            before_s, stamp_s = stamp_s, capture.get(cv2.CAP_PROP_POS_MSEC) / 1e3
            if index and stamp_s <= before_s:
                stamp_s = before_s + 1 / _rate(path, stated_fps or fps)
            longest_s = max(longest_s, stamp_s - before_s)
            yield index / fps if fps else _unrounded(stamp_s, stated_fps), frame
            index += 1
    finally:
        capture.release()
    # At a varying rate the count is only the duration times a nominal rate.
    if index < count and (stamp_s + 2 * longest_s) * stated_fps < count - 1:
        raise _unreadable(f"{path} is truncated: it has {index} of {count} frames. {_COPY_AGAIN}")


def _next_frame(capture: cv2.VideoCapture) -> Image | None:
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    read, frame = capture.read()  # With no conversion to colour, it warns on every frame.
    cv2.utils.logging.setLogLevel(level)
    return frame if read else None


def _unrounded(stamp_s: float, fps: float) -> float:
    """MKV rounds times to a millisecond, in which a valve may move a pixel."""
    on_grid_s = round(stamp_s * fps) / fps if 0 < fps < np.inf else stamp_s
    whole_ms = abs(stamp_s * 1e3 - round(stamp_s * 1e3)) < 1e-6
    return on_grid_s if whole_ms and abs(on_grid_s - stamp_s) < 6e-4 else stamp_s
