"""Statistic 1: does a gene form a spatial pattern?"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats, Ints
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
    model: str = "nb",
    depth: Any = None,
    test: str = "moments",
    permutations: int = 1000,
    seed: int = 0,
    within: Any = None,
) -> pd.DataFrame:
    """Test whether each gene is more alike in neighbouring cells than in shuffled ones.

    Returns a row per gene, in the order given: the statistic `h`, the effect size `c` (at most 1), the
    published z-score `z`, the one-sided `p`, its Benjamini-Hochberg `q`, and a `note` where the gene
    cannot be tested. Control probes are tested only when named, and never get a q.

    With `within`, a column of `obs` or a label per cell, the model is fitted and cells are shuffled within its
    groups: is there more than where those groups sit? `z` is then h against the mean and spread of those shuffles.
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
    model: str = "nb",
    depth: Any = None,
    within: Any = None,
) -> pd.DataFrame:
    """Cells x genes: each cell's share of the gene's h. It is high where a cell and its neighbours are
    all above, or all below, what the model expects."""
    values = Values.of(cells, layer)
    fields = gene_fields(values, values.genes.find(genes), graph, model, depth, within)
    scores = np.full((values.n_cells, len(fields.names)), np.nan)
    blocks = in_blocks(fields.usable)
    for columns in track(blocks, len(blocks), "Scoring cells"):
        block = fields.narrow(columns)
        scores[:, columns] = block * (graph.weights @ block)
    return pd.DataFrame(scores, values.obs.index, fields.names, copy=False)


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
