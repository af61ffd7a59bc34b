"""Decide which edges belong to the moving part, and which to its fixed surroundings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vision.edges import Edges
from vision.motion.extremes import Pair, extreme_pairs
from vision.motion.layers import FEWEST_POINTS, Layer, Matcher
from vision.pixels import Floats, Image, Mask
from vision.view import contour_through

LEAST_TRAVEL_PX = 0.08


@dataclass(frozen=True)
class Survey:
    """The edges stand where `pair.first` shows them."""

    pair: Pair
    part: Edges
    surroundings: Edges
    direction: Floats
    """The unit vector from the first image's position towards the second's."""
    travel_px: float
    clipped: bool
    """Whether some of the part's contour is a fixed port."""
    textured: bool


@dataclass(frozen=True)
class Unexplained:
    """Edges came or went, and no shift accounts for them."""

    edges: Edges


def surveys(frames: Sequence[Image]) -> Iterator[Survey | Unexplained]:
    """Readings of the scene, the likeliest first. There is none if nothing moves."""
    doubtful: list[Survey | Unexplained] = []
    for rank, pair in enumerate(extreme_pairs(frames)):
        survey = _read(Matcher(pair))
        if isinstance(survey, Survey) and (len(survey.surroundings) or survey.travel_px > 4):
            yield survey
        elif survey is not None and (rank == 0 or isinstance(survey, Survey)):
            doubtful.append(survey)  # All in view moved a little, which may be the table.
    yield from doubtful


def _read(matcher: Matcher) -> Survey | Unexplained | None:
    layers, edges = matcher.layers(), matcher.edges
    left = np.ones(len(edges), bool)
    for layer in layers:
        left &= ~layer.members
    moved = [layer for layer in layers if np.hypot(*layer.shift) > LEAST_TRAVEL_PX]
    # Past the reach of a local search, a longer shift is no likelier to be the valve's.
    moved.sort(key=lambda it: (min(np.hypot(*it.shift), 3.0), matcher.weight(it.members)))
    survey = _describe(matcher, moved[-1], layers) if moved else None
    if survey is None and len(edges):
        strong = left & (matcher.weights > 0.4 * np.percentile(matcher.weights, 90))
        if strong.sum() >= max(2 * FEWEST_POINTS, 0.03 * len(edges)):
            return Unexplained(edges[strong])
    return survey


def _describe(matcher: Matcher, moving: Layer, layers: list[Layer]) -> Survey | None:
    edges = matcher.edges
    apart = [
        layer
        for layer in layers
        if np.hypot(*(layer.shift - moving.shift)) > 0.4 * np.hypot(*moving.shift)
    ]
    nothing = Layer(np.zeros(2), np.zeros(len(edges), bool))
    fixed = max(apart, key=lambda it: matcher.weight(it.members & ~moving.members), default=nothing)
    own = moving.members & ~fixed.members
    if own.sum() < FEWEST_POINTS:
        return None
    travel = moving.shift - fixed.shift
    facing = np.abs(edges.normals @ travel) > 0.35 * np.hypot(*travel)
    still = fixed.members & ~moving.members & facing
    textured = _is_textured(edges[own], matcher.length_per_point)
    clipped = not textured and _shares_contour(matcher, own, still, travel)
    part = own if clipped or textured else moving.members
    normal = straight_normal(edges[part & (facing | (not clipped))])
    if normal is not None:
        # A straight edge shows no movement along itself, so it is taken to travel square on.
        travel = normal * (normal @ travel)
        moving = matcher.settle(travel + fixed.shift, own)
        part = moving.members & ~fixed.members & (np.abs(edges.normals @ normal) > 0.94)
    travel_px = float(np.hypot(*travel))
    if part.sum() < FEWEST_POINTS or travel_px < LEAST_TRAVEL_PX:
        return None
    surroundings = edges[still & (still.sum() >= FEWEST_POINTS)]
    return Survey(
        matcher.pair, edges[part], surroundings, travel / travel_px, travel_px, clipped, textured
    )


def straight_normal(edges: Edges) -> Floats | None:
    """The normal that the edges share, if all but a few stray ones are parallel."""
    normals = edges.normals * edges.slopes[:, None]
    normal = np.linalg.eigh(normals.T @ normals)[1][:, 1]
    parallel = np.abs(edges.normals @ normal) > 0.97
    if edges.slopes[parallel].sum() <= 0.88 * edges.slopes.sum():
        return None
    return np.asarray(np.linalg.eigh(normals[parallel].T @ normals[parallel])[1][:, 1], float)


def _is_textured(edges: Edges, length_per_point: float) -> bool:
    """Whether the edges fill the part, where a contour's would only go round it."""
    strong = np.minimum(edges.slopes / np.percentile(edges.slopes, 90), 1) ** 2
    outline_px = cv2.arcLength(cv2.convexHull(edges.points.astype(np.int32)), True)
    return bool(strong.sum() * length_per_point > 1.3 * outline_px)


def _shares_contour(matcher: Matcher, moving: Mask, still: Mask, travel: Floats) -> bool:
    """Whether the contour through the moving edges has a stretch that does not follow them."""
    edges, image = matcher.edges, matcher.pair.first
    contour = contour_through(image, edges[moving])
    if contour is None:
        return False
    drawn = np.zeros(image.shape, np.uint8)
    cv2.polylines(drawn, [contour.astype(np.int32)], True, 1, 4)
    on_it = drawn[edges.points[:, 1], edges.points[:, 0]] > 0
    ahead = edges.normals[moving & on_it] @ travel / np.hypot(*travel)
    # A rigid outline has as much edge that brightens in its travel as edge that darkens.
    one_sided = abs(ahead.sum()) > 0.6 * np.abs(ahead).sum()
    return bool(one_sided or np.sum(still & on_it) > max(FEWEST_POINTS, 0.4 * len(ahead)))
