"""The graph as the kernels see it, and the two sums over its edges that the statistics share."""

from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import cancellable, kernel
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.kernels.gene_blocks import (
    LANES,
    add_product,
    empty_block,
    fill,
    load,
    prefetch,
    store,
)
from napari_tissuestats.stats.kernels.shuffle_moments import autocorrelation_cumulants, graph_invariants

_FITS_IN_CACHE, _AHEAD = 20_000, 12


class EdgeList(NamedTuple):
    """The neighbours and weights of `cells[k]` run from `starts[k]` to `starts[k + 1]`."""

    cells: Ints
    starts: Ints
    neighbours: Ints
    weights: Floats
    fetched: Ints
    """How many of `cells` should be on their way from memory at each step; empty where all fit in the cache."""

    @classmethod
    def of(cls, weights: sparse.csr_array, order: Ints) -> "EdgeList":
        rows = cancellable(lambda: weights[order])
        fetched = (
            cancellable(partial(_to_fetch, order, rows.indptr, rows.indices))
            if len(order) > _FITS_IN_CACHE
            else np.empty(0, np.uint32)
        )
        # Unsigned, so that kernels need not allow for negative indices.
        return cls(
            order.astype(np.uint32),
            rows.indptr.astype(np.uint32),
            rows.indices.astype(np.uint32),
            rows.data,
            fetched,
        )


class Edges:
    """W, and S = W + W', in which an edge's two directions are merged."""

    def __init__(self, graph: Graph) -> None:
        self.weights = graph.weights
        self.samples, self.positions = graph.samples, graph.positions
        self.symmetric = (self.weights + self.weights.T).tocsr()
        # Visiting neighbours soon after each other keeps their values in the cache.
        self.order = reverse_cuthill_mckee(self.symmetric, symmetric_mode=True)
        self.degree: Floats = self.symmetric.sum(axis=1)
        self.as_visited = self.degree[self.order], self.samples.codes[self.order]
        self.square_sum = float(np.square(self.symmetric.data).sum() / 2)

    @cached_property
    def directed(self) -> EdgeList:
        return EdgeList.of(self.weights, self.order)

    @cached_property
    def merged(self) -> EdgeList:
        return EdgeList.of(self.symmetric, self.order)

    @cached_property
    def once(self) -> EdgeList:
        """Each merged edge from one end only."""
        return EdgeList.of(cancellable(partial(sparse.triu, self.symmetric, format="csr")), self.order)

    @cached_property
    def rank(self) -> Ints:
        """Each cell's place in the order of visiting."""
        rank = np.empty(len(self.order), np.uint32)
        rank[self.order] = np.arange(len(rank))
        return rank

    @cached_property
    def once_by_rank(self) -> EdgeList:
        """For a block whose rows are in that order, and so stream from memory. Neighbours ahead are still fetched."""
        once = self.once
        return once._replace(cells=unshuffled(len(self.rank)), neighbours=self.rank[once.neighbours])

    @cached_property
    def differences(self) -> EdgeList:
        """With these, `edge_sum` is minus half the weighted sum of neighbours' squared differences."""
        return EdgeList.of(
            (sparse.triu(self.symmetric) - sparse.diags_array(self.degree / 2)).tocsr(), self.order
        )

    @cached_property
    def variance_invariants(self) -> Floats:
        """Without the count of triangles, which only the third cumulant needs."""
        return cancellable(partial(graph_invariants, self.symmetric, self.samples, None))

    @cached_property
    def invariants(self) -> Floats:
        return cancellable(partial(graph_invariants, self.symmetric, self.samples, self.order))


_edges: WeakKeyDictionary[Graph, Edges] = WeakKeyDictionary()


def edges_of(graph: Graph) -> Edges:
    if graph not in _edges:
        _edges[graph] = cancellable(partial(Edges, graph))
    return _edges[graph]


def lag(block: Floats, edges: EdgeList) -> Floats:
    """Each cell's weighted sum over its neighbours."""
    result = empty_block(len(block), zeroed=False)
    _lag(block, edges, result)
    return result


@kernel
def _to_fetch(order: Ints, starts: Ints, neighbours: Ints) -> Ints:
    rank, fetched, furthest = np.empty(len(order), np.int32), np.empty(len(order), np.uint32), 0
    for place, cell in enumerate(order):
        rank[cell] = place
    for place in range(len(order)):
        for neighbour in neighbours[starts[place] : starts[place + 1]]:
            furthest = max(furthest, rank[neighbour])
        fetched[place] = min(max(furthest, place) + _AHEAD, len(order))
    return fetched


