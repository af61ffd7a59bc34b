"""Clips on disk, read a frame at a time: video files, TIFF stacks and folders of images."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from vision.errors import ClipError, Reason
from vision.pixels import Image
from vision.source import ANY_IMAGE, COPY_AGAIN, Clip, Frames, Recording, frame_rate, unreadable
from vision.tiff import open_stack

IMAGE_SUFFIXES = (".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp")
_LOSSY_CODECS = re.compile("[hx]26|avc|hev|hvc|fmp4|mp[24ge]|xvid|div|dx5|vp|av0?1|wmv|flv|mjp|jpe")


def open_clip(path: Path | str, fps: float | None = None, *, channel: int | None = None) -> Clip:
    """`fps` overrides the file's own timing, and is needed where it has none.

    `channel` counts from 1, in a TIFF hyperstack. By default it is the one that changes most.
    """
    path = Path(path)
    if fps is not None and not 0 < fps < np.inf:
        raise unreadable(f"fps is {fps:g}. Give a finite number above 0.")
    is_stack = path.suffix.lower() in (".tif", ".tiff", ".btf", ".tf2", ".tf8") and path.is_file()
    if channel is not None and not is_stack:
        raise unreadable(f"{path} is no TIFF hyperstack, so it has no channels to choose from.")
    if path.is_dir():
        return _open_folder(path, fps)
    if not path.is_file():
        raise unreadable(f"There is no file {path}. Check its name and folder.")
    if is_stack:
        return open_stack(path, fps, channel)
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
        raise unreadable(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    image = cv2.imdecode(content, ANY_IMAGE) if len(content) else None
    if image is None:
        raise unreadable(f"{path} is no image, or is damaged. Save it as PNG or TIFF.")
    return image


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _open_folder(folder: Path, fps: float | None) -> Clip:
    try:
        files = [it for it in folder.iterdir() if it.suffix.lower() in IMAGE_SUFFIXES]
    except OSError as error:
        raise unreadable(f"Cannot list {folder}: {error.strerror}.") from error
    files = sorted((it for it in files if not it.name.startswith(".")), key=_natural_order)
    if not files:
        raise unreadable(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)}).")
    pattern = [re.sub(r"[0-9]+", "#", it.name.casefold()) for it in files]
    usual = max(set(pattern), key=pattern.count)
    if others := [it.name for it, name in zip(files, pattern, strict=True) if name != usual]:
        raise unreadable(
            f"In {folder}, {others[0]} is not named as the frames are ({usual}). "
            "Keep only one clip's frames in the folder."
        )
    times_s = _frame_numbers(files) / frame_rate(folder, fps)
    recording = Recording()
    if files[0].suffix.lower() in (".jpg", ".jpeg"):
        height, width = read_image(files[0]).shape[:2]
        recording = Recording(lossy_bits_per_px=8 * files[0].stat().st_size / (height * width))
    frames = zip(times_s.tolist(), map(read_image, files), strict=True)
    return Clip(Frames(frames, recording), len(files))


def _frame_numbers(files: list[Path]) -> Image:
    """Where the names count the frames, a missing number is a dropped frame."""
    numbers = [[part for part in _natural_order(it) if isinstance(part, int)] for it in files]
    for column in reversed(np.array(numbers, float).T):
        steps = np.diff(column)
        if len(steps) and steps.min() == 1 and np.median(steps) == 1:
            return np.asarray(column - column[0])
    return np.arange(len(files))


def _open_video(path: Path, fps: float | None) -> Clip:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    try:
        with path.open("rb") as file:
            stated_bytes = _stated_size(file.read(100))
    except OSError as error:
        raise unreadable(f"Cannot read {path}: {error.strerror}.") from error
    if stated_bytes and path.stat().st_size < stated_bytes:
        raise unreadable(f"{path} is truncated: it is shorter than it says. {COPY_AGAIN}")
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    capture = cv2.VideoCapture(str(path.resolve()))
    cv2.utils.logging.setLogLevel(level)
    if not capture.isOpened():
        raise unreadable(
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
    frames = _video_frames(path, capture, 0 if checked else count, fps)
    return Clip(Frames(frames, _recording(path, capture, count)), count)


def _recording(path: Path, capture: cv2.VideoCapture, count: int) -> Recording:
    width, height = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
    codec = int(capture.get(cv2.CAP_PROP_FOURCC)).to_bytes(8, "little", signed=True)[:4]
    pixels = capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
    lossy = _LOSSY_CODECS.match(codec.decode("latin-1").lower())
    return Recording(
        width / height if min(width, height) > 0 else 1.0,
        8 * path.stat().st_size / max(pixels * count, 1) * (count > 0) if lossy else None,
    )


def _stated_size(head: bytes) -> int:
    """The bytes that an AVI or MKV file should have at least, or 0 if it does not say."""
    if head[:4] == b"RIFF":
        return int.from_bytes(head[4:8], "little") % (2**32 - 1)
    segment = head.find(b"\x18\x53\x80\x67\x01")
    if head[:4] == b"\x1a\x45\xdf\xa3" and segment > 0:
        return int.from_bytes(head[segment + 5 : segment + 12], "big") % (2**56 - 1)
    return 0


def _video_frames(
    path: Path, capture: cv2.VideoCapture, count: int, fps: float | None
) -> Iterator[tuple[float, Image]]:
    stated_fps = capture.get(cv2.CAP_PROP_FPS)
    index, stamp_s, longest_s = 0, 0.0, 0.0
    try:
        while (frame := _next_frame(capture)) is not None:
            before_s, stamp_s = stamp_s, capture.get(cv2.CAP_PROP_POS_MSEC) / 1e3
            if index and stamp_s <= before_s:
                stamp_s = before_s + 1 / frame_rate(path, stated_fps or fps)
            longest_s = max(longest_s, stamp_s - before_s)
            yield index / fps if fps else _unrounded(stamp_s, stated_fps), frame
            index += 1
    finally:
        capture.release()
    # At a varying rate the count is only the duration times a nominal rate.
    if index < count and (stamp_s + 2 * longest_s) * stated_fps < count - 1:
        raise unreadable(f"{path} is truncated: it has {index} of {count} frames. {COPY_AGAIN}")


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
