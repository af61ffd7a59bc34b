"""A stage micrometer for the simulated camera, so that a trial can calibrate its scale."""

import numpy as np
from numpy.typing import NDArray

_TILT_RAD = 0.05
_GLASS, _INK, _NOISE = 200.0, 150.0, 2.0


def draw_micrometer(size: tuple[int, int], pitch_px: float, seed: int) -> NDArray[np.uint8]:
    """Dark marks on bright glass, laid down a little askew. `size` is (width, height)."""
    y, x = np.indices(size[::-1])
    from_mark_px = (x * np.cos(_TILT_RAD) + y * np.sin(_TILT_RAD)) % pitch_px - pitch_px / 2
    # The lens blurs even the finest mark over a pixel or so.
    ink = np.exp(-0.5 * (from_mark_px / max(pitch_px / 10, 0.7)) ** 2)
    levels = np.random.default_rng(seed).normal(_GLASS - _INK * ink, _NOISE)
    return np.asarray(levels.round().clip(0, 255), np.uint8)
