"""a'Sb for a list of pairs, and the sums over each field that their tests need, in bounded memory."""

from typing import NamedTuple

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import for_each, kernel, map_in_order, slices, threads_for
from napari_tissuestats.base.progress import report
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import Edges, lag, weighted_squares
from napari_tissuestats.stats.kernels.gene_blocks import LANES, add_product, block_bytes, fill, load, store
from napari_tissuestats.stats.kernels.separations import Separations
from napari_tissuestats.stats.kernels.shuffle_moments import central_sums
from napari_tissuestats.stats.matrix.fields import Fields, in_blocks

HELD_BYTES = 520_000_000
_CELLS_IN_CACHE = 48


class FieldSums(NamedTuple):
    """Each has a row per field. In those with two sides, the first is of z and the second of its lag Sz."""

    size: Floats
    """The sum of D z^2."""
    lag_squares: Floats
    central: Floats
    """Sides x (mean, squared and cubed deviations) x samples."""
    in_groups: Floats
    """The same for the groups in which the fields are shuffled."""
    covariances: Floats
    """Sides x classes of separation, if any were given."""


def pair_sums(
    fields: Fields, columns: Ints, a: Ints, b: Ints, edges: Edges, separations: Separations | None
) -> tuple[Floats, FieldSums]:
    """`a` and `b` are positions in `columns`.

    S is symmetric, so a'Sb is (Sa)'b. The lags of some blocks are held while all the later blocks pass by, and so
    each block is lagged only once.
    """
    blocks, merged, one_block = in_blocks(columns), edges.merged, block_bytes(len(edges.degree))
    low, high = np.minimum(a, b), np.maximum(a, b)
    needed = np.zeros((len(blocks), len(blocks)), bool)
    needed[low // LANES, high // LANES] = True
    slot, products = np.cumsum(needed).reshape(needed.shape) - 1, np.zeros((needed.sum(), LANES, LANES))
    held: dict[int, Floats] = {}
    waiting: dict[int, Floats] = {}
    sums: dict[int, FieldSums] = {}

    def hold(number: int) -> None:
        waiting[number] = fields.block(blocks[number])
        held[number] = lag(waiting[number], merged)
        sums[number] = _field_sums(waiting[number], held[number], edges, fields.groups, separations)

    def visit(number: int) -> None:
        block = waiting.pop(number) if number in waiting else fields.block(blocks[number])
        for other, lagged in held.items():
            if needed[other, number]:
                add_products(lagged, block, products[slot[other, number]])

    at_once = threads_for(one_block * (3 if separations else 2))
    panels = slices(len(blocks), max(HELD_BYTES // one_block, 1) + at_once)
    for done, panel in enumerate(panels):
        held.clear()
        numbers = range(panel.start, panel.stop)
        later = panel.stop + np.flatnonzero(needed[panel, panel.stop :].any(axis=0))
        steps = len(numbers) + len(later)
        for part in slices(len(numbers), at_once):
            report("Testing pairs", (done + part.start / steps) / len(panels))
            for_each(hold, numbers[part])
            for_each(visit, numbers[part])
        for step, _ in enumerate(map_in_order(visit, later.tolist(), 2 * one_block), start=len(numbers)):
            report("Testing pairs", (done + step / steps) / len(panels))
    report("Testing pairs", 1.0)
    joined = zip(*(sums[number] for number in range(len(blocks))), strict=True)
    h = products[slot[low // LANES, high // LANES], low % LANES, high % LANES]
    return h, FieldSums(*(np.concatenate(parts)[: len(columns)] for parts in joined))


def _field_sums(
    block: Floats, lagged: Floats, edges: Edges, groups: Samples, separations: Separations | None
) -> FieldSums:
    sides = block, lagged

    def central_in(parts: Samples) -> Floats:
        return np.array([central_sums(side, parts.order, parts.bounds) for side in sides])

    central = central_in(edges.samples)
    in_groups = central if groups is edges.samples else central_in(groups)
    covariances = np.empty((2, 0, LANES))
    if separations is not None:
        covariances = np.array(
            [separations.covariances(side, own[0]) for side, own in zip(sides, central, strict=True)]
        )
    return FieldSums(
        weighted_squares(block, edges.degree),
        weighted_squares(lagged, np.ones(len(block))),
        np.moveaxis(central, -1, 0),
        np.moveaxis(in_groups, -1, 0),
        np.moveaxis(covariances, -1, 0),
    )


@kernel
def add_products(first: Floats, second: Floats, result: Floats) -> None:
    """first' second. BLAS would bring threads of its own, to fight with ours."""
    for start in range(0, len(first), _CELLS_IN_CACHE):
        for lane in range(LANES):
            total = load(result, lane)
            for cell in range(np.uint64(start), np.uint64(min(start + _CELLS_IN_CACHE, len(first)))):
                total = add_product(total, fill(first[cell, np.uint64(lane)]), load(second, cell))
            store(result, lane, total)
