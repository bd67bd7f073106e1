"""Gene sets: their scores, what drives them, and their over-representation in modules."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.gene_blocks import block_bytes
from napari_tissuestats.stats.matrix.fields import fields_in_samples, in_blocks
from napari_tissuestats.stats.matrix.values import Values

_CELLS_AT_ONCE = 32_768


class SetScorer:
    """A score is the sum of a set's standardized values, over the root of their number."""

    def __init__(
        self,
        values: Values,
        members: Sequence[Sequence[int]],
        samples: Samples,
        model: str,
        depth: Any = None,
    ) -> None:
        """`members` has each set's columns, all of which must vary."""
        self._values = values
        self._model = samples, model, depth
        sizes = np.array(list(map(len, members)), np.int64)
        columns = np.array([column for own in members for column in own], np.int64)
        weights = np.repeat(1 / np.sqrt(np.maximum(sizes, 1)), sizes)
        sets = np.repeat(np.arange(len(members)), sizes)
        self._weights = sparse.csc_array((weights, (sets, columns)), shape=(len(members), values.n_genes))
        self._columns = np.unique(columns)
        self._is_empty = sizes == 0

    def scores(self, kind: type = np.float64) -> Any:
        """Sets x cells. A set with no gene is missing."""
        scores: Any = np.zeros((len(self._is_empty), self._values.n_cells), kind)
        for _, sets, weights, block in self._blocks("Scoring gene sets"):
            for cells in slices(len(block), _CELLS_AT_ONCE):
                scores[sets, cells] += weights @ block[cells].T
        scores[self._is_empty] = np.nan
        return scores

    def shares(self, scores: Any, graph: Graph) -> sparse.csr_array:
        """Sets x columns: each gene's part of the covariance of its set's score between neighbours. They sum to 1."""
        merged = graph.weights + graph.weights.T
        lagged = np.empty_like(scores)
        for row, score in enumerate(scores):
            around = merged @ (score - score.mean(dtype=np.float64))
            lagged[row] = around - around.mean()
        parts = self._weights.copy()
        for columns, sets, weights, block in self._blocks("Finding what drives the scores"):
            products = sum(lagged[sets, cells] @ block[cells] for cells in slices(len(block), _CELLS_AT_ONCE))
            for lane, column in enumerate(columns):
                own = slice(parts.indptr[column], parts.indptr[column + 1])
                parts.data[own] = (weights * products)[np.searchsorted(sets, parts.indices[own]), lane]
        totals = parts.sum(axis=1)
        parts.data /= np.where(totals > 0, totals, np.nan)[parts.indices]
        return parts.tocsr()

    def _blocks(self, step: str) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Some columns, the sets that have any, those sets' weights for them, and their standardized values."""

        def each() -> Iterator[tuple[Ints, Floats]]:
            for panel in self._values.panels(self._columns):
                fields = fields_in_samples(self._values, panel, *self._model)
                places = in_blocks(np.arange(len(panel)))
                blocks = map_in_order(fields.block, places, 2 * block_bytes(self._values.n_cells))
                yield from zip((panel[some] for some in places), blocks, strict=True)

        for columns, block in track(each(), max(len(in_blocks(self._columns)), 1), step):
            weights = self._weights[:, columns].toarray()
            sets = np.flatnonzero(weights.any(axis=1))
            yield columns, sets, weights[sets], block[:, : len(columns)]


def over_representation(overlap: Ints, in_module: Ints, in_set: Ints, background: int) -> Floats:
    """The chance of at least this overlap, if the module were drawn at random from the background."""
    from scipy.stats import hypergeom  # slow to import

    return np.asarray(hypergeom.sf(overlap - 1, background, in_set, in_module))


def correlations_within(first: pd.DataFrame, second: pd.DataFrame, samples: Samples) -> Floats:
    """Columns x columns: Pearson's r, with each sample's own means taken out."""
    sides = []
    for frame in (first, second):
        centred = frame.to_numpy(np.float64, copy=True)
        for rows in samples.members:
            centred[rows] -= centred[rows].mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0)
        centred /= np.where(lengths > 0, lengths, np.nan)
        sides.append(centred)
    return np.asarray(sides[0].T @ sides[1])
