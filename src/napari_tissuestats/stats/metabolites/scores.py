"""Statistics 7 and 8: where in the tissue a gene pair or a metabolite is active."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.defaults import Model
from napari_tissuestats.base.parallel import map_in_order
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.genes.autocorrelation import signed_products
from napari_tissuestats.stats.kernels.gene_blocks import block_bytes
from napari_tissuestats.stats.matrix.fields import Fields, in_blocks
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.interactions import (
    DatabaseLike,
    Interactions,
    Route,
    Unit,
    class_sums,
    matched,
    pair_classes,
    unit_fields,
)

_FEW_CELLS = 0.25
"""Under this share of the cells, picking out their edges costs less than following all."""


def metabolite_scores(
    cells: AnnData,
    graph: Graph,
    database: DatabaseLike,
    metabolites: Iterable[str] | None = None,
    *,
    layer: str | None = None,
    model: Model = "none",
    depth: str | ArrayLike | None = None,
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Map each metabolite: a cell's transporters times its neighbours', summed over the gene pairs.

    Without a model, values are taken as they stand, so pass a log-normalized `layer`, as the window does.
    Expression suggests exchange. It does not measure flux.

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
    within
        Groups to allow for, such as cell types: an obs column, or a label per cell. The model is fitted
        within each group. With a test's `model` and `within`, the map shows the values that the test saw.

    Returns
    -------
    pandas.DataFrame
        Cells × metabolites. `attrs["transporters"]` keeps the measured transporters, from which
        `metabolite_colocalization` finds `shared`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> names = ["D-Glucose", "GABA"]
    >>> scores = ts.metabolite_scores(cells, graph, database, names, layer="lognorm")
    >>> cells.obs.loc[scores["GABA"].idxmax(), "zone"]
    'rim'
    """
    values = Values.of(cells, layer)
    interactions = matched(database, values).only(metabolites)
    return route_scores(values, graph, interactions, model, depth, within)


def pair_scores(
    cells: AnnData,
    graph: Graph,
    a: str,
    b: str,
    *,
    layer: str | None = None,
    model: Model = "none",
    depth: str | ArrayLike | None = None,
    within: str | ArrayLike | None = None,
    signed: bool = False,
) -> pd.Series:
    """Map one gene pair: each cell's `a` times its neighbours' `b`, plus the reverse.

    Without a model, values are taken as they stand, so pass a log-normalized `layer`, as the window does.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    a
        A gene, or a complex written `A+B`.
    b
        The other gene or complex. If it is the same as `a`, the product counts once.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    model
        How each gene is standardized. `"nb"` (negative binomial) and `"bernoulli"` (detected or not) need
        counts, and allow for library size. `"normal"` is for other values, such as intensities. `"none"`
        takes values as they stand.
    depth
        The library size that the model allows for: an obs column, or a number per cell. With None it is each
        cell's total for counts, and its overall level for unnormalized values.
    within
        Groups to allow for, such as cell types: an obs column, or a label per cell. The model is fitted
        within each group. With a test's `model` and `within`, the map shows the values that the test saw.
    signed
        With a model: count each of the two products as positive where both genes are high, as negative where
        both are low, and as 0 where they disagree.

    Returns
    -------
    pandas.Series
        A score per cell.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> scores = ts.pair_scores(cells, graph, "SLC2A1", "SLC2A3", layer="lognorm")
    >>> cells.obs.loc[scores.idxmax(), "zone"]
    'core'
    """
    values = Values.of(cells, layer)
    parts = [[name] if values.genes.position(name) is not None else name.split("+") for name in (a, b)]
    columns = [tuple(sorted(values.genes.find(names).tolist())) for names in parts]
    units = (Unit(a, columns[0]),) if columns[0] == columns[1] else (Unit(a, columns[0]), Unit(b, columns[1]))
    route = Route(tuple(range(len(units))), ((0, len(units) - 1),))
    interactions = Interactions(units, {f"{a} - {b}": route}, "")
    scores = route_scores(values, graph, interactions, model, depth, within).iloc[:, 0]
    if signed and scores.notna().all():
        own = unit_fields(values, interactions, graph, model, depth, within).narrow(np.arange(len(units)))
        scores[:] = signed_products(own, graph.weights @ own[:, ::-1]).sum(axis=1)
    return scores


