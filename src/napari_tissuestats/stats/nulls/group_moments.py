"""The cumulants of a sum over edges when cells are shuffled within groups that the graph joins.

The values r are centred in each group. The edges inside a group then are a sample of their own, whose cumulants
`moments.py` gives. The edges between two groups add nothing to the mean and are uncorrelated with all others, so the
mean and the variance are exact. Their part in the third cumulant is taken to leading order in the groups' sizes.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import cancellable, slices
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import EdgeList, Edges, pattern_sums, power_sums
from napari_tissuestats.stats.kernels.shuffle_moments import (
    autocorrelation_cumulants,
    graph_invariants,
    shuffle_cumulants,
    third_moments,
)

# A sum this far below its own terms is rounding error.
_ROUNDING = 1e-11
_PATHS_AT_ONCE = 2_000_000


class _Triangles(NamedTuple):
    """Those that are not inside one group. If two corners share a group, they are `first` and `second`."""

    first: Ints
    second: Ints
    weights: sparse.csr_array
    """Those pairs of groups x the third corner's group: the sum of the products of the three weights."""


class _Degrees(NamedTuple):
    """Sums over each group, or pair of groups, of a: a cell's degree less the mean degree of its group."""

    total: Floats
    """Of the degree itself."""
    squares: Floats
    cubes: Floats
    with_inner: Floats
    """Of a times the cell's degree inside its group."""
    at_both_ends: sparse.csr_array
    """Of a_i S_ij a_j."""
    at_one_end: sparse.csr_array
    """Of a_i S_ij^2."""


class _PairListSums(NamedTuple):
    """Each has a row per group. With v a cell's values, and P the matrix that pairs them, K_ij = v_i' P v_j."""

    invariants: Floats
    """Of K."""
    products: Floats
    """The sum of P v v'."""
    twice: Floats
    """The sum of the product of two different cells' P v v'."""
    cubes: Floats
    paired_cubes: Floats
    """The third moments of v and of P v, flattened; empty unless they are needed."""


