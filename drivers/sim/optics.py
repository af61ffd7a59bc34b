"""What one simulated camera has before its lens."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import Position
from drivers.sim.grbl import SimGrbl
from drivers.sim.scene import DARK, Dirt, Scene
from drivers.sim.world import World

DIRT = Dirt(noise=2.0, dust=3, uneven_light=0.1, flicker=0.01)
BLUR_PX_PER_MM = 60.0
DEFOCUS_FAULT_MM = 0.15
IN_VIEW_MM = 0.5
FIELD_UM = 300.0
"""Across the shorter side of a valve's picture, where the settings give no scale."""


@dataclass(frozen=True)
class Subject:
    valve: str
    region: tuple[int, int, int, int]
    position_mm: Position | None


class Optics:
    """All subjects are in view at once, unless a stage or the operator brings them in turn."""

    def __init__(
        self,
        world: World,
        name: str,
        size: tuple[int, int],
        subjects: Sequence[Subject],
        um_per_px: float | None,
        seed: int,
    ) -> None:
        self.stage: SimGrbl | None = None
        self.chosen: str | None = None
        self._world, self._target, self._size = world, f"camera {name}", size
        self._subjects, self._um_per_px, self._seed = subjects, um_per_px, seed
        self._scenes: dict[str, Scene] = {}

    def draw(self, time_s: float) -> NDArray[np.uint8]:
        faults = self._world.faults
        brightness = 0.02 if faults.present("dark_lamp", self._target) else 1.0
        frame = np.full(self._size[::-1], round(DARK * brightness), np.uint8)
        for subject in self._subjects:
            off_focus_mm = self._height_mm(subject)
            if off_focus_mm is None:
                continue
            off_focus_mm -= DEFOCUS_FAULT_MM * faults.present("defocus", self._target)
            x, y, width, height = subject.region
            um_per_px = self._um_per_px or FIELD_UM / min(width, height)
            frame[y : y + height, x : x + width] = self._scene(subject).draw(
                self._world.displacement_um(subject.valve, time_s) / um_per_px,
                min(round(BLUR_PX_PER_MM * abs(off_focus_mm), 1), 15.0),
                brightness,
            )
        return frame

    def _height_mm(self, subject: Subject) -> float | None:
        """How far it is from the focal plane, if it is in view."""
        if self.stage is None or subject.position_mm is None:
            return 0.0 if self.chosen in (None, subject.valve) else None
        at = self.stage.position_mm
        in_view = math.dist(at[:2], subject.position_mm[:2]) < IN_VIEW_MM
        return at[2] - subject.position_mm[2] if in_view else None

    def _scene(self, subject: Subject) -> Scene:
        if subject.valve not in self._scenes:
            seed = zlib.crc32(subject.valve.encode()) + self._seed
            angle_deg = float(np.random.default_rng(seed).uniform(-12, 12))
            self._scenes[subject.valve] = Scene(*subject.region[2:], "port", angle_deg, seed, DIRT)
        return self._scenes[subject.valve]
