"""Decide which edges belong to the moving part, and which to its fixed surroundings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vision.edges import Edges
from vision.motion.extremes import Pair
from vision.motion.layers import FEWEST_POINTS, Layer, Matcher
from vision.motion.shape import Shape, shape_of, straight_normal
from vision.pixels import Floats, Mask

CLEARANCE_PX = 11.0
"""A fixed edge closer than this to the moving ones is swayed by them."""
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
    shape: Shape
    crowded: bool
    """Whether something else in view moves too."""


class Unexplained:
    """Edges came or went, and no shift accounts for them."""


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
            return Unexplained()
    return survey


def _describe(matcher: Matcher, moving: Layer, layers: list[Layer]) -> Survey | None:
    edges, fixed = matcher.edges, _fixed_layer(matcher, moving, layers)
    if np.sum(moving.members & ~fixed.members) < FEWEST_POINTS:
        return None
    if _is_reversed(edges, moving, fixed):
        moving, fixed = fixed, moving
    own = moving.members & ~fixed.members
    heading = (moving.shift - fixed.shift) / np.hypot(*(moving.shift - fixed.shift))
    facing = np.abs(edges.normals @ heading) > 0.35
    shape = shape_of(matcher, own, fixed.members & ~moving.members & facing, heading)
    counts = np.bincount(edges.chains, own)
    attached = (counts[edges.chains] >= 0.15 * np.bincount(edges.chains)[edges.chains]) & (
        edges.chains > 0
    )
    clear = _clear_of(edges, own, moving.shift) & ~(attached & (shape is not Shape.CLIPPED))
    fixed = _checked_on_landmarks(matcher, fixed, moving, clear & (edges.chains > 0))
    # Edges along the travel suit both shifts. A whole outline's own pin down its direction.
    part = own | moving.members & attached if shape is Shape.WHOLE else own
    part, travel = _fit_travel(matcher, part, moving, fixed, shape is Shape.CLIPPED)
    travel_px = float(np.hypot(*travel))
    if np.sum(part & facing) < FEWEST_POINTS or travel_px < LEAST_TRAVEL_PX:
        return None
    surroundings = edges[_landmarks(edges, fixed.members & clear, facing & ~moving.members)]
    apart = np.bincount(edges.chains, own & facing)[edges.chains] < FEWEST_POINTS
    rivals = apart & ~fixed.members & ~moving.members & (edges.chains > 0)
    crowded = rivals.sum() >= 3 * FEWEST_POINTS and matcher.weight(rivals) > 0.15 * matcher.weight(
        own
    )
    return Survey(
        matcher.pair, edges[part], surroundings, travel / travel_px, travel_px, shape, crowded
    )


def _is_reversed(edges: Edges, moving: Layer, fixed: Layer) -> bool:
    """When the table has shifted both layers, the one that surrounds the other is the chip."""
    travel_px = np.hypot(*(moving.shift - fixed.shift))
    if travel_px > SHORT_TRAVEL_PX or np.hypot(*fixed.shift) < 0.15 * travel_px:
        return False
    outer, inner = (
        np.var(edges.points[one.members & ~other.members], axis=0).sum()
        for one, other in ((moving, fixed), (fixed, moving))
    )
    return bool(outer > 2 * inner)


def _fit_travel(
    matcher: Matcher, part: Mask, moving: Layer, fixed: Layer, clipped: bool
) -> tuple[Mask, Floats]:
    """The part's edges and its shift against the surroundings."""
    edges, travel = matcher.edges, moving.shift - fixed.shift
    # A port's side walls come and go, and say nothing of the membrane's direction.
    telling = part & (np.abs(edges.normals @ travel) >= 0.35 * clipped * np.hypot(*travel))
    telling = telling if telling.any() else part
    normal = straight_normal(edges[telling], matcher.weights[telling], 0.2 if clipped else 0.06)
    if normal is None:
        return part, matcher.settle(moving.shift, part).shift - fixed.shift
    # A straight edge shows no movement along itself, so it is taken to travel square on.
    travel = normal * (normal @ travel)
    part = matcher.settle(travel + fixed.shift, part).members & ~fixed.members
    return part & (np.abs(edges.normals @ normal) > 0.98), travel


def _is_apart(matcher: Matcher, layer: Layer, moving: Layer) -> bool:
    # Two layers that have both shifted far are one that has been measured twice.
    least_px = max(0.25 * np.hypot(*moving.shift) - 0.5, 1.5 * matcher.resolution_px)
    enough = np.sum(layer.members & ~moving.members) >= FEWEST_POINTS
    return bool(enough and np.hypot(*(layer.shift - moving.shift)) > least_px)


def _fixed_layer(matcher: Matcher, moving: Layer, layers: list[Layer]) -> Layer:
    """The weightiest layer that is clearly not the moving one. It may be empty."""
    best, heaviest = Layer(np.zeros(2), np.zeros_like(moving.members)), 0.0
    for layer in layers:
        weight = matcher.weight(layer.members & ~moving.members)
        # A few edges that go part of the way are the part's own corners, or lie beside dust.
        stays = np.hypot(*layer.shift) < 0.25 * np.hypot(*moving.shift)
        credible = stays or weight > 0.15 * matcher.weight(moving.members)
        if credible and weight > heaviest and _is_apart(matcher, layer, moving):
            best, heaviest = layer, weight
    return best


def _checked_on_landmarks(matcher: Matcher, fixed: Layer, moving: Layer, landmarks: Mask) -> Layer:
    """If the large edges away from the part follow another shift, `fixed` was dust on the lens."""
    covered = matcher.weight(fixed.members & landmarks)
    if landmarks.sum() < 2 * FEWEST_POINTS or covered > 0.75 * matcher.weight(landmarks):
        return fixed
    other = matcher.nearby_layer(landmarks & ~moving.members, landmarks)
    better = matcher.weight(other.members & landmarks) > 1.2 * covered
    return other if better and _is_apart(matcher, other, moving) else fixed


def _landmarks(edges: Edges, fixed: Mask, telling: Mask) -> Mask:
    """Specks are the last resort, since dust on the lens does not shake with the table."""
    for usable in (edges.chains > 0, True):
        if np.sum(fixed & telling & usable) >= FEWEST_POINTS:
            return fixed & usable
    return np.zeros(len(edges), bool)


def _clear_of(edges: Edges, moving: Mask, shift: Floats) -> Mask:
    """The edges that the moving ones never come near."""
    starts = edges[moving].at_most(60).points
    dx, dy = (
        edges.points[:, axis].astype(np.float32) - starts[:, axis, None].astype(np.float32)
        for axis in (0, 1)
    )
    sx, sy = map(float, shift)
    share = ((dx * sx + dy * sy) / (sx * sx + sy * sy + 1e-9)).clip(0, 1)
    nearest = ((dx - share * sx) ** 2 + (dy - share * sy) ** 2).min(axis=0)
    return np.asarray(~moving & (nearest > CLEARANCE_PX**2))
