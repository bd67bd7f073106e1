"""Statistics 5, 6, 9 and 10: crosstalk from one cell type to another."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.advice import by_place, named
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Model, Test, TypeNull
from napari_tissuestats.base.errors import InputError, counted, listed, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import per_cell
from napari_tissuestats.stats.genes.autocorrelation import signed_products
from napari_tissuestats.stats.matrix.fields import Fields
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.interactions import (
    DatabaseLike,
    Interactions,
    Route,
    class_sums,
    matched,
    unit_fields,
)
from napari_tissuestats.stats.metabolites.type_shuffles import NULLS, Channel, TypeShuffler
from napari_tissuestats.stats.nulls.significance import Null

MAX_ROWS = 3_000_000


def cell_type_crosstalk(
    cells: AnnData,
    graph: Graph,
    database: DatabaseLike,
    cell_type: str | ArrayLike = "cell_type",
    null: TypeNull = "expression",
    *,
    metabolites: Iterable[str] | None = None,
    by_pair: bool = False,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    test: Test = "permutation",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
) -> pd.DataFrame:
    """Test each metabolite or pathway from each sender cell type to each receiver type.

    h sums, over the edges from a sender to a receiver, the sender's exporters or ligands times the receiver's
    importers or receptors. Expression suggests exchange. It does not measure flux. A transporter without a
    direction counts as both exporter and importer.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    database
        Transporters, or ligands and receptors, from `load_database`. A pathway counts as a metabolite.
    cell_type
        Each cell's type: an obs column, or a label per cell. Cells without one neither send nor receive.
    null
        What is shuffled:

        - `"expression"`: values among the cells of each type. Given where the types sit, is the pair
          co-expressed?
        - `"labels"`: the types. Given the pair's pattern, do these two types explain it?
        - `"receiver"`: values among the receivers only. Do they place their gene next to these fixed senders?
    metabolites
        The metabolites or pathways to use. None is all that have a gene in the data.
    by_pair
        Whether to test each gene pair by itself.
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
        It has no effect here: the test is always by permutation.
    permutations
        The number of shuffles. No p is under 1 / (`permutations` + 1).
    seed
        Chooses the shuffles. The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        A row per metabolite and ordered pair of types:

        - `sender`, `receiver`: the types.
        - `metabolite`: the metabolite or pathway. With `by_pair`, the genes `a` and `b` take its place.
        - `h`: the statistic.
        - `z`: h against the mean and spread of its shuffles.
        - `p`, `q`: the one-sided p-value, and its Benjamini-Hochberg adjustment over the table.
        - `note`: why a row has missing values, if it has.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> table = ts.cell_type_crosstalk(cells, graph, database, metabolites=["L-Lactate"], permutations=200)
    >>> table = table.set_index(["sender", "receiver"])
    >>> bool(table.loc[("epithelial", "fibroblast"), "q"] < 0.05)
    True
    """
    require_choice("null", null, NULLS)
    Null(test, permutations, seed)
    shuffles, values = Null("permutation", permutations, seed), Values.of(cells, layer)
    interactions = matched(database, values).only(metabolites)
    if by_pair:
        interactions = _one_route_a_pair(interactions)
    types, names = cell_types(cell_type, values)
    if (rows := len(names) ** 2 * len(interactions.routes)) > MAX_ROWS:
        limit = f" with {named('type_top')}"
        how = by_place(python="", command=limit, window=limit)
        raise InputError(
            f"{len(names):,} cell types make {rows:,} tests; the limit is {MAX_ROWS:,}. Merge the types, "
            f"or test fewer metabolites{how}."
        )
    fields = unit_fields(values, interactions, graph, model, depth)
    routes, shuffler = (
        interactions.usable_routes(fields),
        TypeShuffler(graph, types, len(names), null, shuffles),
    )
    found = shuffler.test(fields, [_channels(route) for route in routes.values()])
    route, sender, receiver = np.indices(found.shape[1:]).reshape(3, -1)
    table = pd.DataFrame({"sender": names.take(sender), "receiver": names.take(receiver)})
    if by_pair:
        ends = np.array([one.pairs[0] for one in interactions.routes.values()], np.int64).reshape(-1, 2)
        table["a"], table["b"] = (fields.names.take(end[route]) for end in ends.T)
    else:
        table["metabolite"] = pd.Index(list(routes)).take(route)
    table["h"], table["z"], table["p"] = found.reshape(3, -1)
    reasons = np.array(["", "these types are never neighbours", "no pair of its genes is detected"], object)
    table["note"] = reasons[table["p"].isna() * 1 + table["h"].isna()]
    return shuffles.finish(table, {**fields.about, "null": null})


def cell_type_scores(
    cells: AnnData,
    graph: Graph,
    database: DatabaseLike,
    sender: Hashable,
    receiver: Hashable,
    cell_type: str | ArrayLike = "cell_type",
    *,
    metabolites: Iterable[str] | None = None,
    by_pair: bool = False,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Map each sender cell's share of the crosstalk from one cell type to another.

    These are maps. They carry no test.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    database
        Transporters, or ligands and receptors, from `load_database`. A pathway counts as a metabolite.
    sender
        The type that exports, or has the ligands.
    receiver
        The type that imports, or has the receptors.
    cell_type
        Each cell's type: an obs column, or a label per cell. Cells without one neither send nor receive.
    metabolites
        The metabolites or pathways to use. None is all that have a gene in the data.
    by_pair
        Whether the columns are the gene pairs, named `"a > b"`, in place of the metabolites.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    model
        How each gene is standardized. `"nb"` (negative binomial) and `"bernoulli"` (detected or not) need
        counts, and allow for library size. `"normal"` is for other values, such as intensities. `"none"`
        takes values as they stand.
    depth
        The library size that the model allows for: an obs column, or a number per cell. With None it is each
        cell's total for counts, and its overall level for unnormalized values.

    Returns
    -------
    pandas.DataFrame
        Cells × metabolites. A column sums to the `h` of `cell_type_crosstalk`, and is 0 for cells of other
        types than `sender`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> scores = ts.cell_type_scores(cells, graph, database, "epithelial", "fibroblast")
    >>> cells.obs.loc[scores["L-Lactate"].idxmax(), ["cell_type", "zone"]].tolist()
    ['epithelial', 'islands']
    """
    values = Values.of(cells, layer)
    interactions = matched(database, values).only(metabolites)
    interactions = _one_route_a_pair(interactions) if by_pair else interactions
    types, names = cell_types(cell_type, values)
    for name in (sender, receiver):
        require_choice("The cell type", name, names)
    sends, receives = (types == names.get_loc(name) for name in (sender, receiver))
    return directed_scores(values, graph, interactions, sends, receives, model, depth)


