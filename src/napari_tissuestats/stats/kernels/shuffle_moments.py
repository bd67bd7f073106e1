"""The exact mean, variance and third cumulant that a statistic has when cells are shuffled.

Statistics 1 and 3 are h = sum over i < j of S_ij K_ij, where K_ij is a product of the values of cells
i and j. A power of h expands into sums over the ways in which two or three edges can share their ends,
and each such sum is the same polynomial in a few invariants of S as of K (Mantel 1967; Mielke 1979).
Samples are shuffled apart, so their cumulants add.
"""

import numpy as np
from scipy import sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, kernel_part, slices, summing_kernel
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.gene_blocks import LANES, add_product, fill, load, store

# The invariants of a symmetric matrix A with zero diagonal and row sums r, in the order they are stored:
#   sum A, sum A^2, sum A^3 (entry by entry), sum r^2, sum r^3, sum_ij r_i A_ij^2, r'Ar, trace(A A A)
_Invariants = tuple[float, ...]

# A variance this far below its own terms is rounding error: every shuffle gives the same h.
_ROUNDING = 1e-13


def graph_invariants(merged: sparse.csr_array, samples: Samples, order: Ints | None) -> Floats:
    """Samples x invariants. Triangles are counted only if there is an `order` in which to visit the cells."""
    degree, squares = merged.sum(axis=1), merged.power(2).sum(axis=1)
    closed = np.zeros(len(degree))
    if order is not None:
        _add_triangles(merged.indptr, merged.indices, merged.data, order, np.zeros(len(degree)), closed)
    cubes, walks = merged.power(3).sum(axis=1), degree * (merged @ degree)
    per_cell = (degree, squares, cubes, degree**2, degree**3, degree * squares, walks, closed)
    return np.column_stack([samples.sum(values) for values in per_cell])


@kernel
def _add_triangles(
    starts: Ints, neighbours: Ints, weights: Floats, order: Ints, to_cell: Floats, result: Floats
) -> None:
    """`to_cell` is room to work in, and all 0."""
    for cell in order:
        own = range(starts[cell], starts[cell + 1])
        for edge in own:
            to_cell[neighbours[edge]] = weights[edge]
        for edge in own:
            other = neighbours[edge]
            if other > cell:
                for onward in range(starts[other], starts[other + 1]):
                    result[cell] += 2 * weights[edge] * weights[onward] * to_cell[neighbours[onward]]
        for edge in own:
            to_cell[neighbours[edge]] = 0


def autocorrelation_cumulants(powers: Floats, bounds: Ints, graph: Floats, differences: bool) -> Floats:
    """3 x genes, for K_ij = x_i x_j; with `differences`, for K_ij = -(x_i - x_j)^2 / 2 of centred values.

    `powers` has six rows for each sample: the sums of the values' first to sixth powers.
    """
    result = np.zeros((3, powers.shape[1]))
    _add_cumulants(powers, bounds, graph, differences, result)
    return result


@kernel
def _add_cumulants(powers: Floats, bounds: Ints, graph: Floats, differences: bool, result: Floats) -> None:
    for sample in range(len(bounds) - 1):
        n = float(bounds[sample + 1] - bounds[sample])
        for gene in range(powers.shape[1]):
            x = powers[6 * sample :, gene]
            sums = (x[0], x[1], x[2], x[3], x[4], x[5])
            own = _difference_invariants(sums, n) if differences else _product_invariants(sums)
            mean, second, third = _cumulants(n, graph[sample], own)
            result[0, gene] += mean
            result[1, gene] += second
            result[2, gene] += third


@kernel_part
def _product_invariants(power_sums: tuple[float, ...]) -> _Invariants:
    p1, p2, p3, p4, p5, p6 = power_sums
    return (
        p1**2 - p2,
        p2**2 - p4,
        p3**2 - p6,
        p1**2 * p2 - 2 * p1 * p3 + p4,
        p1**3 * p3 - 3 * p1**2 * p4 + 3 * p1 * p5 - p6,
        p1 * p2 * p3 - p1 * p5 - p2 * p4 + p6,
        (p1 * p2 - p3) ** 2 - p1**2 * p4 + 2 * p1 * p5 - p6,
        p2**3 - 3 * p2 * p4 + 2 * p6,
    )


