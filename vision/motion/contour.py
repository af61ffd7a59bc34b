"""The shift of a set of edges in each frame, from all their points at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vision.edges import (
    Edges,
    Ints,
    edge_blur_px,
    in_view,
    locate,
    probe,
    profiles,
    window_for,
    window_reach,
)
from vision.pixels import Floats, Image, Mask

MOST_POINTS = 200


@dataclass(frozen=True)
class Shifts:
    """One row for each frame."""

    xy_px: Floats
    error_px: Floats
    """One standard deviation along the direction of travel."""
    found: Mask


class ContourGauge:
    """Follows edges that move as one. For a whole contour, this is its centroid's shift."""

    def __init__(self, image: Image, edges: Edges, direction: Floats) -> None:
        edges = edges.at_most(MOST_POINTS)
        self._window_px = window_for(edge_blur_px(image, edges))
        places, contrasts = probe(image, edges, np.zeros(2), self._window_px)
        seen = contrasts > 0
        self._edges, self._direction = edges[seen], direction
        self._places = places[seen].astype(np.float32)
        self._contrasts = (contrasts[seen] / contrasts.max()).astype(np.float32)
        self._normals = self._edges.normals.astype(np.float32)

    def measure(self, frames: Sequence[Image], guesses: Floats) -> Shifts:
        whole = np.rint(guesses).astype(np.intp)
        moves, contrasts = self._probe(frames, whole)
        shifts = self._solve(moves, contrasts)
        for _ in range(2):
            # Far from its guess a curved edge is no longer its tangent, so look again there.
            again = np.flatnonzero(np.abs(shifts.xy_px).max(axis=1) > 1.2)
            if not len(again):
                break
            whole[again] += np.rint(shifts.xy_px[again].clip(-4, 4)).astype(np.intp)
            moves[again], contrasts[again] = self._probe([frames[i] for i in again], whole[again])
            shifts = self._solve(moves, contrasts)
        return Shifts(shifts.xy_px + whole, shifts.error_px, shifts.found)

    def _probe(self, frames: Sequence[Image], whole: Ints) -> tuple[Floats, Floats]:
        samples = profiles(frames, self._edges, whole, window_reach(self._window_px))
        places, contrasts = locate(samples, self._window_px)
        moves = places * self._edges.cosines.astype(np.float32) - self._places
        return moves, contrasts * in_view(self._edges, whole, frames[0]) / self._contrasts

    def _solve(self, moves: Floats, contrasts: Floats) -> Shifts:
        """Weighted least squares, in which a point that dust or a port disturbs loses its say."""
        lamp = _quantile(contrasts, 0.6)
        usable = (contrasts > 0.6 * lamp) & (contrasts < 1.5 * lamp)
        trust = self._contrasts**2
        weights = usable * trust
        for _ in range(3):
            shifts = self._fit(moves, weights)[0]
            squares = (moves - shifts @ self._normals.T) ** 2
            scaled = np.where(usable, squares * trust, np.float32(9))
            variance = 2.2 * _quantile(scaled, 0.5 * float(usable.mean())) + np.float32(1e-5)
            agreement = np.maximum(1 - scaled / (20 * variance), 0) ** 2 * usable
            # A point that often disagrees is likely to be a little off when it seems to agree.
            record = (agreement.sum(axis=0) + 1) / (len(moves) + 1)
            weights = agreement * (trust * np.minimum(record / np.median(record), 1) ** 4)
        shifts, spread = self._fit(moves, weights)
        agreeing = (agreement > 0) & (squares < 0.25 + 0.1 * self._window_px**2)
        found = (agreeing @ trust > 0.3 * trust.sum()) & (lamp[:, 0] > 0.2 * np.median(lamp))
        return Shifts(shifts.astype(float), np.sqrt(variance[:, 0] * spread), found)

    def _fit(self, moves: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The shifts, and their variance along the travel for points of unit variance."""
        nx, ny = self._normals.T
        ux, uy = self._direction.astype(np.float32)
        xx, xy, yy = (weights @ np.column_stack([nx * nx, nx * ny, ny * ny])).T
        # Parallel edges say nothing of a shift along themselves: the guess stands, across the travel.
        ridge = 0.01 * (xx + yy)
        xx, xy, yy = xx + ridge * uy * uy + 1e-6, xy - ridge * ux * uy, yy + ridge * ux * ux + 1e-6
        bx, by = ((weights * moves) @ self._normals).T
        determinant = np.maximum(xx * yy - xy * xy, 1e-12)
        shifts = np.column_stack([yy * bx - xy * by, xx * by - xy * bx]) / determinant[:, None]
        return shifts, np.abs(yy * ux * ux - 2 * xy * ux * uy + xx * uy * uy) / determinant


def _quantile(values: Floats, share: float) -> Floats:
    """Of each row, as a column."""
    rank = min(int(share * values.shape[1]), values.shape[1] - 1)
    return np.sort(values, axis=1)[:, rank, None]
