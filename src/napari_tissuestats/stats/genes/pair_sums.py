"""a'Sb for a list of pairs, and the sums over each field that their tests need, in bounded memory."""

from typing import NamedTuple

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, map_in_order, slices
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
    """`a` and `b` are positions in `columns`. Some blocks are held, while all the later ones pass by."""
    blocks, merged, one_block = in_blocks(columns), edges.merged, block_bytes(len(edges.degree))
    low, high = np.minimum(a, b), np.maximum(a, b)
    needed = np.zeros((len(blocks), len(blocks)), bool)
    needed[low // LANES, high // LANES] = True
    slot, products = np.cumsum(needed).reshape(needed.shape) - 1, np.zeros((needed.sum(), LANES, LANES))
    held: dict[int, Floats] = {}
    sums: dict[int, FieldSums] = {}

    def visit(number: int) -> None:
        block = held[number] if number in held else fields.block(blocks[number])
        lagged = lag(block, merged)
        for other, values in held.items():
            if needed[other, number]:
                add_products(values, lagged, products[slot[other, number]])
        if number not in sums:
            sums[number] = _field_sums(block, lagged, edges, fields.groups, separations)

    panels = slices(len(blocks), HELD_BYTES / one_block)
    # No block passes the last panel, which leaves room to hold two.
    panels[-2:] = [slice(panels[-2:][0].start, len(blocks))]
    for done, panel in enumerate(panels):
        report("Testing pairs", done / len(panels))
        held.clear()
        own = [number for number in range(panel.start, panel.stop) if needed[number].any()]
        held.update(zip(own, map_in_order(fields.block, [blocks[number] for number in own]), strict=True))
        # Later blocks have more partners, so they start first.
        passing = np.flatnonzero(needed[panel].any(axis=0) | (done == 0))[::-1].tolist()
        for step, _ in enumerate(
            map_in_order(visit, passing, one_block * (3 if separations else 2)), start=1
        ):
            report("Testing pairs", (done + step / len(passing)) / len(panels))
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
