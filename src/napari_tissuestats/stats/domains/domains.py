"""Spatial domains, from expression or from the types around each cell."""

from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError, counted, require_choice, require_whole
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import per_cell
from napari_tissuestats.stats.domains.borders import sharpened
from napari_tissuestats.stats.domains.features import DomainFeatures, expression_features, type_features
from napari_tissuestats.stats.domains.mixtures import consensus, mixture_runs
from napari_tissuestats.stats.domains.number import suggested_count
from napari_tissuestats.stats.grouping.components import principal_components
from napari_tissuestats.stats.matrix.fields import require_graph
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.neighbourhoods.types import Types

_MOST_DOMAINS = 100
_FEWEST_CELLS_EACH = 5


def domains(
    cells: AnnData,
    graph: Graph,
    n_domains: int | None = None,
    types: str | ArrayLike | None = None,
    layer: str | None = None,
    seed: int = 0,
    batches: Literal["remove", "keep"] = "remove",
) -> pd.Series:
    """Divide the tissue into spatial domains: parts in which the cells' surroundings are alike.

    All samples are fitted together, so a domain means the same in each. Domains are chosen to differ, so a
    p-value for a difference between them in these same data would be too small.

    Parameters
    ----------
    cells
        The cells. Raw counts are fine. With `types` they need no matrix.
    graph
        It gives the samples and the positions. How far the surroundings reach follows from how noisy the cells
        are, so the kind of graph makes no difference. Its edges are used only if it has no positions.
    n_domains
        The number of domains. With None it is suggested from the data, and a `Notice` says so. A tissue
        without spatial structure is then one domain.
    types
        An obs column, or a label per cell. The domains are then niches, found from the shares of the types
        around each cell and not from expression.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    seed
        The same seed gives the same domains, on any number of threads.
    batches
        Whether to take each sample's offset out of its expression. Keep it if a whole sample may be a domain
        of its own, as a tissue core may.

    Returns
    -------
    pandas.Series
        Each cell's domain as a category: "1", "2" and so on, by falling size. A cell without counts, or without
        a type, has the domain of its neighbours. It is missing if they have none either.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> found = ts.domains(cells, ts.knn_graph(cells), n_domains=3)
    >>> list(found.cat.categories)
    ['1', '2', '3']
    """
    if not isinstance(cells, AnnData):
        raise InputError(f"cells must be an AnnData, such as read() returns, not a {type(cells).__name__}.")
    require_graph(graph, cells.n_obs)
    require_whole("seed", seed, 0)
    require_choice("batches", batches, ("remove", "keep"))
    if n_domains is not None:
        require_whole("n_domains", n_domains, 1)
    if types is not None:
        features = type_features(types_in(cells.obs, types, "types"), graph)
    elif cells.n_vars or cells.raw is not None:
        components = principal_components(Values.of(cells, layer))
        features = expression_features(components, graph, align=batches == "remove")
    else:
        raise InputError("The cells have no measurements. Give `types`, to find niches from the cell types.")
    codes = find_domains(features, n_domains or suggest(features, seed), seed)
    return as_domains(codes, cells.obs_names)


def types_in(obs: pd.DataFrame, given: str | ArrayLike, option: str) -> Types:
    """`option` is what a message calls the choice."""
    return Types.of(obs, per_cell(given, option, len(obs), obs))


def suggest(features: DomainFeatures, seed: int) -> int:
    count = suggested_count(features, seed)
    if features.is_patterned:
        notify(f"The data suggest {count} domains. For coarser or finer ones, set {named('n_domains')}.")
    return count


def find_domains(features: DomainFeatures, count: int, seed: int) -> Ints:
    """A code for each cell of the graph, from 0 by falling size, or -1."""
    n_cells = len(features.own)
    most = min(n_cells // _FEWEST_CELLS_EACH, _MOST_DOMAINS)
    if count > most:
        raise InputError(
            f"{counted(n_cells, 'cell')} can make at most {most} domains, not {count:,}. "
            f"Lower {named('n_domains')}."
        )
    if not features.is_patterned:
        outcome = "It is one domain" if count == 1 else "These domains are arbitrary"
        notify(f"No spatial structure was found: neighbours are no more alike than by chance. {outcome}.")
    labels: Ints = np.zeros(n_cells, np.intp)
    if count > 1:
        random = np.random.default_rng(seed)
        with threadpool_limits(1):
            labels = sharpened(consensus(mixture_runs(features, count, random), count, random), features)
    codes = _by_falling_size(_of_all_cells(labels, features))
    if codes.max() + 1 < count:
        notify(f"Only {counted(codes.max() + 1, 'domain')} could be told apart, and not {count}.")
    return codes


def as_domains(codes: Ints, cells: pd.Index) -> pd.Series:
    names = [str(number + 1) for number in range(codes.max() + 1)]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(names)), cells, name="domain")


def _of_all_cells(labels: Ints, features: DomainFeatures) -> Ints:
    """A cell that says nothing of itself still lies somewhere, so its neighbours vote."""
    codes = np.full(len(features.usable), -1)
    codes[features.usable] = labels
    others = np.flatnonzero(~features.usable)
    edges = features.graph.weights[others].tocoo()
    # The last column takes the neighbours that have no domain either.
    votes = np.zeros((len(others), labels.max() + 2))
    np.add.at(votes, (edges.row, codes[edges.col]), edges.data)
    codes[others] = np.where(votes[:, :-1].any(axis=1), votes[:, :-1].argmax(axis=1), -1)
    return codes


def _by_falling_size(codes: Ints) -> Ints:
    order = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
    return np.where(codes < 0, -1, np.argsort(order)[codes])
