"""Each kernel's distance from what one core can do, both measured here. Run: python benchmarks/limits.py"""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from harness import DATA, warm

import napari_tissuestats as ts
from napari_tissuestats.stats.genes.pair_sums import add_products
from napari_tissuestats.stats.kernels.edge_sums import edge_sum, edges_of, unshuffled
from napari_tissuestats.stats.kernels.gene_blocks import LANES, add_product, empty_block, fill, load, store
from napari_tissuestats.stats.matrix.fields import gene_fields
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.nulls.conditional_shuffles import conditional_tails
from napari_tissuestats.stats.nulls.screened_shuffles import screened_edge_sums
from napari_tissuestats.stats.nulls.significance import Null


@numba.njit
def _multiply_adds(rows: Any, steps: int) -> None:
    total, factor = load(rows, 0), fill(rows[1, 0])
    for _ in range(steps):
        total = add_product(factor, total, factor)
    store(rows, 0, total)


@numba.njit
def _read(block: Any, result: Any) -> None:
    total = fill(0.0)
    for row in range(len(block)):
        total = add_product(total, fill(1.0), load(block, row))
    store(result, 0, total)


def _per_second(amount: float, call: Callable[[], Any]) -> float:
    return amount / warm(call, 5)[0] / 1e9


def print_limits() -> None:
    """Bandwidth is that of streaming through a block of the same size, in whichever cache it fits."""
    rows = np.full((2, LANES), 0.5)
    peak = _per_second(1e7 * LANES, lambda: _multiply_adds(rows, 10**7))
    print(f"\nOne core: {peak:.1f} billion multiply-adds a second")
    print("| Kernel | Tissue | Rate | Share of the limit |")
    for name in ("visium_placenta", "xenium_brain"):
        with ts.use_threads(1):
            for kernel, rate, limit, unit in _kernels(ts.read(DATA / name), peak):
                print(f"| {kernel} | {name} | {rate:.1f} {unit} | {rate / limit:.0%} of {limit:.0f} |")


def _kernels(cells: Any, peak: float) -> list[tuple[str, float, float, str]]:
    values, graph, chosen = Values.of(cells), ts.knn_graph(cells), np.arange(LANES)
    fields = gene_fields(values, np.flatnonzero(values.ranges.varying)[:LANES], graph, "nb", None)
    block, once, n, out = fields.block(chosen), edges_of(graph).once, cells.n_obs, empty_block(LANES)
    spare, in_place = empty_block(n), unshuffled(n)
    reading = _per_second(20 * block.nbytes, lambda: [_read(block, out) for _ in range(20)])
    writing = _per_second(20 * block.nbytes, lambda: [spare.fill(1) for _ in range(20)])
    loaded = (len(once.weights) + n) * LANES * 8

    def shuffled() -> Any:
        two, far = np.tile(chosen, 2), np.full(2 * LANES, np.inf)
        return list(screened_edge_sums(lambda _: block, two, far, once, graph.samples, 0, slice(0, 200)))

    def local() -> Any:
        return conditional_tails(block[:, 0].copy(), graph.weights, Null("permutation"), 0)

    return [
        (
            "Standardizing counts",
            _per_second(block.nbytes, lambda: fields.block(chosen)),
            writing,
            "GB/s written",
        ),
        (
            "Sum over edges",
            _per_second(loaded, lambda: edge_sum(block, once, in_place)),
            reading,
            "GB/s read",
        ),
        ("Shuffled sum over edges", _per_second(200 * loaded, shuffled), reading, "GB/s read"),
        (
            "All pairs",
            _per_second(n * LANES**2, lambda: add_products(block, spare, out)),
            peak,
            "G multiply-adds/s",
        ),
        ("Local shuffles", _per_second(1000 * graph.weights.nnz, local), peak, "G multiply-adds/s"),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    print_limits()
