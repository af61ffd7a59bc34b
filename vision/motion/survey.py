"""Decide which edges belong to the moving part, and which to its fixed surroundings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from vision.edges import Edges, profiles
from vision.motion.extremes import Pair
from vision.motion.layers import FEWEST_POINTS, Layer, Matcher
from vision.pixels import Floats, Mask
from vision.view import contour_through

LEAST_TRAVEL_PX = 0.08
SHORT_TRAVEL_PX = 4.0
"""Up to here, what moves may be the table."""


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


def surveys(pairs: Iterable[Pair]) -> Iterator[Survey | Unexplained]:
    """Readings of the scene, the likeliest first. There is none if nothing moves."""
    doubtful: list[Survey | Unexplained] = []
    for rank, pair in enumerate(pairs):
        survey = _read(Matcher(pair))
        if isinstance(survey, Survey) and (
            len(survey.surroundings) or survey.travel_px > SHORT_TRAVEL_PX
        ):
            yield survey
        elif survey is not None and (rank < 2 or isinstance(survey, Survey)):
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
    fixed = _fixed_layer(matcher, moving, layers)
    own = moving.members & ~fixed.members
    if own.sum() < FEWEST_POINTS:
        return None
    travel = moving.shift - fixed.shift
    ahead = edges.normals @ travel / np.hypot(*travel)
    facing = np.abs(ahead) > 0.35
    still = fixed.members & ~moving.members & facing
    # Edges that lie along the travel suit both shifts, and go with their nearest neighbours.
    with_part = _distance(edges, own) <= _distance(edges, still)
    # A whole outline has as much edge that brightens in its travel as edge that darkens.
    clipped = (
        abs(ahead[own] @ matcher.weights[own]) > 0.6 * np.abs(ahead[own]) @ matcher.weights[own]
    )
    textured = False
    if not clipped:
        on_contour = _on_contour(matcher, own)
        clipped = np.sum(still & on_contour) > max(FEWEST_POINTS, 0.4 * own.sum())
        textured = _is_textured(matcher, own, on_contour)
    if textured:  # Some of a texture's ripples always seem to stand still.
        with_part |= _distance(edges, own) < 12**2
    part = own if clipped or textured else moving.members & with_part
    across = part & facing if clipped else part
    normal = straight_normal(edges[across], matcher.weights[across], 0.7 if clipped else 0.9)
    if normal is None:
        travel = matcher.settle(moving.shift, part).shift - fixed.shift
    else:  # A straight edge shows no movement along itself, so it is taken to travel square on.
        travel = normal * (normal @ travel)
        part = matcher.settle(travel + fixed.shift, own).members & ~fixed.members
        part &= np.abs(edges.normals @ normal) > 0.97
    travel_px = float(np.hypot(*travel))
    if part.sum() < FEWEST_POINTS or travel_px < LEAST_TRAVEL_PX:
        return None
    surroundings = edges[_landmarks(edges, fixed.members & ~with_part, still)]
    kind = (bool(clipped), textured)
    return Survey(matcher.pair, edges[part], surroundings, travel / travel_px, travel_px, *kind)


def _fixed_layer(matcher: Matcher, moving: Layer, layers: list[Layer]) -> Layer:
    """The weightiest layer that is clearly not the moving one. It may be empty."""
    best, heaviest = Layer(np.zeros(2), np.zeros_like(moving.members)), 0.0
    little_px = 0.25 * np.hypot(*moving.shift)
    for layer in layers:
        own = layer.members & ~moving.members
        weight = matcher.weight(own)
        apart = np.hypot(*(layer.shift - moving.shift)) > max(
            little_px, 1.5 * matcher.resolution_px
        )
        # A few edges that go part of the way are the part's own corners, or lie beside dust.
        credible = (
            weight > 0.15 * matcher.weight(moving.members) or np.hypot(*layer.shift) < little_px
        )
        if apart and credible and own.sum() >= FEWEST_POINTS and weight > heaviest:
            best, heaviest = layer, weight
    return best


def _landmarks(edges: Edges, fixed: Mask, facing: Mask) -> Mask:
    """Specks are the last resort, since dust on the lens does not shake with the table."""
    for usable in (edges.chains > 0, True):
        if np.sum(fixed & facing & usable) >= FEWEST_POINTS:
            return fixed & usable
    return np.zeros(len(edges), bool)


def _distance(edges: Edges, targets: Mask) -> Floats:
    """The square of the distance from each edge to the nearest target, roughly."""
    points = edges.points.astype(np.float32)
    ends = edges[targets].at_most(150).points.astype(np.float32)
    squares = (ends**2).sum(axis=1)[:, None] - 2 * ends @ points.T
    return np.where(targets, 0, squares.min(axis=0, initial=np.inf) + (points**2).sum(axis=1))


def straight_normal(edges: Edges, weights: Floats, share: float = 0.75) -> Floats | None:
    """The normal that the edges have in common, if this share of them are parallel."""
    parallel = np.ones(len(edges), bool)
    for cosine in (0.97, 0.985, 0.985):
        normals = edges.normals[parallel]
        normal = np.linalg.eigh(normals.T * weights[parallel] @ normals)[1][:, 1]
        parallel = np.abs(edges.normals @ normal) > cosine
    return np.asarray(normal, float) if weights[parallel].sum() > share * weights.sum() else None


def _on_contour(matcher: Matcher, through: Mask) -> Mask:
    edges, image = matcher.edges, matcher.pair.first
    contour = contour_through(image, edges[through])
    drawn = np.zeros(image.shape, np.uint8)
    if contour is not None:
        cv2.polylines(drawn, [contour.astype(np.int32)], True, 1, 4)
    return drawn[edges.points[:, 1], edges.points[:, 0]] > 0


def _is_textured(matcher: Matcher, moving: Mask, on_contour: Mask) -> bool:
    """Whether no one contour holds the moving edges, or they are ripples and not an outline."""
    edges = matcher.edges[moving]
    strong = np.minimum(edges.slopes / np.percentile(edges.slopes, 90), 1) ** 2
    outline_px = cv2.arcLength(cv2.convexHull(edges.points.astype(np.int32)), True)
    scattered = strong[on_contour[moving]].sum() < 0.7 * strong.sum()
    crowded = strong.sum() * matcher.length_per_point > 1.3 * outline_px
    across = profiles([matcher.pair.first], edges, np.zeros((1, 2), np.intp), 10)[0]
    rippled = np.median((across[:, -1] - across[:, 0]) / (np.ptp(across, axis=1) + 1e-6)) < 0.6
    return bool(scattered or crowded or rippled)
