import cv2
import numpy as np
import pytest
import tifffile

from tests.vision.clips import film, stroke, write_video
from vision import ClipError, open_clip

FRAMES = film(stroke(count=40)[1])
DEEP = [frame.astype(np.uint16) * 16 + 3 for frame in FRAMES]


def read(path, fps=None):
    times, frames = zip(*open_clip(path, fps).frames, strict=True)
    return np.array(times), np.array(frames)


@pytest.mark.parametrize("name", ["clip.avi", "clip é %d.mkv"])
def test_a_video_keeps_its_exact_times(tmp_path, name):
    times, frames = read(write_video(tmp_path / name, FRAMES, 123.0))
    assert times == pytest.approx(np.arange(40) / 123, abs=1e-6)
    assert np.array_equal(frames[..., 0], FRAMES)
    assert read(tmp_path / name, 50.0)[0][-1] == pytest.approx(39 / 50)


def test_a_video_keeps_16_bits(tmp_path):
    assert np.array_equal(read(write_video(tmp_path / "deep.mkv", DEEP))[1], DEEP)


@pytest.mark.parametrize("kept", [0.0, 0.02, 0.6, 0.9])
@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "FFV1"), ("a.mkv", "FFV1"), ("a.mp4", "mp4v")]
)
def test_a_truncated_video(tmp_path, capfd, name, codec, kept):
    content = write_video(tmp_path / name, FRAMES, codec=codec).read_bytes()
    (tmp_path / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ClipError, match="truncated"):
        read(tmp_path / name)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"bigtiff": True}])
def test_a_stack(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "stack.tif", np.array(DEEP), **options)
    assert np.array_equal(read(path, 100.0)[1], DEEP)
    with pytest.raises(ClipError, match="--fps"):
        read(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ClipError, match="truncated"):
        read(path, 100.0)


def test_a_stack_packed_with_lzw(tmp_path):
    cv2.imwritemulti(str(path := tmp_path / "lzw.tiff"), DEEP)
    assert np.array_equal(read(path, 100.0)[1], DEEP)


def test_an_imagej_stack_states_its_rate(tmp_path):
    notes = {"axes": "TYX", "finterval": 0.008}
    tifffile.imwrite(path := tmp_path / "a.tif", np.array(FRAMES), imagej=True, metadata=notes)
    assert read(path)[0][-1] == pytest.approx(39 * 0.008)


def test_a_folder_is_in_natural_order_and_shows_its_gaps(tmp_path):
    numbers = [number for number in range(1, 14) if number != 7]
    for number in numbers:
        cv2.imwrite(str(tmp_path / f"run3_frame{number}.png"), DEEP[number])
    (tmp_path / "notes.txt").write_text("lamp at 60%")
    (tmp_path / "._run3_frame1.png").write_bytes(b"from a Mac")
    times, frames = read(tmp_path, 10.0)
    assert times == pytest.approx((np.array(numbers) - 1) / 10)
    assert np.array_equal(frames, [DEEP[number] for number in numbers])
    (tmp_path / "run3_frame5.png").write_bytes(b"")
    with pytest.raises(ClipError, match=r"frame5\.png"):
        read(tmp_path, 10.0)
    cv2.imwrite(str(tmp_path / "plot.png"), FRAMES[0])
    with pytest.raises(ClipError, match=r"plot\.png"):
        read(tmp_path, 10.0)


def test_what_is_no_clip(tmp_path):
    with pytest.raises(ClipError, match="no images"):
        read(tmp_path, 10.0)
    with pytest.raises(ClipError, match="no file"):
        read(tmp_path / "absent.avi")
    for name in ("text.avi", "text.tif"):
        (tmp_path / name).write_text("not a clip")
        with pytest.raises(ClipError, match=name):
            read(tmp_path / name, 10.0)
