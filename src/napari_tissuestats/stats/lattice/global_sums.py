"""The sums behind a global lattice measure, for a block of features.

`measure` takes up to `width` columns, and gives 7 rows: h, the sum of D x^2, the sum of squared deviations, the sum
of products of two different cells, and h's three cumulants under shuffling. `adjusted` turns a block into the
values whose sum over edges is h.
"""

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.stats.kernels.edge_sums import EdgeList, Edges, pattern_sums, power_sums
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.matrix.fields import in_blocks
from napari_tissuestats.stats.matrix.models import centre
from napari_tissuestats.stats.matrix.values import BlockReader
from napari_tissuestats.stats.nulls.group_moments import GroupedGraph, membership

_CELLS_PER_TASK = 30_000
_MOST_BLOCKS = 8


class InSamples:
    constant = "the same within each sample"
    width = LANES

    def __init__(self, kind: str, edges: Edges, summed: EdgeList, skewed: bool) -> None:
        self._kind = kind
        self._edges = edges
        self._summed = summed
        self._invariants = edges.invariants if skewed else edges.variance_invariants

    def adjusted(self, block: Floats) -> Floats:
        self._centre(block)
        return block

    def measure(self, read: BlockReader, columns: Ints) -> Floats:
        block = read(columns)
        sums = self._centre(block)
        found = pattern_sums(block, self._edges, self._summed, self._invariants, self._kind == "geary")
        return np.vstack([found[:2], sums, found[2:]])

    def _centre(self, block: Floats) -> Floats:
        samples = self._edges.samples
        return centre(block, samples.order, samples.bounds, self._kind != "getis_ord")


class InGroups:
    """Each value less its group's mean. Getis-Ord, which is not centred, gets its sample's mean back."""

    constant = "the same within each group"

    def __init__(
        self, kind: str, edges: Edges, summed: EdgeList, skewed: bool, grouped: GroupedGraph
    ) -> None:
        self._kind = kind
        self._edges = edges
        self._summed = summed
        self._skewed = skewed
        self._grouped = grouped
        samples = edges.samples
        groups = grouped.groups
        self._sample_of_group = samples.codes[groups.order[groups.bounds[:-1]]]
        self._averaging = membership(samples, 1 / samples.sizes[samples.codes])
        self._by_degree = membership(samples, edges.degree)
        self._degree = samples.sum(edges.degree)
        # In a small tissue, the cumulants of one block at a time would take as long as its sums.
        self.width = LANES * int(np.clip(_CELLS_PER_TASK // len(groups.codes), 1, _MOST_BLOCKS))

    def adjusted(self, block: Floats) -> Floats:
        if self._kind != "getis_ord":
            self._centre(block)
            return block
        means = self._averaging @ block
        self._centre(block)
        block += means[self._edges.samples.codes]
        return block

    def measure(self, read: BlockReader, columns: Ints) -> Floats:
        each = [self._sums(read(some)) for some in in_blocks(columns)]
        found, powers, means = (np.hstack(parts) for parts in zip(*each, strict=True))
        if self._kind == "moran":
            return np.vstack([found, self._grouped.of_products(powers, self._skewed)])
        if self._kind == "geary":
            return np.vstack([found, self._grouped.of_differences(powers, self._skewed)])
        cumulants = self._grouped.of_raised(powers, means[self._sample_of_group], self._skewed)
        constant = self._degree @ means**2 / 2
        sizes = self._edges.samples.sizes
        cumulants[0] += constant
        found[0] += constant
        found[1] += 2 * constant
        found[3] = (sizes * (sizes - 1)) @ means**2 - found[2]
        return np.vstack([found, cumulants])

    def _sums(self, block: Floats) -> tuple[Floats, Floats, Floats]:
        """The first four rows of `measure`, the groups' power sums, and for Getis-Ord the samples' means.

        The sums are taken of centred values, whose powers lose no digits, so those means' part is added after.
        """
        grouped = self._grouped
        means = np.empty((0, LANES))
        if self._kind == "getis_ord":
            means = self._averaging @ block
        deviations = self._centre(block)
        found, powers = power_sums(block, self._edges, self._summed, grouped.visited, len(grouped.groups))
        if self._kind == "getis_ord":
            linear = (means * (self._by_degree @ block)).sum(axis=0)
            found[0] += linear
            found[1] += 2 * linear
        return np.vstack([found[:2], deviations]), powers, means

    def _centre(self, block: Floats) -> Floats:
        groups = self._grouped.groups
        return centre(block, groups.order, groups.bounds, True)
