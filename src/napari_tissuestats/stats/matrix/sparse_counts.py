"""The negative binomial model straight from sparse counts, several times as fast as from a dense block.

The fit needs only the stored entries. A zero's z depends on its cell through the depth alone, so it is worked out
once for each depth and copied.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, kernel_part, summing_kernel
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.gene_blocks import LANES, add_product, empty_block, fill, load, store
from napari_tissuestats.stats.matrix.models import fitted_dispersion
from napari_tissuestats.stats.matrix.sparse_columns import Entries, SparseColumns


class _Depths(NamedTuple):
    kind: Ints
    """Per cell. Cells of one kind have the same sample and depth."""
    share: Floats
    sample: Ints
    """Per kind; the share is of its sample's total depth."""
    fitted: Floats
    share_squares: Floats
    """Per sample, over its cells that have any depth."""
    weight: Floats
    """Per kind, its share of those cells; empty unless z is to be centred."""


class SparseCounts:
    def __init__(
        self, columns: SparseColumns, depth: Floats, samples: Samples, centred: bool = False
    ) -> None:
        share = np.divide(depth, samples.sum(depth)[samples.codes], out=np.zeros(len(depth)), where=depth > 0)
        kind, distinct = pd.factorize(pd.factorize(depth)[0] * len(samples) + samples.codes)
        example = np.empty(len(distinct), np.int64)
        example[kind] = np.arange(len(kind))
        per_sample = samples.sum(np.sign(depth)), samples.sum(share**2)
        self._columns = columns
        sample = samples.codes[example].astype(np.uint32)
        weight = np.empty(0)
        if centred:
            weight = np.bincount(kind) / np.maximum(per_sample[0], 1)[sample]
        self._depths = _Depths(kind.astype(np.uint32), share[example], sample, *per_sample, weight)

        self._rows: Ints = np.arange(len(depth), dtype=np.uint32)
        self._kinds = self._depths.kind

    def reordered(self, rows: Ints) -> "SparseCounts":
        """With cell i in row `rows[i]` of each block."""
        other = copy(self)
        other._rows, other._kinds = rows, np.empty_like(self._kinds)
        other._kinds[rows] = self._depths.kind
        return other

    def __call__(self, chosen: Ints) -> Floats:
        columns, depths = self._columns, self._depths
        places, block = columns.place[chosen], empty_block(columns.n_cells, zeroed=False)
        totals, dispersions = _fit(columns, places, depths)
        of_zero = np.empty((len(depths.share), LANES))
        means = np.zeros(totals.shape)
        _standardize(
            columns.entries,
            places,
            depths,
            totals,
            dispersions,
            of_zero,
            means,
            self._rows,
            self._kinds,
            block,
        )
        return block


def _fit(columns: SparseColumns, places: Ints, depths: _Depths) -> tuple[Floats, Floats]:
    """Samples x lanes: the total, which is 0 where nothing varies, and the dispersion."""
    totals, dispersions = np.zeros((2, len(depths.fitted), LANES))
    values, shares = np.empty((2, columns.n_cells))
    bounds = np.empty(len(depths.fitted) + 2, np.int64)
    _fit_each(columns.entries, places, depths, values, shares, bounds, totals, dispersions)
    return totals, dispersions


@kernel
def _fit_each(
    entries: Entries,
    columns: Ints,
    depths: _Depths,
    values: Floats,
    shares: Floats,
    bounds: Ints,
    totals: Floats,
    dispersions: Floats,
) -> None:
    for lane in range(len(columns)):
        own = slice(entries.starts[columns[lane]], entries.ends[columns[lane]])
        _by_sample(entries.cells[own], entries.data[own], depths, values, shares, bounds)
        for sample in range(len(depths.fitted)):
            part = slice(bounds[sample], bounds[sample + 1])
            total, dispersion = _fit_one(
                values[part], shares[part], depths.fitted[sample], depths.share_squares[sample]
            )
            if dispersion >= 0:
                totals[sample, lane], dispersions[sample, lane] = total, dispersion


