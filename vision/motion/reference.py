"""Take the table's vibration and drift out of the part's positions."""

import numpy as np
from scipy import fft

from vision.motion.follower import Readings
from vision.pixels import Floats, Mask

LEAST_SEEN = 0.7


def unreferenced(readings: Readings) -> Mask:
    """The frames that lack the surroundings, on a table too restless to guess them."""
    seen = np.isfinite(readings.table_px)
    restless = (
        seen.mean() >= LEAST_SEEN and np.median(np.abs(np.diff(readings.table_px[seen]))) > 0.05
    )
    return np.asarray(~seen & restless)


def table_motion(readings: Readings) -> Floats:
    """What the surroundings did, less the noise of measuring it.

    Subtracting that noise too would spoil a clip from a quiet table, so this is a Wiener filter.
    """
    seen = np.isfinite(readings.table_px)
    if seen.mean() < LEAST_SEEN:
        return np.zeros(len(seen))
    frames = np.arange(len(seen))
    table_px = np.interp(frames, frames[seen], readings.table_px[seen])
    spectrum = fft.dct(table_px - table_px.mean(), norm="ortho")
    noise = 1.3 * np.median(readings.table_error_px[seen]) ** 2
    power = np.convolve(np.pad(spectrum**2, 4, "reflect"), np.ones(9) / 9, "valid")
    gains = np.where(power > 2.5 * noise, 1 - noise / np.maximum(power, 1e-12), 0.0)
    motion: Floats = fft.idct(spectrum * gains, norm="ortho")
    return motion
