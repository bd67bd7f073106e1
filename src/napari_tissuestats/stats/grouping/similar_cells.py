"""Each cell's nearest cells in expression, and the communities among them."""

from dataclasses import dataclass

import graspologic_native
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import cancellable, map_in_order, slices
from napari_tissuestats.base.progress import report, track

SIMILAR_CELLS = 20
SKETCH = 100_000
"""Of more cells, this many are clustered, and each of the others joins its nearest ones."""
_CANDIDATES = 4000
_CELLS_PER_BUCKET = 200
_QUERIES_PER_TASK = 500
_LEIDEN_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class SimilarCells:
    sketch: Ints
    """The cells that are in the graph: all, unless they are very many."""
    nearest: Ints
    """For every cell, its nearest ones as positions in `sketch`."""
    weights: sparse.csr_array
    """Between near cells of the sketch: the Jaccard index of their neighbourhoods."""

    @classmethod
    def of(cls, scores: Floats) -> "SimilarCells":
        sketch = np.arange(len(scores))
        if len(scores) > SKETCH:
            sketch = np.sort(np.random.default_rng(0).choice(len(scores), SKETCH, replace=False))
        nearest = nearest_among(scores[sketch], scores, similar_count(len(sketch)))
        return cls(sketch, nearest, _shared_neighbours(nearest[sketch]))

    def communities(self, resolution: float, seed: int) -> Ints:
        """A number per cell, from 0 for the largest community."""
        report("Clustering", 0.0)
        weights = self.weights
        _, found = cancellable(
            lambda: graspologic_native.leiden_csr(
                weights.indptr.astype(np.int64),
                weights.indices.astype(np.int32),
                weights.data,
                len(self.sketch),
                resolution=float(resolution),
                iterations=_LEIDEN_ROUNDS,
                seed=int(seed) % 2**64,
            )
        )
        own = np.array([found[cell] for cell in range(len(self.sketch))])
        codes = own
        if len(own) < len(self.nearest):
            codes = _commonest(own[self.nearest])
            codes[self.sketch] = own
        report("Clustering", 1.0)
        return _by_falling_size(codes)


def similar_count(n_cells: int) -> int:
    """Each cell counts as one of its own nearest. Among few cells, the usual number would join them all."""
    return int(np.clip(n_cells // 4, 3, SIMILAR_CELLS))


def nearest_among(known: Floats, queries: Floats, count: int) -> Ints:
    """Queries x `count` rows of `known`. Exact for a few thousand; beyond that only nearby buckets are searched."""
    lengths = np.square(known).sum(axis=1)

    def search(task: tuple[Ints, Ints]) -> Ints:
        rows, candidates = task
        distances = (-2 * queries[rows]) @ known[candidates].T
        distances += lengths[candidates]
        return candidates[np.argpartition(distances, count - 1, axis=1)[:, :count]]

    nearest = np.empty((len(queries), count), np.int32)
    # With one thread to a product, rounding cannot depend on how many threads there are.
    with threadpool_limits(1):
        tasks = [
            (rows[part], candidates)
            for rows, candidates in _buckets(known, queries)
            for part in slices(len(rows), _QUERIES_PER_TASK)
        ]
        results = track(map_in_order(search, tasks), len(tasks), "Finding similar cells")
        for found, (rows, _) in zip(results, tasks, strict=True):
            nearest[rows] = np.sort(found, axis=1)
    return nearest


def _buckets(known: Floats, queries: Floats) -> list[tuple[Ints, Ints]]:
    """Queries that lie together, each with the known cells among which their nearest are looked for."""
    if len(known) <= 2 * _CANDIDATES:
        return [(np.arange(len(queries)), np.arange(len(known)))]
    centres = _bucket_centres(known)
    lengths = np.square(centres).sum(axis=1)

    def members(points: Floats) -> list[Ints]:
        parts = slices(len(points), 20_000)
        found = map_in_order(lambda part: (lengths - 2 * points[part] @ centres.T).argmin(axis=1), parts)
        own = np.concatenate(list(track(found, len(parts), "Sorting the cells")))
        ends = np.cumsum(np.bincount(own, minlength=len(centres)))
        return np.split(np.argsort(own, kind="stable"), ends[:-1])

    held = members(known)
    sizes = np.array([len(one) for one in held])
    buckets = []
    for centre, rows in zip(centres, members(queries), strict=True):
        order = np.argsort(lengths - 2 * centres @ centre, kind="stable")
        enough = np.searchsorted(np.cumsum(sizes[order]), _CANDIDATES) + 1
        buckets.append((rows, np.concatenate([held[one] for one in order[:enough]])))
    return buckets


def _bucket_centres(known: Floats) -> Floats:
    # Imported here, since it takes a second and small sections need none.
    from sklearn.cluster import MiniBatchKMeans

    count = len(known) // _CELLS_PER_BUCKET
    means = MiniBatchKMeans(
        count, init="random", n_init=1, max_iter=3, batch_size=4096, compute_labels=False, random_state=0
    )
    return np.asarray(means.fit(known).cluster_centers_)


def _shared_neighbours(nearest: Ints) -> sparse.csr_array:
    n_cells, count = nearest.shape

    def overlaps(part: slice) -> Ints:
        theirs = nearest[nearest[part]]
        both = np.concatenate([theirs, np.broadcast_to(nearest[part, None], theirs.shape)], axis=2)
        both.sort(axis=2)
        return np.asarray((both[:, :, 1:] == both[:, :, :-1]).sum(axis=2))

    shared = np.concatenate(list(map_in_order(overlaps, slices(n_cells, 2000))))
    jaccard = shared / (2 * count - shared)
    jaccard[nearest == np.arange(n_cells)[:, None]] = 0
    starts = np.arange(0, nearest.size + 1, count)
    weights = sparse.csr_array((jaccard.ravel(), nearest.ravel(), starts), (n_cells, n_cells))
    weights = weights.maximum(weights.T).tocsr()
    weights.eliminate_zeros()
    weights.sort_indices()
    return weights


def _commonest(votes: Ints) -> Ints:
    """Of each row."""
    winners = np.empty(len(votes), votes.dtype)
    parts = slices(len(votes), 20_000)
    for part in track(parts, len(parts), "Assigning the other cells"):
        own = votes[part]
        support = (own[:, :, None] == own[:, None, :]).sum(axis=2, dtype=np.int16)
        winners[part] = own[np.arange(len(own)), support.argmax(axis=1)]
    return winners


def _by_falling_size(codes: Ints) -> Ints:
    _, first, codes, sizes = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[codes]
