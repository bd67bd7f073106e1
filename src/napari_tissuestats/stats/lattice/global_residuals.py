"""The global lattice measures' tests on residuals of the negative binomial model."""

from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import edges_of
from napari_tissuestats.stats.kernels.gene_blocks import LANES, block_bytes
from napari_tissuestats.stats.lattice.global_sums import InGroups, InSamples
from napari_tissuestats.stats.matrix.fields import NO_VARIATION, Fields, measure_blocks
from napari_tissuestats.stats.nulls.group_moments import grouped_graph
from napari_tissuestats.stats.nulls.significance import pearson_tail


def residual_test(kind: str, fields: Fields, graph: Graph, depth: Floats) -> pd.DataFrame:
    """p and note by gene, for "moran" or "geary". By moments, since residuals are skewed where counts are few."""
    edges = edges_of(graph)
    summed = edges.differences if kind == "geary" else edges.once
    grouped = grouped_graph(edges, fields.groups, True)
    sums: InSamples | InGroups
    if grouped is None:
        sums = InSamples(kind, edges, summed, skewed=True)
    else:
        sums = InGroups(kind, edges, summed, skewed=True, grouped=grouped)

    def read(columns: Ints, width: int = LANES) -> Floats:
        return fields.block(columns)

    measure = partial(sums.measure, read)
    shape = 7, len(fields.names)
    found = measure_blocks(
        measure, fields.usable, shape, block_bytes(graph.n_cells), "Allowing for depth", sums.width
    )
    h, _, squares, _, mean, variance, third = found
    if kind == "moran":
        third = np.where(third > 0, third * extra_skew(graph, depth, fields.groups), third)
    p = pearson_tail(h, np.array([mean, variance, third]))
    notes = np.where(squares == 0, NO_VARIATION, fields.notes)
    return pd.DataFrame({"p": np.where(notes == "", p, np.nan), "note": notes}, fields.names)


def extra_skew(graph: Graph, depth: Floats, groups: Samples) -> float:
    """How many times the third cumulant of neighbours' products exceeds that under shuffling; at least 1.

    A count's skewness goes with 1 / sqrt(depth). Shallow cells lie together, and shuffling parts them.
    """
    skewness = np.divide(1, np.sqrt(depth), out=np.zeros(len(depth)), where=depth > 0)
    typical = (groups.sum(skewness) / groups.sizes)[groups.codes]
    relative = np.divide(skewness, typical, out=np.zeros(len(depth)), where=typical > 0)
    cubes = (graph.weights + graph.weights.T).power(3)
    return max(float(relative @ (cubes @ relative) / cubes.sum()), 1.0)
