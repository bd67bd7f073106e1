"""Allowing for depth in the global lattice measures of counts."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.lattice.global_residuals import residual_test
from napari_tissuestats.stats.lattice.local_residuals import FEWEST_DETECTED
from napari_tissuestats.stats.matrix.fields import Fields, gene_fields
from napari_tissuestats.stats.matrix.sparse_columns import SparseColumns
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg, normal_tail

TOO_RARE = f"seen in under {FEWEST_DETECTED} cells"


@dataclass(frozen=True, eq=False)
class DepthTest:
    """The global measures on the negative binomial model's residuals, for those of `names` that are genes."""

    study: Study
    names: pd.Index
    within: str | None = None
    _last: list[tuple[Graph, pd.DataFrame]] = field(default_factory=list, init=False)

    @cached_property
    def _residuals(self) -> Fields:
        values = self.study.values
        columns = values.genes.names.get_indexer(self.names)
        columns = columns[columns >= 0]
        fields = gene_fields(values, columns, self.study.graph, "nb", None, self.within)
        notes = fields.notes.copy()
        notes[(notes == "") & (_detected(fields, values.ranges.stored[columns]) < FEWEST_DETECTED)] = TOO_RARE
        return replace(fields, notes=notes)

    def of(self, kind: str, graph: Graph) -> pd.DataFrame:
        """p and note by gene. Getis-Ord's products of neighbours, taken of values centred on 0, are Moran's."""
        if not (self._last and _proportional(self._last[0][0], graph)):
            self._last[:] = [(graph, self._test("moran", graph))]
        products = self._last[0][1]
        if kind != "geary":
            return products
        # One large residual in a cell with few neighbours lowers Geary's C by itself, and that is no pattern.
        return products.assign(p=np.maximum(products["p"], self._test("geary", graph)["p"]))

    def _test(self, kind: str, graph: Graph) -> pd.DataFrame:
        return residual_test(kind, self._residuals, graph, self.study.values.depth)


def _proportional(first: Graph, second: Graph) -> bool:
    """As binary and row-standardized weights are where all cells have as many neighbours. They give the same p."""
    a = first.weights
    b = second.weights
    same_edges = np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)
    return same_edges and np.allclose(a.data / a.data[0], b.data / b.data[0], rtol=1e-12, atol=0)


def _detected(fields: Fields, stored: Ints) -> Ints:
    """A sparse matrix may store zeros, or several entries for one cell."""
    if not isinstance(fields.read, SparseColumns):
        return stored
    entries = fields.read.entries
    parts = (entries.data[entries.starts[at] : entries.ends[at]] for at in fields.read.place)
    return np.fromiter(map(np.count_nonzero, parts), np.int64)


def allow_for_depth(table: pd.DataFrame, residuals: pd.DataFrame) -> pd.DataFrame:
    """A table by feature, in which each gene has the larger of its two p."""
    other = residuals.reindex(table.index)
    genes = table.index.isin(residuals.index)
    p = np.maximum(table["p"], other["p"])
    # Shuffles of a skewed statistic can give a small p to a value under the mean.
    p = p.mask(table["z"] <= 0, np.maximum(p, normal_tail(table["z"].to_numpy())))
    note = table["note"].mask(genes & (table["note"] == ""), other["note"])
    return _with_p(table.assign(note=note), p.where(genes, table["p"]))


def _with_p(table: pd.DataFrame, p: pd.Series) -> pd.DataFrame:
    """Rows that were outside the FDR, such as control probes, stay outside."""
    return table.assign(p=p, q=benjamini_hochberg(np.where(table["q"].notna(), p, np.nan)))
