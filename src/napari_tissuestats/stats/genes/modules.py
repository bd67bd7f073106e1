"""Modules of co-localized genes, their scores and zones, and groups of metabolites."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.cluster import hierarchy

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.defaults import FDR, SMALLEST_GROUP, Model
from napari_tissuestats.base.errors import InputError, require_whole
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.genes.colocalization import pair_matrix
from napari_tissuestats.stats.kernels.edge_sums import Edges, edges_of, lag
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.matrix.fields import Fields, gene_fields, in_blocks
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.nulls.significance import (
    benjamini_hochberg,
    normal_tail,
    require_fdr,
)

_SMOOTHING = 0.9
_PANEL_BYTES = 200_000_000
_CLOSED, _SMALL = -1, 0


def gene_modules(pairs: pd.DataFrame, min_genes: int = 20, fdr: float = FDR) -> pd.Series:
    """Group co-localized genes into modules, by average linkage on their pair z-scores.

    Modules describe the data. They carry no test of their own.

    Parameters
    ----------
    pairs
        A table from `colocalization`, or any with the columns `a`, `b` and `z`.
    min_genes
        The fewest genes that make a module.
    fdr
        Merging stops at the smallest z that passes this false discovery rate under the published normal test,
        whichever test the table was made with.

    Returns
    -------
    pandas.Series
        Each gene's module, numbered from 1 by falling size. It is missing for a gene in none.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> pairs = ts.colocalization(cells, graph, ["SLC2A1", "SLC2A3", "AQP1", "AQP4"])
    >>> ts.gene_modules(pairs, min_genes=2).tolist()
    [1, 1, 2, 2]
    """
    require_whole("The smallest size", min_genes, 2)
    require_fdr(fdr)
    matrix = _z_matrix(pairs)
    tested = matrix.notna().any(axis=1).to_numpy()
    labels = np.zeros(len(matrix), np.int64)
    z = matrix.to_numpy()[np.ix_(tested, tested)][np.triu_indices(int(tested.sum()), 1)]
    if len(passed := z[benjamini_hochberg(normal_tail(z)) <= fdr]):
        z = np.nan_to_num(z)
        labels[tested] = _cut(hierarchy.linkage(z.max() - z, "average"), min_genes, z.max() - passed.min())
    return numbered_by_size(labels, matrix.index.rename("gene"), "module")


def metabolite_groups(
    pairs: pd.DataFrame, min_metabolites: int = SMALLEST_GROUP, fdr: float = FDR
) -> pd.Series:
    """Group co-localized metabolites, as `gene_modules` groups genes.

    Metabolites with the same measured transporters count once and go into the same group, so they cannot form
    one by themselves.

    Parameters
    ----------
    pairs
        A table from `metabolite_colocalization`.
    min_metabolites
        The fewest metabolites with distinct transporters that make a group.
    fdr
        Merging stops at the smallest z that passes this false discovery rate under the published normal test,
        whichever test the table was made with.

    Returns
    -------
    pandas.Series
        Each metabolite's group, numbered from 1. It is missing for a metabolite in none.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> names = ["D-Glucose", "L-Glutamine", "GABA", "Water"]
    >>> scores = ts.metabolite_scores(cells, graph, database, names, layer="lognorm")
    >>> pairs = ts.metabolite_colocalization(ts.binarize(scores), graph)
    >>> ts.metabolite_groups(pairs, min_metabolites=2).tolist()
    [1, 1, 2, 2]
    """
    stands_for = representatives(pairs)
    distinct = pairs[pairs["a"].isin(stands_for) & pairs["b"].isin(stands_for)]
    groups = gene_modules(distinct, min_metabolites, fdr).reindex(stands_for)
    return groups.set_axis(stands_for.index.rename("metabolite")).rename("group")


def representatives(pairs: pd.DataFrame) -> pd.Series:
    """For each metabolite, the first one that has just the same measured transporters."""
    names = _z_matrix(pairs).index
    same = (
        pair_matrix(pairs, "shared").to_numpy() == 1
        if "shared" in pairs
        else np.zeros((len(names),) * 2, bool)
    )
    return pd.Series(
        names[(same | np.eye(len(names), dtype=bool)).argmax(axis=1)] if len(names) else names, names
    )


def _z_matrix(pairs: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(pairs, pd.DataFrame) or not {"a", "b", "z"} <= set(pairs.columns):
        raise InputError(
            "Grouping needs a table of pairs with the columns a, b and z, as colocalization() returns."
        )
    return pair_matrix(pairs[pairs["a"] != pairs["b"]])


def _cut(tree: Floats, smallest: int, highest: float) -> Ints:
    """A label per leaf; 0 for none."""
    leaves = len(tree) + 1
    state = np.full(2 * leaves - 1, _SMALL)
    for node, (left, right, height, size) in enumerate(tree, start=leaves):
        grown = [one for one in state[[int(left), int(right)]] if one != _SMALL]
        if height > highest or len(grown) == 2:
            state[node] = _CLOSED
        elif grown or size >= smallest:
            state[node] = grown[0] if grown else node
    # From the root down, so that each module takes in all that lies under its last merge.
    for node in range(2 * leaves - 2, leaves - 1, -1):
        if state[node] > 0:
            state[tree[node - leaves, :2].astype(int)] = state[node]
    return state[:leaves]


def numbered_by_size(labels: Ints, index: pd.Index, name: str) -> pd.Series:
    by_size = (
        pd.Series(labels[labels > 0]).value_counts(sort=False).sort_values(ascending=False, kind="stable")
    )
    numbers = {label: number for number, label in enumerate(by_size.index, start=1)}
    return pd.Series([numbers.get(label) for label in labels], index, "Int64", name)


def module_scores(
    cells: AnnData,
    graph: Graph,
    modules: pd.Series,
    *,
    layer: str | None = None,
    model: Model = "nb",
    depth: str | ArrayLike | None = None,
    within: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Map each module: the first principal component of its smoothed, standardized genes.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes.
    graph
        The neighbour graph of these same cells.
    modules
        Each gene's module, as from `gene_modules`. A missing value or -1 is none.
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

    Returns
    -------
    pandas.DataFrame
        Cells × modules, signed so that the genes' mean loading is positive.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> modules = pd.Series({"SLC2A1": 1, "SLC2A3": 1, "AQP1": 2, "AQP4": 2})
    >>> ts.module_scores(cells, graph, modules).shape
    (300, 2)
    """
    values, modules = Values.of(cells, layer), pd.Series(modules).dropna()
    modules = modules[modules != -1]
    columns = values.genes.find(modules.index)
    if len(columns) != len(modules):
        raise InputError("Some genes are listed twice. Give each gene one module.")
    fields, edges = gene_fields(values, columns, graph, model, depth, within), edges_of(graph)
    names = sorted(set(modules.tolist()))
    scores = np.full((values.n_cells, len(names)), np.nan)
    for place, name in enumerate(track(names, len(names), "Scoring modules")):
        if len(genes := np.flatnonzero((modules == name).to_numpy(bool) & (fields.notes == ""))):
            scores[:, place] = _first_component(fields, genes, edges)
    return pd.DataFrame(scores, values.obs.index, pd.Index(names, name="module"), copy=False)


