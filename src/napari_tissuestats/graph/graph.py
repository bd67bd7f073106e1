"""The neighbour graph."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Floats, Ints, read_only
from napari_tissuestats.base.errors import InputError, counted, require_whole
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import report
from napari_tissuestats.graph.positions import positions_of
from napari_tissuestats.graph.samples import Samples

MAX_EDGES = 200_000_000
MAX_MEAN_NEIGHBOURS = 1000


@dataclass(frozen=True)
class GraphSummary:
    cells: int
    edges: int
    """Directed: two cells that list each other make two."""
    isolated: int
    """Cells that list no neighbour."""
    patches: int
    """Disconnected groups of two or more cells."""
    samples: int
    coincident: int
    """Cells that share their position with another cell of their sample."""
    median_reach: float | None
    """The median length of an edge, where positions are known."""

    def describe(self, scale: float = 1.0, unit: str = "") -> str:
        usual = f"{self.edges / self.cells:.1f} neighbours per cell"
        if self.median_reach is not None:
            reach = float(f"{self.median_reach * scale:.3g}")
            usual += f", typically {reach:,g} {unit or 'units'} away"
        parts = [usual]
        if self.isolated:
            parts.append(f"{counted(self.isolated, 'cell')} with none")
        if self.patches > self.samples:
            parts.append(f"{self.patches:,} separate pieces")
        if self.coincident:
            parts.append(f"{self.coincident:,} cells share their position with another")
        if self.samples > 1:
            parts.append(counted(self.samples, "sample"))
        return "; ".join(parts)


class Graph:
    """Immutable weights between cells: row i lists the neighbours of cell i.

    `knn_graph`, `radius_graph`, `delaunay_graph` and `contiguity_graph` build one. Call this class to use
    weights of your own, such as squidpy's `obsp["spatial_connectivities"]`.

    Parameters
    ----------
    weights
        A square sparse matrix or array of weights from 0 up. It is copied, its diagonal is dropped, and it
        need not be symmetric.
    positions
        The cells, or their x, y and perhaps z. `test="spatial"` and a correlogram by distance need them.
    sample
        A label per cell. Models and shuffles then stay within each sample, and no edge may join two samples.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
    >>> chain.n_neighbours.tolist()
    [1, 2, 1]
    """

    def __init__(
        self,
        weights: sparse.sparray | sparse.spmatrix | ArrayLike,
        positions: AnnData | ArrayLike | None = None,
        sample: ArrayLike | Samples | None = None,
    ) -> None:
        self._weights = _checked(weights)
        n_cells = self.n_cells
        self._positions = None if positions is None else read_only(positions_of(positions))
        if self._positions is not None and len(self._positions) != n_cells:
            raise InputError(f"There are {len(self._positions):,} positions for {n_cells:,} cells.")
        self._samples = Samples.of(sample, n_cells)
        if len(self._samples) > 1:
            cell, neighbour = self.edges()
            if crossing := int((self._samples.codes[cell] != self._samples.codes[neighbour]).sum()):
                raise InputError(f"Samples are joined by {counted(crossing, 'edge')}. Remove those edges.")

    def __repr__(self) -> str:
        return f"<Graph of {counted(self.n_cells, 'cell')}: {self.summary.describe()}>"

    @property
    def weights(self) -> sparse.csr_array:
        """The weights, as a read-only cells × cells matrix."""
        own = self._weights
        return sparse.csr_array(tuple(map(read_only, (own.data, own.indices, own.indptr))), shape=own.shape)

    @property
    def positions(self) -> Floats | None:
        """Each cell's x, y and perhaps z, or None for a graph of bare weights."""
        return self._positions

    @property
    def samples(self) -> Samples:
        """The cells' samples: a number per cell in `codes`, and the `names` behind the numbers."""
        return self._samples

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return int(self._weights.shape[0])

    @property
    def n_neighbours(self) -> Ints:
        """How many neighbours each cell lists."""
        return np.diff(self._weights.indptr)

    @property
    def isolated(self) -> Bools:
        """Whether each cell lists no neighbour."""
        return self.n_neighbours == 0

    def edges(self) -> tuple[Ints, Ints]:
        """List the edges, in the order of `weights.data`.

        Returns
        -------
        tuple[numpy.ndarray, numpy.ndarray]
            The row numbers of each edge's cell, and of its neighbour.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
        >>> cell, neighbour = chain.edges()
        >>> cell.tolist(), neighbour.tolist()
        ([0, 1, 1, 2], [1, 0, 2, 1])
        """
        cells = np.arange(self.n_cells, dtype=self._weights.indices.dtype)
        return np.repeat(cells, self.n_neighbours), read_only(self._weights.indices)

    def binary(self) -> "Graph":
        """Give every edge the weight 1 (spdep's style B).

        Returns
        -------
        Graph
            A new graph with the same edges.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
        >>> chain.binary().weights.toarray()[1].tolist()
        [1.0, 0.0, 1.0]
        """
        return self._reweighted(np.ones(self._weights.nnz))

    def row_standardized(self) -> "Graph":
        """Scale each cell's weights to sum to 1 (spdep's style W).

        Returns
        -------
        Graph
            A new graph with the same edges.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
        >>> chain.row_standardized().weights.toarray()[1].tolist()
        [0.25, 0.0, 0.75]
        """
        return self._reweighted(self._weights.data / np.repeat(self._weights.sum(axis=1), self.n_neighbours))

    def higher_order(self, order: int, exact: bool = False) -> "Graph":
        """Join each cell to those that it reaches in a number of steps.

        Parameters
        ----------
        order
            The most steps.
        exact
            Whether to keep only the cells that take just that many steps, and no fewer.

        Returns
        -------
        Graph
            A new graph, with weight 1 for each edge.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
        >>> chain.higher_order(2).n_neighbours.tolist()
        [2, 2, 2]
        >>> chain.higher_order(2, exact=True).n_neighbours.tolist()
        [1, 0, 1]
        """
        ring, reached = deque(self._walk(order), maxlen=1)[0]
        return Graph(ring if exact else reached, self._positions, self._samples)

    def rings(self, orders: int) -> Iterator["Graph"]:
        """Make `higher_order(m, exact=True)` for each m from 1 up, in one walk.

        Parameters
        ----------
        orders
            The last number of steps.

        Returns
        -------
        Iterator[Graph]
            A graph for each number of steps.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
        >>> [ring.summary.edges for ring in chain.rings(2)]
        [4, 2]
        """
        return (Graph(ring, self._positions, self._samples) for ring, _ in self._walk(orders))

    def subset(self, keep: ArrayLike) -> "Graph":
        """Keep some cells and the edges among them, with their weights unchanged.

        Cells at the cut lose neighbours. Build a new graph if each is to have its full number.

        Parameters
        ----------
        keep
            A bool per cell, or row numbers.

        Returns
        -------
        Graph
            A new graph of those cells.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> chain = ts.Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]])
        >>> chain.subset([False, True, True]).weights.toarray().tolist()
        [[0.0, 3.0], [3.0, 0.0]]
        """
        rows = np.arange(self.n_cells)[np.asarray(keep)]
        labels = np.array(self._samples.names, dtype=object)[self._samples.codes[rows]]
        positions = None if self._positions is None else self._positions[rows]
        return Graph(self._weights[rows][:, rows], positions, labels)

    @cached_property
    def summary(self) -> GraphSummary:
        """The graph in a few numbers, which `summary.describe()` puts in one line.

        - `cells`, `samples`: how many there are.
        - `edges`: directed, so two cells that list each other make two.
        - `isolated`: the cells that list no neighbour.
        - `patches`: the disconnected groups of two or more cells.
        - `coincident`: the cells that share their position with another of their sample.
        - `median_reach`: the median length of an edge, where positions are known.
        """
        patch_of = connected_components(self._weights, directed=False)[1]
        coincident, reach = 0, None
        if self._positions is not None:
            places = pd.DataFrame(self._positions).assign(sample=self._samples.codes)
            coincident = int(places.duplicated(keep=False).sum())
            cell, neighbour = (ends[:: 1 + self._weights.nnz // 1_000_003] for ends in self.edges())
            lengths = np.linalg.norm(self._positions[cell] - self._positions[neighbour], axis=1)
            reach = float(np.median(lengths)) if len(lengths) else None
        return GraphSummary(
            cells=self.n_cells,
            edges=int(self._weights.nnz),
            isolated=int(self.isolated.sum()),
            patches=int((np.bincount(patch_of) > 1).sum()),
            samples=len(self._samples),
            coincident=coincident,
            median_reach=reach,
        )

    def _walk(self, order: int) -> Iterator[tuple[sparse.csr_array, sparse.csr_array]]:
        require_whole("order", order, 1)
        step = self._weights.astype(bool)
        ring = reached = sparse.eye_array(self.n_cells, dtype=bool, format="csr")
        for done in range(order):
            report("Finding neighbours", done / order)
            ring = _stepped(ring, step) > reached
            reached = reached + ring
            require_few_edges(reached.nnz, f"Lower {named('order')}.")
            yield ring, reached

    def _reweighted(self, data: Floats) -> "Graph":
        own = self._weights
        weights = sparse.csr_array((data, own.indices, own.indptr), shape=own.shape)
        return Graph(weights, self._positions, self._samples)


def require_few_edges(edges: float, remedy: str) -> None:
    if edges > MAX_EDGES:
        raise InputError(
            f"The graph would have {edges:,.0f} edges or more; the limit is {MAX_EDGES:,}. {remedy}"
        )


def _stepped(ring: sparse.csr_array, step: sparse.csr_array) -> sparse.csr_array:
    """`ring @ step` in pieces, to stop at the edge limit before memory runs out."""
    pieces, edges = [], 0
    for rows in slices(ring.shape[0], 20_000):
        pieces.append(ring[rows] @ step)
        edges += pieces[-1].nnz
        require_few_edges(edges, f"Lower {named('order')}.")
    return sparse.vstack(pieces, format="csr")


def _checked(weights: Any) -> sparse.csr_array:
    try:
        source = weights if sparse.issparse(weights) else np.asarray(weights, dtype=np.float64)
        matrix = sparse.csr_array(source, dtype=np.float64, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError("Weights must be a square matrix of numbers, with a row per cell.") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"Weights must be square, with a row per cell, not shape {matrix.shape}.")
    matrix.sum_duplicates()
    matrix.data[matrix.indices == np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))] = 0
    if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
        raise InputError(
            "Some weights are negative, missing or infinite. Use 0 where cells are not neighbours."
        )
    matrix.eliminate_zeros()
    require_few_edges(matrix.nnz, "Keep fewer neighbours.")
    # One index type, so that each kernel compiles once.
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
