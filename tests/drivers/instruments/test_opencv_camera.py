"""The OpenCV driver over a simulated capture and a real one, and the timing all cameras share."""

import cv2
import numpy as np
import pytest

from drivers.camera import OpenCvCamera
from drivers.camera.timing import FrameTimer, Grab
from drivers.clock import SystemClock, VirtualClock
from drivers.errors import DeviceError
from drivers.sim.capture import SimCapture

SIZE = (4, 2)


def rig(clock=None, kind=SimCapture, fps=100, **wanted):
    """A camera whose pixels hold the time at which they were taken."""
    clock = clock or VirtualClock()
    capture = kind(clock, lambda time_s: np.full(SIZE[::-1], time_s), 100, SIZE)
    return (
        clock,
        capture,
        OpenCvCamera(0, fps, clock=clock, capture_factory=capture.connect, **wanted),
    )


def test_stale_frames_are_dropped(opened):
    clock, capture, camera = rig()
    opened(camera)
    clock.sleep(60)
    assert capture.read()[1][0, 0] < 1  # The queue does hold old frames.
    frames = list(camera.film(0.5))
    assert 60 < frames[0].pixels[0, 0] < 60.05
    assert frames[-1].time_s - frames[0].time_s == pytest.approx(0.5, abs=0.011)
    assert not any(frame.lost_before for frame in frames)
    assert len(list(camera.film(0))) == 1


def test_a_busy_reader_gets_true_times_and_a_count_of_the_lost(opened):
    clock, _, camera = rig()
    frames = []
    for frame in opened(camera).film(1.0):
        frames.append(frame)
        if len(frames) == 10:
            clock.sleep(0.205)  # Twenty frames are taken, and the queue keeps four.
    assert camera.time_source == "camera clock"
    assert [f.time_s for f in frames] == pytest.approx([f.pixels[0, 0] for f in frames])
    assert [f.lost_before for f in frames if f.lost_before] == [16]


def test_on_a_real_clock_a_slow_drawing_loses_nothing(opened):
    clock, _, camera = rig(SystemClock())
    taken_s = []
    for frame in opened(camera).film(0.1):
        taken_s.append(frame.pixels[0, 0])
        clock.sleep(0.02)
    assert np.diff(taken_s) == pytest.approx(0.01)


class Stampless(SimCapture):
    def get(self, name):
        return -1.0 if name == cv2.CAP_PROP_POS_MSEC else super().get(name)


def test_without_stamps_arrival_times_serve(opened):
    _, _, camera = rig(kind=Stampless)
    frames = list(opened(camera).film(0.2))
    assert camera.time_source == "arrival"
    assert [f.time_s for f in frames] == pytest.approx([f.pixels[0, 0] for f in frames])


@pytest.mark.parametrize(("stamp_ms", "cause"), [(100.0, "stalled"), (0.0, "backwards")])
def test_a_broken_camera_clock_ends_the_film(opened, stamp_ms, cause):
    class Broken(SimCapture):
        def get(self, name):
            late = name == cv2.CAP_PROP_POS_MSEC and super().get(name) > 100
            return stamp_ms if late else super().get(name)

    with pytest.raises(DeviceError, match=cause):
        list(opened(rig(kind=Broken)[2]).film(1))


def test_settings_are_read_back(opened):
    camera = opened(rig(fps=120, exposure_s=0.00204)[2])
    assert camera.exposure_s == pytest.approx(0.002)
    assert len(camera.warnings) == 1 and "120 frames/s, and took 100" in camera.warnings[0]
    assert opened(rig()[2]).exposure_s is None
    with pytest.raises(DeviceError, match="4x2 pixels, not 656x494"):
        rig(size=(656, 494))[2].open()


def test_windows_exposures_are_powers_of_two(opened):
    class DirectShow(SimCapture):
        def getBackendName(self):
            return "DSHOW"

    _, capture, camera = rig(kind=DirectShow, exposure_s=0.002)
    assert opened(camera).exposure_s == 1 / 512
    assert capture.get(cv2.CAP_PROP_EXPOSURE) == -9


def test_an_unplugged_camera_is_a_fault_until_opened_anew(opened):
    _, capture, camera = rig()
    film = opened(camera).film(1)
    next(film)
    capture.plugged = False
    with pytest.raises(DeviceError, match="Camera 0 failed: no frame came"):
        next(film)
    with pytest.raises(DeviceError, match="cannot be opened"):
        camera.open()
    with pytest.raises(DeviceError, match="not open"):
        next(camera.film(0))
    capture.plugged = True
    assert len(list(opened(camera).film(0.095))) == 11


def test_the_real_video_capture(tmp_path, opened, capfd):
    path = str(tmp_path / "clip.avi")
    with pytest.raises(DeviceError, match="cannot be opened"):
        OpenCvCamera(path).open()
    assert capfd.readouterr().err == ""
    images = np.random.default_rng(0).integers(0, 256, (20, 24, 32), np.uint8)
    writer = cv2.VideoWriter(path, cv2.VideoWriter.fourcc(*"FFV1"), 50, (32, 24), False)
    for image in images:
        writer.write(image)
    writer.release()
    frames = list(opened(OpenCvCamera(path, size=(32, 24))).film(0.19))
    assert np.array_equal([frame.pixels for frame in frames], images[:11])
    assert np.diff([frame.time_s for frame in frames]) == pytest.approx(0.02)


@pytest.mark.parametrize(("exact", "times_s"), [(True, [0.01, 0.02, 0.05]), (False, [1, 2, 3])])
def test_a_wrapping_counter_counts_losses_and_times_only_an_exact_rate(exact, times_s):
    pixels = np.zeros(1)
    timer = FrameTimer(Grab(pixels, number=65_534), 0.0, 100.0, exact)
    frames = [
        timer.frame(Grab(pixels, number=number), arrival_s)
        for arrival_s, number in enumerate((65_535, 1, 4), 1)
    ]
    assert [frame.time_s for frame in frames] == pytest.approx(times_s)
    assert [frame.lost_before for frame in frames] == [0, 0, 2]
