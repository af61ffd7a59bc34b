"""A stand-in for `cv2.VideoCapture` that behaves as a Video4Linux camera does."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import cv2
from numpy.typing import NDArray

from drivers.clock import Clock

_QUEUE_FRAMES = 4
_IDLE_S = 0.5


class SimCapture:
    """A free-running camera that shows `draw(time_s)`. `connect` is the capture factory.

    While nobody reads, a short queue fills with frames that go stale, and later ones are lost.
    On a real clock a reader that is merely slow loses none, since drawing is what slows it.
    `size` is (width, height).
    """

    def __init__(
        self,
        clock: Clock,
        draw: Callable[[float], NDArray[Any]],
        fps: float,
        size: tuple[int, int],
    ) -> None:
        self.plugged = True
        self._clock = clock
        self._draw = draw
        self._fps = fps
        self._fixed = {
            cv2.CAP_PROP_FPS: fps,
            cv2.CAP_PROP_FRAME_WIDTH: size[0],
            cv2.CAP_PROP_FRAME_HEIGHT: size[1],
        }
        self._adjustable = {cv2.CAP_PROP_AUTO_EXPOSURE: 3.0, cv2.CAP_PROP_EXPOSURE: 0.0}
        self._queue: deque[int] = deque()
        self._time_s = 0.0
        self.connect()

    def connect(self) -> "SimCapture":
        self._opened = self.plugged
        self._last_read_s = self._clock.monotonic()
        self._next = math.floor(self._last_read_s * self._fps) + 1
        self._queue.clear()
        return self

    def isOpened(self) -> bool:
        return self._opened

    def getBackendName(self) -> str:
        return "V4L2"

    def get(self, name: int) -> float:
        if name == cv2.CAP_PROP_POS_MSEC:
            return self._time_s * 1000
        return self._fixed.get(name, self._adjustable.get(name, 0.0))

    def set(self, name: int, value: float) -> bool:
        if name in self._adjustable:
            self._adjustable[name] = value
        return name in self._adjustable

    def grab(self) -> bool:
        self._opened &= self.plugged
        if not self._opened:
            return False
        self._overflow(self._clock.monotonic())
        if not self._queue:
            self._queue.append(self._next)
            self._next += 1
        self._time_s = self._queue.popleft() / self._fps
        self._clock.sleep(self._time_s - self._clock.monotonic())
        self._last_read_s = self._clock.monotonic()
        return True

    def retrieve(self) -> tuple[bool, NDArray[Any] | None]:
        return (True, self._draw(self._time_s)) if self._opened else (False, None)

    def read(self) -> tuple[bool, NDArray[Any] | None]:
        return self.retrieve() if self.grab() else (False, None)

    def release(self) -> None:
        self._opened = False

    def _overflow(self, now_s: float) -> None:
        if self._clock.realtime and now_s - self._last_read_s < _IDLE_S:
            return
        coming = math.floor(now_s * self._fps) + 1
        self._queue.extend(range(self._next, coming)[: _QUEUE_FRAMES - len(self._queue)])
        self._next = max(self._next, coming)
