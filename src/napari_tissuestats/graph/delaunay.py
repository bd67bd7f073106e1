"""The Delaunay graph: cells whose territories share a border."""

from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import Delaunay

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import require_positive
from napari_tissuestats.base.parallel import cancellable, map_in_order
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.distance import require_edges
from napari_tissuestats.graph.graph import Graph, require_few_edges
from napari_tissuestats.graph.positions import locate
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.graph.tiled_delaunay import tiled_links


def delaunay_graph(
    cells: AnnData | ArrayLike,
    max_distance: float | None = None,
    sample: str | ArrayLike | Samples | None = None,
) -> Graph:
    """Join the corners of the Delaunay triangles of each sample.

    Cells at one position are neighbours of each other, and have the same other neighbours.

    Parameters
    ----------
    cells
        Cells with x, y and perhaps z in `obsm["spatial"]`, or an array of such positions.
    max_distance
        Longer edges are dropped, in the unit of the positions. Without it, edges bridge the tissue's holes
        and bays.
    sample
        Each cell's sample: an obs column, a list of columns such as slide and field, or a label per cell. No
        edge joins two samples, and the models and shuffles of every statistic on this graph stay within each.
        With None, all cells are one sample.

    Returns
    -------
    Graph
        A symmetric graph, with weight 1 for each edge.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> ts.delaunay_graph([[0, 0], [10, 0], [5, 9], [5, 3]]).n_neighbours.tolist()
    [3, 3, 3, 3]
    """
    if max_distance is not None:
        require_positive("max_distance", max_distance)
    positions, samples = locate(cells, sample)

    def edges_among(members: Ints) -> Ints:
        places, place_of = _distinct(positions[members])
        linked, vertex_of = _triangulate(places)
        vertex_of = vertex_of[place_of]
        crowd = np.bincount(vertex_of, minlength=len(places)).astype(np.float64)
        require_few_edges(crowd @ (linked @ crowd + crowd - 1), "Leave out cells that share a position.")
        if (crowd == 1).all():
            return members[np.argsort(vertex_of)][np.array(linked.nonzero())]
        at = sparse.csr_array(
            (np.ones(len(members)), (np.arange(len(members)), vertex_of)), shape=(len(members), len(places))
        )
        return members[np.array((at @ (linked + sparse.eye_array(len(places))) @ at.T).nonzero())]

    ends = list(track(map_in_order(edges_among, samples.members), len(samples), "Triangulating"))
    cell, neighbour = np.concatenate(ends, axis=1)

    def assemble() -> Graph:
        near = np.ones(len(cell))
        if max_distance is not None:
            near *= np.linalg.norm(positions[cell] - positions[neighbour], axis=1) <= max_distance
        return Graph(
            sparse.coo_array((near, (cell, neighbour)), shape=(len(positions),) * 2), positions, samples
        )

    return require_edges(cancellable(assemble), max_distance)


def _distinct(positions: Floats) -> tuple[Floats, Ints]:
    """As `np.unique` of rows, which would hold the GIL for seconds."""
    order = np.lexsort(positions.T[::-1])
    is_new = np.append(True, np.diff(positions[order], axis=0).any(axis=1))
    place_of = np.empty(len(order), np.int64)
    place_of[order] = np.cumsum(is_new) - 1
    return positions[order[is_new]], place_of


def _triangulate(places: Floats) -> tuple[sparse.csr_array, Any]:
    """Links between distinct places, and the vertex that stands for each."""
    count, centred = len(places), places - places.mean(axis=0)
    _, extents, axes = np.linalg.svd(centred, full_matrices=False)
    rank, vertex_of = int((extents > 1e-9 * extents[0]).sum()), np.arange(count)
    if rank < 2:  # on a line, where Qhull has no triangles
        order = np.argsort(centred @ axes[0])
        chain = sparse.csr_array((np.ones(count - 1), (order[:-1], order[1:])), shape=(count, count))
        return chain + chain.T, vertex_of
    if places.shape[1] == 2 and (linked := tiled_links(centred)) is not None:
        return linked, vertex_of
    mesh = Delaunay(centred if rank == places.shape[1] else centred @ axes[:rank].T)
    starts, neighbours = mesh.vertex_neighbor_vertices
    # Qhull leaves out a place that is within rounding of another.
    merged = mesh.coplanar[mesh.coplanar[:, 0] < count]
    vertex_of[merged[:, 0]] = merged[:, 2]
    return sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(count, count)), vertex_of
