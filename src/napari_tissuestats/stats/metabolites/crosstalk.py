"""Statistics 2 and 3 for a database: which gene pairs, and which metabolites, link neighbouring cells?"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Model, PairTest, Test
from napari_tissuestats.base.parallel import map_in_order
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.genes.autocorrelation import autocorrelate, shuffled_edge_sums
from napari_tissuestats.stats.genes.colocalization import located, pairs_table, with_names
from napari_tissuestats.stats.genes.pair_tests import shuffled_pairs, tiles
from napari_tissuestats.stats.kernels.edge_sums import Edges, edges_of, lag, weighted_squares
from napari_tissuestats.stats.kernels.gene_blocks import block_bytes
from napari_tissuestats.stats.kernels.shuffle_moments import (
    pair_list_invariants,
    shuffle_cumulants,
)
from napari_tissuestats.stats.matrix.fields import NO_VARIATION, Fields, in_blocks, measure_blocks
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.interactions import (
    DatabaseLike,
    Route,
    class_sums,
    matched,
    pair_classes,
    summed_block,
    unit_fields,
)
from napari_tissuestats.stats.nulls.group_moments import GroupedGraph, grouped_graph, product_sums
from napari_tissuestats.stats.nulls.shuffle_counts import Tally
from napari_tissuestats.stats.nulls.significance import (
    TIE,
    Null,
    agreeing_with,
    floored,
    normal_tail,
    pearson_tail,
    standard_score,
)

PairList = tuple[tuple[int, int], ...]


def pair_crosstalk(
    cells: AnnData,
    graph: Graph,
    database: DatabaseLike,
    *,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    test: PairTest = "moments",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Test each of a database's measured gene pairs once, however many metabolites share it.

    A gene paired with itself gets its autocorrelation, which under `test="spatial"` is tested by its moments.
    Expression suggests exchange. It does not measure flux.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    database
        Transporters, or ligands and receptors, from `load_database`. A pathway counts as a metabolite.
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

        - `a`, `b`: the genes or complexes.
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
    >>> database = ts.load_database("core")
    >>> pairs = ts.pair_crosstalk(cells, graph, database).set_index(["a", "b"])
    >>> bool(pairs.loc[("SLC2A1", "SLC2A3"), "q"] < 0.05)
    True
    """
    null = Null(test, permutations, seed, of_pairs=True)
    values, graph = Values.of(cells, layer), located(graph, cells, null)
    interactions = matched(database, values)
    fields = unit_fields(values, interactions, graph, model, depth, within)
    a, b = _distinct([route.unordered for route in interactions.routes.values()])
    same, other = np.flatnonzero(a == b), np.flatnonzero(a != b)
    parts = [
        pairs_table(fields, a[other], b[other], edges_of(graph), null).set_axis(other),
        autocorrelate(fields, edges_of(graph), null, a[same]).set_axis(same),
    ]
    table = pd.concat([part for part in parts if len(part)] or parts[:1]).sort_index().reset_index(drop=True)
    return null.finish(with_names(table, fields, a, b), fields.about)


