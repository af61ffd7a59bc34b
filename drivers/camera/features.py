"""Set up a GenICam camera by its named features, of which each model has only some."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from drivers.camera.base import Mode

# The standard's name first, and then those of older models.
_EXPOSURE_US = ("ExposureTime", "ExposureTimeAbs")
_RATE = ("AcquisitionFrameRate", "AcquisitionFrameRateAbs")
_RESULTING_RATE = (
    "BslResultingAcquisitionFrameRate",
    "ResultingFrameRate",
    "ResultingFrameRateAbs",
    "AcquisitionResultingFrameRate",
)


class Features:
    """`node(name)` gives a feature whose attribute `value_name` holds its value."""

    def __init__(self, node: Callable[[str], Any], value_name: str) -> None:
        self._node = node
        self._value_name = value_name

    def get(self, *names: str) -> Any:
        """The first of these that can be read, or None."""
        for name in names:
            with suppress(Exception):
                return getattr(self._node(name), self._value_name)
        return None

    def set(self, value: object, *names: str) -> bool:
        """Write the first of these that takes the value."""
        for name in names:
            with suppress(Exception):
                setattr(self._node(name), self._value_name, value)
                return True
        return False

    def apply(self, wanted: Mode) -> Mode:
        """Make the camera run freely in grey at a steady brightness, and read the result back."""
        self.set("Continuous", "AcquisitionMode")
        self.set("FrameStart", "TriggerSelector")
        for automatic in ("TriggerMode", "ExposureAuto", "GainAuto"):
            self.set("Off", automatic)
        if self.get("PixelFormat") not in ("Mono8", "Mono10", "Mono12", "Mono16"):
            self.set("Mono8", "PixelFormat")
        for side, pixels in zip(("Width", "Height"), wanted.size or (), strict=False):
            self.set(pixels, side)
        # The exposure bounds the rate, and on some models the rate bounds the exposure.
        for _ in range(2):
            if wanted.exposure_s:
                self.set(wanted.exposure_s * 1e6, *_EXPOSURE_US)
            if wanted.fps:
                self.set(True, "AcquisitionFrameRateEnable")
                self.set(float(wanted.fps), *_RATE)
        exposure_us = self.get(*_EXPOSURE_US)
        return Mode(
            self._fps(),
            exposure_us / 1e6 if exposure_us else None,
            (self.get("Width"), self.get("Height")),
            fps_is_exact=bool(self.get(*_RESULTING_RATE)),
        )

    def _fps(self) -> float | None:
        fps = self.get(*_RESULTING_RATE)
        # The plain rate is only a ceiling, and means nothing while it is switched off.
        if not fps and self.get("AcquisitionFrameRateEnable") is not False:
            fps = self.get(*_RATE)
        return float(fps) if fps else None
