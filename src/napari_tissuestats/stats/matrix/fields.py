"""Standardized values over the cells, made block by block. Every statistic starts from these."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.base.advice import named, set_to
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError, counted, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples, groups_within, origin_of_groups, per_cell
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.matrix.models import COUNT_MODELS, MODELS, Standardizer
from napari_tissuestats.stats.matrix.sparse_columns import SparseColumns
from napari_tissuestats.stats.matrix.sparse_counts import SparseCounts
from napari_tissuestats.stats.matrix.values import BlockReader, Values

NO_VARIATION = "no variation left after the model"


@dataclass(frozen=True, eq=False)
class Fields:
    """Genes, complexes or indicators. One with a note cannot be tested."""

    names: pd.Index
    notes: Any
    read: BlockReader
    standardize: Standardizer
    groups: Samples
    """The cells are shuffled within these: the samples, or parts of them."""
    about: dict[str, Any] = field(default_factory=dict)
    """What a result's `attrs` say of its origin."""
    direct: Callable[[Ints], Floats] | None = None
    """A quicker way to the same blocks."""
    stored: Callable[[int], tuple[Ints, Floats]] | None = None
    """For sparse values that are taken as they stand: a field's cells and their values. It is 0 in all others."""

    @property
    def usable(self) -> Ints:
        return np.flatnonzero(self.notes == "")

    @property
    def unit_variance(self) -> bool:
        return self.about.get("model") != "none"

    def block(self, columns: Ints) -> Floats:
        return self.direct(columns) if self.direct else self.standardize(self.read(columns))

    def narrow(self, columns: Ints) -> Floats:
        """No wider than the columns, which is faster for a few, but not what the edge kernels take."""
        return self.standardize(self.read(columns, len(columns)))


def in_blocks(columns: Ints, width: int = LANES) -> list[Ints]:
    return [columns[part] for part in slices(len(columns), width)]


def measure_blocks(
    measure: Callable[[Ints], Floats],
    columns: Ints,
    shape: tuple[int, int],
    task_bytes: int,
    step: str,
    width: int = LANES,
) -> Floats:
    """Measures x features, from `measure` of each block of `columns` on the pool. Other features are missing."""
    found, blocks = np.full(shape, np.nan), in_blocks(columns, width)
    each = track(map_in_order(measure, blocks, task_bytes), len(blocks), step)
    for lanes, block in zip(each, blocks, strict=True):
        found[:, block] = lanes[:, : len(block)]
    return found


def gene_fields(
    values: Values, columns: Ints, graph: Graph, model: str, depth: Any, within: Any = None
) -> Fields:
    require_graph(graph, values.n_cells)
    return fields_in_samples(values, columns, graph.samples, model, depth, within)


def fields_in_samples(
    values: Values, columns: Ints, samples: Samples, model: str, depth: Any, within: Any = None
) -> Fields:
    require_choice("model", model, MODELS)
    if model in COUNT_MODELS and not values.are_counts:
        raise InputError(
            f"The {model} model needs counts, but {values.source} has negative or fractional values "
            "that do not look like counts. "
            f'Use {set_to("model", "normal")}, or set {named("layer")} to a layer of counts (or to "raw").'
        )
    if depth is None and model != "none":
        values.say_what_is_assumed(
            'To use the values as they stand, pass model="normal" and a depth of ones.'
        )
    depths = None
    if model != "none" and depth is not None:
        depths = checked_depth(depth, values.n_cells, values.obs)
    elif model != "none" and values.follow_depth:
        depths = values.depth
    empty = 0 if depths is None else int((depths == 0).sum())
    if empty:
        notify(f"No counts in {counted(empty, 'cell')}: kept in the graph, with z = 0.")
    groups = groups_within(samples, within, values.obs)
    centred = groups is not samples
    read, direct = values.reader(columns), None
    if model == "nb" and depths is not None and isinstance(read, SparseColumns):
        direct = SparseCounts(read, depths, groups, centred)
    stored = None
    if model == "none" and not centred and isinstance(read, SparseColumns):
        stored = read.stored
    return Fields(
        values.genes.names[columns],
        values.notes(columns),
        read,
        Standardizer(model, depths, groups, centred),
        groups,
        {"matrix": values.source, "model": model, "empty_cells": empty, **origin_of_groups(within)},
        direct,
        stored,
    )


def checked_depth(depth: Any, n_cells: int, obs: pd.DataFrame | None) -> Floats:
    given = pd.to_numeric(per_cell(depth, "depth", n_cells, obs), errors="coerce")
    depths = given.to_numpy(np.float64, na_value=np.nan)
    if bad := int((~(np.isfinite(depths) & (depths >= 0))).sum()):
        raise InputError(
            f"The depth is negative or not a number for {counted(bad, 'cell')}. Give each cell's total counts."
        )
    return np.asarray(depths)


def require_graph(graph: Graph, n_cells: int) -> None:
    if not isinstance(graph, Graph):
        raise InputError(
            "graph must be a Graph. Build one with knn_graph(cells), or wrap weights in Graph()."
        )
    if graph.n_cells != n_cells:
        raise InputError(
            f"The graph has {counted(graph.n_cells, 'cell')} and the data {n_cells:,}. "
            "Build the graph from these same cells."
        )
    if graph.isolated.all():
        raise InputError(
            "The graph has no edges. Use nearest neighbours, or a larger radius or snap distance."
        )
