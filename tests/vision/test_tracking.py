"""What the tracker takes, what it refuses, and how it streams."""

import pickle
import weakref

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.sim.scene import CLEAN, DIRTY, Scene
from tests.vision.clips import film, stroke, timed
from vision import ClipError, Reason, Roi, draw_overlay, inspect_frame, sharpness, track, tracking

TIMES, TRUTH_PX = stroke()


@pytest.fixture(scope="module")
def frames():
    return film(TRUTH_PX)


def refusal(times, frames, **options):
    with pytest.raises(ClipError) as caught:
        track(timed(times, frames), **options)
    assert pickle.loads(pickle.dumps(caught.value)).reason == caught.value.reason
    return caught.value.reason


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.astype(np.uint16) * 257,
        lambda frame: frame.astype(np.uint16) * 16,
        lambda frame: frame.astype(np.uint16) * 4,
        lambda frame: frame / 255.0,
        lambda frame: np.dstack([frame // 3, frame, frame // 2]),
        lambda frame: cv2.cvtColor(frame, cv2.COLOR_GRAY2BGRA),
        lambda frame: np.asfortranarray(255 - frame),
    ],
    ids=["16 bits", "12 bits", "10 bits", "float", "colour", "alpha", "negative"],
)
def test_any_depth_and_colour(frames, convert):
    trace = track(timed(TIMES, map(convert, frames)))
    assert np.std(trace.position_px - TRUTH_PX) < 0.01
    assert not trace.warnings


@pytest.mark.parametrize("moving", [True, False])
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"brightness": 0.0}, Reason.DARK),
        ({"brightness": 0.05}, Reason.DARK),
        ({"brightness": 2.0}, Reason.SATURATED),
        ({"brightness": 30.0}, Reason.SATURATED),
        ({"defocus_px": 6.0}, Reason.DEFOCUSED),
    ],
)
def test_a_bad_picture_is_never_taken_for_a_still_valve(options, reason, moving):
    assert refusal(TIMES[:70], film(TRUTH_PX[:70] * moving, **options)) == reason


@pytest.mark.parametrize("dirt", [CLEAN, DIRTY])
@pytest.mark.parametrize("kind", ["port", "rigid"])
def test_a_valve_that_does_not_move(kind, dirt):
    assert refusal(TIMES, film(0 * TRUTH_PX, kind, dirt=dirt)) == Reason.STILL


@pytest.mark.parametrize("noise", [0.0, 3.0])
def test_a_blank_picture_with_shading_and_dust(noise):
    rng = np.random.default_rng(0)
    blank = np.tile(np.linspace(100, 140, 160), (120, 1))
    for centre in ((30, 40), (100, 90)):
        cv2.circle(blank, centre, 3, 50.0, -1)
    frames = [rng.normal(blank, noise).astype(np.uint8) for _ in range(30)]
    assert refusal(TIMES[:30], frames) == Reason.BLANK


def test_too_few_frames(frames):
    assert refusal([], []) == refusal(TIMES[:5], frames[20:25]) == Reason.TOO_SHORT


def test_a_few_dropped_frames_are_counted_and_many_are_refused(frames):
    kept = np.setdiff1d(np.arange(150), [22, 23, 24, 80, 111])
    trace = track((TIMES[i], frames[i]) for i in kept)
    assert trace.quality.dropped_frames == 5
    assert np.std(trace.position_px - TRUTH_PX[kept]) < 0.01
    kept = np.r_[:40, 120:150]
    assert refusal(TIMES[kept], [frames[i] for i in kept]) == Reason.LOST_FRAMES
    assert refusal(TIMES[::-1], frames) == Reason.LOST_FRAMES


def test_spoilt_frames_are_left_out_and_too_many_are_refused(frames):
    spoilt = list(frames)
    spoilt[0] = spoilt[60] = np.zeros_like(frames[0])
    spoilt[31] = np.random.default_rng(0).integers(0, 255, frames[0].shape, np.uint8)
    spoilt[75] = cv2.convertScaleAbs(frames[75], alpha=2.0)
    trace = track(timed(TIMES, spoilt))
    assert trace.quality.lost_frames == 4
    assert np.std(trace.position_px - np.delete(TRUTH_PX, [0, 31, 60, 75])) < 0.01
    spoilt[90:] = [spoilt[0]] * 60
    assert refusal(TIMES, spoilt) == Reason.LOST_CONTOUR


def test_a_port_that_shuts_is_no_still_valve():
    assert refusal(TIMES, film(TRUTH_PX * 7)) == Reason.LOST_CONTOUR


