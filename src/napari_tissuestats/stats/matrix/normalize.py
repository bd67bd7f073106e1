"""Log-normalizing counts."""

from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.matrix.sparse_columns import SparseColumns
from napari_tissuestats.stats.matrix.values import BlockReader, Values


def lognormalize(cells: AnnData, layer: str | None = None) -> Floats | sparse.csr_matrix | sparse.csc_matrix:
    """Log-normalize counts: log(1 + x × median(depth) / depth).

    Depth is each cell's total without control probes, or antibodies and the like beside genes.
    Cells with no counts stay 0.

    Parameters
    ----------
    cells
        The cells, with a matrix of counts.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.

    Returns
    -------
    numpy.ndarray or scipy.sparse.spmatrix
        A new float64 matrix for `cells.layers`. It is sparse unless the input is a dense array.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> cells.layers["lognorm"].shape
    (300, 40)
    """
    values = Values.of(cells, layer)
    factors = size_factors(values)
    matrix = values.in_memory()
    if not sparse.issparse(matrix):
        with np.errstate(invalid="ignore"):
            return np.log1p(matrix * factors[:, None])
    kind = sparse.csc_matrix if matrix.format == "csc" else sparse.csr_matrix
    result = kind((matrix.data.astype(np.float64), matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    result.sum_duplicates()
    with np.errstate(invalid="ignore"):
        result.data *= (
            factors[result.indices] if result.format == "csc" else factors.repeat(np.diff(result.indptr))
        )
        np.log1p(result.data, out=result.data)
    return result


def size_factors(values: Values) -> Floats:
    if (values.ranges.low[values.ranges.finite & ~values.genes.other] < 0).any():
        raise InputError(
            f"{values.source} has negative values, so it is already scaled. Use it as it stands, "
            "or log-normalize a layer of counts."
        )
    depth = values.totals(values.ranges.finite & ~values.genes.aside)
    typical = np.median(depth[depth > 0]) if depth.any() else 0.0
    return np.divide(typical, depth, out=np.zeros(len(depth)), where=depth > 0)


class LogNormalized(Values):
    """`lognormalize` applied to each block as it is read, which spares a second copy of the matrix.

    Its ranges remain those of the counts, which is enough to tell which genes can be used.
    """

    def __init__(self, counts: Values) -> None:
        self._counts, self.factors = counts, size_factors(counts)
        vars(self).update(vars(counts), source=f"log-normalized {counts.source}", kind="normalized")

    def subset(self, rows: Any) -> Values:
        subset = LogNormalized(self._counts.subset(rows))
        subset.factors = self.factors[rows]
        return subset

    def add_up(self, columns: Floats) -> Floats:
        return np.asarray(np.log1p(np.expm1(columns).sum(axis=1)))

    def reader(self, columns: Any) -> BlockReader:
        read_counts = super().reader(columns)
        if isinstance(read_counts, SparseColumns):
            return replace(read_counts, factors=self.factors)

        def read(chosen: Any, width: int = LANES) -> Floats:
            block = read_counts(chosen, width)
            used = block[:, : len(chosen)]
            with np.errstate(invalid="ignore"):
                used *= self.factors[:, None]
                np.log1p(used, out=used)
            return block

        return read
