"""The conditional shuffle of local measures: a cell stays, and its neighbours are drawn from the others.

The cells stand on a ring in random order. A shuffle is a few distinct steps along the ring, and each cell
takes as neighbours the cells that many steps ahead of it. So every cell gets a uniform draw without itself,
no two get the same one, and cells next to each other on the ring read values next to each other in memory.
"""

import numpy as np
from scipy import sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, map_in_order, slices, summing_kernel
from napari_tissuestats.base.progress import track
from napari_tissuestats.stats.kernels.shuffles import draw_below, shuffle, start_stream
from napari_tissuestats.stats.nulls.significance import TIE, Null

_TILE = 256
_SHUFFLES_PER_RUN = 2000
_PRODUCTS_PER_TASK = 3e7


def conditional_tails(
    values: Floats, weights: sparse.csr_array, null: Null, sample: int, differences: bool = False
) -> Floats:
    """(upper, lower) x cells: p for the weighted sum of neighbours' values, or of their squared differences."""
    n_cells, degree = len(values), np.diff(weights.indptr)
    # Each sample and shuffle has a stream of its own; the first sets the ring.
    first_stream = sample << 32
    ring = shuffle(null.seed, first_stream, np.arange(n_cells), np.array([0, n_cells]))
    rows, around = weights[ring], np.tile(values[ring], 2)
    own = np.repeat(values[ring], degree[ring])
    terms = (values[rows.indices] - own) ** 2 if differences else values[rows.indices]
    observed = sparse.csr_array((rows.data * terms, rows.indices, rows.indptr), shape=rows.shape).sum(axis=1)
    slack = TIE * rows.sum(axis=1) * (np.ptp(values) ** 2 if differences else np.abs(values).max())
    runs = slices(null.permutations, _SHUFFLES_PER_RUN)
    parts = slices(
        n_cells, _TILE * np.ceil(_PRODUCTS_PER_TASK / (_TILE * runs[0].stop * max(degree.mean(), 1)))
    )
    drawn = (
        _draw_steps(null.seed, first_stream + 1 + run.start, run.stop - run.start, degree.max(), n_cells)
        for run in runs
    )
    lowest, highest, counts = observed - slack, observed + slack, np.zeros((2, n_cells))

    def count(task: tuple[Ints, slice]) -> tuple[slice, Floats]:
        steps, part = task
        return part, _count(
            around, rows.indptr, rows.data, steps, part.start, part.stop, lowest, highest, differences
        )

    tasks = ((steps, part) for steps in drawn for part in parts)
    for part, found in track(map_in_order(count, tasks), len(runs) * len(parts), "Shuffling"):
        counts[:, ring[part]] += found
    return null.p_from_count(counts)


@kernel
def _draw_steps(seed: int, first_stream: int, shuffles: int, width: int, n_cells: int) -> Ints:
    steps, pool = np.empty((shuffles, width), np.int64), np.arange(1, n_cells)
    swapped = np.empty(width, np.int64)
    for number in range(shuffles):
        stream = start_stream(seed, first_stream + number)
        for place in range(width):
            other = swapped[place] = place + np.int64(draw_below(stream, place, len(pool) - place))
            steps[number, place], pool[other] = pool[other], pool[place]
        for place in range(width):
            pool[swapped[place]] = swapped[place] + 1
    return steps


@summing_kernel
def _count(
    around: Floats,
    starts: Ints,
    weights: Floats,
    steps: Ints,
    start: int,
    stop: int,
    lowest: Floats,
    highest: Floats,
    differences: bool,
) -> Floats:
    counts = np.zeros((2, stop - start))
    for first in range(start, stop, _TILE):
        size = min(_TILE, stop - first)
        degree = starts[first + 1 : first + size + 1] - starts[first : first + size]
        by_place, total = np.zeros((degree.max(), size)), np.empty(size)
        for cell in range(size):
            for place in range(degree[cell]):
                by_place[place, cell] = weights[starts[first + cell] + place]
        own, low, high = around[first:], lowest[first:], highest[first:]
        above, below = counts[0, first - start :], counts[1, first - start :]
        for number in range(len(steps)):
            total[:] = 0
            for place in range(len(by_place)):
                weight, drawn = by_place[place], around[first + steps[number, place] :]
                if differences:
                    for cell in range(size):
                        total[cell] += weight[cell] * (drawn[cell] - own[cell]) ** 2
                else:
                    for cell in range(size):
                        total[cell] += weight[cell] * drawn[cell]
            for cell in range(size):
                above[cell] += total[cell] >= low[cell]
                below[cell] += total[cell] <= high[cell]
    return counts
