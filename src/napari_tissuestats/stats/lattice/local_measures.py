"""Local Moran, local Geary, Getis-Ord Gi and Gi*, and LOSH: one test per cell.

Local maps are exploratory. A cluster may come from the tissue's structure as well as from interaction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse, special

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.defaults import FDR, LOSH_POWER, PERMUTATIONS, SEED, LocalTest, LoshPower
from napari_tissuestats.base.errors import InputError, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.lattice.global_measures import negative_values, two_sided
from napari_tissuestats.stats.matrix.features import Features
from napari_tissuestats.stats.matrix.fields import require_graph
from napari_tissuestats.stats.nulls.conditional_shuffles import conditional_tails
from napari_tissuestats.stats.nulls.significance import Null, normal_tail, require_fdr

NOT_SIGNIFICANT = "not significant"
MORAN_CLASSES = ("high-high", "low-low", "high-low", "low-high")
GEARY_CLASSES = ("high-high", "low-low", "otherwise alike", "unlike")
GETIS_ORD_CLASSES = ("hot", "cold")
LOSH_CLASSES = ("heterogeneous",)


def local_moran(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    feature: str,
    *,
    layer: str | None = None,
    test: LocalTest = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    fdr: float = FDR,
) -> pd.DataFrame:
    """Local Moran's I: each cell's deviation from the mean times its neighbours'.

    Local maps are exploratory: a cluster may come from the tissue's structure as well as from interaction.
    Values and weights are taken as they stand, so library size can make a pattern of its own. By convention,
    pass a log-normalized `layer` and `graph.row_standardized()`.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    feature
        A gene or a numeric obs column.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` shuffles the other cells
        around each cell.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    fdr
        The false discovery rate, over the cells, at which a cell gets a `cluster`.

    Returns
    -------
    pandas.DataFrame
        A row per cell, with missing values for a cell without neighbours:

        - `statistic`: the cell's I.
        - `z`: its z-score, given the cell's own value.
        - `p`, `q`: the two-sided p-value, and its Benjamini-Hochberg adjustment over the cells.
        - `cluster`: high-high, low-low, high-low, low-high or not significant.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> graph = ts.knn_graph(cells).row_standardized()
    >>> table = ts.local_moran(cells, graph, "SLC2A1", layer="lognorm")
    >>> cells.obs.loc[table["cluster"] == "high-high", "zone"].mode().tolist()
    ['core']
    """
    return _local(
        _moran, MORAN_CLASSES, _one(cells, feature, layer), graph, Null(test, permutations, seed), fdr
    )


def local_geary(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    feature: str,
    *,
    layer: str | None = None,
    test: LocalTest = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    fdr: float = FDR,
) -> pd.DataFrame:
    """Local Geary's C: each cell's squared differences from its neighbours.

    Local maps are exploratory: a cluster may come from the tissue's structure as well as from interaction.
    Values and weights are taken as they stand, so library size can make a pattern of its own. By convention,
    pass a log-normalized `layer` and `graph.row_standardized()`.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    feature
        A gene or a numeric obs column.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` shuffles the other cells
        around each cell.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    fdr
        The false discovery rate, over the cells, at which a cell gets a `cluster`.

    Returns
    -------
    pandas.DataFrame
        A row per cell, with missing values for a cell without neighbours:

        - `statistic`: the cell's C.
        - `z`: its z-score, which is positive where the cell and its neighbours are alike.
        - `p`, `q`: the two-sided p-value, and its Benjamini-Hochberg adjustment over the cells.
        - `cluster`: high-high, low-low, otherwise alike, unlike or not significant.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> graph = ts.knn_graph(cells).row_standardized()
    >>> table = ts.local_geary(cells, graph, "SLC2A1", layer="lognorm")
    >>> cells.obs.loc[table["cluster"] == "high-high", "zone"].mode().tolist()
    ['core']
    """
    return _local(
        _geary, GEARY_CLASSES, _one(cells, feature, layer), graph, Null(test, permutations, seed), fdr
    )


def local_getis_ord(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    feature: str,
    star: bool = False,
    *,
    layer: str | None = None,
    test: LocalTest = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    fdr: float = FDR,
) -> pd.DataFrame:
    """Getis-Ord Gi or Gi*: the share of a feature's total that lies in each cell's neighbours.

    Local maps are exploratory: a cluster may come from the tissue's structure as well as from interaction.
    Values and weights are taken as they stand, so library size can make a pattern of its own. By convention,
    pass a log-normalized `layer` and `graph.binary()`. Negative values are refused.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    feature
        A gene or a numeric obs column.
    star
        Whether to give Gi*, for which a cell is its own neighbour, with the weight of its heaviest one.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the normal tail of `z`, and `"permutation"` shuffles the other cells
        around each cell.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    fdr
        The false discovery rate, over the cells, at which a cell gets a `cluster`.

    Returns
    -------
    pandas.DataFrame
        A row per cell, with missing values for a cell without neighbours:

        - `statistic`: the cell's Gi or Gi*.
        - `z`: its z-score, which is positive in a hot spot.
        - `p`, `q`: the two-sided p-value, and its Benjamini-Hochberg adjustment over the cells.
        - `cluster`: hot, cold or not significant.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> graph = ts.knn_graph(cells).binary()
    >>> table = ts.local_getis_ord(cells, graph, "SLC2A1", layer="lognorm")
    >>> cells.obs.loc[table["cluster"] == "hot", "zone"].mode().tolist()
    ['core']
    """
    chosen = _one(cells, feature, layer)
    if chosen.lowest[0] < 0 and not chosen.notes[0]:
        raise negative_values(chosen.names)
    return _local(
        partial(_getis_ord, star=star), GETIS_ORD_CLASSES, chosen, graph, Null(test, permutations, seed), fdr
    )


def losh(
    cells: AnnData | pd.DataFrame,
    graph: Graph,
    feature: str,
    power: LoshPower = LOSH_POWER,
    *,
    layer: str | None = None,
    test: LocalTest = "normal",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
    fdr: float = FDR,
) -> pd.DataFrame:
    """Local spatial heteroscedasticity: how far a cell's neighbours stray from their own surroundings.

    It marks borders and mixed places. Local maps are exploratory: a cluster may come from the tissue's
    structure as well as from interaction. Values and weights are taken as they stand, so library size can
    make a pattern of its own. By convention, pass a log-normalized `layer` and `graph.row_standardized()`.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell and a column per feature.
    graph
        The neighbour graph of these same cells.
    feature
        A gene or a numeric obs column.
    power
        2 for squared residuals, or 1 for absolute ones.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    test
        How p is found: `"normal"` takes the tail of a chi-square curve, and `"permutation"` shuffles the
        other cells around each cell.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.
    fdr
        The false discovery rate, over the cells, at which a cell gets a `cluster`.

    Returns
    -------
    pandas.DataFrame
        A row per cell, with missing values for a cell without neighbours:

        - `statistic`: the cell's H, which is above 1 where they stray more than is usual in the sample.
        - `z`: always missing.
        - `p`, `q`: the upper-tail p-value, and its Benjamini-Hochberg adjustment over the cells.
        - `cluster`: heterogeneous or not significant.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> graph = ts.knn_graph(cells).row_standardized()
    >>> table = ts.losh(cells, graph, "SLC2A1", layer="lognorm")
    >>> table["cluster"].cat.categories.tolist()
    ['heterogeneous', 'not significant']
    """
    require_choice("power", power, get_args(LoshPower))
    return _local(
        partial(_losh, power=power),
        LOSH_CLASSES,
        _one(cells, feature, layer),
        graph,
        Null(test, permutations, seed),
        fdr,
    )


@dataclass(frozen=True)
class _Sample:
    x: Floats
    weights: sparse.csr_array
    null: Null
    number: int

    @cached_property
    def deviations(self) -> Floats:
        return np.asarray(self.x - self.x.mean())

    @cached_property
    def w1(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    @cached_property
    def w2(self) -> Floats:
        return np.asarray(self.weights.power(2).sum(axis=1))

    def lag_z(self) -> Floats:
        """Of the neighbours' weighted sum, given the cell's own value."""
        d, others = self.deviations, len(self.x) - 1
        return _drawn_z(self.weights @ d, -d / others, (d @ d - d**2) / others, self.w1, self.w2, others)

    def tails(self, values: Floats, differences: bool = False) -> Floats:
        return conditional_tails(values, self.weights, self.null, self.number, differences)

    def p(self, z: Floats, values: Floats, differences: bool = False) -> Floats:
        if self.null.test == "permutation":
            return two_sided(*self.tails(values, differences))
        return 2 * normal_tail(np.abs(z))


class _Found(NamedTuple):
    statistic: Floats
    z: Floats
    p: Floats
    kind: Any
    """The class that each cell has if it is significant."""


def _drawn_z(total: Floats, mean: Any, mean_square: Any, w1: Floats, w2: Floats, pool: int) -> Floats:
    """z of a weighted sum of values drawn without replacement from a pool; 0 where all draws give the same."""
    spread, unevenness = mean_square - mean**2, pool * w2 - w1**2
    varies = (spread > 1e-12 * np.max(mean_square)) & (unevenness > 1e-12 * w1**2)
    return np.where(varies, (total - w1 * mean) / np.sqrt(spread * unevenness / (pool - 1)), 0)


def _moran(sample: _Sample) -> _Found:
    d, z = sample.deviations, sample.lag_z()
    around = sample.weights @ d
    kind = np.where(d > 0, np.where(around > 0, 0, 2), np.where(around > 0, 3, 1))
    return _Found(d * around / d.var(ddof=1), np.sign(d) * z, np.where(d == 0, 1, sample.p(z, d)), kind)


def _geary(sample: _Sample) -> _Found:
    s, n = sample.deviations / sample.deviations.std(ddof=1), len(sample.x)
    around = sample.weights @ s
    statistic = np.maximum(sample.w1 * s**2 - 2 * s * around + sample.weights @ s**2, 0)
    squares = n * s**2 + (n - 1)
    fourths = n * s**4 + 6 * s**2 * (n - 1) - 4 * s * (s**3).sum() + (s**4).sum()
    z = -_drawn_z(statistic, squares / (n - 1), fourths / (n - 1), sample.w1, sample.w2, n - 1)
    kind = np.select([z < 0, (s > 0) & (around > 0), (s < 0) & (around < 0)], [3, 0, 1], 2)
    return _Found(statistic, z, sample.p(z, s, differences=True), kind)


def _getis_ord(sample: _Sample, star: bool) -> _Found:
    x, d, weights = sample.x, sample.deviations, sample.weights
    if star:
        own = weights.max(axis=1).toarray().ravel()
        statistic = (weights @ x + own * x) / x.sum()
        z = _drawn_z(weights @ d + own * d, 0.0, d.var(), sample.w1 + own, sample.w2 + own**2, len(x))
    else:
        statistic, z = weights @ x / (x.sum() - x), sample.lag_z()
    return _Found(statistic, z, sample.p(z, d), (z < 0) * 1)


def _losh(sample: _Sample, power: int) -> _Found:
    d, w1, n = sample.deviations, sample.w1, len(sample.x)
    residuals = np.abs(d - sample.weights @ d / w1) ** power
    known = residuals[w1 > 0]
    # A cell without neighbours has no residual, and stands at the mean one.
    relative = np.where(w1 > 0, residuals / known.mean(), 1)
    statistic = sample.weights @ relative / w1
    if sample.null.test == "permutation":
        p = sample.tails(relative)[0]
    else:
        variance = known.var() / known.mean() ** 2 * (n * sample.w2 - w1**2) / ((n - 1) * w1**2)
        p = np.where(variance > 1e-20, special.gammaincc(1 / variance, statistic / variance), 1)
    return _Found(statistic, np.full(n, np.nan), p, np.zeros(n))


def _one(cells: Any, feature: str, layer: str | None) -> Features:
    if not isinstance(feature, str):
        raise InputError("A local measure takes the name of one gene or numeric column.")
    return Features.of(cells, feature, layer)


def _local(
    measure: Callable[[_Sample], _Found],
    classes: tuple[str, ...],
    feature: Features,
    graph: Graph,
    null: Null,
    fdr: float,
) -> pd.DataFrame:
    require_graph(graph, len(feature.cells))
    require_choice("test", null.test, get_args(LocalTest))
    require_fdr(fdr)
    found, note, weights = np.full((4, graph.n_cells), np.nan), feature.notes[0], graph.weights
    if note:
        notify(f"{feature.names[0]} is not tested: {note}.")
    x, isolated = feature.read(np.array([0]), 1)[:, 0], graph.isolated
    for number, rows in enumerate([] if note else graph.samples.members):
        if len(rows) > 2 and np.ptp(x[rows]) > 0 and not isolated[rows].all():
            own = weights if len(rows) == graph.n_cells else weights[rows][:, rows]
            with np.errstate(invalid="ignore", divide="ignore"):  # cells that are then set to missing
                found[:, rows] = measure(_Sample(x[rows], own, null, number))
    found[:, isolated | ~np.isfinite(found[0])] = np.nan
    table = pd.DataFrame(
        dict(zip(("statistic", "z", "p"), found, strict=False)), feature.cells.rename("cell")
    )
    table = null.finish(table, {"matrix": feature.source, "note": note})
    codes = np.where(
        table["q"] <= fdr, np.nan_to_num(found[3]), np.where(table["q"].isna(), -1, len(classes))
    )
    table["cluster"] = pd.Categorical.from_codes(codes.astype(np.int8), [*classes, NOT_SIGNIFICANT])
    return table
