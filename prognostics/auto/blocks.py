"""A series of any length as a few dozen block averages, scaled to wear from 0 to 1.

The filter sees blocks, never readings. That bounds its cost, and reading the same wear ten times
as often does not make it ten times as sure of a curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prognostics.forecast import Floats
from prognostics.readings import Limit, Step
from prognostics.smoothing import median, robust_line, scatter

MOST_BLOCKS = 48
START_BLOCKS = 5
_MOST_STEPS = 12
_WILDEST_WEAR = 1e3


@dataclass(frozen=True)
class Blocks:
    ages: Floats
    wear: Floats
    variances: Floats
    """Of each block's noise, relative to a full block's."""
    jumps: Floats
    """The variance of the step just before each block, if there was one."""

    def __len__(self) -> int:
        return len(self.ages)

    def first(self, count: int) -> "Blocks":
        return Blocks(*(column[:count] for column in vars(self).values()))

    def begins_with(self, other: "Blocks") -> bool:
        pairs = zip(vars(self.first(len(other))).values(), vars(other).values(), strict=True)
        return all(np.array_equal(mine, theirs) for mine, theirs in pairs)


@dataclass(frozen=True)
class Scale:
    """Turns values into wear: about 0 at the start and 1 at the threshold."""

    start: float
    margin: float

    def wear(self, values: Floats) -> Floats:
        return np.clip((values - self.start) / self.margin, -_WILDEST_WEAR, _WILDEST_WEAR)

    def values(self, wear: Floats) -> Floats:
        return self.start + self.margin * wear


def block_size(count: int, most: int = MOST_BLOCKS) -> int:
    """The least power of two that puts `count` readings into fewer than `most` blocks."""
    return 1 << (count // most).bit_length()


def averages(column: Floats, size: int) -> Floats:
    """The mean of the middle half of each block, which sheds spikes. The last may be short."""
    if size == 1:
        return column
    whole = len(column) // size * size
    parts = [column[:whole].reshape(-1, size), column[None, whole:]]
    means = []
    for part in (part for part in parts if part.size):
        trim = (part.shape[1] + 1) // 4
        means.append(np.sort(part, axis=1)[:, trim : part.shape[1] - trim].mean(axis=1))
    return np.concatenate(means)


def rough_scale(ages: Floats, values: Floats, limit: Limit) -> Scale:
    """From the first few blocks. Its margin is zero if the unit starts on its threshold."""
    size = block_size(len(ages))
    ages, values = (averages(column[: START_BLOCKS * size], size) for column in (ages, values))
    start = robust_line(ages, values)[0]
    # A line through a bend can start beyond every reading, even across the threshold.
    start = float(np.clip(start, values.min(), values.max()))
    return Scale(start, limit.at(start) - start)


def make_blocks(
    ages: Floats, values: Floats, steps: Sequence[Step], scale: Scale
) -> tuple[Blocks, int]:
    """The blocks, and how many of them are complete. No block straddles a step."""
    size = block_size(len(ages))
    largest = sorted(steps, key=lambda step: abs(step.size))[-_MOST_STEPS:]
    sizes = {0: 0.0} | {step.index: step.size for step in sorted(largest, key=lambda s: s.index)}
    stretches = []
    for first, end in zip(sizes, [*list(sizes)[1:], len(ages)], strict=True):
        counts = np.minimum(size, np.arange(end - first, 0, -size))
        jumps = np.zeros(len(counts))
        jumps[0] = min(abs(sizes[first] / scale.margin), _WILDEST_WEAR) ** 2
        wear = averages(scale.wear(values[first:end]), size)
        stretches.append((averages(ages[first:end], size), wear, size / counts, jumps))
    blocks = Blocks(*(np.concatenate(column) for column in zip(*stretches, strict=True)))
    return _doubt_wild_start(blocks), len(blocks) - int(blocks.variances[-1] > 1)


def _doubt_wild_start(blocks: Blocks) -> Blocks:
    """A filter has nothing to hold its first reading against, so hold it against the next few."""
    ages, wear = blocks.ages[1 : START_BLOCKS + 1], blocks.wear[1 : START_BLOCKS + 1]
    if len(ages) < 3:
        return blocks
    level, slope = robust_line(ages - blocks.ages[0], wear)
    noise = max(scatter(ages, wear), median(np.abs(np.diff(wear))), 0.01)
    excess = abs(blocks.wear[0] - level) / (3 * noise + abs(slope) * (ages[0] - blocks.ages[0]))
    if excess <= 1:
        return blocks
    return replace(blocks, variances=np.concatenate([[100 * excess**2], blocks.variances[1:]]))