def _first_component(fields: Fields, genes: Ints, edges: Edges) -> Floats:
    """Panel by panel, so that a large module of a large tissue is never held whole."""
    reach = _SMOOTHING / np.where(edges.degree > 0, edges.degree, 1)[:, None]

    def smoothed(part: slice) -> Floats:
        blocks = ((fields.block(some), len(some)) for some in in_blocks(genes[part]))
        panel = np.hstack(
            [(lag(z, edges.merged) * reach + (1 - _SMOOTHING) * z)[:, :width] for z, width in blocks]
        )
        return np.asarray(panel - panel.mean(axis=0))

    parts = slices(len(genes), max(_PANEL_BYTES // (8 * len(reach)), LANES))
    covariance = np.zeros((len(genes), len(genes)))
    for number, part in enumerate(track(parts, len(parts), "Scoring modules")):
        panel = smoothed(part)
        for other in parts[: number + 1]:
            covariance[part, other] = panel.T @ (panel if other is part else smoothed(other))
    loadings = linalg.eigh(covariance, lower=True, subset_by_index=[len(genes) - 1] * 2)[1][:, 0]
    loadings *= -1 if loadings.mean() < 0 else 1
    return np.asarray(
        panel @ loadings[parts[-1]] + sum(smoothed(part) @ loadings[part] for part in parts[:-1])
    )


def zones(scores: pd.DataFrame) -> pd.Series:
    """Give each cell the module whose z-scored score is highest there.

    Parameters
    ----------
    scores
        Cells × modules, as from `module_scores`.

    Returns
    -------
    pandas.Series
        A categorical zone per cell. It is missing where every z-scored score is negative.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_tissuestats as ts
    >>> scores = pd.DataFrame({"core": [3, 2, 0, 0], "rim": [0, 0, 1, 2]})
    >>> ts.zones(scores).tolist()
    ['core', 'core', 'rim', 'rim']
    """
    standard = ((scores - scores.mean()) / scores.std(ddof=0)).fillna(-1).to_numpy(np.float64)
    # The first column wins only where every score is negative.
    codes = np.column_stack([np.full(len(scores), -1e-300), standard]).argmax(axis=1) - 1
    return pd.Series(pd.Categorical.from_codes(codes, scores.columns), scores.index, name="zone")


def zone_activity(indicators: pd.DataFrame, zone: pd.Series) -> pd.DataFrame:
    """Compare each metabolite's share of active cells inside and outside each zone.

    Zones and indicators come from the same counts, so this describes them and has no p-value.

    Parameters
    ----------
    indicators
        Cells × metabolites, as from `binarize`.
    zone
        Each cell's zone, in the same order, as from `zones`.

    Returns
    -------
    pandas.DataFrame
        A row per metabolite and zone:

        - `metabolite`, `zone`: their names.
        - `active_inside`, `active_outside`: the shares of active cells.
        - `effect`: their difference over the indicator's standard deviation.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> names = ["D-Glucose"]
    >>> scores = ts.metabolite_scores(cells, graph, database, names, layer="lognorm")
    >>> table = ts.zone_activity(ts.binarize(scores), cells.obs["zone"])
    >>> table.set_index("zone")["effect"].idxmax()
    'core'
    """
    if len(zone) != len(indicators):
        raise InputError(f"There are {len(zone):,} zones for {len(indicators):,} cells. Give each cell one.")
    kinds, active = pd.Categorical(zone), indicators.to_numpy(bool)
    rate = active.mean(axis=0)
    rows: list[tuple[Any, ...]] = []
    for code, name in enumerate(kinds.categories):
        inside = kinds.codes == code
        with np.errstate(invalid="ignore", divide="ignore"):  # a zone with no cell, or with all
            within, without = (active[side].sum(axis=0) / side.sum() for side in (inside, ~inside))
            effect = (within - without) / np.sqrt(rate * (1 - rate))
        rows += zip(indicators.columns, [name] * len(rate), within, without, effect, strict=True)
    return pd.DataFrame(rows, columns=["metabolite", "zone", "active_inside", "active_outside", "effect"])
