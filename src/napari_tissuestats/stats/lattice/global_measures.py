"""Global Moran's I, Geary's C and Getis-Ord G, as in spdep, for many features at once."""

from collections.abc import Iterable
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, Alternative, Test
from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import groups_within, origin_of_groups
from napari_tissuestats.stats.kernels.edge_sums import edges_of
from napari_tissuestats.stats.kernels.gene_blocks import block_bytes
from napari_tissuestats.stats.lattice.global_sums import InGroups, InSamples
from napari_tissuestats.stats.matrix.features import Features
from napari_tissuestats.stats.matrix.fields import measure_blocks, require_graph
from napari_tissuestats.stats.nulls.group_moments import grouped_graph
from napari_tissuestats.stats.nulls.screened_shuffles import screened_edge_sums
from napari_tissuestats.stats.nulls.shuffle_counts import Tally
from napari_tissuestats.stats.nulls.significance import (
    TIE,
    Null,
    agreeing_with,
    normal_tail,
    pearson_tail,
    standard_score,
)

_TAILS = {"greater": [1], "less": [-1], "two-sided": [1, -1]}
ALTERNATIVES = get_args(Alternative)
Names = str | Iterable[str] | None


def moran(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    features: Names = None,
    *,
    layer: str | None = None,
    test: Test = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    alternative: Alternative = "greater",
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Moran's I: the correlation of a feature with its neighbours' values.

    Values and weights are taken as they stand, so library size can make a pattern of its own. By convention,
    pass a log-normalized `layer` and `graph.row_standardized()`.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    features
        Genes or numeric obs columns. None is every gene but the control probes, or every numeric column of a
        DataFrame.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` and `"sequential"` count
        shuffles. `"moments"` allows for skewness without shuffles, which sparse genes need.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    alternative
        `"greater"` tests for neighbours that are alike, `"less"` for neighbours that are unlike, and
        `"two-sided"` for either.
    within
        Groups to allow for, such as cell types: an obs column, or a label per cell. The differences between
        the groups' means are taken out of the values, and cells are shuffled within each group.

    Returns
    -------
    pandas.DataFrame
        A row per feature:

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
    >>> table = ts.moran(cells, graph, ["SLC2A1", "ABCA1"], layer="lognorm")
    >>> table.index[table["q"] < 0.05].tolist()
    ['SLC2A1']
    """
    return global_measure(
        "moran",
        Features.of(cells, features, layer),
        graph,
        Null(test, permutations, seed),
        alternative,
        within,
    )


def geary(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    features: Names = None,
    *,
    layer: str | None = None,
    test: Test = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    alternative: Alternative = "greater",
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Geary's C: the squared differences between neighbours.

    Values and weights are taken as they stand, so library size can make a pattern of its own. By convention,
    pass a log-normalized `layer` and `graph.row_standardized()`.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    features
        Genes or numeric obs columns. None is every gene but the control probes, or every numeric column of a
        DataFrame.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` and `"sequential"` count
        shuffles. `"moments"` allows for skewness without shuffles, which sparse genes need.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    alternative
        `"greater"` tests for neighbours that are alike, `"less"` for neighbours that are unlike, and
        `"two-sided"` for either.
    within
        Groups to allow for, such as cell types: an obs column, or a label per cell. The differences between
        the groups' means are taken out of the values, and cells are shuffled within each group.

    Returns
    -------
    pandas.DataFrame
        A row per feature:

        - `statistic`: Geary's C, which is under 1 where neighbours are alike.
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
    >>> table = ts.geary(cells, graph, ["SLC2A1", "ABCA1"], layer="lognorm")
    >>> table.index[table["q"] < 0.05].tolist()
    ['SLC2A1']
    """
    return global_measure(
        "geary",
        Features.of(cells, features, layer),
        graph,
        Null(test, permutations, seed),
        alternative,
        within,
    )


def getis_ord(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    features: Names = None,
    *,
    layer: str | None = None,
    test: Test = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    alternative: Alternative = "greater",
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Getis-Ord G: whether high values lie next to each other.

    Values and weights are taken as they stand, so library size can make a pattern of its own. By convention,
    pass a log-normalized `layer` and `graph.binary()`. A feature with negative values is not tested.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    features
        Genes or numeric obs columns. None is every gene but the control probes, or every numeric column of a
        DataFrame.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` and `"sequential"` count
        shuffles. `"moments"` allows for skewness without shuffles, which sparse genes need.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    alternative
        `"greater"` tests for a larger G than under randomization, `"less"` for a smaller one, and
        `"two-sided"` for either.
    within
        Groups to allow for, such as cell types: an obs column, or a label per cell. The differences between
        the groups' means are taken out of the values, and cells are shuffled within each group.

    Returns
    -------
    pandas.DataFrame
        A row per feature:

        - `statistic`: G.
        - `expected`, `variance`: its mean and variance under randomization.
        - `z`: its z-score, which is positive for positive autocorrelation.
        - `p`, `q`: the p-value, and its Benjamini-Hochberg adjustment over the table.
        - `note`: why a row has missing values, if it has.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> graph = ts.knn_graph(cells).binary()
    >>> table = ts.getis_ord(cells, graph, ["SLC2A1", "ABCA1"], layer="lognorm")
    >>> table.index[table["q"] < 0.05].tolist()
    ['SLC2A1']
    """
    chosen = Features.of(cells, features, layer)
    if len(chosen.names) and (chosen.lowest < 0).all():
        raise negative_values(chosen.names)
    return global_measure("getis_ord", chosen, graph, Null(test, permutations, seed), alternative, within)


def negative_values(names: Iterable[str]) -> InputError:
    return InputError(
        f"Getis-Ord needs values from 0 up, but there are negative ones in {listed(names)}. "
        "Use unscaled values, or Moran's I."
    )


def global_measure(
    kind: str, features: Features, graph: Graph, null: Null, alternative: str = "greater", within: Any = None
) -> pd.DataFrame:
    """Each measure is h times a factor that shuffling leaves alone, where a larger h means more alike."""
    require_graph(graph, len(features.cells))
    require_choice("alternative", alternative, ALTERNATIVES)
    edges, samples, notes = edges_of(graph), graph.samples, features.notes.copy()
    if kind == "getis_ord":
        notes[(notes == "") & (features.lowest < 0)] = "has negative values"
    summed = edges.differences if kind == "geary" else edges.once
    total_weight = edges.degree.sum() / 2
    groups = groups_within(samples, within, features.obs)
    grouped = grouped_graph(edges, groups, null.needs_moments)
    sums: InSamples | InGroups
    if grouped is None:
        sums = InSamples(kind, edges, summed, null.needs_moments)
    else:
        sums = InGroups(kind, edges, summed, null.needs_moments, grouped)

    measure = partial(sums.measure, features.read)
    usable = np.flatnonzero(notes == "")
    found = measure_blocks(
        measure, usable, (7, len(notes)), block_bytes(graph.n_cells), "Testing patterns", sums.width
    )
    notes[found[2] == 0] = sums.constant
    if kind == "getis_ord":
        notes[(notes == "") & (found[3] <= 0)] = "above 0 in only one cell"
    found[:, notes != ""] = np.nan
    h, largest, squares, products, mean, variance, _ = found
    if kind == "getis_ord":
        factor = 1 / products
    else:
        factor = (graph.n_cells if kind == "moran" else len(samples) - graph.n_cells) / (
            total_weight * squares
        )
    z = standard_score(h, found[4:])
    if null.shuffles:
        usable, signs = np.flatnonzero(notes == ""), np.array(_TAILS[alternative])[:, None, None]
        slack, tally = (
            TIE * np.maximum(largest, squares * edges.degree.mean()),
            Tally(null, len(usable), len(signs)),
        )
        # Sparse genes, whose shuffles often come close and are done again, are the skewed ones: keep them together.
        usable = usable[np.argsort(np.abs(found[6, usable]) / np.maximum(variance[usable] ** 1.5, 1e-300))]
        for rows, numbers in tally.rounds(every_side=True):
            for part, run, shuffled in screened_edge_sums(
                lambda columns: sums.adjusted(features.read(columns)),
                usable[rows],
                h[usable[rows]],
                summed,
                groups,
                null.seed,
                numbers,
            ):
                own = usable[rows[part]]
                tally.add(rows[part], run, signs * (shuffled - h[own]) >= -slack[own])
        upper, lower = tails = np.full((2, len(h)), np.nan)
        tails[:, usable] = tally.p
        if grouped is not None:
            upper = agreeing_with(upper, z)
            lower = agreeing_with(lower, -z)
    elif null.test == "moments":
        upper, lower = pearson_tail(h, found[4:]), pearson_tail(-h, found[4:] * [[-1], [1], [-1]])
    else:
        upper, lower = (np.where(variance == 0, 1, normal_tail(side * z)) for side in (1, -1))
    p = {"greater": upper, "less": lower, "two-sided": two_sided(upper, lower)}[alternative]
    reported = {
        "statistic": h * factor,
        "expected": mean * factor,
        "variance": variance * factor**2,
        "z": z,
        "p": p,
    }
    table = pd.DataFrame(reported | {"note": notes}, features.names)
    return null.finish(table, {"matrix": features.source, **origin_of_groups(within)}, ~features.control)


def two_sided(upper: Floats, lower: Floats) -> Floats:
    return np.asarray(np.minimum(2 * np.minimum(upper, lower), 1))
