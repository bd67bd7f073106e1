"""The spatial null of two cell types: they are unrelated, and each keeps its own patches."""

from functools import partial

import numpy as np

from napari_tissuestats.base.advice import set_to
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.parallel import cancellable, kernel, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.kernels.gene_blocks import LANES, empty_block
from napari_tissuestats.stats.kernels.separations import Separations
from napari_tissuestats.stats.neighbourhoods.join_counts import JoinCounts
from napari_tissuestats.stats.neighbourhoods.types import Types
from napari_tissuestats.stats.nulls.spatial import MARGIN

_TYPES_IN_A_BLOCK = LANES // 2
_ROUNDS = 100
_SETTLED = 1e-4
_PROBES = 500


def patchy_variance(graph: Graph, types: Types, joins: JoinCounts) -> Floats:
    """Types x types: the variance of the count, as in `stats/nulls/spatial.py`. It is never under the shuffles'."""
    if graph.positions is None:
        raise InputError(
            "The test that allows for patchy types needs the cells' positions, and this graph has none. "
            f"Use Graph(graph.weights, positions), or {set_to('spatial', False)}."
        )
    codes = types.codes
    if not types.known.all():
        graph = graph.subset(types.known)
        codes = codes[types.known]
    own, lagged = _covariances(graph, Types(codes, types.names))
    estimate = own.T @ lagged
    shuffled = joins.variance.sum(axis=0)
    return np.asarray(shuffled + MARGIN * (np.maximum(estimate, estimate.T) - shuffled).clip(0))


def share_left(joins: JoinCounts) -> Floats:
    """Types x types: the part of their expected contacts that remains once each has touched its own kind.

    A cell has one type, so the inside of a patch touches no other. Without this, any two patchy types avoid each other.
    Each type gets an openness of at most 1, fitted to its total of contacts with other types, and the share is the
    product of the two (a model of quasi-independence).
    """
    others = 1 - np.eye(joins.sizes.shape[1])
    totals = (joins.observed.sum(axis=0) * others).sum(axis=1)
    expected = joins.expected.sum(axis=0) * others
    openness = np.ones(len(totals))
    for _ in range(_ROUNDS):
        offered = expected @ openness
        fitted = np.divide(totals, offered, out=np.ones(len(totals)), where=offered > totals)
        # Half a step, since whole steps swing to and fro.
        before = openness
        openness = np.sqrt(openness * fitted)
        if np.abs(openness - before).max() < _SETTLED:
            break
    # Among solid domains the fit takes a patchy type for an open one, which would then seem to avoid its like.
    possible = expected.sum(axis=1)
    kept = np.divide(totals, possible, out=np.ones(len(totals)), where=possible > 0)
    openness = np.minimum(openness, np.sqrt(kept))
    return np.outer(openness, openness)


def _covariances(graph: Graph, types: Types) -> tuple[Floats, Floats]:
    """Classes of separation x types: of each type's indicator, and of its sum over a cell's neighbours."""
    samples = graph.samples
    weights = graph.weights
    assert graph.positions is not None
    separations = cancellable(partial(Separations, graph.positions, samples, _spacing(graph)))
    own = []
    lagged = []
    parts = slices(len(types), _TYPES_IN_A_BLOCK)
    for part in track(parts, len(parts), "Measuring patches"):
        width = part.stop - part.start
        lanes = np.where(
            (types.codes >= part.start) & (types.codes < part.stop), types.codes - part.start, -1
        )
        block = empty_block(graph.n_cells)
        sums = np.zeros((len(samples), LANES))
        _fill(weights.indptr, weights.indices, weights.data, lanes, samples.codes, block, sums)
        found = separations.covariances(block, sums / samples.sizes[:, None])
        own.append(found[:, :width])
        lagged.append(found[:, _TYPES_IN_A_BLOCK:][:, :width])
    return np.hstack(own), np.hstack(lagged)


def _spacing(graph: Graph) -> float | None:
    """The median of some cells' shortest edges, since a new search for neighbours would double the time."""
    assert graph.positions is not None
    cells = np.flatnonzero(~graph.isolated)[:: 1 + graph.n_cells // _PROBES]
    if not len(cells):
        return None
    edges = graph.weights[cells]
    offsets = graph.positions[edges.indices] - np.repeat(
        graph.positions[cells], np.diff(edges.indptr), axis=0
    )
    lengths = np.linalg.norm(offsets, axis=1)
    shortest = np.minimum.reduceat(np.where(lengths > 0, lengths, np.inf), edges.indptr[:-1])
    median = float(np.median(shortest))
    return median if np.isfinite(median) else None


@kernel
def _fill(
    starts: Ints, neighbours: Ints, weights: Floats, lanes: Ints, samples: Ints, block: Floats, sums: Floats
) -> None:
    """The indicators a into the left half of the block, Sa into the right half, and each sample's sums of both."""
    for cell in range(len(lanes)):
        own = lanes[cell]
        if own >= 0:
            block[cell, own] = 1
            sums[samples[cell], own] += 1
        for edge in range(starts[cell], starts[cell + 1]):
            other = neighbours[edge]
            for end, lane in ((np.int64(cell), lanes[other]), (np.int64(other), own)):
                if lane >= 0:
                    block[end, _TYPES_IN_A_BLOCK + lane] += weights[edge]
                    sums[samples[cell], _TYPES_IN_A_BLOCK + lane] += weights[edge]
