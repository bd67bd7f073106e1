"""Sums over all pairs of cells, by how far apart they are and in which direction, in linear time.

Cells are summed into boxes, and those into boxes of twice the side, until one holds a whole sample. A pair of
cells is counted in the largest boxes that do not touch, so every pair counts once, and its separation is known to
a fixed fraction of itself. This is the bookkeeping of the fast multipole method (Greengard and Rokhlin 1987).
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, kernel_part
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.gene_blocks import (
    LANES,
    add_product,
    empty_block,
    fill,
    load,
    prefetch,
    store,
)

_AHEAD = 12
_MOST_LEVELS = 20
_COARSE_LEVELS = 3
"""The largest boxes are few, so their offsets are pooled."""
_REACH = 3
"""The most that two boxes can be apart, along an axis, when their parents touch."""


class _Level(NamedTuple):
    corners: Ints
    """Boxes x 3, in units of their side."""
    sample: Ints
    members: Ints
    """Where each box starts among the boxes of the level below, or among the sorted cells."""
    families: Ints
    """Where each parent starts among these boxes."""
    touching: Ints
    """Pairs x 2: parents that touch, and each with itself."""
    classes: Ints
    """By offset between two boxes; -1 where the pair is left to the level below."""


class Separations:
    def __init__(self, positions: Floats, samples: Samples, spacing: float | None = None) -> None:
        """`spacing` is the cells' typical one, where that is known already."""
        corners = _smallest_boxes(positions, samples, spacing or typical_spacing(positions, samples))
        depth = max(int(corners.max()).bit_length(), 1)
        self._order = np.lexsort((_z_order(corners, depth), samples.codes)).astype(np.uint32)
        corners, sample, tiers = corners[self._order], samples.codes[self._order], []
        for _ in range(depth + 1):
            is_new = np.diff(corners, axis=0).any(axis=1) | (np.diff(sample) != 0)
            starts = np.flatnonzero(np.concatenate([[True], is_new, [True]]))
            tiers.append((corners[starts[:-1]], sample[starts[:-1]], starts))
            corners, sample = tiers[-1][0] >> 1, tiers[-1][1]
        touching: Ints = np.repeat(np.arange(len(samples), dtype=np.int32), 2).reshape(-1, 2)
        self._levels: list[_Level] = []
        self._n_samples, self._n_classes = len(samples), 1
        for height in reversed(range(depth)):
            classes = _classes(positions.shape[1], height == 0, depth - height <= _COARSE_LEVELS).copy()
            classes[classes >= 0] += self._n_classes
            self._n_classes = max(self._n_classes, classes.max() + 1)
            level = _Level(*tiers[height], tiers[height + 1][2], touching, classes)
            self._levels.insert(0, level)
            touching = _touching(level) if height else touching
        # One row of ones stands for every cell.
        ones = self._products(np.ones((1, LANES)), np.zeros((len(samples), LANES)), 0 * self._order)
        self.counts: Floats = ones[:, :, 0].copy()
        """Samples x classes: the number of ordered pairs. Class 0 is each cell with itself."""

    def covariances(self, block: Floats, means: Floats) -> Floats:
        """For each class that a sample has: the mean product of deviations, times the root of the class's size."""
        seen = self.counts > 0
        return np.asarray(self.products(block, means)[seen] / np.sqrt(self.counts[seen])[:, None])

    def products(self, block: Floats, means: Floats) -> Floats:
        """Samples x classes x lanes: the sum over ordered pairs of deviations from the samples' `means`."""
        return self._products(block, means, self._order)

    def _products(self, block: Floats, means: Floats, rows: Ints) -> Floats:
        found, finest = np.zeros((self._n_samples, self._n_classes, LANES)), self._levels[0]
        flat, sums = found.reshape(-1, LANES), empty_block(len(finest.corners), zeroed=False)
        _add_cells(block, rows, means, finest, self._n_classes, sums, flat)
        for level in self._levels:
            if level is not finest:
                _add_boxes(level.members, sums)
            _add_pairs(sums, level, self._n_classes, flat)
        found[:, finest.classes[_REACH, _REACH, _REACH]] -= found[:, 0]
        return found


