"""Weights and resampling, shared by every particle filter."""

import numpy as np
from numpy.typing import NDArray

from prognostics.forecast import Floats
from prognostics.jit import kernel


def normalise(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that sum to one, and the log of their sum before that.

    A NaN counts as impossible. If every particle is impossible the reading says nothing about
    which is best: the weights are then equal, and the log of the sum is -inf.
    """
    top = float(log_weights.max())
    if np.isnan(top):
        return normalise(np.where(np.isnan(log_weights), -np.inf, log_weights))
    if top == -np.inf:
        return np.full(len(log_weights), 1 / len(log_weights)), top
    weights = np.exp(log_weights - top)
    total = float(weights.sum())
    weights /= total
    return weights, top + float(np.log(total))


def effective_size(weights: Floats) -> float:
    """How many equally weighted particles these normalised weights are worth."""
    return 1.0 / float(np.einsum("i,i", weights, weights))


def systematic(
    weights: Floats, rng: np.random.Generator, count: int | None = None
) -> NDArray[np.intp]:
    """Indices of the particles that survive, in order. Each is drawn within one of its due."""
    return _comb(weights, rng.random(), len(weights) if count is None else count)


@kernel()
def _comb(weights: Floats, offset: float, count: int) -> NDArray[np.intp]:
    chosen = np.empty(count, np.intp)
    last = len(weights) - 1
    while last > 0 and weights[last] == 0.0:  # Rounding must not revive a dead particle.
        last -= 1
    index = 0
    reach = weights[0] * count
    for tooth in range(count):
        while reach <= tooth + offset and index < last:
            index += 1
            reach += weights[index] * count
        chosen[tooth] = index
    return chosen