def score_parts(
    values: Values, graph: Graph, interactions: Interactions, cell: int, model: str = "none"
) -> pd.DataFrame:
    """One cell's score for the one route of `interactions`, as neighbours (by row number) x gene pairs."""
    (route,), edges = interactions.routes.values(), graph.weights[[cell]]
    columns = [list(unit.columns) for unit in interactions.units]
    pairs = route.within(np.array([values.ranges.finite[own].all() for own in columns])).unordered
    rows = np.append(edges.indices, cell)
    if model == "none":  # nothing is fitted, so these few cells and any graph serve
        values, graph, rows = (
            values.subset(rows),
            Graph(sparse.eye_array(len(rows), k=1)),
            np.arange(len(rows)),
        )
    fields = unit_fields(values, interactions, graph, model, None)
    found = np.hstack([fields.narrow(some)[rows] for some in in_blocks(np.arange(len(columns)))])
    theirs, own = found[:-1], found[-1]
    parts = {
        (fields.names[a], fields.names[b]): edges.data
        * (own[a] * theirs[:, b] + (a != b) * own[b] * theirs[:, a])
        for a, b in pairs
    }
    return pd.DataFrame(parts, edges.indices)


def route_scores(
    values: Values,
    graph: Graph,
    interactions: Interactions,
    model: str,
    depth: Any,
    within: Any = None,
    *,
    signed: bool = False,
) -> pd.DataFrame:
    return route_scorer(values, graph, interactions, model, depth, within, signed=signed)(
        list(interactions.routes)
    )


def route_scorer(
    values: Values,
    graph: Graph,
    interactions: Interactions,
    model: str,
    depth: Any,
    within: Any = None,
    *,
    signed: bool = False,
) -> Callable[[Sequence[str]], pd.DataFrame]:
    """Reads the genes once, and then scores any of the routes."""
    fields = unit_fields(values, interactions, graph, model, depth, within)
    routes = interactions.usable_routes(fields)
    # A constant gene cannot be tested, but it has a score.
    finite = np.array([values.ranges.finite[list(unit.columns)].all() for unit in interactions.units])

    def score(route: Route) -> Floats:
        if route.pairs and not route.within(finite).pairs:
            return np.full(values.n_cells, np.nan)
        return cell_scores(fields, graph, route.within(finite), signed)

    def table_of(names: Sequence[str]) -> pd.DataFrame:
        scores = np.empty((len(names), values.n_cells))
        each = map_in_order(score, [interactions.routes[name] for name in names], block_bytes(values.n_cells))
        for row, found in enumerate(track(each, len(names), "Scoring cells")):
            scores[row] = found
        table = pd.DataFrame(scores.T, values.obs.index, pd.Index(list(names), name="metabolite"), copy=False)
        transporters = {name: "\n".join(fields.names[list(routes[name].units)]) for name in names}
        table.attrs = {**fields.about, "transporters": transporters}
        return table

    return table_of


def cell_scores(fields: Fields, graph: Graph, route: Route, signed: bool = False) -> Floats:
    if not route.pairs:
        return np.zeros(graph.n_cells)
    classes, paired = pair_classes(route.pairs)
    sums = class_sums(fields, classes, graph.n_cells)
    multiply = signed_products if signed else np.multiply
    rows = np.flatnonzero((sums != 0).any(axis=1))
    if len(rows) > _FEW_CELLS * graph.n_cells:
        return np.asarray(multiply(np.dot(sums, paired), graph.weights @ sums).sum(axis=1))
    # A cell without any of the genes scores 0, whatever its neighbours have.
    scores = np.zeros(graph.n_cells)
    scores[rows] = multiply(np.dot(sums[rows], paired), graph.weights[rows] @ sums).sum(axis=1)
    return scores
