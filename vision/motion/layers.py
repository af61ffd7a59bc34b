"""Sort an image's edges into layers, each of which has shifted as one in a second image."""

from dataclasses import dataclass

import cv2
import numpy as np

from vision.edges import Edges, edge_blur_px, find_edges, probe, window_for
from vision.motion.extremes import Pair
from vision.pixels import Floats, Mask, noise_level

FEWEST_POINTS = 8
MOST_POINTS = 2000


@dataclass(frozen=True)
class Layer:
    shift: Floats
    members: Mask
    """The edges that this shift explains. One that lies along the travel may be in two layers."""


class Matcher:
    """The first image's edges, and how well any shift carries them onto the second's."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self._noise = max(noise_level(pair.first), noise_level(pair.second))
        found = find_edges(pair.first, self._noise)
        edges = found.at_most(MOST_POINTS)
        self.length_per_point = len(found) / max(len(edges), 1)
        self._window_px = window_for(edge_blur_px(pair.first, edges)) if len(edges) else 2.0
        places, contrasts = probe(pair.first, edges, np.zeros(2), self._window_px)
        clear = (contrasts > 5 * self._noise) & (np.abs(places) < self._window_px / 2)
        self.edges, self._places, self._contrasts = edges[clear], places[clear], contrasts[clear]
        self.weights = self._contrasts * np.where(self.edges.chains > 0, 1.0, 0.2)
        self._gain = 1.0
        self._tolerances: Floats = np.zeros(0)

    def layers(self) -> list[Layer]:
        if len(self.edges) < FEWEST_POINTS:
            return []
        contrasts = probe(self.pair.second, self.edges, np.zeros(2), self._window_px)[1]
        if np.sum(contrasts > 0) >= FEWEST_POINTS:
            self._gain = float(
                np.clip(np.median((contrasts / self._contrasts)[contrasts > 0]), 0.7, 1.4)
            )
        moves, near = self._moves(np.zeros(2))
        self._set_tolerances(moves, near)
        layers: list[Layer] = []
        left = np.ones(len(self.edges), bool)
        for search in ("near", "near", "near", "far"):
            pool = left & near if search == "near" else left
            if pool.sum() < FEWEST_POINTS:
                continue
            if search == "near":
                layer = self.settle(self._consensus(moves, self._main_chain(pool)))
            else:
                layer = self.settle(self._vote(pool))
            gained = layer.members & left
            if gained.sum() >= FEWEST_POINTS and self.weight(gained) > 0.08 * self.weight(left):
                layers.append(layer)
                left &= ~layer.members
            elif search == "near":
                near = near & ~self._main_chain(pool)
        return self._without_redundant(layers)

    def _main_chain(self, pool: Mask) -> Mask:
        """One object's edges, lest a shift be made up from one side each of two objects."""
        chains = self.edges.chains
        main = pool & (chains == np.argmax(np.bincount(chains, self.weights * pool)))
        return main if main.sum() >= 2 * FEWEST_POINTS else pool

    def _without_redundant(self, layers: list[Layer]) -> list[Layer]:
        """The sides of a part that moves nearly along them look like a slow layer of their own."""
        for layer in sorted(layers, key=lambda it: self.weight(it.members)):
            others = [other for other in layers if other is not layer]
            alone = layer.members & ~np.any([other.members for other in others], axis=0)
            if self.weight(alone) < 0.15 * self.weight(layer.members):
                layers = others
        return layers

    def weight(self, members: Mask) -> float:
        return float(self.weights[members].sum())

    def settle(self, guess: Floats, pool: Mask | bool = True) -> Layer:
        """The shift near `guess` that suits the pool best, and every edge that it explains."""
        shift, normals = guess, self.edges.normals
        moves, seen = self._moves(guess)
        if np.abs(guess).max() > 2.5:  # A vote is good only to a pixel.
            shift = guess + self._consensus(moves - normals @ guess, pool & seen)
        for _ in range(5):
            misses = moves - normals @ shift
            weights = self.weights * (pool & seen) * self._agreement(misses)
            weighted = normals.T * weights
            ridge = (2e-3 * weights.sum() + 1e-9) * np.eye(2)
            shift = shift + np.linalg.solve(weighted @ normals + ridge, weighted @ misses)
        if np.any(np.rint(shift) != np.rint(guess)):
            moves, seen = self._moves(shift)
        return Layer(shift, seen & (self._agreement(moves - normals @ shift) > 0))

    def _moves(self, shift: Floats) -> tuple[Floats, Mask]:
        places, contrasts = probe(self.pair.second, self.edges, shift, self._window_px)
        ratios = contrasts / (self._gain * self._contrasts)
        return places - self._places, (ratios > 0.6) & (ratios < 1.67)

    def _set_tolerances(self, moves: Floats, near: Mask) -> None:
        """A travel of half a pixel needs finer distinctions than one of fifty."""
        sizes = np.where(near, np.abs(moves), 3.0)[self.weights > 0.2 * self.weights.max()]
        travel_px = np.sort(sizes)[-min(2 * FEWEST_POINTS, len(sizes))]
        noise_px = 3 * self._noise / self._contrasts
        self._tolerances = np.hypot(np.clip(0.15 * travel_px, 0.04, 0.35), 3 * noise_px)

    def _agreement(self, misses: Floats, pool: Mask | slice = slice(None)) -> Floats:
        return np.maximum(1 - (misses / self._tolerances[pool]) ** 2, 0)

    def _consensus(self, moves: Floats, pool: Mask) -> Floats:
        """Of the shifts that pairs of edges suggest, the one that most edges agree with."""
        if not pool.any():
            return np.zeros(2)
        normals, moves = self.edges.normals[pool], moves[pool]
        picks = np.random.default_rng(0).integers(len(moves), size=(64, 2))
        across = normals[picks].transpose(0, 2, 1)
        systems = across @ normals[picks] + 0.01 * np.eye(2)
        shifts = np.linalg.solve(systems, across @ moves[picks][..., None])[..., 0]
        support = self._agreement(moves - shifts @ normals.T, pool) @ self.weights[pool]
        best: Floats = shifts[np.argmax(support)]
        return best

    def _vote(self, pool: Mask) -> Floats:
        """The offset that most often joins an edge which has gone to a like one which has come."""
        gone = self.edges[pool].at_most(200)
        come = find_edges(self.pair.second, self._noise).at_most(4 * MOST_POINTS)
        places, contrasts = probe(self.pair.first, come, np.zeros(2), self._window_px)
        now, strengths = probe(self.pair.second, come, np.zeros(2), self._window_px)
        come = come[(contrasts < 0.6 * strengths) | (np.abs(now - places) > 1)].at_most(MOST_POINTS)
        ratios = gone.slopes[:, None] / come.slopes
        a, b = np.nonzero((gone.normals @ come.normals.T > 0.96) & (ratios > 0.6) & (ratios < 1.67))
        if not len(a):
            return np.zeros(2)
        offsets = come.points[b] - gone.points[a]
        corner = offsets.min(axis=0) - 1
        votes = np.zeros(np.ptp(offsets, axis=0)[::-1] + 3, np.float32)
        np.add.at(votes, tuple((offsets - corner).T[::-1]), gone.slopes[a].astype(np.float32))
        peak = cv2.minMaxLoc(cv2.GaussianBlur(votes, (3, 3), 0))[3]
        return np.asarray(corner + peak, float)