@kernel_part
def _by_sample(
    cells: Ints, data: Floats, depths: _Depths, values: Floats, shares: Floats, bounds: Ints
) -> None:
    """Fills in a gene's values and their cells' shares of the depth, and where each sample starts among them."""
    for sample in range(len(bounds)):
        bounds[sample] = 0
    if len(depths.fitted) == 1:
        for entry in range(len(cells)):
            values[entry], shares[entry] = data[entry], depths.share[depths.kind[cells[entry]]]
        bounds[1] = len(cells)
        return
    for entry in range(len(cells)):
        bounds[depths.sample[depths.kind[cells[entry]]] + 2] += 1
    for sample in range(1, len(bounds)):
        bounds[sample] += bounds[sample - 1]
    for entry in range(len(cells)):
        kind = depths.kind[cells[entry]]
        after = depths.sample[kind] + 1
        values[bounds[after]], shares[bounds[after]] = data[entry], depths.share[kind]
        bounds[after] += 1


@summing_kernel
def _fit_one(values: Floats, shares: Floats, n_fitted: float, share_squares: float) -> tuple[float, float]:
    total = count = squares = seen = 0.0
    for entry in range(len(values)):
        total += values[entry] * (shares[entry] > 0)
        count += (shares[entry] > 0) * 1.0
    uneven, mean = 0.0, total / count
    for entry in range(len(values)):
        squares += (values[entry] - total * shares[entry]) ** 2 * (shares[entry] > 0)
        uneven += abs(values[entry] - mean) * (shares[entry] > 0)
        seen += shares[entry] ** 2
    if count < n_fitted:
        squares += total**2 * (share_squares - seen)
    return total, fitted_dispersion(total, squares, share_squares) if count < n_fitted or uneven > 0 else -1.0


@kernel
def _standardize(
    entries: Entries,
    columns: Ints,
    depths: _Depths,
    totals: Floats,
    dispersions: Floats,
    of_zero: Floats,
    means: Floats,
    rows: Ints,
    kinds: Ints,
    block: Floats,
) -> None:
    """`of_zero` (kinds x lanes) and `means` (samples x lanes, all 0) are room to work in."""
    for kind, share in enumerate(depths.share):
        total, dispersion, z = totals[depths.sample[kind]], dispersions[depths.sample[kind]], of_zero[kind]
        for lane in range(len(z)):
            mean = total[lane] * share
            z[lane] = -np.sqrt(mean / (1 + mean * dispersion[lane]))
    for kind, weight in enumerate(depths.weight):
        sample = depths.sample[kind]
        store(means, sample, add_product(load(means, sample), fill(weight), load(of_zero, kind)))
    if len(depths.weight):
        for lane, column in enumerate(columns):
            own = slice(entries.starts[column], entries.ends[column])
            values = entries.data[own]
            for entry, cell in enumerate(entries.cells[own]):
                kind = depths.kind[cell]
                sample = depths.sample[kind]
                mean = totals[sample, lane] * depths.share[kind]
                if mean > 0:
                    means[sample, lane] -= (
                        of_zero[kind, lane] * values[entry] / (mean * depths.fitted[sample])
                    )
        for row, kind in enumerate(kinds):
            has_depth = fill(-1.0 * (depths.share[kind] > 0))
            store(block, row, add_product(load(of_zero, kind), has_depth, load(means, depths.sample[kind])))
    else:
        for row, kind in enumerate(kinds):
            store(block, row, load(of_zero, kind))
    for lane, column in enumerate(columns):
        own = slice(entries.starts[column], entries.ends[column])
        values = entries.data[own]
        for entry, cell in enumerate(entries.cells[own]):
            kind = depths.kind[cell]
            sample = depths.sample[kind]
            mean = totals[sample, lane] * depths.share[kind]
            if mean > 0:  # a zero's z is -mean / sd
                block[rows[cell], lane] = (
                    of_zero[kind, lane] * (1 - values[entry] / mean) - means[sample, lane]
                )
