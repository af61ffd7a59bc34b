import numpy as np
import pytest
from scipy.special import ndtri

from drivers.sim.scene import BRIGHT, DARK, DIRTY, Dirt, Scene


def mean_frame(scene, position_px):
    """Noise dithers the rounding to whole levels, so the mean is the picture as it was meant."""
    return np.mean([scene.draw(position_px) for _ in range(60)], axis=0)


@pytest.mark.parametrize("angle_deg", [0.0, 33.0, 200.0])
def test_a_rigid_part_moves_as_far_as_it_is_told(angle_deg):
    scene = Scene(160, 120, "rigid", angle_deg, dirt=Dirt(noise=0.5))
    y, x = np.mgrid[:120, :160]
    before, after = (mean_frame(scene, position) - DARK for position in (0.0, 7.37))
    area = 0.28 * 0.4 * 120**2 * (BRIGHT - DARK)
    near = np.abs(after - before) > 0.3
    moved = [np.sum((after - before) * near * axis) / area for axis in (x - 80, y - 60)]
    heading = np.radians(angle_deg)
    assert moved == pytest.approx(7.37 * np.array([np.cos(heading), np.sin(heading)]), abs=0.004)


def test_behind_a_port_one_gaussian_edge_moves():
    scene = Scene(160, 120, "port", dirt=Dirt(noise=0.5), blur_px=2.0)
    before, after = (mean_frame(scene, position)[50:70].mean(axis=0) for position in (0.0, 0.3))
    assert after[80:] == pytest.approx(before[80:], abs=0.1)
    edge = np.flatnonzero((before[:80] > 70) & (before[:80] < 170))
    places = [2.0 * ndtri((row[edge] - DARK) / (BRIGHT - DARK)) for row in (before, after)]
    assert places[0] - places[1] == pytest.approx(0.3, abs=0.003)


def test_a_seed_repeats_and_no_frame_does():
    first, second = (Scene(64, 48, seed=5, dirt=DIRTY) for _ in range(2))
    frame = first.draw(1.0)
    assert np.array_equal(frame, second.draw(1.0))
    assert not np.array_equal(frame, first.draw(1.0))