def _smallest_boxes(positions: Floats, samples: Samples, spacing: float) -> Ints:
    """Of about one cell each."""
    low = np.minimum.reduceat(positions[samples.order], samples.bounds[:-1])
    offsets = positions - low[samples.codes]
    side = max(spacing, offsets.max() / (2**_MOST_LEVELS - 1))
    # Rounded, so that the cells of a regular grid sit in the middle of their boxes.
    return np.pad(np.round(offsets / side).astype(np.int32), ((0, 0), (0, 3 - positions.shape[1])))


@cache
def _classes(axes: int, finest: bool, coarse: bool) -> Ints:
    """Directions are kept apart, since two sets of parallel streaks overlap by chance more than round patches do."""
    classes, numbers = np.full((2 * _REACH + 1,) * 3, -1), dict[tuple[int, ...], int]()
    for offset in product(range(-_REACH, _REACH + 1), repeat=axes):
        if (longest := max(map(abs, offset))) > 1 or finest:
            kind = max(offset, tuple(-step for step in offset))
            if coarse and longest:
                direction = tuple(round(step / longest) for step in kind)
                kind = (longest, *max(direction, tuple(-step for step in direction)))
            classes[tuple(_REACH + step for step in (*offset, 0)[:3])] = numbers.setdefault(
                kind, len(numbers)
            )
    return classes


def _z_order(corners: Ints, depth: int) -> Ints:
    """Sorted by this, the members of every box stand together."""
    steps = np.arange(int(corners.max()) + 1)
    spread = np.zeros(len(steps), np.int64)
    for bit in range(depth):
        spread |= (steps >> bit & 1) << 3 * bit
    return spread[corners[:, 0]] | spread[corners[:, 1]] << 1 | spread[corners[:, 2]] << 2


@kernel_part
def _class_of(level: _Level, box: int, other: int) -> int:
    at = level.corners
    x, y, z = at[other, 0] - at[box, 0], at[other, 1] - at[box, 1], at[other, 2] - at[box, 2]
    return level.classes[x + _REACH, y + _REACH, z + _REACH]  # type: ignore[no-any-return]


def _touching(level: _Level) -> Ints:
    found = np.empty((14 * len(level.corners), 2), np.int32)
    return found[: _find_touching(level, found)].copy()


@kernel
def _find_touching(level: _Level, found: Ints) -> int:
    count = 0
    for pair in range(len(level.touching)):
        first, second = level.touching[pair, 0], level.touching[pair, 1]
        for box in range(level.families[first], level.families[first + 1]):
            for other in range(
                box if first == second else level.families[second], level.families[second + 1]
            ):
                if _class_of(level, box, other) < 0:
                    found[count, 0], found[count, 1] = box, other
                    count += 1
    return count


@kernel
def _add_pairs(sums: Floats, level: _Level, n_classes: int, found: Floats) -> None:
    for pair in range(len(level.touching)):
        first, second = level.touching[pair, 0], level.touching[pair, 1]
        for box in range(level.families[first], level.families[first + 1]):
            once, start = load(sums, box), level.sample[box] * n_classes
            twice = add_product(once, fill(1.0), once)
            for other in range(
                box if first == second else level.families[second], level.families[second + 1]
            ):
                row = start + _class_of(level, box, other)
                if row >= start:
                    both_ways = once if other == box else twice
                    store(found, row, add_product(load(found, row), both_ways, load(sums, other)))


@kernel
def _add_cells(
    block: Floats, rows: Ints, means: Floats, level: _Level, n_classes: int, sums: Floats, found: Floats
) -> None:
    """Into the smallest boxes, and their squares into class 0."""
    for box, sample in enumerate(level.sample):
        total = fill(0.0)
        for member in range(level.members[box], level.members[box + 1]):
            if member + _AHEAD < len(rows):
                prefetch(block, rows[member + _AHEAD])
            deviation = add_product(load(block, rows[member]), fill(-1.0), load(means, sample))
            total = add_product(total, fill(1.0), deviation)
            store(
                found, sample * n_classes, add_product(load(found, sample * n_classes), deviation, deviation)
            )
        store(sums, box, total)


@kernel
def _add_boxes(members: Ints, sums: Floats) -> None:
    """In place, since a box never comes after its members."""
    for box in range(len(members) - 1):
        total = fill(0.0)
        for member in range(members[box], members[box + 1]):
            total = add_product(total, fill(1.0), load(sums, member))
        store(sums, box, total)
