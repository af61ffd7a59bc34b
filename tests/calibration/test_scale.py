import cv2
import numpy as np
import pytest

from calibration import CalibrationError, measure_scale
from drivers.sim.scene import Scene
from tests.calibration.rulers import draw_ruler
from vision import read_image


@pytest.mark.parametrize("angle_deg", [0.0, 3.0, 45.0, 90.0, 152.0])
@pytest.mark.parametrize(
    "ruler",
    [
        {"pitch_px": 6.25},
        {"pitch_px": 4.0, "bold": 2.5},
        {"pitch_px": 13.7, "width": 0.55, "bright": True},
        {"pitch_px": 41.0, "width": 0.05},
        {"pitch_px": 50.0, "width": 0.2, "marks": 7},
        {"pitch_px": 17.0, "length_px": 12, "marks": 21, "baseline": True},
        {"pitch_px": 9.0, "noise": 20.0},
    ],
    ids=["plain", "fine", "bright", "thin", "few", "baseline", "noisy"],
)
def test_any_ruler_at_any_rotation(ruler, angle_deg):
    scale = measure_scale(draw_ruler(angle_deg=angle_deg, **ruler), 10.0)
    assert scale.um_per_px == pytest.approx(10 / ruler["pitch_px"], rel=0.002)
    assert abs(scale.um_per_px - 10 / ruler["pitch_px"]) < 3 * scale.uncertainty_um_per_px
    assert abs((scale.angle_deg - angle_deg + 90) % 180 - 90) < 1.5


def test_the_marks_are_drawn_where_the_lines_are():
    image = draw_ruler(13.7, 25.0, marks=21)
    x, y = np.rint(measure_scale(image, 10.0).marks_px).astype(int).T
    assert len(x) == 21
    assert image[y, x].max() < 90


def test_distortion_widens_the_uncertainty():
    image = draw_ruler(9.0)
    y, x = np.mgrid[:360, :480].astype(np.float32)
    scale = measure_scale(cv2.remap(image, x + 6e-5 * (x - 240) ** 2, y, cv2.INTER_CUBIC), 10.0)
    assert scale.uncertainty_um_per_px > 0.01 * scale.um_per_px
    assert "pitch changes" in scale.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_pictures_with_no_ruler(seed):
    noise = np.random.default_rng(seed).normal(120, 30, (240, 320)).astype(np.float32)
    blotches = 4 * cv2.GaussianBlur(noise, (0, 0), 1 + seed) - 360
    for image in (
        noise,
        blotches,
        np.full_like(noise, 80 * seed),
        Scene(160, 120, seed=seed).draw(0),
    ):
        with pytest.raises(CalibrationError, match="evenly spaced"):
            measure_scale(image.clip(0, 255).astype(np.uint8), 10.0)


@pytest.mark.parametrize(("angle_deg", "zoom"), [(0, 1.0), (31, 0.5), (90, 0.35), (200, 0.7)])
def test_a_real_photograph(reference_data, angle_deg, zoom):
    image = read_image(reference_data / "images" / "stage_micrometer.png")
    image = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    turn = cv2.getRotationMatrix2D(np.array(image.shape[::-1]) / 2, angle_deg, 1.0)
    scale = measure_scale(cv2.warpAffine(image, turn, image.shape[::-1]), 10.0)
    assert scale.um_per_px * zoom == pytest.approx(0.73, rel=0.01)
