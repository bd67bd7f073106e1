"""Permutation p-values for each cell's metabolite score."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Model
from napari_tissuestats.base.parallel import map_in_order
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.kernels.shuffles import runs_of_shuffles, shuffle
from napari_tissuestats.stats.matrix.fields import Fields
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.interactions import (
    DatabaseLike,
    Route,
    class_sums,
    matched,
    unit_fields,
)
from napari_tissuestats.stats.nulls.significance import TIE, Null


def metabolite_score_p_values(
    cells: AnnData,
    graph: Graph,
    database: DatabaseLike,
    metabolites: Iterable[str] | None = None,
    *,
    layer: str | None = None,
    model: Model = "none",
    depth: str | ArrayLike | None = None,
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
) -> pd.DataFrame:
    """Find the chance of each cell's metabolite score, or a higher one, with the cells shuffled.

    One side of every pair is shuffled and then the other, and the larger p is kept. The p-values are not
    adjusted for the many cells. Give the same `layer` and `model` as to `metabolite_scores`.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    database
        Transporters, or ligands and receptors, from `load_database`. A pathway counts as a metabolite.
    metabolites
        The metabolites or pathways to use. None is all that have a gene in the data.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    model
        How each gene is standardized. `"nb"` (negative binomial) and `"bernoulli"` (detected or not) need
        counts, and allow for library size. `"normal"` is for other values, such as intensities. `"none"`
        takes values as they stand.
    depth
        The library size that the model allows for: an obs column, or a number per cell. With None it is each
        cell's total for counts, and its overall level for unnormalized values.
    permutations
        The number of shuffles. No p is under 1 / (`permutations` + 1). Memory does not grow with it.
    seed
        Chooses the shuffles. The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        Cells × metabolites. A cell without neighbours has missing values.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> p = ts.metabolite_score_p_values(cells, graph, database, ["GABA"], layer="lognorm", permutations=99)
    >>> float(p["GABA"].min())
    0.01
    """
    null, values = Null("permutation", permutations, seed), Values.of(cells, layer)
    interactions = matched(database, values).only(metabolites)
    fields = unit_fields(values, interactions, graph, model, depth)
    p = {
        name: _p_values(fields, graph, route, null)
        for name, route in interactions.usable_routes(fields).items()
    }
    return pd.DataFrame(p, values.obs.index).rename_axis(columns="metabolite")


def _p_values(fields: Fields, graph: Graph, route: Route, null: Null) -> Floats:
    if not route.pairs:
        return np.full(graph.n_cells, np.nan)
    weights, samples, units = graph.weights, graph.samples, np.array(route.units)
    z = class_sums(fields, list(units[:, None]), graph.n_cells)
    paired = np.zeros((len(units), len(units)))
    paired[tuple(np.searchsorted(units, route.unordered).T)] = 1
    with_itself, others = paired.diagonal(), np.triu(paired, 1)
    fixed = [(partners, weights @ partners) for partners in (z @ others.T, z @ others)]
    dot = partial(np.einsum, "iu,iu->i")

    def scores(moved: Floats) -> Floats:
        around = weights @ moved
        own = dot(moved * with_itself, around)
        return np.array(
            [own + dot(moved, their_lag) + dot(partners, around) for partners, their_lag in fixed]
        )

    threshold = scores(z)[0] - TIE * np.abs(z).sum(axis=1).max() ** 2 * weights.sum(axis=1)

    def count(run: slice) -> Any:
        sources = (
            shuffle(null.seed, number, samples.order, samples.bounds) for number in range(run.start, run.stop)
        )
        return sum(scores(z[source]) >= threshold for source in sources)

    runs = runs_of_shuffles(slice(0, null.permutations), 10 * weights.nnz * len(units))
    p = null.p_from_count(np.max(sum(track(map_in_order(count, runs), len(runs), "Shuffling")), axis=0))
    return np.where(graph.isolated, np.nan, p)
