"""Statistic 2: do two genes sit next to each other?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Ints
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
    model: str = "nb",
    depth: Any = None,
    test: str = "moments",
    permutations: int = 1000,
    seed: int = 0,
    within: Any = None,
) -> pd.DataFrame:
    """Test every pair of `genes`: is one high in the neighbours of cells where the other is high?

    Returns a row per unordered pair, with `a`, `b`, `h`, `c`, `z`, `p`, `q` and `note`. The default null is
    shuffled cells, so two genes that each form patches can pass by chance overlap. `test="spatial"` allows for
    that. It adds the default test's p as `p_shuffled`, and `effective_n`: how many independent cells the two
    patterns are worth. `within` is as in `autocorrelation`.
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
        raise InputError(
            f"{count:,} {what} make {pairs:,} pairs, about {pairs * _BYTES_PER_PAIR / 1e9:,.0f} GB; the limit is "
            f"{MAX_PAIRED:,} {what}. Pass the top {what} by autocorrelation, such as the top 500."
        )
    a, b = np.triu_indices(count, 1)
    return a, b


def with_names(table: pd.DataFrame, fields: Fields, a: Ints, b: Ints) -> pd.DataFrame:
    table.insert(0, "a", fields.names.take(a))
    table.insert(1, "b", fields.names.take(b))
    return table


def pair_matrix(pairs: pd.DataFrame, column: str = "z") -> pd.DataFrame:
    """A table of pairs as a symmetric matrix, in order of first appearance. Absent pairs are missing."""
    codes, names = pd.factorize(pairs[["a", "b"]].to_numpy().ravel())
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[codes[::2], codes[1::2]] = matrix[codes[1::2], codes[::2]] = pairs[column]
    return pd.DataFrame(matrix, names, names)
