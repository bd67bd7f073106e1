"""Graphs from distances between positions: k nearest, and all within a radius."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.defaults import NEIGHBOURS
from napari_tissuestats.base.errors import InputError, require_positive, require_whole
from napari_tissuestats.base.parallel import cancellable, map_in_order, slices, thread_count
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import MAX_MEAN_NEIGHBOURS, Graph, require_few_edges
from napari_tissuestats.graph.positions import locate, probes, typical_spacing
from napari_tissuestats.graph.samples import Samples

_EDGES_PER_TASK = 200_000
_FEWEST_EDGES_PER_TASK = 20_000
_TIE_PROBES = 50

# Cells, their neighbours and the distances, sorted by cell and then by distance.
Edges = tuple[Ints, Ints, Floats]


class DistanceError(InputError):
    """A distance that gives no edges or far too many, most likely because it is in the wrong unit."""

    def __init__(
        self, distance: float, outcome: str, spacing: float, unit: str = "in their own unit"
    ) -> None:
        self.distance, self.outcome, self.spacing = distance, outcome, spacing
        super().__init__(
            f"A distance of {distance:g} gives {outcome}. The cells' typical spacing is {spacing:.4g} {unit}; "
            f"check the unit, and try about {float(f'{2 * spacing:.2g}'):g}."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (str(self),)


def knn_graph(
    cells: AnnData | ArrayLike,
    k: int = NEIGHBOURS,
    weighted: bool = False,
    max_distance: float | None = None,
    sample: str | ArrayLike | Samples | None = None,
) -> Graph:
    """Join each cell to its nearest cells.

    Ties go to the lower row. The graph need not be symmetric, and without `max_distance` it reaches across
    holes in the tissue.

    Parameters
    ----------
    cells
        Cells with x, y and perhaps z in `obsm["spatial"]`, or an array of such positions.
    k
        The number of neighbours of each cell.
    weighted
        Whether weights fall off as a Gaussian of distance and sum to 1 for each cell. Otherwise each is 1.
    max_distance
        Neighbours farther than this are dropped, in the unit of the positions.
    sample
        Each cell's sample: an obs column, a list of columns such as slide and field, or a label per cell. No
        edge joins two samples, and the models and shuffles of every statistic on this graph stay within each.
        With None, all cells are one sample.

    Returns
    -------
    Graph
        Row i lists the nearest cells of cell i.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> graph.summary.edges
    1800
    """
    require_whole("k", k, 1)
    if max_distance is not None:
        require_positive("max_distance", max_distance)
    positions, samples = locate(cells, sample)
    require_few_edges(float(samples.sizes @ np.minimum(samples.sizes - 1, k)), f"Lower {named('k')}.")

    def search(tree: KDTree, rows: Ints) -> Edges:
        found = _nearest(tree, rows, min(k, tree.n - 1))
        if max_distance is None:
            return found
        near = found[2] <= max_distance
        return found[0][near], found[1][near], found[2][near]

    graph = _assemble(positions, samples, _trees(positions, samples), search, k, weighted)
    return require_edges(graph, max_distance)


def radius_graph(
    cells: AnnData | ArrayLike,
    radius: float,
    weighted: bool = False,
    sample: str | ArrayLike | Samples | None = None,
) -> Graph:
    """Join each cell to every other within a distance.

    Cells in dense places get more neighbours. A radius that gives no edge, or over 1,000 neighbours a cell,
    is refused, since it is most likely in the wrong unit.

    Parameters
    ----------
    cells
        Cells with x, y and perhaps z in `obsm["spatial"]`, or an array of such positions.
    radius
        The greatest distance between neighbours, in the unit of the positions.
    weighted
        Whether weights fall off as a Gaussian of distance and sum to 1 for each cell. Otherwise each is 1.
    sample
        Each cell's sample: an obs column, a list of columns such as slide and field, or a label per cell. No
        edge joins two samples, and the models and shuffles of every statistic on this graph stay within each.
        With None, all cells are one sample.

    Returns
    -------
    Graph
        The graph. A cell with no other in reach stays in it, without neighbours.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> ts.radius_graph([[0, 0], [10, 0], [20, 0], [90, 0]], radius=15).n_neighbours.tolist()
    [1, 2, 1, 0]
    """
    require_positive("radius", radius)
    positions, samples = locate(cells, sample)
    trees = _trees(positions, samples)
    per_cell = _mean_within(trees, radius)
    if per_cell > MAX_MEAN_NEIGHBOURS:
        outcome = f"about {per_cell:,.0f} neighbours a cell"
        raise DistanceError(radius, outcome, typical_spacing(positions, samples))
    require_few_edges(per_cell * len(positions), f"Lower {named('radius')}.")

    def search(tree: KDTree, rows: Ints) -> Edges:
        pairs = KDTree(tree.data[rows]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        pairs = pairs[rows[pairs["i"]] != pairs["j"]]
        pairs = pairs[np.lexsort((pairs["v"], pairs["i"]))]
        return rows[pairs["i"]], pairs["j"], pairs["v"]

    return require_edges(_assemble(positions, samples, trees, search, per_cell, weighted), radius)


def require_edges(graph: Graph, distance: float | None) -> Graph:
    if distance is not None and graph.positions is not None and graph.isolated.all():
        raise DistanceError(distance, "no neighbours", typical_spacing(graph.positions, graph.samples))
    return graph


def neighbours_within(positions: Floats, samples: Samples, radius: float) -> float:
    """An estimate of the mean number of neighbours, made without listing them."""
    return _mean_within(_trees(positions, samples), radius)


def _mean_within(trees: list[KDTree], radius: float) -> float:
    found = [
        tree.query_ball_point(probes(tree.data), radius, return_length=True).mean() - 1 for tree in trees
    ]
    return float(np.average(found, weights=[tree.n for tree in trees]))


def _trees(positions: Floats, samples: Samples) -> list[KDTree]:
    return list(map_in_order(lambda rows: KDTree(positions[rows], balanced_tree=False), samples.members))


def _nearest(tree: KDTree, rows: Ints, k: int) -> Edges:
    neighbours = np.empty((len(rows), k), np.int64)
    distances = np.empty((len(rows), k))
    open_rows = np.arange(len(rows))
    asked = _first_asked(tree, rows, k)
    while len(open_rows):
        asked = min(asked, tree.n)
        unsettled = []
        for part in slices(len(open_rows), _EDGES_PER_TASK // asked):
            chosen = open_rows[part]
            length, found = tree.query(tree.data[rows[chosen]], k=asked)
            farthest = length[:, -1].copy()
            _break_ties(length, found, rows[chosen], k)
            neighbours[chosen] = found[:, 1 : k + 1]
            distances[chosen] = length[:, 1 : k + 1]
            # A tie at the last place may go on beyond what was asked for.
            unsettled.append(chosen[(length[:, k] >= farthest) & (asked < tree.n)])
        open_rows = np.concatenate(unsettled)
        asked *= 3
    return np.repeat(rows, k), neighbours.ravel(), distances.ravel()


def _first_asked(tree: KDTree, rows: Ints, k: int) -> int:
    """The cell, its neighbours, and one more to show a tie. On a grid, where most cells have one, a few more."""
    length = tree.query(tree.data[rows[:: 1 + len(rows) // _TIE_PROBES]], k=[k + 1, k + 2])[0]
    if np.mean(length[:, 0] == length[:, 1]) > 0.1:
        return k + 4
    return k + 2


def _break_ties(length: Floats, found: Ints, cells: Ints, k: int) -> None:
    """Put each cell first in its own row, and the lower rows first where a tie decides who is a neighbour."""
    tied = found[:, 0] != cells
    if length.shape[1] > k + 1:
        tied |= length[:, k] == length[:, k + 1]
    own_length = length[tied]
    own_found = found[tied]
    # By row, since another cell may share the position.
    best = np.lexsort((own_found, np.where(own_found == cells[tied, None], -1, own_length)))
    length[tied] = np.take_along_axis(own_length, best, axis=1)
    found[tied] = np.take_along_axis(own_found, best, axis=1)


def _assemble(
    positions: Floats,
    samples: Samples,
    trees: list[KDTree],
    search: Callable[[KDTree, Ints], Edges],
    per_cell: float,
    weighted: bool,
) -> Graph:
    per_cell = max(per_cell, 4)
    # Small tissues are cut finer, so that every thread has a share.
    edges = np.clip(len(positions) * per_cell / (2 * thread_count()), _FEWEST_EDGES_PER_TASK, _EDGES_PER_TASK)
    cells = [members.astype(np.int32) for members in samples.members]
    tasks = [
        (members, tree, rows)
        for members, tree in zip(cells, trees, strict=True)
        for rows in slices(tree.n, np.ceil(edges / per_cell))
        if tree.n > 1
    ]

    def run(task: tuple[Ints, KDTree, slice]) -> Edges:
        members, tree, part = task
        # In the tree's order, a task's cells lie together, and its searches stay in the cache.
        cell, neighbour, distance = search(tree, np.sort(tree.indices[part]))
        weights = gaussian_weights(cell, distance) if weighted else np.ones(len(cell))
        return members[cell], members[neighbour], weights

    found: Iterator[Edges] = track(map_in_order(run, tasks), len(tasks), "Finding neighbours")
    none = (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    cell, neighbour, weights = (np.concatenate(parts) for parts in zip(none, *found, strict=True))
    matrix = sparse.coo_array((weights, (cell, neighbour)), shape=(len(positions),) * 2)
    return cancellable(lambda: Graph(matrix, positions, samples))


def gaussian_weights(cell: Ints, distance: Floats) -> Floats:
    """For edges sorted by cell, and then by distance."""
    if not len(cell):
        return distance
    _, first, count = np.unique(cell, return_index=True, return_counts=True)
    width = distance[first + (count + 2) // 3 - 1]
    # Infinite where all neighbours are coincident, which gives them equal weights.
    nearest_apart = np.minimum.reduceat(np.where(distance > 0, distance, np.inf), first)
    width = np.where(width > 0, width, nearest_apart)
    # The floor keeps a far neighbour in the graph where its weight would round to 0.
    weights = np.exp(-(np.minimum(distance / np.repeat(width, count), 15) ** 2))
    return weights / np.repeat(np.add.reduceat(weights, first), count)
