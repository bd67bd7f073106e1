"""Statistic 2: do two genes sit next to each other?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.advice import by_place, named
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Model, PairTest
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.genes.pair_tests import colocalize
from napari_tissuestats.stats.kernels.edge_sums import Edges, edges_of
from napari_tissuestats.stats.matrix.fields import Fields, gene_fields, require_graph
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.nulls.significance import Null, agreeing_with, floored

MAX_PAIRED = 5000
_BYTES_PER_PAIR = 150


def colocalization(
    cells: AnnData,
    graph: Graph,
    genes: Iterable[str] | None,
    *,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    test: PairTest = "moments",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Test every pair of genes: is one high in the neighbours of cells where the other is high?

    Against shuffled cells, two genes that each form patches can pass by chance overlap. `test="spatial"`
    allows for that.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    genes
        At most 5,000 genes, such as the top ones of `autocorrelation`. None is all but the control probes.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    model
        How each gene is standardized. `"nb"` (negative binomial) and `"bernoulli"` (detected or not) need
        counts, and allow for library size. `"normal"` is for other values, such as intensities. `"none"`
        takes values as they stand.
    depth
        The library size that the model allows for: an obs column, or a number per cell. With None it is each
        cell's total for counts, and its overall level for unnormalized values.
    test
        How p is found:

        - `"moments"`: from a curve with the mean, variance and skewness that h has under shuffling. It needs
          no shuffles.
        - `"permutation"`: by counting shuffles. No p is under 1 / (`permutations` + 1).
        - `"sequential"`: the same, but it stops early where p is clearly large.
        - `"normal"`: the normal tail of `z`, as published. Its p is too small for sparse genes.
        - `"spatial"`: as `"moments"`, but against two unrelated patterns that keep their patches.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    within
        Groups to allow for, such as cell types: an obs column, or a label per cell. The model is fitted, and
        cells are shuffled, within each group. The graph still joins the groups.

    Returns
    -------
    pandas.DataFrame
        A row per unordered pair:

        - `a`, `b`: the genes.
        - `h`: the statistic.
        - `c`: the effect size, which is h over its upper bound.
        - `z`: the published z-score.
        - `p`, `q`: the one-sided p-value, and its Benjamini-Hochberg adjustment over the table.
        - `note`: why a row has missing values, if it has.

        With `test="spatial"`, `p` allows for patches, and there are two more columns: `p_shuffled`, which is
        the p of `"moments"`, and `effective_n`, the number of independent cells that the two patterns are
        worth.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> pairs = ts.colocalization(cells, graph, ["SLC2A1", "SLC2A3", "AQP1", "AQP4"])
    >>> pairs.loc[pairs["q"] < 0.05, ["a", "b"]].to_numpy().tolist()
    [['SLC2A1', 'SLC2A3'], ['AQP1', 'AQP4']]
    """
    null = Null(test, permutations, seed, of_pairs=True)
    values, graph = Values.of(cells, layer), located(graph, cells, null)
    columns = values.genes.find(genes)
    a, b = all_pairs(len(columns), "genes")
    fields = gene_fields(values, columns, graph, model, depth, within)
    control = values.genes.control[columns]
    table = with_names(pairs_table(fields, a, b, edges_of(graph), null), fields, a, b)
    return null.finish(table, fields.about, ~(control[a] | control[b]))


def pairs_table(fields: Fields, a: Ints, b: Ints, edges: Edges, null: Null) -> pd.DataFrame:
    """`colocalize`, with no small p from a curve, or within groups, where z is not above 0."""
    table = colocalize(fields, a, b, edges, null)
    if null.needs_moments:
        for column in table.columns.intersection(["p", "p_shuffled"]):
            table[column] = floored(table[column].to_numpy(), table["z"].to_numpy(), unit_variance=False)
    elif len(fields.groups) > len(edges.samples):
        table["p"] = agreeing_with(table["p"].to_numpy(), table["z"].to_numpy())
    return table


def located(graph: Graph, cells: Any, null: Null) -> Graph:
    """A graph made from bare weights borrows the cells' positions, if the test needs them."""
    if null.test == "spatial" and isinstance(cells, AnnData) and "spatial" in cells.obsm:
        require_graph(graph, cells.n_obs)
        return graph if graph.positions is not None else Graph(graph.weights, cells, graph.samples)
    return graph


def all_pairs(count: int, what: str) -> tuple[Ints, Ints]:
    if count > MAX_PAIRED:
        pairs = count * (count - 1) // 2
        lower = f"Choose fewer with {named(f'top_{what}')}"
        remedy = by_place(python=f"Pass the top {what} by autocorrelation", command=lower, window=lower)
        raise InputError(
            f"{count:,} {what} make {pairs:,} pairs, about {pairs * _BYTES_PER_PAIR / 1e9:,.0f} GB; the limit is "
            f"{MAX_PAIRED:,} {what}. {remedy}, such as the top 500."
        )
    a, b = np.triu_indices(count, 1)
    return a, b


def with_names(table: pd.DataFrame, fields: Fields, a: Ints, b: Ints) -> pd.DataFrame:
    table.insert(0, "a", fields.names.take(a))
    table.insert(1, "b", fields.names.take(b))
    return table


def pair_matrix(pairs: pd.DataFrame, column: str = "z") -> pd.DataFrame:
    """Turn a table of pairs into a symmetric matrix, as for a heat map.

    Parameters
    ----------
    pairs
        A table with the columns `a` and `b`, as from `colocalization`.
    column
        The column that fills the matrix.

    Returns
    -------
    pandas.DataFrame
        Names × names, in order of first appearance. Absent pairs are missing.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> pairs = ts.colocalization(cells, graph, ["SLC2A1", "SLC2A3", "AQP1", "AQP4"])
    >>> round(float(ts.pair_matrix(pairs, "c").loc["AQP4", "AQP1"]), 1)
    0.6
    """
    codes, names = pd.factorize(pairs[["a", "b"]].to_numpy().ravel())
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[codes[::2], codes[1::2]] = matrix[codes[1::2], codes[::2]] = pairs[column]
    return pd.DataFrame(matrix, names, names)
