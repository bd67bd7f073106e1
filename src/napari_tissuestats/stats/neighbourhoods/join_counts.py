"""Contacts between cell types, with their exact mean and variance when the labels are shuffled within samples.

With S = W + W' and the indicators a and b of two types, the count is a'Sb. Its moments follow from three sums over
S and from the sizes of the types (the join counts of Cliff and Ord 1981).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.neighbourhoods.types import Types

# A variance this far below its own terms is rounding error: every shuffle gives the same count.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class JoinCounts:
    """`observed`, `expected` and `variance` are samples x types x types. Cells without a type are left out."""

    observed: Floats
    sizes: Floats
    """Samples x types."""
    graph_sums: Floats
    """4 x samples: the sums of S, of its squares, of its cubes, and of its squared row sums."""

    @classmethod
    def of(cls, graph: Graph, types: Types) -> "JoinCounts":
        samples = graph.samples
        weights = graph.weights
        directed = np.zeros((len(samples), len(types), len(types)))
        sums = np.zeros((len(samples), 4))
        _count(weights.indptr, weights.indices, weights.data, types.codes, samples.codes, directed, sums)
        sizes = types.sizes_in(samples).astype(np.float64)
        return cls(directed + directed.transpose(0, 2, 1), sizes, sums.T)

    @cached_property
    def expected(self) -> Floats:
        return self._chance(1, 1) * self.graph_sums[0, :, None, None]

    @cached_property
    def variance(self) -> Floats:
        total, squares, _, row_squares = self.graph_sums[:, :, None, None]
        # Two edges are the same, or share one cell, or share none.
        sharing = row_squares - squares
        apart = total**2 - 2 * squares - 4 * sharing
        joined = squares * self._chance(1, 1) + sharing * (self._chance(1, 2) + self._chance(2, 1))
        # Among cells of one type, an edge counts from both of its ends.
        mean_square = joined * self._per_edge + apart * self._chance(2, 2)
        variance = mean_square - self.expected**2
        return np.where(variance > _ROUNDING * mean_square, variance, 0)

    @cached_property
    def step(self) -> Floats:
        """Types x types: what one more pair of neighbours typically adds to the count."""
        _, squares, cubes, _ = self.graph_sums.sum(axis=1)
        return np.asarray(self._per_edge * (cubes / squares if squares else 1))

    @property
    def _per_edge(self) -> Floats:
        return 1 + np.eye(self.sizes.shape[1])

    def _chance(self, first: int, second: int) -> Floats:
        """That so many given cells are all of the row's type, and so many others of the column's."""
        ways = _falling(self.sizes, first)[:, :, None] * _falling(self.sizes, second)[:, None, :]
        own = np.arange(self.sizes.shape[1])
        ways[:, own, own] = _falling(self.sizes, first + second)
        all_ways = _falling(self.sizes.sum(axis=1), first + second)
        return np.asarray(ways / np.maximum(all_ways, 1)[:, None, None])


def _falling(number: Floats, steps: int) -> Floats:
    return np.asarray(np.prod([np.maximum(number - step, 0) for step in range(steps)], axis=0))


@kernel
def _count(
    starts: Ints,
    neighbours: Ints,
    weights: Floats,
    types: Ints,
    samples: Ints,
    directed: Floats,
    sums: Floats,
) -> None:
    """In one pass, since forming S would take several times as long."""
    row_sums = np.zeros(len(types))
    # Rows are sorted and are visited in order, so the search for an edge's reverse goes on where it last stopped.
    searched = starts[:-1].copy()
    for cell in range(len(types)):
        if types[cell] < 0:
            continue
        row = directed[samples[cell], types[cell]]
        listed = squares = cubes = 0.0
        for edge in range(np.uint32(starts[cell]), np.uint32(starts[cell + 1])):
            other = np.uint32(neighbours[edge])
            if types[other] < 0:
                continue
            weight = weights[edge]
            row[np.uint32(types[other])] += weight
            row_sums[other] += weight
            listed += weight
            squares += weight**2
            cubes += weight**3
            if other > cell:
                back = searched[other]
                while back < starts[other + 1] and neighbours[back] < cell:
                    back += 1
                searched[other] = back
                if back < starts[other + 1] and neighbours[back] == cell:
                    squares += 2 * weight * weights[back]
                    cubes += 3 * weight * weights[back] * (weight + weights[back])
        row_sums[cell] += listed
        sums[samples[cell], 0] += 2 * listed
        sums[samples[cell], 1] += 2 * squares
        sums[samples[cell], 2] += 2 * cubes
    for cell in range(len(types)):
        sums[samples[cell], 3] += row_sums[cell] ** 2
