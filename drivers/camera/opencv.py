"""Any camera that OpenCV can open."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from drivers.camera.base import BaseCamera, Mode
from drivers.camera.timing import Grab
from drivers.clock import Clock
from drivers.errors import DeviceError

_V4L_MANUAL_EXPOSURE = 1
_V4L_EXPOSURE_UNIT_S = 1e-4
_WINDOWS_BACK_ENDS = ("DSHOW", "MSMF")  # Their exposure is a power of two, in seconds.
_STREAM_TIMEOUT_MS = 5000
_DRAIN_LIMIT_S = 2.0


class OpenCvCamera(BaseCamera):
    """`source` is a device's number or path, or a stream's URL. `size` is (width, height)."""

    def __init__(
        self,
        source: int | str,
        fps: float | None = None,
        exposure_s: float | None = None,
        size: tuple[int, int] | None = None,
        clock: Clock | None = None,
        capture_factory: Callable[[], Any] | None = None,
    ) -> None:
        super().__init__(f"Camera {source}", Mode(fps, exposure_s, size), clock)
        self._source = int(source) if str(source).isdecimal() else source
        self._new_capture = capture_factory or self._video_capture
        self._capture: Any = None

    def _video_capture(self) -> Any:
        import cv2

        # Device back ends have their own time-outs, and refuse to open when given one.
        limits = []
        if "://" in str(self._source):
            limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, _STREAM_TIMEOUT_MS]
            limits += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, _STREAM_TIMEOUT_MS]
        level = cv2.utils.logging.getLogLevel()
        cv2.utils.logging.setLogLevel(0)  # Each back end in turn would print its own failure.
        try:
            return cv2.VideoCapture(self._source, cv2.CAP_ANY, limits)
        finally:
            cv2.utils.logging.setLogLevel(level)

    def _connect(self) -> Mode:
        import cv2

        capture = self._capture = self._new_capture()
        self._held.callback(capture.release)
        if not capture.isOpened():
            raise DeviceError(
                f"{self._name} cannot be opened. Plug it in, close other programs that use it, "
                "and check its source in the settings."
            )
        sides = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        for side, pixels in zip(sides, self._wanted.size or (), strict=False):
            capture.set(side, pixels)
        if self._wanted.fps:
            capture.set(cv2.CAP_PROP_FPS, self._wanted.fps)
        fps = capture.get(cv2.CAP_PROP_FPS)
        width, height = (round(capture.get(side)) for side in sides)
        return Mode(fps if fps > 0 else None, self._expose(), (width, height))

    def _expose(self) -> float | None:
        """Set the exposure and read it back, on the back ends whose unit for it is known."""
        import cv2

        capture, wanted_s = self._capture, self._wanted.exposure_s
        back_end = capture.getBackendName()
        if back_end == "V4L2":
            if wanted_s:
                capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _V4L_MANUAL_EXPOSURE)
                capture.set(cv2.CAP_PROP_EXPOSURE, max(round(wanted_s / _V4L_EXPOSURE_UNIT_S), 1))
            manual = capture.get(cv2.CAP_PROP_AUTO_EXPOSURE) == _V4L_MANUAL_EXPOSURE
            units = float(capture.get(cv2.CAP_PROP_EXPOSURE))
            return units * _V4L_EXPOSURE_UNIT_S if manual and units > 0 else None
        if back_end in _WINDOWS_BACK_ENDS and wanted_s:
            capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, 0)
            if capture.set(cv2.CAP_PROP_EXPOSURE, round(math.log2(wanted_s))):
                return math.pow(2, capture.get(cv2.CAP_PROP_EXPOSURE))
        return None

    @contextmanager
    def _streaming(self) -> Iterator[None]:
        import cv2

        if self._capture.get(cv2.CAP_PROP_FRAME_COUNT) <= 0:  # A recording is never stale.
            self._drain()
        yield

    def _drain(self) -> None:
        """Queued frames come at once, so the queue is empty when grabs have to wait.

        One slow grab may be no more than a busy PC, so it takes two in a row.
        """
        half_period_s = 0.5 / (self.mode.fps or 100.0)
        deadline_s = self._clock.monotonic() + _DRAIN_LIMIT_S
        waits = 0
        while waits < 2 and (before_s := self._clock.monotonic()) < deadline_s:
            if not self._capture.grab():
                raise TimeoutError("no frame came")
            waits = waits + 1 if self._clock.monotonic() - before_s >= half_period_s else 0

    def _grab(self) -> Grab:
        import cv2

        found, pixels = self._capture.read()
        if not found:
            raise TimeoutError("no frame came")
        if pixels.ndim == 3:
            pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
        return Grab(pixels, self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