@kernel
def _lag(block: Floats, edges: EdgeList, result: Floats) -> None:
    asked = 0
    for place, cell in enumerate(edges.cells):
        while len(edges.fetched) and asked < edges.fetched[place]:
            prefetch(block, edges.cells[asked])
            asked += 1
        around = fill(0.0)
        for edge in range(edges.starts[place], edges.starts[place + 1]):
            around = add_product(around, fill(edges.weights[edge]), load(block, edges.neighbours[edge]))
        store(result, cell, around)


@kernel
def edge_sum(block: Floats, edges: EdgeList, source: Ints) -> Floats:
    """Per gene, the sum over edges of weight x value x value, when cell i holds row `source[i]`."""
    total, asked = fill(0.0), 0
    for place, cell in enumerate(edges.cells):
        while len(edges.fetched) and asked < edges.fetched[place]:
            prefetch(block, source[edges.cells[asked]])
            asked += 1
        around = fill(0.0)
        for edge in range(edges.starts[place], edges.starts[place + 1]):
            around = add_product(
                around, fill(edges.weights[edge]), load(block, source[edges.neighbours[edge]])
            )
        total = add_product(total, around, load(block, source[cell]))
    result = np.empty((1, LANES))
    store(result, 0, total)
    return result[0]


def pattern_sums(
    block: Floats, edges: Edges, summed: EdgeList, invariants: Floats | None, differences: bool = False
) -> Floats:
    """5 x lanes: `edge_sum`, the sum of D x^2, and with `invariants` the first's three cumulants under shuffling."""
    found, samples = np.zeros((5, LANES)), edges.samples
    powers = np.zeros((0 if invariants is None else 6 * len(samples), LANES))
    _pattern_sums(block, summed, *edges.as_visited, found, powers)
    if invariants is not None:
        found[2:] = autocorrelation_cumulants(powers, samples.bounds, invariants, differences)
    return found


def power_sums(
    block: Floats, edges: Edges, summed: EdgeList, visited: Ints, n_groups: int
) -> tuple[Floats, Floats]:
    """`pattern_sums` with its cumulants left to fill, and each group's six power sums, from which they follow."""
    found = np.zeros((5, LANES))
    powers = np.zeros((6 * n_groups, LANES))
    _pattern_sums(block, summed, edges.as_visited[0], visited, found, powers)
    return found, powers


@kernel
def _pattern_sums(
    block: Floats, edges: EdgeList, degree: Floats, sample: Ints, found: Floats, powers: Floats
) -> None:
    """In one pass, since a large block comes from memory each time."""
    zero, asked, several = fill(0.0), 0, len(powers) > 6
    for place, cell in enumerate(edges.cells):
        while len(edges.fetched) and asked < edges.fetched[place]:
            prefetch(block, edges.cells[asked])
            asked += 1
        around = zero
        for edge in range(edges.starts[place], edges.starts[place + 1]):
            around = add_product(around, fill(edges.weights[edge]), load(block, edges.neighbours[edge]))
        value = load(block, cell)
        store(found, 0, add_product(load(found, 0), around, value))
        power = add_product(zero, value, value)
        store(found, 1, add_product(load(found, 1), fill(degree[place]), power))
        if len(powers):
            first = 6 * sample[place] if several else 0
            store(powers, first, add_product(load(powers, first), fill(1.0), value))
            power = value
            for row in range(first + 1, first + 6):
                power = add_product(zero, power, value)
                store(powers, row, add_product(load(powers, row), fill(1.0), power))


def weighted_squares(block: Floats, weights: Floats) -> Floats:
    result = np.empty((1, LANES))
    _weighted_squares(block, weights, result)
    return result.ravel()


@kernel
def _weighted_squares(block: Floats, weights: Floats, result: Floats) -> None:
    total = fill(0.0)
    for cell in range(len(block)):
        value = load(block, cell)
        total = add_product(total, add_product(fill(0.0), fill(weights[cell]), value), value)
    store(result, 0, total)


def unshuffled(n_cells: int) -> Ints:
    return np.arange(n_cells, dtype=np.uint32)