@kernel_part
def _difference_invariants(power_sums: tuple[float, ...], n: float) -> _Invariants:
    _, p2, p3, p4, _, p6 = power_sums
    squares = 2 * n * p4 + 6 * p2**2
    return (
        -n * p2,
        squares / 4,
        -(2 * n * p6 + 30 * p2 * p4 - 20 * p3**2) / 8,
        (n**2 * p4 + 3 * n * p2**2) / 4,
        -(n**3 * p6 + 3 * n**2 * p2 * p4 + 4 * n * p2**3) / 8,
        -(n * (n * p6 + 7 * p2 * p4 - 4 * p3**2) + p2 * squares) / 8,
        -(4 * n * p2 * (n * p4 + p2**2) - 2 * n**2 * p3**2) / 8,
        -6 * (n * p2 * p4 - p2**3 - n * p3**2) / 8,
    )


def pair_list_invariants(values: Floats, partners: Floats) -> Floats:
    """For K_ij = values_i . partners_j, which must be symmetric. Both are cells x a few fields."""
    own = (values * partners).sum(axis=1)
    rows = partners @ values.sum(axis=0) - own
    squares = ((partners @ (values.T @ values)) * partners).sum(axis=1)
    cross = partners.T @ values
    own_cubes = (own**3).sum()
    return np.array(
        [
            rows.sum(),
            (squares - own**2).sum(),
            (third_moments(values) * third_moments(partners)).sum() - own_cubes,
            (rows**2).sum(),
            (rows**3).sum(),
            rows @ (squares - own**2),
            (rows @ partners) @ (rows @ values) - own @ rows**2,
            np.trace(cross @ cross @ cross) - 3 * own @ squares + 2 * own_cubes,
        ]
    )


def third_moments(values: Floats) -> Floats:
    width = values.shape[1]
    result = np.zeros((width * width, width))
    for part in slices(len(values), 1_000_000 / width**2):
        rows = values[part]
        result += (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1).T @ rows
    return result


def shuffle_cumulants(n_cells: int, graph: Floats, values: Floats) -> tuple[float, float, float]:
    """From the invariants of S and of K in one sample."""
    return _cumulants(float(n_cells), graph, tuple(values.tolist()))


@kernel
def _cumulants(n: float, graph: Floats, values: _Invariants) -> tuple[float, float, float]:
    if n < 2:
        return 0.0, 0.0, 0.0
    mean_weight = graph[0] / (n * (n - 1))
    # With S centred h has mean 0, so raw moments are cumulants and no large terms cancel.
    of_graph, of_values = _pattern_sums(_centred(graph, n, mean_weight)), _pattern_sums(values)
    cells_in_pattern = (2, 3, 4, 2, 3, 3, 4, 4, 4, 5, 6)
    ways = (2, 4, 1, 4, 24, 8, 6, 8, 24, 12, 1)
    second = third = 0.0
    for pattern in range(11):
        placements = 1.0
        for taken in range(cells_in_pattern[pattern]):
            placements *= n - taken
        term = ways[pattern] * of_graph[pattern] * of_values[pattern] / placements if placements > 0 else 0.0
        if pattern < 3:
            second += term / 4
        else:
            third += term / 8
    if second <= _ROUNDING * graph[1] * abs(values[1]) / n**2:
        second = third = 0.0
    return mean_weight * values[0] / 2, second, third