def metabolite_autocorrelation(
    cells: AnnData,
    graph: Graph,
    database: DatabaseLike,
    *,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    test: Test = "moments",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Test whether each metabolite's transporters, or a pathway's genes, are expressed in neighbouring cells.

    Expression suggests exchange. It does not measure flux. Metabolites with the same measured transporters
    have the same statistic, so the data cannot tell them apart.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    database
        Transporters, or ligands and receptors, from `load_database`. A pathway counts as a metabolite.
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
        A row for each metabolite with a transporter in the data:

        - `h`: the statistic, summed over the metabolite's gene pairs.
        - `z`: the published z-score or, with `within`, h against the mean and spread of its shuffles.
        - `p`, `q`: the one-sided p-value, and its Benjamini-Hochberg adjustment over the table.
        - `genes`: the measured transporters.
        - `same_as`: the metabolites that have just the same ones.
        - `note`: why a row has missing values, if it has.
        - `c`: the effect size, which is h over its upper bound.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> table = ts.metabolite_autocorrelation(cells, graph, database)
    >>> table.loc["D-Glucose", "genes"]
    'SLC2A1, SLC2A3'
    >>> bool(table.loc["D-Glucose", "q"] < 0.05)
    True
    """
    null = Null(test, permutations, seed)
    values = Values.of(cells, layer)
    interactions = matched(database, values)
    fields = unit_fields(values, interactions, graph, model, depth, within)
    edges = edges_of(graph)
    fields, lag_squares, size = _survey(fields, edges)
    routes = interactions.usable_routes(fields)
    pair_lists = sorted({route.unordered for route in routes.values() if route.pairs})
    grouped = grouped_graph(edges, fields.groups, null.needs_moments)
    h, bound, cumulants = _measure(fields, pair_lists, edges, grouped, null.needs_moments)
    variance, largest = np.zeros((2, len(pair_lists)))
    for row, pairs in enumerate(pair_lists):
        a, b = np.array(pairs).T
        variance[row] = np.where(a == b, edges.square_sum, np.maximum(lag_squares[a], lag_squares[b])).sum()
        largest[row] = np.sqrt(size[a] * size[b]).sum()
    z = h / np.sqrt(variance)
    if grouped is not None:
        variance = cumulants[1]
        z = standard_score(h, cumulants)
    if null.test == "normal":
        p = normal_tail(z)
    elif null.test == "moments":
        # Where every shuffle gives one h, p stays 1.
        cumulants[1] = np.where(cumulants[1] > 0, np.maximum(cumulants[1], variance), 0)
        p = floored(pearson_tail(h, cumulants), z, fields.unit_variance)
    else:
        threshold, tally = h - TIE * largest, Tally(null, len(pair_lists), sides=2)
        for rows, numbers in tally.rounds():
            shuffled = _shuffled_totals(fields, [pair_lists[row] for row in rows], edges, null.seed, numbers)
            tally.add(rows, numbers, shuffled >= threshold[rows])
        p = tally.p.max(axis=0)
        if grouped is not None:
            p = agreeing_with(p, z)
    effect = np.divide(h, bound, out=np.zeros(len(h)), where=bound > 0)
    row_of = {pairs: row for row, pairs in enumerate(pair_lists)}
    table = pd.DataFrame({"h": h, "z": z, "p": p, "c": effect}).reindex(
        [row_of.get(r.unordered, -1) for r in routes.values()]
    )
    table.index = pd.Index(list(routes), name="metabolite")
    table["genes"] = [", ".join(fields.names[list(route.units)]) for route in routes.values()]
    table["same_as"] = _same_as(routes)
    table["note"] = [_note(fields, interactions.routes[name], route) for name, route in routes.items()]
    table["c"] = table.pop("c")
    return null.finish(table, fields.about)


def _distinct(pair_lists: list[PairList]) -> tuple[Ints, Ints]:
    pairs = np.array(sorted({pair for pairs in pair_lists for pair in pairs}), np.int64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def _survey(fields: Fields, edges: Edges) -> tuple[Fields, Floats, Floats]:
    """The fields with notes on those that the model leaves flat, and each one's |Sz|^2 and sum of D z^2."""
    merged, ones = edges.merged, np.ones(len(edges.degree))

    def measure(columns: Ints) -> Floats:
        block = fields.block(columns)
        return np.array([weighted_squares(lag(block, merged), ones), weighted_squares(block, edges.degree)])

    found = measure_blocks(
        measure, fields.usable, (2, len(fields.names)), 2 * block_bytes(len(ones)), "Fitting"
    )
    notes = np.where(found[1] == 0, NO_VARIATION, fields.notes)
    return replace(fields, notes=notes), found[0], found[1]


def _measure(
    fields: Fields, pair_lists: list[PairList], edges: Edges, grouped: GroupedGraph | None, moments: bool
) -> tuple[Floats, Floats, Floats]:
    """h for each list of pairs, its upper bound, and with `moments` or within groups its cumulants under shuffling."""
    per_sample = []
    if moments and grouped is None:
        per_sample = list(zip(edges.samples.members, edges.invariants, strict=True))
    sums_of = product_sums(edges, edges.once, grouped, moments)

    def measure_sums(groups: list[Ints]) -> Floats:
        """Where all pairs count, h is statistic 1 of the transporters' sum."""
        block = summed_block(fields, groups, len(edges.degree))
        return sums_of(block)[:, : len(groups)]

    def measure(classes: list[Ints], paired: Floats) -> Floats:
        sums = class_sums(fields, classes, len(edges.degree))
        partners = sums @ paired
        found = np.zeros(5)
        found[0] = (partners * (edges.weights @ sums)).sum()
        # With the matrix's absolute value, as x'Py is at most the mean of x'|P|x and y'|P|y.
        scales, axes = np.linalg.eigh(paired)
        found[1] = edges.degree @ (sums @ axes) ** 2 @ np.abs(scales)
        if grouped is not None:
            found[2:] = grouped.of_pair_list(sums, paired, moments)
        for rows, graph in per_sample:
            found[2:] += shuffle_cumulants(len(rows), graph, pair_list_invariants(sums[rows], partners[rows]))
        return found[:, None]

    def measure_some(rows: Ints) -> Floats:
        return (
            measure_sums([lists[row][0][0] for row in rows]) if simple[rows[0]] else measure(*lists[rows[0]])
        )

    lists, found = list(map(pair_classes, pair_lists)), np.empty((5, len(pair_lists)))
    simple = np.array([len(classes) == 1 for classes, _ in lists], bool)
    tasks = [*in_blocks(np.flatnonzero(simple)), *np.flatnonzero(~simple)[:, None]]
    results = map_in_order(measure_some, tasks, 2 * block_bytes(len(edges.degree)))
    for some, rows in zip(track(results, len(tasks), "Testing metabolites"), tasks, strict=True):
        found[:, rows] = some
    return found[0], found[1] / 2, found[2:]


def _shuffled_totals(
    fields: Fields, pair_lists: list[PairList], edges: Edges, seed: int, numbers: slice
) -> Floats:
    """(a shuffled, b shuffled) x shuffles x lists: the sum of h over each list's pairs."""
    a, b = _distinct(pair_lists)
    row_of = {pair: row for row, pair in enumerate(zip(a.tolist(), b.tolist(), strict=True))}
    rows = [row_of[pair] for pairs in pair_lists for pair in pairs]
    owners = [owner for owner, pairs in enumerate(pair_lists) for _ in pairs]
    membership = sparse.csr_array((np.ones(len(rows)), (rows, owners)), shape=(len(a), len(pair_lists)))
    same, other = np.flatnonzero(a == b), np.flatnonzero(a != b)
    totals = np.zeros((2, numbers.stop - numbers.start, len(pair_lists)))
    for part, run, shuffled in shuffled_edge_sums(
        fields.block, a[same], edges.once, fields.groups, seed, numbers
    ):
        totals[:, run.start - numbers.start : run.stop - numbers.start] += shuffled @ membership[same[part]]
    for tile in tiles(fields, a[other], b[other], edges):
        members = membership[other[tile.pairs]]
        for run, directions in shuffled_pairs(tile, edges, seed, numbers):
            totals[:, run.start - numbers.start : run.stop - numbers.start] += [
                shuffled @ members for shuffled in directions
            ]
    return totals


def _same_as(routes: dict[str, Route]) -> list[str]:
    alike: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, route in routes.items():
        if route.units:
            alike[route.units].append(name)
    return [
        "; ".join(other for other in alike[route.units] if other != name) for name, route in routes.items()
    ]


def _note(fields: Fields, listed: Route, usable: Route) -> str:
    if usable.pairs:
        return ""
    reasons = [f"{fields.names[unit]}: {fields.notes[unit]}" for unit in listed.units if fields.notes[unit]]
    return "; ".join(reasons[:3]) or "only importers or only exporters are measured"