def test_regions_tell_valves_in_one_view_apart(frames):
    views = [np.hstack(row) for row in zip(frames, film(TRUTH_PX / 3, "rigid"), strict=True)]
    for left, share in ((0, 1), (160, 1 / 3)):
        trace = track(timed(TIMES, views), Roi(left, 0, 160, 120))
        assert np.std(trace.position_px - share * TRUTH_PX) < 0.01
        assert trace.evidence.centroid_px[0] == pytest.approx(left + 80, abs=25)
        assert trace.quality.bright
    assert refusal(TIMES, views, roi=Roi(0, 0, 40, 32)) == Reason.STILL
    assert refusal(TIMES, views, roi=Roi(300, 0, 40, 32)) == Reason.BAD_ROI


def test_two_valves_in_one_region_are_noticed(frames):
    other = film(stroke(8.0)[1], "rigid")
    views = [np.hstack(row) for row in zip(frames, other, strict=True)]
    assert "--roi" in " ".join(track(timed(TIMES, views)).warnings)


@given(st.integers(0, 10**6))
def test_any_frames_give_a_finite_trace_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    height, width, count = rng.integers([16, 16, 8], [70, 70, 30])
    boxes = rng.integers(0, 50, (rng.integers(5), 5))
    speeds, noise = rng.normal(0, rng.choice([0, 0.3, 3]), (len(boxes), 2)), rng.choice([0, 2, 60])
    frames = rng.normal(rng.integers(256), noise, (count, height, width))
    for index, frame in enumerate(frames):
        for (x, y, *size, level), (dx, dy) in zip(boxes, np.int_(speeds * index), strict=True):
            cv2.rectangle(frame, (x + dx, y + dy, *size), 5.0 * level, -1)
    frames = frames.clip(0, 255).astype(np.uint8)
    assert inspect_frame(frames[0]).sharpness >= 0
    try:
        trace = track(timed(TIMES[:count], frames), method=rng.choice(["auto", "registration"]))
    except ClipError as error:
        assert error.reason not in (Reason.UNREADABLE, Reason.TOO_SHORT)
    else:
        assert np.isfinite([*trace.position_px, trace.quality.systematic_px]).all()


def test_frames_of_two_sizes(frames):
    assert refusal(TIMES, [*frames[:-1], frames[-1][:100]]) == Reason.UNREADABLE


@pytest.mark.parametrize("rest_frames", [0, 330])
def test_a_long_clip_is_streamed(monkeypatch, rest_frames):
    monkeypatch.setattr(tracking, "RUN_FRAMES", (48, 120))
    times, truth_px = stroke(count=1000)
    truth_px[:rest_frames] = 0
    truth_px[620:] *= 2.5  # Further than the first frames ever showed.
    scene, alive, most = Scene(160, 120, "port", 50.0, 1, DIRTY), [], 0

    def frames():
        nonlocal most
        for time_s, position in zip(times, truth_px, strict=True):
            alive.append(weakref.ref(frame := scene.draw(position)))
            if len(alive) % 20 == 0:
                most = max(most, sum(ref() is not None for ref in alive))
            yield time_s, frame

    trace = track(frames())
    assert most < 280
    assert len(trace.time_s) >= 1000 - rest_frames
    assert np.std(trace.position_px - truth_px[np.isin(times, trace.time_s)]) < 0.03


def test_one_frame_gives_its_contour_and_figures():
    frame = np.full((120, 160), 30, np.uint8)
    frame[40:80, 50:110] = 200
    view = inspect_frame(cv2.GaussianBlur(frame, (0, 0), 2.0), Roi(20, 10, 120, 100))
    assert view.problem is None
    assert view.centroid_px == pytest.approx((79.5, 59.5), abs=0.3)
    assert view.blur_px == pytest.approx(2.0, rel=0.1)
    assert view.brightness == pytest.approx(200 / 255, abs=0.01)
    overlay = draw_overlay(view)
    assert overlay.shape == (120, 160, 3)
    assert overlay[60, 80, 2] > overlay[60, 80, 0]


@pytest.mark.parametrize(("level", "problem"), [(0, "dark"), (120, "blank"), (255, "saturated")])
def test_an_empty_frame_raises_nothing(level, problem):
    view = inspect_frame(np.full((60, 80), level, np.uint8))
    assert (view.problem, view.contour) == (problem, None)
    assert draw_overlay(view).shape == (60, 80, 3)


def test_sharpness_falls_with_defocus_and_not_with_the_lamp():
    scene = Scene(160, 120)
    figures = [sharpness(scene.draw(5, defocus)) for defocus in (0, 1, 2, 4, 8, 16)]
    assert figures == sorted(figures, reverse=True)
    assert sharpness(scene.draw(5, 2, brightness=0.4)) == pytest.approx(figures[2], rel=0.03)
