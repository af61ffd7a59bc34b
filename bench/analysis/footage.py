"""Track a clip on disk, and save what was found."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import vision
from bench.common.atomic import atomic_path
from bench.errors import InputError
from bench.tables import read_table, roles, write_table
from vision.overlay import write_overlay
from vision.pixels import Image
from vision.source import Frames
from vision.tracking import Method

Progress = Callable[[float], None]

_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_COUNTERS = roles.word_set("frame frames image images bild index idx no nr n number")
_NAME_THE_UNIT = "Give the frames' times in a column named time_s or time_ms."


@dataclass(frozen=True)
class Footage:
    """A clip on disk, and what the user says about its frames."""

    path: Path
    fps: float | None = None
    times: Path | None = None
    """A table with a time for each frame."""
    channel: int | None = None
    pixel_aspect: float | None = None

    def describe(self) -> tuple[tuple[int, int] | None, float | None]:
        """The frames' width and height, and the scale that the file states in µm/px."""
        clip = self._open()
        first = next(clip.frames, None)
        clip.frames.close()
        return None if first is None else (first[1].shape[1], first[1].shape[0]), clip.um_per_px

    def frames(self, advance: Progress) -> Frames:
        stamps_s = None if self.times is None else _frame_times_s(self.times)
        clip = self._open()

        def timed() -> Iterator[tuple[float, Image]]:
            count = 0
            for count, (time_s, frame) in enumerate(clip.frames, 1):
                advance(count / max(clip.count, count))
                if stamps_s is None or count <= len(stamps_s):
                    yield time_s if stamps_s is None else stamps_s[count - 1], frame
            if stamps_s is not None and count != len(stamps_s):
                raise InputError(
                    f"{self.times} has {len(stamps_s)} times for {count} frames. Give one each."
                )

        recording = clip.frames.recording
        if self.pixel_aspect is not None:
            recording = replace(recording, pixel_aspect=self.pixel_aspect)
        return Frames(timed(), recording)

    def track(
        self,
        advance: Progress,
        roi: vision.Roi | None,
        method: Method,
        point: tuple[float, float] | None,
        reference: vision.Roi | None,
    ) -> vision.Trace:
        return vision.track(self.frames(advance), roi, method, point=point, reference=reference)

    def save_overlay(self, trace: vision.Trace, path: Path, advance: Progress) -> None:
        with atomic_path(path) as scratch:
            write_overlay(scratch, (frame for _, frame in self.frames(advance)), trace)

    def _open(self) -> vision.Clip:
        fps = self.fps if self.times is None else 1.0
        return vision.open_clip(self.path, fps, channel=self.channel)


def _frame_times_s(path: Path) -> list[float]:
    table = read_table(path)
    alone, named = len(table.names) == 1, roles.time_columns(table)
    try:
        name = table.names[0] if alone else table.time_column()
    except InputError as error:
        raise InputError(str(error).replace("Choose one with --time.", _NAME_THE_UNIT)) from None
    (times,) = table.complete(name)
    unit = "s" if table.kind(name) == "date" else roles.time_unit(table, name)
    suspect = roles.says(table, name, _COUNTERS) or not (alone or named)
    if unit not in _SECONDS or (not unit and suspect and (times % 1 == 0).all()):
        raise InputError(f"{name!r} in {path} does not hold frame times. {_NAME_THE_UNIT}")
    return [float(time) for time in (times - times[0]) * _SECONDS[unit]]


def save_positions(trace: vision.Trace, against_chip: bool, path: Path) -> None:
    """A row for every frame. The cells of one that is not in the trace are empty."""
    xy_px = np.full((len(trace.frame_time_s), 2), np.nan)
    xy_px[trace.frame_numbers] = trace.xy_px if against_chip else trace.part_xy_px[:, 0]
    xy_px = xy_px.round(4)
    write_table(path, {"time_s": trace.frame_time_s, "x_px": xy_px[:, 0], "y_px": xy_px[:, 1]})


def position_warnings(trace: vision.Trace, against_chip: bool) -> list[str]:
    """The trace's own, and whether the saved positions hold a movement of the chip."""
    chip_px = float(np.hypot(*np.ptp(trace.part_xy_px[:, 0] - trace.xy_px, axis=0)))
    if against_chip or chip_px < max(0.1, 0.01 * trace.quality.travel_px):
        return list(trace.warnings)
    return [
        *trace.warnings,
        f"The chip itself moves {chip_px:.1f} px in the picture, which x_px and y_px include. "
        "Give --against-chip to subtract it.",
    ]


def save_displacement(trace: vision.Trace, um_per_px: float, path: Path) -> None:
    """As it was tracked, from the first frame's position, for a clip that could not be fitted."""
    displacement_um = (trace.position_px - trace.position_px[0]) * um_per_px
    write_table(path, {"time_s": trace.time_s, "displacement_um": displacement_um})


def describe_tracking(trace: vision.Trace) -> str:
    (x, y), quality = trace.point_px, trace.quality
    return (
        f"The part {trace.motion}s. The {trace.tracker} tracker followed its point {x:.1f},{y:.1f} "
        f"for {quality.travel_px:.1f} px at {round(quality.direction_deg)}° over "
        f"{quality.frames} frames."
    )


def tracking_figures(trace: vision.Trace) -> dict[str, object]:
    """The keys that the commands' JSON shares."""
    names = ("tracker", "motion", "point_px", "quality")
    return {name: getattr(trace, name) for name in names}
