"""Statistic 1: does a gene form a spatial pattern?"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Model, Test
from napari_tissuestats.base.parallel import kernel, map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import (
    EdgeList,
    Edges,
    edge_sum,
    edges_of,
)
from napari_tissuestats.stats.kernels.gene_blocks import LANES, block_bytes
from napari_tissuestats.stats.kernels.shuffles import runs_of_shuffles, shuffle
from napari_tissuestats.stats.matrix.fields import (
    NO_VARIATION,
    Fields,
    gene_fields,
    in_blocks,
    measure_blocks,
)
from napari_tissuestats.stats.matrix.sparse_counts import SparseCounts
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.nulls.group_moments import grouped_graph, product_sums
from napari_tissuestats.stats.nulls.screened_shuffles import screened_edge_sums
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


def autocorrelation(
    cells: AnnData,
    graph: Graph,
    genes: Iterable[str] | None = None,
    *,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    test: Test = "moments",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Find spatially variable genes: those that are more alike in neighbours than in shuffled cells.

    A marker has a pattern wherever its cell type gathers. Use `within` to ask whether there is more than
    that. With many cells even a faint pattern has a small p, so read `c` too.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    genes
        The genes to test. None is all but the control probes, which are tested only when named and never get
        a q.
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
        A row per gene, in the order given:

        - `h`: the statistic.
        - `c`: the effect size, which is h over its upper bound.
        - `z`: the published z-score or, with `within`, h against the mean and spread of its shuffles.
        - `p`, `q`: the one-sided p-value, and its Benjamini-Hochberg adjustment over the table.
        - `note`: why a row has missing values, if it has.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> table = ts.autocorrelation(cells, graph, ["SLC2A1", "ABCA1"])
    >>> table.index[table["q"] < 0.05].tolist()
    ['SLC2A1']
    """
    null = Null(test, permutations, seed)
    values = Values.of(cells, layer)
    columns = values.genes.find(genes)

    def test_panel(panel: Ints) -> tuple[pd.DataFrame, dict[str, Any]]:
        fields = gene_fields(values, panel, graph, model, depth, within)
        return autocorrelate(fields, edges_of(graph), null).set_axis(
            fields.names.rename("gene")
        ), fields.about

    tables, about = zip(*map(test_panel, values.panels(columns)), strict=True)
    table = pd.concat(tables)
    control = values.genes.control[columns]
    table.loc[control & (table["note"] == ""), "note"] = "control probe: left out of the FDR"
    return null.finish(table, about[0], ~control)


def autocorrelation_scores(
    cells: AnnData,
    graph: Graph,
    genes: Iterable[str],
    *,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    within: str | ArrayLike | None = None,
    signed: bool = False,
) -> pd.DataFrame:
    """Map each cell's share of a gene's autocorrelation.

    A score is high where a cell and its neighbours are all above, or all below, what the model expects. So a
    high score does not mean high expression, unless it is `signed`.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    genes
        The genes to map.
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
        Give a high patch a positive score and a low patch a negative one. A cell that disagrees with its
        neighbours is in no patch, and scores 0. The window draws these scores.

    Returns
    -------
    pandas.DataFrame
        Cells × genes. A column is missing for a gene that cannot be tested. Unless `signed`, it sums to
        the gene's `h`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> ts.autocorrelation_scores(cells, graph, ["SLC2A1", "AQP4"]).shape
    (300, 2)
    """
    values = Values.of(cells, layer)
    fields = gene_fields(values, values.genes.find(genes), graph, model, depth, within)
    scores = np.full((values.n_cells, len(fields.names)), np.nan)
    blocks = in_blocks(fields.usable)
    for columns in track(blocks, len(blocks), "Scoring cells"):
        block = fields.narrow(columns)
        combine = signed_products if signed else np.multiply
        scores[:, columns] = combine(block, graph.weights @ block)
    return pd.DataFrame(scores, values.obs.index, fields.names, copy=False)