@kernel_part
def _centred(invariants: Floats, n: float, mean: float) -> _Invariants:
    """The invariants once `mean` is taken from every entry off the diagonal."""
    total, squares, cubes, r2, r3, mixed, walks, triangles = invariants
    row, pairs = mean * (n - 1), n * (n - 1)
    new_r2 = r2 - n * row**2
    return (
        0.0,
        squares - mean * total,
        cubes - 3 * mean * squares + 2 * mean**3 * pairs,
        new_r2,
        r3 - 3 * row * r2 + 2 * n * row**3,
        mixed - row * squares - 2 * mean * new_r2,
        walks - 2 * row * r2 + row**2 * total + mean * new_r2,
        triangles - 3 * mean * (r2 - squares) + 2 * mean**3 * pairs * (n - 2),
    )


@kernel_part
def _pattern_sums(invariants: _Invariants) -> tuple[float, ...]:
    """Sums of products of entries over distinct cells: three patterns of two edges, then eight of three."""
    total, squares, cubes, r2, r3, mixed, walks, triangle = invariants
    joined = r2 - squares
    apart = total**2 - 2 * squares - 4 * joined
    double_joined = mixed - cubes
    double_apart = squares * total - 4 * double_joined - 2 * cubes
    star = r3 - 3 * double_joined - cubes
    path = walks - 2 * double_joined - triangle - cubes
    joined_apart = joined * total - 4 * double_joined - 2 * triangle - 2 * star - 4 * path
    all_apart = total**3 - 4 * cubes - 24 * double_joined - 8 * triangle - 6 * double_apart
    all_apart -= 8 * star + 24 * path + 12 * joined_apart
    of_three = (cubes, double_joined, triangle, double_apart, star, path, joined_apart, all_apart)
    return (squares, joined, apart) + of_three  # noqa: RUF005 (numba cannot unpack into a tuple)


def pair_cumulants(central: Floats, shuffled: Ints, fixed: Ints, samples: Samples) -> Floats:
    """3 x pairs, for the dot product of a shuffled field with another's lag. `central` is as in `FieldSums`."""
    n = samples.sizes.astype(np.float64)
    factors = (n, 1 / np.maximum(n - 1, 1), np.where(n > 2, n / np.maximum((n - 1) * (n - 2), 1), 0))
    return np.array(
        [
            row_dots(
                np.ascontiguousarray(central[:, 0, degree] * factors[degree]),
                central[:, 1, degree].copy(),
                shuffled,
                fixed,
            )
            for degree in range(3)
        ]
    )


def row_dots(first: Floats, second: Floats, a: Ints, b: Ints) -> Floats:
    result = np.empty(len(a))
    _row_dots(first, second, a, b, result)
    return result


@summing_kernel
def _row_dots(first: Floats, second: Floats, a: Ints, b: Ints, result: Floats) -> None:
    for pair in range(len(a)):
        left, right, total = first[a[pair]], second[b[pair]], 0.0
        for place in range(len(left)):
            total += left[place] * right[place]
        result[pair] = total


def central_sums(block: Floats, order: Ints, bounds: Ints) -> Floats:
    """3 x samples x lanes: the mean, and the sums of squared and cubed deviations."""
    result = np.empty((3, len(bounds) - 1, LANES))
    _central_sums(block, order, bounds, result[0], result[1], result[2])
    return result


@kernel
def _central_sums(
    block: Floats, order: Ints, bounds: Ints, means: Floats, squares: Floats, cubes: Floats
) -> None:
    for sample in range(len(bounds) - 1):
        rows = order[bounds[sample] : bounds[sample + 1]]
        total = second = third = zero = fill(0.0)
        for row in rows:
            total = add_product(total, fill(1.0), load(block, row))
        store(means, sample, total)
        for lane in range(LANES):
            means[sample, lane] /= len(rows)
        for row in rows:
            deviation = add_product(load(block, row), fill(-1.0), load(means, sample))
            second = add_product(second, deviation, deviation)
            third = add_product(third, add_product(zero, deviation, deviation), deviation)
        store(squares, sample, second)
        store(cubes, sample, third)
        for lane in range(LANES):
            if squares[sample, lane] <= 1e-26 * len(rows) * means[sample, lane] ** 2:
                squares[sample, lane] = cubes[sample, lane] = 0
