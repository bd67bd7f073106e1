"""Neighbourhood enrichment: whether two cell types are neighbours more or less often than by chance."""

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.matrix.fields import require_graph
from napari_tissuestats.stats.neighbourhoods.join_counts import JoinCounts
from napari_tissuestats.stats.neighbourhoods.patchy_null import patchy_variance, share_left
from napari_tissuestats.stats.neighbourhoods.types import Types
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg, normal_tail, pearson_tail

WITH_ITSELF = "one type: gathering in patches is what p tests, so there is no p_spatial"


def neighbourhood_enrichment(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    cell_type: str | ArrayLike = "cell_type",
    spatial: bool = True,
) -> pd.DataFrame:
    """Test whether each pair of cell types are neighbours more or less often than by chance.

    `z` and `p` are those of shuffling the labels within each sample, found from exact moments with no shuffling.
    Any two types that gather in patches tend to pass that test, so go by `q_spatial`, which allows for the patches.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell. No matrix is needed.
    graph
        The neighbour graph of these same cells.
    cell_type
        Each cell's type: an obs column, or a label per cell. Cells without one are left out, with their edges.
    spatial
        Whether to add the test that allows for patchy types. It needs a graph with positions.

    Returns
    -------
    pandas.DataFrame
        A row per unordered pair of types, and for each type with itself:

        - `a`, `b`: the types.
        - `observed`: the weight of the edges from `a` to `b`, plus that of the edges from `b` to `a`.
        - `expected`: its mean when the labels are shuffled.
        - `log2_ratio`: of the two. It is minus infinity for types that never touch.
        - `z`: `observed` against the mean and spread of its shuffles.
        - `p`, `q`: the two-sided p-value of shuffling, and its Benjamini-Hochberg adjustment over the table.
        - `p_spatial`, `q_spatial`: the same against two unrelated types that are as patchy as these. They are
          missing for a type with itself, where patchiness is the very thing that `p` tests.
        - `note`: why a row has missing values, if it has.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> table = ts.neighbourhood_enrichment(cells, ts.knn_graph(cells), "zone").set_index(["a", "b"])
    >>> bool(table.loc[("core", "core"), "z"] > 3)
    True
    """
    return enrichment_table(graph, Types.of(cells, cell_type), spatial=spatial)


def enrichment_table(graph: Graph, types: Types, *, spatial: bool) -> pd.DataFrame:
    require_graph(graph, len(types.codes))
    types.require_pairs(graph.samples)
    joins = JoinCounts.of(graph, types)
    pairs = np.triu_indices(len(types))
    observed = joins.observed.sum(axis=0)[pairs]
    expected = joins.expected.sum(axis=0)[pairs]
    shuffled = joins.variance.sum(axis=0)[pairs]
    alike = pairs[0] == pairs[1]
    # A count that cannot vary has no test.
    variance = np.where(shuffled > 0, shuffled, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        log2_ratio = np.log2(observed / expected)
    z = (observed - expected) / np.sqrt(variance)
    step = joins.step[pairs]
    skew = _skew_of_sizes(joins)[pairs]
    p = _two_sided(_upper_tail(observed, expected, variance, step, skew), normal_tail(-z))
    columns = {
        "a": types.names.take(pairs[0]),
        "b": types.names.take(pairs[1]),
        "observed": observed,
        "expected": expected,
        "log2_ratio": log2_ratio,
        "z": z,
        "p": p,
        "q": benjamini_hochberg(p),
    }
    if spatial:
        growth = patchy_variance(graph, types, joins)[pairs] / variance
        left = share_left(joins)[pairs]
        # Patches meet as wholes, so the count moves in larger steps, but only with the cells that can touch.
        upper = _upper_tail(observed, expected, variance * growth * left, step, skew * growth * left)
        lower = _lower_tail(observed, expected, variance, growth, left)
        p_spatial = np.where(alike, np.nan, np.maximum(_two_sided(upper, lower), p))
        columns["p_spatial"] = p_spatial
        columns["q_spatial"] = benjamini_hochberg(p_spatial)
    reasons = {
        "no sample has two cells of this type that could touch": alike & (expected == 0),
        "no sample has both types": expected == 0,
        "every shuffle gives the same count": shuffled == 0,
        WITH_ITSELF: alike & spatial,
    }
    columns["note"] = np.select(list(reasons.values()), list(reasons), "").astype(object)
    return pd.DataFrame(columns)


def _skew_of_sizes(joins: JoinCounts) -> Floats:
    """The third cumulant over the variance, in steps: 1 for two rare types, as for a Poisson count."""
    shares = joins.sizes.sum(axis=0) / joins.sizes.sum()
    leaning = (1 - 2 * shares).clip(0)
    return np.outer(leaning, leaning)


def _upper_tail(observed: Floats, expected: Floats, variance: Floats, step: Floats, skew: Floats) -> Floats:
    """Skewed, and from half a step below the count, or else a single contact of two rare types would pass."""
    return pearson_tail(observed - step / 2, np.array([expected, variance, variance * step * skew]))


def _lower_tail(observed: Floats, expected: Floats, variance: Floats, growth: Floats, left: Floats) -> Floats:
    """Of the count when only the share `left` of contacts is kept.

    It is the normal tail, since a skewed curve would end just where "never touch" lies.
    """
    spread = np.sqrt(variance * (left + (growth - 1) * left**2))
    return normal_tail(np.divide(expected * left - observed, spread, out=np.zeros(len(left)), where=left > 0))


def _two_sided(upper: Floats, lower: Floats) -> Floats:
    return np.asarray(np.minimum(2 * np.minimum(upper, lower), 1))
