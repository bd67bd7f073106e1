"""Statistic 4 beyond what depth and cell types explain.

A metabolite's score is a cell's transporters times its neighbours', so the chance of being active grows with the
depth of both, and depends on the types of both. Any two indicators share that, and would seem to overlap.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.matrix.fields import Fields
from napari_tissuestats.stats.metabolites.indicators import depth_classes, indicator_fields

FEWEST_ACTIVE = 5
"""Active cells come in neighbouring twos, so fewer than this are at most two events."""
_ROUNDING = 1e-9


def adjusted_fields(indicators: pd.DataFrame, graph: Graph, depth: Floats | None, groups: Samples) -> Fields:
    """Standardized, and to be shuffled, within classes of cells that are alike in depth and of one of the `groups`.

    A small tissue or a rare type makes only one class, so the trends that remain in each class are taken out too:
    with the cell's depth, with its neighbours', and with how active its neighbours' classes are.
    """
    classes = groups
    ranks = np.empty((graph.n_cells, 0))
    if depth is not None:
        classes = depth_classes(depth, graph, classes)
        ranks = pd.DataFrame({"own": depth, "around": graph.weights @ depth}).rank().to_numpy()
    fields = indicator_fields(indicators, graph, None, "classes", classes)
    trends = [_directions(ranks[rows]) for rows in classes.members]
    neighbours = _weights_by_class(graph, classes)

    def adjusted(columns: Ints) -> Floats:
        block = fields.read(columns)
        means = _class_means(block, classes)
        block = fields.standardize(block)
        for rows, weights, directions in zip(classes.members, neighbours, trends, strict=True):
            block[rows] = _without_trends(block[rows], weights @ means, directions)
        return block

    return replace(fields, notes=_with_sparse_noted(fields.notes, indicators), direct=adjusted)


def _weights_by_class(graph: Graph, classes: Samples) -> list[sparse.csr_array]:
    """For each class, its cells x the classes of their neighbours. The means that these weigh stay in the cache."""
    weights = graph.weights
    of_neighbours = classes.codes.astype(weights.indices.dtype)[weights.indices]
    by_class = sparse.csr_array((weights.data, of_neighbours, weights.indptr), (graph.n_cells, len(classes)))
    return [by_class[rows] for rows in classes.members]


def _class_means(block: Floats, classes: Samples) -> Floats:
    members = sparse.csc_array((np.ones(len(block)), classes.codes, np.arange(len(block) + 1)))
    return np.asarray(members @ block / classes.sizes[:, None])


def _directions(covariates: Floats) -> Floats:
    """Orthonormal columns that span the centred covariates."""
    directions, sizes, _ = np.linalg.svd(covariates - covariates.mean(axis=0), full_matrices=False)
    return np.asarray(directions[:, sizes > _ROUNDING * sizes.max(initial=0)])


def _without_trends(values: Floats, own_covariates: Floats, directions: Floats) -> Floats:
    """The residuals of centred `values` on the common `directions`, and each column on its own covariate."""
    scale = _column_dots(own_covariates, own_covariates)
    covariates = own_covariates - own_covariates.mean(axis=0)
    covariates -= directions @ (directions.T @ covariates)
    residuals = values - directions @ (directions.T @ values)
    squares = _column_dots(covariates, covariates)
    products = _column_dots(covariates, residuals)
    slopes = np.divide(products, squares, out=np.zeros(len(squares)), where=squares > _ROUNDING**2 * scale)
    residuals -= slopes * covariates
    residuals[:, _column_dots(residuals, residuals) < _ROUNDING] = 0
    return np.asarray(residuals)


def _column_dots(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", first, second))


def _with_sparse_noted(notes: Any, indicators: pd.DataFrame) -> Any:
    notes = notes.copy()
    for column, active in enumerate(indicators.sum()):
        if not notes[column] and active < FEWEST_ACTIVE:
            notes[column] = f"active in only {int(active)} of the {FEWEST_ACTIVE} cells that a test needs"
    return notes
