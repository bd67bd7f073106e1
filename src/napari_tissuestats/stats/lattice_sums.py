"""The sums behind a global lattice measure, for a block of features.

`measure` gives 7 x lanes: h, the sum of D x^2, the sum of squared deviations, the sum of products of two different
cells, and h's three cumulants under shuffling. `adjusted` gives the values whose sum over edges is h.
Both change the block.
"""

import numpy as np

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.stats.edges import EdgeList, Edges, pattern_sums, power_sums
from napari_tissuestats.stats.group_moments import GroupedGraph, membership
from napari_tissuestats.stats.models import centre


class InSamples:
    constant = "the same within each sample"

    def __init__(self, kind: str, edges: Edges, summed: EdgeList, skewed: bool) -> None:
        self._kind = kind
        self._edges = edges
        self._summed = summed
        self._invariants = edges.invariants if skewed else edges.variance_invariants

    def adjusted(self, block: Floats) -> Floats:
        self._centre(block)
        return block

    def measure(self, block: Floats) -> Floats:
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

    def adjusted(self, block: Floats) -> Floats:
        if self._kind != "getis_ord":
            self._centre(block)
            return block
        means = self._averaging @ block
        self._centre(block)
        block += means[self._edges.samples.codes]
        return block

    def measure(self, block: Floats) -> Floats:
        if self._kind == "getis_ord":
            return self._measure_raised(block)
        sums = self._centre(block)
        found, powers = self._power_sums(block)
        if self._kind == "geary":
            cumulants = self._grouped.of_differences(powers, self._skewed)
        else:
            cumulants = self._grouped.of_products(powers, self._skewed)
        return np.vstack([found[:2], sums, cumulants])

    def _measure_raised(self, block: Floats) -> Floats:
        """The sums are taken of centred values, whose powers lose no digits, and the mean's part is added."""
        means = self._averaging @ block
        squares = self._centre(block)[0]
        found, powers = self._power_sums(block)
        cumulants = self._grouped.of_raised(powers, means[self._sample_of_group], self._skewed)
        linear = (means * (self._by_degree @ block)).sum(axis=0)
        constant = self._degree @ means**2 / 2
        cumulants[0] += constant
        h = found[0] + linear + constant
        sizes = self._edges.samples.sizes
        products = (sizes * (sizes - 1)) @ means**2 - squares
        return np.vstack([h, found[1] + 2 * linear + 2 * constant, squares, products, cumulants])

    def _centre(self, block: Floats) -> Floats:
        groups = self._grouped.groups
        return centre(block, groups.order, groups.bounds, True)

    def _power_sums(self, block: Floats) -> tuple[Floats, Floats]:
        grouped = self._grouped
        return power_sums(block, self._edges, self._summed, grouped.visited, len(grouped.groups))
