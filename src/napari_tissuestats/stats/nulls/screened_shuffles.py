"""Shuffled sums over edges at twice the speed, for when it only matters on which side of the observed sum they fall.

Two blocks go at once in single precision. A sum that comes within its rounding error of the observed one is done
again in double precision, so every count is what double precision alone would give.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import EdgeList, edge_sum
from napari_tissuestats.stats.kernels.gene_blocks import (
    LANES,
    add_product_of_singles,
    empty_block,
    fill,
    fill_singles,
    load,
    prefetch,
    store,
)
from napari_tissuestats.stats.kernels.shuffles import runs_of_shuffles, shuffle
from napari_tissuestats.stats.nulls.few_feature_shuffles import FEW_FEATURES, few_edge_sums

_CELLS_PER_SUBTOTAL = 32
_ROUNDING = 2.0**-24


class _TwoBlocks(NamedTuple):
    first: Floats
    second: Floats
    singles: Floats
    """Both, each gene scaled to at most 1, in the shape of one block."""
    scale: Floats
    observed: Floats
    error: Floats


def screened_edge_sums(
    read: Callable[[Ints], Floats],
    columns: Ints,
    observed: Floats,
    edges: EdgeList,
    samples: Samples,
    seed: int,
    numbers: slice,
) -> Iterator[tuple[slice, slice, Floats]]:
    """As `shuffled_edge_sums`, but exact only near the `observed` sum of each column."""
    if 0 < len(columns) <= FEW_FEATURES:
        return few_edge_sums(read(columns)[:, : len(columns)], edges, samples, seed, numbers)
    parts, runs = slices(len(columns), 2 * LANES), runs_of_shuffles(numbers, len(edges.weights) * LANES)
    sizes, heaviest = np.abs(edges.weights), np.abs(edges.weights).max()
    weights, lengths = (edges.weights / heaviest).astype(np.float32), np.diff(edges.starts)
    ends = np.bincount(np.append(edges.cells.repeat(lengths), edges.neighbours), np.tile(sizes, 2))
    # No term goes through more roundings than this, and the terms' sizes sum to at most ends.max() / 2 x sum(x^2).
    error_per_square = (int(lengths.max()) + _CELLS_PER_SUBTOTAL + 8) * _ROUNDING * ends.max() / 2

    def tasks() -> Iterator[tuple[slice, _TwoBlocks, slice]]:
        for part in parts:
            own = columns[part]
            first = read(own[:LANES])
            second = read(own[LANES:]) if len(own) > LANES else first
            singles = empty_block(len(first), zeroed=False)
            top, squares = _as_singles(first, second, singles.view(np.float32))
            near = np.pad(observed[part], (0, 2 * LANES - len(own)), constant_values=np.inf)
            blocks = _TwoBlocks(first, second, singles, top**2 * heaviest, near, squares * error_per_square)
            yield from ((part, blocks, run) for run in runs)

    def compute(task: tuple[slice, _TwoBlocks, slice]) -> tuple[slice, slice, Floats]:
        part, blocks, run = task
        found = _screened(blocks, edges, weights, seed, run.start, run.stop, samples.order, samples.bounds)
        return part, run, found[:, : part.stop - part.start]

    return track(map_in_order(compute, tasks()), len(parts) * len(runs), "Shuffling")


@kernel
def _as_singles(first: Floats, second: Floats, singles: Any) -> tuple[Floats, Floats]:
    """Each gene's largest size, and its sum of squares."""
    top, squares = np.full(2 * LANES, 1e-150), np.zeros(2 * LANES)
    for start, block in ((0, first), (LANES, second)):
        own_top, own_squares = top[start:], squares[start:]
        for cell in range(len(block)):
            for lane in range(LANES):
                own_top[lane] = max(own_top[lane], abs(block[cell, lane]))
                own_squares[lane] += block[cell, lane] ** 2
        for cell in range(len(block)):
            row = singles[cell, start:]
            for lane in range(LANES):
                row[lane] = block[cell, lane] / own_top[lane]
    return top, squares


@kernel
def _screened(
    blocks: _TwoBlocks,
    edges: EdgeList,
    weights: Any,
    seed: int,
    start: int,
    stop: int,
    order: Ints,
    bounds: Ints,
) -> Floats:
    result = np.zeros((stop - start, 2 * LANES))
    for number in range(start, stop):
        source, found = shuffle(seed, number, order, bounds), result[number - start]
        _add_single_sums(blocks.singles, edges, weights, source, found)
        for first, block in ((0, blocks.first), (LANES, blocks.second)):
            close = False
            for lane in range(first, first + LANES):
                found[lane] *= blocks.scale[lane]
                close |= abs(found[lane] - blocks.observed[lane]) <= blocks.error[lane]
            if close:
                exact = edge_sum(block, edges, source)
                for lane in range(LANES):
                    found[first + lane] = exact[lane]
    return result


@kernel
def _add_single_sums(singles: Floats, edges: EdgeList, weights: Any, source: Ints, found: Floats) -> None:
    spare, asked = np.empty((1, LANES)), 0
    subtotals = spare[0].view(np.float32)
    for start in range(0, len(edges.cells), _CELLS_PER_SUBTOTAL):
        total = fill(0.0)
        for place in range(np.uint64(start), np.uint64(min(start + _CELLS_PER_SUBTOTAL, len(edges.cells)))):
            while len(edges.fetched) and asked < edges.fetched[place]:
                prefetch(singles, source[edges.cells[asked]])
                asked += 1
            around = fill(0.0)
            for edge in range(edges.starts[place], edges.starts[place + np.uint64(1)]):
                row = load(singles, source[edges.neighbours[edge]])
                around = add_product_of_singles(around, fill_singles(weights[edge]), row)
            total = add_product_of_singles(total, around, load(singles, source[edges.cells[place]]))
        store(spare, 0, total)
        for lane in range(2 * LANES):
            found[lane] += subtotals[lane]