class GroupedGraph:
    """S, summed over groups. Without `skewed`, a method's third cumulant is not to be used."""

    def __init__(self, edges: Edges, groups: Samples) -> None:
        self.groups = groups
        self.visited = groups.codes[edges.order]
        """The group of each cell, in the order of visiting."""
        self._merged = edges.symmetric
        self._order = edges.order
        self._degree = edges.degree
        self._sizes = groups.sizes.astype(np.float64)[:, None]
        self._members = membership(groups, np.ones(len(groups.codes)))
        self._inner = self._merged.copy()
        self._inner.data *= (
            groups.codes.repeat(np.diff(self._inner.indptr)) == groups.codes[self._inner.indices]
        )
        self._inner.eliminate_zeros()
        self._inner_without_triangles = graph_invariants(self._inner, groups, None)
        self._variance_weights = self._centred_squares()

    def prepare(self, skewed: bool) -> "GroupedGraph":
        """Does the slow part now, where it can be cancelled, and not in each of the pool's threads."""
        if skewed:
            cancellable(lambda: (self._inner_invariants, self._cubes, self._triangles))
        return self

    def of_products(self, powers: Floats, skewed: bool) -> Floats:
        """3 x lanes, for the sum over i < j of S_ij r_i r_j. `powers` has each group's six power sums of r."""
        found = autocorrelation_cumulants(powers, self.groups.bounds, self._invariants(skewed), False)
        squares = powers[1::6]
        found[1] += _form(self._variance_weights, squares, squares) / 2
        if skewed:
            second = squares / self._sizes
            third = powers[2::6] / self._sizes
            corners = self._triangles
            two_corners = second[corners.first] * second[corners.second]
            same = corners.first == corners.second
            two_corners[same] = self._of_two_cells(squares**2 - powers[3::6])[corners.first[same]]
            found[2] += _form(self._cubes, third, third) / 2
            found[2] += 6 * (two_corners * (corners.weights @ second)).sum(axis=0)
        return found

    def of_differences(self, powers: Floats, skewed: bool) -> Floats:
        """For minus half the sum of S_ij (r_i - r_j)^2, which is the products' sum less that of D r^2 / 2."""
        return self._with_degrees(powers, 2, -0.5, skewed)

    def of_raised(self, powers: Floats, level: Floats, skewed: bool) -> Floats:
        """For the products' sum plus that of `level` D r. `level` is groups x lanes."""
        return self._with_degrees(powers, 1, level, skewed)

    def of_pair_list(self, values: Floats, paired: Floats, skewed: bool) -> Floats:
        """For the sum over i < j of S_ij values_i' `paired` values_j. `values` is cells x a few fields."""
        sums = _pair_list_sums(values, paired, self.groups, skewed)
        inner = zip(self.groups.sizes.tolist(), self._invariants(skewed), sums.invariants, strict=True)
        found = np.sum([shuffle_cumulants(*of_group) for of_group in inner], axis=0)
        flat = sums.products.reshape(len(self.groups), -1)
        transposed = sums.products.swapaxes(1, 2).reshape(flat.shape)
        found[1] += _form(self._variance_weights, flat, transposed).sum() / 2
        if skewed:
            second = sums.products / self._sizes[:, None]
            corners = self._triangles
            two_corners = (second[corners.first] @ second[corners.second]).reshape(-1, flat.shape[1])
            same = corners.first == corners.second
            two_corners[same] = self._of_two_cells(sums.twice.reshape(flat.shape))[corners.first[same]]
            found[2] += (
                _form(self._cubes, sums.cubes / self._sizes, sums.paired_cubes / self._sizes).sum() / 2
            )
            found[2] += 6 * (two_corners * (corners.weights @ (transposed / self._sizes))).sum()
        return np.asarray(found)

    def _with_degrees(self, powers: Floats, power: int, scale: Floats | float, skewed: bool) -> Floats:
        """For the products' sum plus that of D f, with f = `scale` r^`power`."""
        found = self.of_products(powers, skewed)
        degrees = self._degrees
        n = self._sizes
        sums = {k: powers[k - 1 :: 6] for k in range(1, 7)}
        mean = sums[power] / n

        def with_power(k: int) -> Floats:
            """The sum of r^k times f less its mean."""
            return np.asarray(scale * (sums[power + k] - mean * sums[k]))

        others = np.maximum(n - 1, 1)
        all_others = np.maximum(n - 2, 1)
        own_variance = degrees.squares @ (scale * with_power(power) / others)
        # A cell with many neighbours in its group also takes a share of r^2 from the products, as r sums to 0.
        covariance = -degrees.with_inner @ (with_power(2) * (n > 2) / (others * all_others))
        terms = found[1] + degrees.squares @ (scale**2 * sums[2 * power] / others)
        found[0] += degrees.total @ (scale * mean)
        found[1] += own_variance + 2 * covariance
        if skewed:
            cubes = scale**3 * (sums[3 * power] - 3 * mean * sums[2 * power] + 2 * n * mean**3)
            found[2] += degrees.cubes @ (cubes * n * (n > 2) / (others * all_others))
            with_r = with_power(1)
            its_squares = scale**2 * (sums[2 * power + 2] - 2 * mean * sums[power + 2] + mean**2 * sums[2])
            found[2] += 3 * self._over_edges(degrees.at_both_ends, with_r, with_r, its_squares)
            found[2] += 3 * self._over_edges(degrees.at_one_end, with_power(2), sums[2], with_power(4))
        found[1:, found[1] <= _ROUNDING * terms] = 0
        return found

    def _over_edges(self, weights: sparse.csr_array, first: Floats, second: Floats, both: Floats) -> Floats:
        """The weighted sum of E[f_i g_j], from each group's sums of f, of g and of f g."""
        apart = _form(weights, first / self._sizes, second / self._sizes)
        correction = self._of_two_cells(first * second - both) - first * second / self._sizes**2
        return np.asarray(apart + weights.diagonal() @ correction)

    def _of_two_cells(self, sums: Floats) -> Floats:
        """From sums over the ordered pairs of different cells in each group to their means."""
        return np.asarray(sums / np.maximum(self._sizes * (self._sizes - 1), 1))

    def _invariants(self, skewed: bool) -> Floats:
        if skewed:
            return self._inner_invariants
        return self._inner_without_triangles

    def _by_group(self, weights: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(self._members @ weights @ self._members.T)

    def _centred_squares(self) -> sparse.csr_array:
        """For two different groups: the squares of their block of S, with its rows and columns centred, over
        (n_g - 1)(n_h - 1)."""
        between = self._merged - self._inner
        per_cell = sparse.diags_array(1 / self._sizes[:, 0])
        squares = self._by_group(between.power(2))
        rows = self._members @ (between @ self._members.T).power(2) @ per_cell
        centred = squares - rows - rows.T + per_cell @ self._by_group(between).power(2) @ per_cell
        centred = centred.multiply(centred > _ROUNDING * squares)
        per_other = sparse.diags_array(1 / np.maximum(self._sizes[:, 0] - 1, 1))
        return sparse.csr_array(per_other @ centred @ per_other)

    @cached_property
    def _inner_invariants(self) -> Floats:
        return graph_invariants(self._inner, self.groups, self._order)

    @cached_property
    def _cubes(self) -> sparse.csr_array:
        return self._by_group((self._merged - self._inner).power(3))

    @cached_property
    def _degrees(self) -> _Degrees:
        groups = self.groups
        total = groups.sum(self._degree)
        deviations = self._degree - (total / groups.sizes)[groups.codes]
        deviations[np.abs(deviations) <= _ROUNDING * self._degree] = 0
        weighted = membership(groups, deviations)
        return _Degrees(
            total=total,
            squares=groups.sum(deviations**2),
            cubes=groups.sum(deviations**3),
            with_inner=groups.sum(deviations * self._inner.sum(axis=1)),
            at_both_ends=sparse.csr_array(weighted @ self._merged @ weighted.T),
            at_one_end=sparse.csr_array(weighted @ self._merged.power(2) @ self._members.T),
        )

    @cached_property
    def _triangles(self) -> _Triangles:
        upper = sparse.csr_array(sparse.triu(self._merged, format="csr"))
        count = len(self.groups)
        codes = self.groups.codes
        cells = np.arange(len(codes)).repeat(np.diff(upper.indptr))
        keys = []
        totals = []
        for part in slices(upper.nnz, _PATHS_AT_ONCE * len(codes) / upper.nnz):
            # A row per edge, with the later cells that both its ends have as neighbours.
            closed = upper[cells[part]].multiply(upper[upper.indices[part]]).tocoo()
            edge = part.start + closed.row
            low, middle, high = np.sort(
                codes[np.array([cells[edge], upper.indices[edge], closed.col])], axis=0
            )
            key = np.where(
                middle == high, (high * count + high) * count + low, (low * count + middle) * count + high
            )
            distinct, place = np.unique(key[low < high], return_inverse=True)
            keys.append(distinct)
            totals.append(np.bincount(place, (upper.data[edge] * closed.data)[low < high]))
        pair, third = np.divmod(np.concatenate(keys), count)
        pairs, row = np.unique(pair, return_inverse=True)
        weights = sparse.csr_array((np.concatenate(totals), (row, third)), (len(pairs), count), np.float64)
        return _Triangles(pairs // count, pairs % count, weights)


_latest: WeakKeyDictionary[Edges, GroupedGraph] = WeakKeyDictionary()


def grouped_graph(edges: Edges, groups: Samples, skewed: bool) -> GroupedGraph | None:
    """None where the groups are the samples, which no edge joins."""
    if len(groups) == len(edges.samples):
        return None
    known = _latest.get(edges)
    if known is None or not np.array_equal(known.groups.codes, groups.codes):
        known = _latest[edges] = cancellable(partial(GroupedGraph, edges, groups))
    return known.prepare(skewed)


def product_sums(
    edges: Edges, summed: EdgeList, grouped: GroupedGraph | None, skewed: bool
) -> Callable[[Floats], Floats]:
    """From a block to its `pattern_sums`. Within groups, z needs the mean and variance under every test."""
    if grouped is None:
        invariants = edges.invariants if skewed else None
        return partial(pattern_sums, edges=edges, summed=summed, invariants=invariants)

    def measure(block: Floats) -> Floats:
        found, powers = power_sums(block, edges, summed, grouped.visited, len(grouped.groups))
        found[2:] = grouped.of_products(powers, skewed)
        return found

    return measure


def membership(groups: Samples, weights: Floats) -> sparse.csc_array:
    """Groups x cells, with each cell's weight in its group's row."""
    n_cells = len(groups.codes)
    return sparse.csc_array((weights, groups.codes.copy(), np.arange(n_cells + 1)), (len(groups), n_cells))


def _pair_list_sums(values: Floats, paired: Floats, groups: Samples, skewed: bool) -> _PairListSums:
    """As `pair_list_invariants`, for all groups at once. Centred values make each row of K sum to minus K_ii."""
    values = values.take(groups.order, axis=0)
    own = np.einsum("ia,ia->i", values @ paired, values)
    weighted = values * own[:, None]
    starts = groups.bounds[:-1]
    parts = [slice(start, stop) for start, stop in pairwise(groups.bounds.tolist())]
    products = paired @ np.array([values[part].T @ values[part] for part in parts])
    with_own = paired @ np.array([weighted[part].T @ values[part] for part in parts])
    cubes = paired_cubes = np.empty((len(groups), 0))
    if skewed:
        cubes = np.array([third_moments(values[part]).ravel() for part in parts])
        paired_cubes = cubes
        for _ in range(3):
            paired_cubes = (paired_cubes.reshape(len(groups), -1, len(paired)) @ paired).swapaxes(1, 2)
        paired_cubes = paired_cubes.reshape(cubes.shape)
    twice = products @ products - with_own
    own_squares = np.add.reduceat(own * own, starts)
    own_cubes = np.add.reduceat(own * own * own, starts)
    mixed = np.einsum("gab,gba->g", with_own, products)
    weighted_sums = np.add.reduceat(weighted, starts)
    invariants = [
        -np.add.reduceat(own, starts),
        np.einsum("gaa->g", twice),
        (cubes * paired_cubes).sum(axis=1) - own_cubes,
        own_squares,
        -own_cubes,
        own_cubes - mixed,
        (weighted_sums @ paired * weighted_sums).sum(axis=1) - own_cubes,
        np.einsum("gab,gba->g", twice, products) - 2 * mixed + 2 * own_cubes,
    ]
    return _PairListSums(np.column_stack(invariants), products, twice, cubes, paired_cubes)


def _form(weights: sparse.csr_array, first: Floats, second: Floats) -> Floats:
    """first' weights second, column by column."""
    return np.asarray((first * (weights @ second)).sum(axis=0))
