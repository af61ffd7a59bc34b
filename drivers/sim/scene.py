"""What the simulated camera sees: a membrane on a chip, through a lens that blurs."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float32]

# Edges are looked up in a table this fine, so they stand within 0.001 px of where they should.
STEPS_PER_PX = 1024
DARK, MARK, BRIGHT = 35.0, 130.0, 200.0


@dataclass(frozen=True)
class Dirt:
    """What spoils the picture. The default is a clean bench."""

    noise: float = 2.0
    """Standard deviation, in grey levels."""
    dust: int = 0
    """Specks on the lens."""
    uneven_light: float = 0.0
    """The fraction by which the light changes across the frame."""
    flicker: float = 0.0
    """Relative standard deviation of the lamp, from frame to frame."""
    vibration_px: float = 0.0
    """Standard deviation of the whole chip's position, on each axis."""
    drift_px_per_frame: float = 0.0


CLEAN = Dirt()
DIRTY = Dirt(3.0, 12, 0.25, 0.03, vibration_px=0.3, drift_px_per_frame=0.002)


@lru_cache(maxsize=16)
def _edge_table(blur_px: float) -> Image:
    """A unit step seen through a Gaussian blur."""
    reach = math.ceil(5 * blur_px * STEPS_PER_PX)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (blur_px * STEPS_PER_PX)) ** 2)
    table: Image = ((np.cumsum(bell) - bell / 2) / bell.sum()).astype(np.float32)
    return table


def _band(steps: NDArray[np.intp], start_px: float, end_px: float, blur_px: float) -> Image:
    """1 between two blurred edges, and 0 outside."""
    table = _edge_table(blur_px)
    rise, fall = (
        table.take(steps + (len(table) // 2 - round(edge_px * STEPS_PER_PX)), mode="clip")
        for edge_px in (start_px, max(start_px, end_px))
    )
    return rise - fall


class Scene:
    """A bright rectangle among four fixed marks.

    In a "rigid" scene the whole rectangle moves. In a "port" scene it is an opening that the
    membrane slides over, so that one edge moves. Travel of up to 40% of the frame's shorter side
    stays in view. `angle_deg` turns the direction of travel from +x towards +y.
    """

    def __init__(
        self,
        width: int,
        height: int,
        kind: Literal["port", "rigid"] = "port",
        angle_deg: float = 0.0,
        seed: int = 0,
        dirt: Dirt = CLEAN,
        *,
        blur_px: float = 1.0,
        inverted: bool = False,
    ) -> None:
        if kind not in ("port", "rigid"):
            raise ValueError(f"A scene is 'port' or 'rigid', not {kind!r}.")
        self._kind, self._dirt, self._blur_px, self._inverted = kind, dirt, blur_px, inverted
        self._rng = np.random.default_rng(seed)
        self._size_px = min(width, height)
        self._frames = 0
        self._drift_heading = self._rng.uniform(0, 2 * math.pi)
        y, x = np.mgrid[:height, :width].astype(float)
        x -= width / 2 + self._rng.uniform(-1, 1)
        y -= height / 2 + self._rng.uniform(-1, 1)
        cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
        self._along = np.rint((x * cos + y * sin) * STEPS_PER_PX).astype(np.intp)
        self._across = np.rint((y * cos - x * sin) * STEPS_PER_PX).astype(np.intp)
        self._marks = [
            (round(height * row), round(width * column))
            for row in (0.13, 0.87)
            for column in (0.12, 0.88)
        ]
        self._light = self._lighting(x, y)
        # Fresh noise would cost more than all the rest, so each frame takes a stretch of a pool.
        self._noise = dirt.noise * self._rng.standard_normal(x.size + 2**17, dtype=np.float32)
        self._fixed: dict[tuple[float, float, float], tuple[Image, Image]] = {}

    def draw(
        self, position_px: float, defocus_px: float = 0.0, brightness: float = 1.0
    ) -> NDArray[np.uint8]:
        """The next frame, with the membrane this far from rest."""
        blur_px = math.hypot(self._blur_px, defocus_px)
        along_px, across_px = self._shake()
        background, width = self._fixed_parts(along_px, across_px, blur_px)
        rest_px = along_px - 0.3 * self._size_px
        length_px = 0.6 * self._size_px
        if self._kind == "rigid":
            length_px = 0.28 * self._size_px + position_px
        image = _band(self._along, rest_px + position_px, rest_px + length_px, blur_px)
        image *= width
        image += background
        image *= brightness * (1 + self._dirt.flicker * float(self._rng.standard_normal()))
        start = self._rng.integers(len(self._noise) - image.size)
        image += self._noise[start : start + image.size].reshape(image.shape)
        self._frames += 1
        return np.rint(image.clip(0, 255, out=image), out=image).astype(np.uint8)

    def _shake(self) -> tuple[float, float]:
        drift_px = self._dirt.drift_px_per_frame * self._frames
        along_px, across_px = self._dirt.vibration_px * self._rng.standard_normal(2)
        return (
            float(along_px + drift_px * math.cos(self._drift_heading)),
            float(across_px + drift_px * math.sin(self._drift_heading)),
        )

    def _fixed_parts(
        self, along_px: float, across_px: float, blur_px: float
    ) -> tuple[Image, Image]:
        """The lit chip, and the grey levels that the rectangle adds across its width."""
        key = (along_px, across_px, blur_px)
        if key not in self._fixed:
            chip = np.full(self._light.shape, DARK, np.float32)
            for row, column in self._marks:
                self._add_mark(chip, row, column, *key)
            half_px = 0.2 * self._size_px
            width = _band(self._across, across_px - half_px, across_px + half_px, blur_px)
            width *= BRIGHT - DARK
            if self._inverted:
                chip, width = DARK + BRIGHT - chip, -width
            self._fixed = {key: (chip * self._light, width * self._light)}
        return self._fixed[key]

    def _add_mark(
        self, chip: Image, row: int, column: int, along_px: float, across_px: float, blur_px: float
    ) -> None:
        half_px = 0.055 * self._size_px
        reach = math.ceil(1.5 * half_px + 5 * blur_px + abs(along_px) + abs(across_px))
        near = np.s_[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
        length, width = (
            _band(steps[near] - steps[row, column], shift - half_px, shift + half_px, blur_px)
            for steps, shift in ((self._along, along_px), (self._across, across_px))
        )
        chip[near] += (MARK - DARK) * length * width

    def _lighting(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> Image:
        heading = self._rng.uniform(0, 2 * math.pi)
        slope = self._dirt.uneven_light / max(x.shape)
        light = 1 + slope * (x * math.cos(heading) + y * math.sin(heading))
        for _ in range(self._dirt.dust):
            centre_x, centre_y = self._rng.uniform(-0.5, 0.5, 2) * x.shape[::-1]
            radius_px = self._rng.uniform(1.5, 3.5)
            distance = ((x - centre_x) ** 2 + (y - centre_y) ** 2) / radius_px**2
            light *= 1 - 0.55 * np.exp(-(np.minimum(distance, 6.0) ** 2))
        result: Image = light.astype(np.float32)
        return result