def directed_scores(
    values: Values,
    graph: Graph,
    interactions: Interactions,
    sends: Any,
    receives: Any,
    model: str,
    depth: Any,
    *,
    signed: bool = False,
) -> pd.DataFrame:
    fields = unit_fields(values, interactions, graph, model, depth)
    scores = {
        name: sends * _sent(fields, graph, route, receives, signed)
        for name, route in interactions.usable_routes(fields).items()
    }
    return pd.DataFrame(scores, values.obs.index)


def _sent(fields: Fields, graph: Graph, route: Route, receives: Any, signed: bool) -> Any:
    if not route.pairs:
        return np.nan
    sending, receiving = (
        class_sums(fields, list(side), graph.n_cells) for side in zip(*_channels(route), strict=True)
    )
    multiply = signed_products if signed else np.multiply
    return multiply(sending, graph.weights @ (receiving * receives[:, None])).sum(axis=1)


def cell_types(cell_type: Any, values: Values) -> tuple[Ints, pd.Index]:
    """A code per cell, which is the number of types where the type is missing; and the types."""
    labels = per_cell(cell_type, "cell_type", values.n_cells, values.obs).astype(object)
    labels = labels.mask(labels.isin(["", "nan", "NaN"]))
    codes, names = pd.factorize(labels)
    if not len(names):
        raise InputError("No cell has a type. Choose a column with a label for each cell.")
    if missing := int((codes < 0).sum()):
        notify(f"No type for {counted(missing, 'cell')}, which neither send nor receive.")
    if len(single := names[np.bincount(codes[codes >= 0]) == 1]):
        notify(f"Types of one cell, about which a shuffle can say little: {listed(single)}.")
    order = np.argsort(names.astype(str))
    return np.append(np.argsort(order), len(names))[codes], pd.Index(names[order].tolist())


def _channels(route: Route) -> list[Channel]:
    """Senders with the same receivers are summed, and so are those receivers: one product for them all."""
    receivers: dict[int, list[int]] = defaultdict(list)
    for a, b in route.pairs:
        receivers[a].append(b)
    senders: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for a, partners in receivers.items():
        senders[tuple(partners)].append(a)
    return [(np.array(sending), np.array(receiving)) for receiving, sending in senders.items()]


def _one_route_a_pair(interactions: Interactions) -> Interactions:
    def routes() -> Iterator[tuple[str, Route]]:
        for a, b in sorted({pair for route in interactions.routes.values() for pair in route.pairs}):
            yield (
                f"{interactions.units[a].name} > {interactions.units[b].name}",
                Route(tuple(sorted({a, b})), ((a, b),)),
            )

    return replace(interactions, routes=dict(routes()))
