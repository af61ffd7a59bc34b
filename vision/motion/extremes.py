"""Pick the two ends of the travel out of a run of frames, knowing nothing of the scene."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vision.pixels import Floats, Image, full_scale

SAMPLES = 40
THUMBNAIL_PIXELS = 25_000
MOST_AVERAGED = 6


@dataclass(frozen=True)
class Pair:
    """Two images in levels 0 to 255, each the mean of frames that show the same thing."""

    first: Image
    second: Image
    first_frame: Image
    """A frame that went into `first`."""
    levels_per_count: float


def extreme_pairs(frames: Sequence[Image]) -> Iterator[Pair]:
    """The frames furthest apart along each main way in which the picture changes.

    The first is the valve's travel, unless a spoilt frame changes the picture more. Where the
    main change is a shift of everything, what changes besides that comes first.
    """
    # The golden ratio's multiples are spread evenly, and keep step with no drive.
    spread = (np.arange(SAMPLES) * 0.618034 % 1 * len(frames)).astype(int)
    chosen = np.unique([*spread, len(frames) - 1] if len(frames) > SAMPLES else range(len(frames)))
    pictures = np.array([_thumbnail(frames[index]) for index in chosen], np.float32)
    thumbnails = pictures.reshape(len(chosen), -1)
    thumbnails -= thumbnails.mean(axis=1, keepdims=True)
    contrast = np.sqrt(np.einsum("ij,ij->i", thumbnails, thumbnails)) + 1e-9
    thumbnails /= contrast[:, None]  # So that the lamp's flicker is no change.
    lit = contrast > 0.25 * np.percentile(contrast, 75)
    if not lit.all():
        chosen, thumbnails = chosen[lit], thumbnails[lit]
    mean = thumbnails.mean(axis=0)
    thumbnails -= mean
    products = (thumbnails @ thumbnails.T).astype(float)
    distances = np.diag(products)[:, None] + np.diag(products) - 2 * products
    energies, modes = np.linalg.eigh(products)
    noise = 2 * max(energies[len(energies) // 4], 0.0)
    shaking = _shaking(thumbnails, mean.reshape(pictures.shape[1:]))
    if modes[:, -1] @ shaking @ modes[:, -1] > 0.5 * energies[-1]:
        beyond = np.linalg.eigh(products - shaking)[1][:, -1]
        yield pair_at_ends([frames[index] for index in chosen], beyond, 0.25)
    for rank in range(1, min(3, len(chosen)) + 1):
        if rank > 1 and energies[-rank] < max(noise, 1e-3 * energies[-1]):
            return
        mode = modes[:, -rank]
        ends = sorted([int(mode.argmin()), int(mode.argmax())])
        groups = (_twins(distances[end], distances[ends], end, noise) for end in ends)
        yield _pair(*([frames[index] for index in chosen[group]] for group in groups))


def _shaking(changes: Floats, mean: Image) -> Floats:
    """The part of the changes' products that small shifts of the whole picture explain."""
    orders = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    shapes = np.array(
        [cv2.Sobel(mean, cv2.CV_32F, x, y, ksize=1).ravel() for x, y in orders] + [mean.ravel()]
    )
    loads = (changes @ shapes.T).astype(float)
    return np.asarray(loads @ np.linalg.pinv((shapes @ shapes.T).astype(float)) @ loads.T)


def pair_at_ends(frames: Sequence[Image], positions: Floats, within: float = 0.1) -> Pair:
    """With the positions roughly known, many frames can be averaged, and vibration with them."""
    low, high = np.nanpercentile(positions, [4, 96], method="nearest")
    ends = (np.flatnonzero(np.abs(positions - end) <= within * (high - low)) for end in (low, high))
    return _pair(*([frames[i] for i in end[:: 1 + len(end) // 32]] for end in ends))


def _pair(firsts: Sequence[Image], seconds: Sequence[Image]) -> Pair:
    scale = 255 / max(full_scale(firsts[0]), full_scale(seconds[0]))
    return Pair(_mean(firsts, scale), _mean(seconds, scale), firsts[0], scale)


def _twins(distances: Floats, from_ends: Floats, end: int, noise: float) -> list[int]:
    """The frames that differ from this end by little but noise."""
    nearest = np.argsort(distances)[:MOST_AVERAGED]
    return [
        i for i in nearest if distances[i] <= min(1.5 * noise, from_ends[:, i].max()) or i == end
    ]


def _thumbnail(frame: Image) -> Image:
    while True:
        height, width = frame.shape[0] // 2, frame.shape[1] // 2
        even = frame[: 2 * height, : 2 * width]
        frame = cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA)
        if frame.size <= THUMBNAIL_PIXELS or min(frame.shape) < 8:
            return frame


def _mean(frames: Sequence[Image], scale: float) -> Image:
    total = frames[0].astype(np.float32)
    for frame in frames[1:]:
        cv2.accumulate(frame, total)
    total *= scale / len(frames)
    return total
