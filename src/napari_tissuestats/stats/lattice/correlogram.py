"""Moran's I against separation, which shows how far a pattern reaches."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Test
from napari_tissuestats.base.errors import InputError, require_whole
from napari_tissuestats.graph.distance import radius_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.lattice.global_measures import Names, global_measure
from napari_tissuestats.stats.matrix.features import Features
from napari_tissuestats.stats.matrix.fields import require_graph
from napari_tissuestats.stats.nulls.significance import Null


def correlogram(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    features: Names = None,
    orders: int = 5,
    distances: Sequence[float] | None = None,
    *,
    layer: str | None = None,
    test: Test = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
) -> pd.DataFrame:
    """Moran's I against separation, which shows how far a pattern reaches.

    Each order or band is row-standardized. Values are taken as they stand, so pass a log-normalized `layer`.
    Cells with no partner in a band stay in n, so I can be large in a sparse band. Go by `z` there.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    features
        Genes or numeric obs columns. None is every gene but the control probes, or every numeric column of a
        DataFrame.
    orders
        I is taken among cells exactly 1, 2 and up to this many steps apart in the graph.
    distances
        The rising ends of distance bands, in the unit of the positions. They take the place of `orders`.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` and `"sequential"` count
        shuffles. `"moments"` allows for skewness without shuffles, which sparse genes need.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        A row per feature and separation. An order or band without any pair has no row.

        - `feature`: its name.
        - `order` or `distance`: the number of steps, or the end of the band.
        - `statistic`: Moran's I.
        - `expected`, `variance`: its mean and variance under randomization.
        - `z`: its z-score, which is positive for positive autocorrelation.
        - `p`, `q`: the p-value, and its Benjamini-Hochberg adjustment over the table.
        - `note`: why a row has missing values, if it has.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> graph = ts.knn_graph(cells).row_standardized()
    >>> table = ts.correlogram(cells, graph, "SLC2A1", orders=3, layer="lognorm")
    >>> table["order"].tolist(), table["statistic"].is_monotonic_decreasing
    ([1, 2, 3], True)
    """
    null, chosen = Null(test, permutations, seed), Features.of(cells, features, layer)
    require_graph(graph, len(chosen.cells))
    table = by_separation(lambda ring: global_measure("moran", chosen, ring, null), graph, orders, distances)
    return null.finish(table.drop(columns="q"), {"matrix": chosen.source})


def by_separation(
    measure: Callable[[Graph], pd.DataFrame], graph: Graph, orders: int, distances: Sequence[float] | None
) -> pd.DataFrame:
    """`measure`'s table by feature for each row-standardized ring or band, with a feature's rows together."""
    require_whole("orders", orders, 1)
    lag = "order" if distances is None else "distance"
    rings = enumerate(graph.rings(orders), start=1) if distances is None else _bands(graph, distances)
    parts = {step: measure(ring.row_standardized()) for step, ring in rings if not ring.isolated.all()}
    table = pd.concat(parts, names=[lag]).reset_index(lag)
    by_feature = np.arange(len(table)).reshape(len(parts), -1).T.ravel()
    return table.iloc[by_feature].reset_index()


def _bands(graph: Graph, distances: Sequence[float]) -> Iterator[tuple[float, Graph]]:
    ends = np.atleast_1d(np.asarray(distances, np.float64))
    ends = ends[1:] if len(ends) > 1 and ends[0] == 0 else ends
    if not len(ends) or not (np.diff(ends, prepend=0) > 0).all():
        raise InputError("distances must rise from above 0, such as [50, 100, 200].")
    if graph.positions is None:
        raise InputError("This graph has no positions. Use orders, or pass positions to Graph().")
    cell, neighbour = radius_graph(graph.positions, float(ends[-1]), sample=graph.samples).edges()
    band = np.searchsorted(
        ends[:-1], np.linalg.norm(graph.positions[cell] - graph.positions[neighbour], axis=1)
    )
    for number, end in enumerate(ends.tolist()):
        inside = band == number
        weights = sparse.coo_array(
            (np.ones(inside.sum()), (cell[inside], neighbour[inside])), shape=(graph.n_cells,) * 2
        )
        yield end, Graph(weights, graph.positions, graph.samples)
