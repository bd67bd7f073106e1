"""Shuffled sums over edges for a few features, which would leave most lanes of a block empty.

Here a block holds one feature, with another shuffle in each lane. A lane does the arithmetic that it would do for
that feature among many, so the sums are the same.
"""

from collections.abc import Iterator

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, map_in_order
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import EdgeList, edge_sum, unshuffled
from napari_tissuestats.stats.kernels.gene_blocks import LANES, block_bytes, empty_block
from napari_tissuestats.stats.kernels.shuffles import shuffle

FEW_FEATURES = 8
"""Up to here, this is quicker than a lane for each feature."""


def few_edge_sums(
    values: Floats, edges: EdgeList, samples: Samples, seed: int, numbers: slice
) -> Iterator[tuple[slice, slice, Floats]]:
    """As `shuffled_edge_sums`, for `values` that are cells x features."""
    features = np.ascontiguousarray(values.T)
    n_cells = len(values)
    in_place = unshuffled(n_cells)
    starts = range(numbers.start, numbers.stop, LANES)
    runs = [slice(start, min(start + LANES, numbers.stop)) for start in starts]

    def compute(run: slice) -> tuple[slice, slice, Floats]:
        sources = np.empty((LANES, n_cells), np.uint32)
        _draw(seed, run.start, samples.order, samples.bounds, sources)
        block = empty_block(n_cells, zeroed=False)
        found = np.empty((LANES, len(features)))
        for column, feature in enumerate(features):
            _spread(feature, sources, block)
            found[:, column] = edge_sum(block, edges, in_place)
        return slice(0, len(features)), run, found[: run.stop - run.start]

    return track(map_in_order(compute, runs, 1.5 * block_bytes(n_cells)), len(runs), "Shuffling")


@kernel
def _draw(seed: int, first: int, order: Ints, bounds: Ints, sources: Ints) -> None:
    for lane in range(LANES):
        source = shuffle(seed, first + lane, order, bounds)
        for cell in range(len(source)):
            sources[lane, cell] = source[cell]


@kernel
def _spread(feature: Floats, sources: Ints, block: Floats) -> None:
    for cell in range(len(feature)):
        for lane in range(LANES):
            block[cell, lane] = feature[sources[lane, cell]]
