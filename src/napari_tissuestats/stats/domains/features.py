"""What each cell's surroundings are like, at several scales. It does not depend on the number of domains."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from napari_tissuestats.base.advice import named, set_to
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.domains.alignment import align_samples
from napari_tissuestats.stats.domains.directions import spatial_directions
from napari_tissuestats.stats.domains.smoothing import Surroundings
from napari_tissuestats.stats.grouping.components import Components
from napari_tissuestats.stats.neighbourhoods.types import Types

FEWEST_CELLS = 20
_SCALES = 5
_FINEST = 3
_COARSEST = 48
"""The ratio of signal to noise that averaging is to give a direction."""
_MOST_DIRECTIONS = 20
_SPARE_DIRECTIONS = 5
"""A faint, broad pattern does not stand out among near neighbours, but shows once it is averaged."""
_CELLS_PER_COMPONENT = 10
_MOST_TYPES = 300


@dataclass(frozen=True, eq=False)
class DomainFeatures:
    graph: Graph
    usable: Bools
    """Of the graph's cells. All that follows is of the usable ones."""
    surroundings: Surroundings
    own: Floats
    """Each cell's own values along the patterned directions."""
    averaged: tuple[Floats, ...]
    """For each ranking of the directions and each scale: cells x directions, the best first."""
    is_patterned: bool


def expression_features(components: Components, graph: Graph, align: bool = True) -> DomainFeatures:
    surroundings = _surroundings(graph, components.usable, "counts or values")
    scores = components.scores[components.usable, : surroundings.n_cells // _CELLS_PER_COMPONENT]
    with threadpool_limits(1):
        if align and len(surroundings.samples) > 1:
            notify(
                f"Batch offsets between the {len(surroundings.samples):,} samples were taken out. If a whole "
                f"sample may be a domain of its own, as a tissue core may, use {set_to('batches', 'keep')}."
            )
            scores = align_samples(scores, surroundings)
        return _features(scores, graph, components.usable, surroundings)


def type_features(types: Types, graph: Graph) -> DomainFeatures:
    """A type means the same in every sample, so samples are not aligned."""
    names = types.names
    usable = types.known
    if len(names) < 2:
        raise InputError(
            f"Niches need two cell types or more, and the cells have {len(names)}. Choose another column "
            f"for {named('types')}, or find domains from expression."
        )
    surroundings = _surroundings(graph, usable, "cell type")
    if len(names) > min(_MOST_TYPES, usable.sum() / 2):
        raise InputError(
            f"There are {len(names):,} types among {counted(int(usable.sum()), 'cell')}, so these labels are "
            f"ids or measurements. Choose a column of cell types for {named('types')}."
        )
    indicators = one_hot(types.codes[usable], len(names))
    with threadpool_limits(1):
        return _features(indicators, graph, usable, surroundings)


def one_hot(codes: Ints, count: int) -> NDArray[Any]:
    """Cells x `count`, in single precision."""
    return np.eye(count, dtype=np.float32)[codes]


def _surroundings(graph: Graph, usable: Bools, needed: str) -> Surroundings:
    count = int(usable.sum())
    if count < FEWEST_CELLS:
        raise InputError(
            f"Domains need at least {FEWEST_CELLS} cells, and there are {count} with any {needed}. "
            "Choose a larger section or region."
        )
    if count < len(usable):
        notify(
            f"No {needed} for {counted(len(usable) - count, 'cell')}. Each takes the domain of its neighbours, "
            "if they have one."
        )
    surroundings = Surroundings.of(graph, usable)
    if alone := int((np.diff(surroundings.links.indptr) == 0).sum()):
        notify(f"No neighbour for {counted(alone, 'cell')}. Each is placed in a domain by itself alone.")
    return surroundings


def _features(values: Floats, graph: Graph, usable: Bools, surroundings: Surroundings) -> DomainFeatures:
    centred = values - values.mean(axis=0, dtype=np.float64).astype(np.float32)
    directions = spatial_directions(centred, surroundings)
    clear = int(np.clip(directions.patterned, 1, _MOST_DIRECTIONS))
    kept = min(clear + _SPARE_DIRECTIONS, _MOST_DIRECTIONS)
    averaged: list[Floats] = []
    for ranking in (directions.by_correlation, directions.by_covariance):
        loadings = ranking[:, :kept]
        sizes = np.geomspace(
            _FINEST * directions.least_noise(loadings), _COARSEST * directions.noise(loadings), _SCALES
        )
        averaged.extend(surroundings.averages(centred @ loadings.astype(np.float32), sizes))
    return DomainFeatures(
        graph=graph,
        usable=usable,
        surroundings=surroundings,
        own=centred @ directions.by_correlation[:, :clear].astype(np.float32),
        averaged=tuple(averaged),
        is_patterned=directions.patterned > 0,
    )
