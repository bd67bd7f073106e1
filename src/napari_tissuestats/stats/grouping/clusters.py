"""Clusters of cells with like expression."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, counted, require_positive, require_whole
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import SAMPLE_KEY, Samples, group_codes
from napari_tissuestats.stats.grouping.components import Components, principal_components
from napari_tissuestats.stats.grouping.similar_cells import SimilarCells
from napari_tissuestats.stats.matrix.values import Values

CLUSTER_COMPONENTS = 30
FEWEST_CELLS = 10
_FEW_CELLS = 100
_MANY_SIGNALS = 5
_ABOVE_NOISE = 1.15
_FOLLOWS_SAMPLES = 1 / 3
_SPLITTING_RESOLUTIONS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
_SMALLEST_PIECE = 0.05


def cluster_cells(
    cells: AnnData,
    layer: str | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    *,
    features: Iterable[str] | None = None,
) -> pd.Series:
    """Cluster the cells by their expression, with the Leiden method.

    Counts are log-normalized, and raw intensities arcsinh-transformed. The values are scaled, and each cell is
    joined to its 20 nearest in 30 principal components. Positions play no part. Any cells fall into clusters,
    so judge them by their `markers`.

    Parameters
    ----------
    cells
        The cells. Raw counts are fine.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    resolution
        Higher gives more and smaller clusters.
    seed
        The same seed gives the same clusters, on any number of threads.
    features
        The genes or markers to go by. None is all but control probes, or the 2,000 most variable of more.

    Returns
    -------
    pandas.Series
        A category per cell: `"1"` for the largest cluster, then `"2"` and so on. It is missing for an empty cell.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> clusters = ts.cluster_cells(cells, resolution=0.5)
    >>> clusters.value_counts().index[0]
    '1'
    """
    require_positive("resolution", resolution)
    require_whole("seed", seed, 0)
    values = Values.measured(cells, layer)
    require_enough_cells(values.n_cells)
    components = principal_components(values, features=features)
    similar = SimilarCells.of(cluster_space(components))
    codes = cluster_codes(similar, components.usable, resolution, seed)
    column = cells.uns.get(SAMPLE_KEY)
    if isinstance(column, str) and column in cells.obs:
        tell_if_by_sample(
            codes, group_codes(cells.obs, [column]), remedy="Cluster each sample alone to check."
        )
    names = [str(number + 1) for number in range(codes.max() + 1)]
    return pd.Series(pd.Categorical.from_codes(codes, names), cells.obs_names, name="cluster")


def require_enough_cells(count: int) -> None:
    if count < FEWEST_CELLS:
        raise InputError(
            f"There are too few cells to cluster: {count} with any values. It takes {FEWEST_CELLS} or more."
        )


def cluster_space(components: Components, even_out: Samples | None = None) -> Floats:
    """The usable cells' scores. With `even_out`, each sample's are centred."""
    require_enough_cells(int(components.usable.sum()))
    scores = np.ascontiguousarray(components.scores[components.usable, :CLUSTER_COMPONENTS])
    # The strongest would drown the others, unless those are only noise: Marchenko and Pastur say where that ends.
    noise = (1 + np.sqrt(len(components.features) / len(scores))) ** 2
    if components.variances[0] < _ABOVE_NOISE * noise:
        notify(
            "The features are no more correlated than noise would be, so the clusters and their markers may be "
            "arbitrary. Check that the cells are of more than one kind, or gate them."
        )
    if (components.variances > noise).sum() >= _MANY_SIGNALS:
        scores /= components.variances[:CLUSTER_COMPONENTS] ** 0.25
    if even_out is not None:
        by_sample = pd.DataFrame(scores).groupby(even_out.codes[components.usable])
        scores -= by_sample.transform("mean").to_numpy()
    return scores


def cluster_codes(similar: SimilarCells, usable: Bools, resolution: float, seed: int) -> Ints:
    """From 0 for the largest cluster; -1 for a cell that is not usable."""
    codes = np.full(len(usable), -1)
    codes[usable] = similar.communities(resolution, seed)
    count = len(similar.nearest)
    if empty := len(usable) - count:
        notify(f"No cluster is given to {counted(empty, 'empty cell')}.")
    if len(similar.sketch) < count:
        notify(
            f"{len(similar.sketch):,} of the {count:,} cells were drawn at random and clustered. Each of the "
            "others joined the cluster of most of its nearest ones, so a very rare type may be missed."
        )
    if count < _FEW_CELLS:
        notify(f"With only {count} cells, the clusters are largely chance.")
    if codes.max() == 0:
        notify(f"All cells fall into one cluster. Raise {named('resolution')} for more.")
    return codes


def pieces_of(scores: Floats, seed: int) -> Ints:
    """The coarsest clusters among these cells that are more than one. All 0 if they do not come apart."""
    if len(scores) >= FEWEST_CELLS:
        similar = SimilarCells.of(scores)
        for resolution in _SPLITTING_RESOLUTIONS:
            codes = similar.communities(resolution, seed)
            if (codes > 0).mean() >= _SMALLEST_PIECE:
                return codes
    return np.zeros(len(scores), np.int64)


def tell_if_by_sample(codes: Ints, samples: Ints, remedy: str) -> None:
    """By the mutual information of the two, as a share of the most that it could be."""
    counts = stats.contingency.crosstab(codes[codes >= 0], samples[codes >= 0]).count
    entropies = [stats.entropy(counts.sum(axis=axis)) for axis in (0, 1)]
    shared = sum(entropies) - stats.entropy(counts.ravel())
    if min(counts.shape) > 1 and shared >= _FOLLOWS_SAMPLES * min(entropies):
        notify(
            "The clusters largely follow the samples, so they may be batches or donors and not cell types. "
            + remedy
        )