def signed_products(own: Floats, around: Floats) -> Floats:
    """Positive where both are high, negative where both are low, and 0 where they disagree."""
    return np.asarray(np.sign(own) * np.maximum(own * around, 0))


def autocorrelate(fields: Fields, edges: Edges, null: Null, chosen: Ints | None = None) -> pd.DataFrame:
    """h, c, z, p and note for the `chosen` fields, or all."""
    chosen = np.arange(len(fields.names)) if chosen is None else chosen
    usable = np.flatnonzero(fields.notes[chosen] == "")
    once = edges.once
    grouped = grouped_graph(edges, fields.groups, null.needs_moments)

    read: Callable[[Ints], Floats] = fields.block
    summed = once
    if isinstance(fields.direct, SparseCounts):
        read, summed = fields.direct.reordered(edges.rank), edges.once_by_rank

    sums_of = product_sums(edges, summed, grouped, null.needs_moments)

    def measure(rows: Ints) -> Floats:
        return sums_of(read(chosen[rows]))

    measured = measure_blocks(
        measure, usable, (5, len(chosen)), block_bytes(len(edges.degree)), "Testing patterns"
    )
    notes = np.where(measured[1] == 0, NO_VARIATION, fields.notes[chosen])
    notes[(notes == "") & ~np.isfinite(measured).all(axis=0)] = "values too large to test"
    measured[:, notes != ""] = np.nan
    h, largest = measured[0], measured[1] / 2
    z = h / np.sqrt(edges.square_sum)
    if grouped is not None:
        z = standard_score(h, measured[2:])
    if null.shuffles:
        usable = np.flatnonzero(notes == "")
        threshold, tally = (h - TIE * largest)[usable], Tally(null, len(usable))
        for rows, numbers in tally.rounds():
            columns = chosen[usable[rows]]
            for part, run, shuffled in screened_edge_sums(
                fields.block, columns, h[usable[rows]], once, fields.groups, null.seed, numbers
            ):
                tally.add(rows[part], run, shuffled[None] >= threshold[rows[part]])
        p = np.full(len(h), np.nan)
        p[usable] = tally.p[0]
        if grouped is not None:
            p = agreeing_with(p, z)
    elif null.test == "normal":
        p = normal_tail(z)
    else:
        p = floored(pearson_tail(h, measured[2:]), z, fields.unit_variance)
    return pd.DataFrame({"h": h, "c": h / largest, "z": z, "p": p, "note": notes})


def shuffled_edge_sums(
    read: Callable[[Ints], Floats],
    columns: Ints,
    edges: EdgeList,
    samples: Samples,
    seed: int,
    numbers: slice,
) -> Iterator[tuple[slice, slice, Floats]]:
    """Yields a part of `columns`, a run of shuffles, and h for each: shuffles x columns."""
    parts = slices(len(columns), LANES)
    runs = runs_of_shuffles(numbers, len(edges.weights) * LANES)

    def tasks() -> Iterator[tuple[slice, Floats, slice]]:
        for part in parts:
            block = read(columns[part])
            yield from ((part, block, run) for run in runs)

    def compute(task: tuple[slice, Floats, slice]) -> tuple[slice, slice, Floats]:
        part, block, run = task
        found = _shuffled_sums(block, edges, seed, run.start, run.stop, samples.order, samples.bounds)
        return part, run, found[:, : part.stop - part.start]

    return track(map_in_order(compute, tasks()), len(parts) * len(runs), "Shuffling")


@kernel
def _shuffled_sums(
    block: Floats, edges: EdgeList, seed: int, start: int, stop: int, order: Ints, bounds: Ints
) -> Floats:
    result = np.empty((stop - start, LANES))
    for number in range(start, stop):
        found = edge_sum(block, edges, shuffle(seed, number, order, bounds))
        for gene in range(LANES):
            result[number - start, gene] = found[gene]
    return result
