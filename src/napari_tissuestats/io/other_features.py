"""Keeping antibodies, guides, tags and peaks apart from the genes."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.feature_kinds import other_kinds
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify

_WIDEST_TABLE = 1000


def with_other_features_apart(cells: AnnData) -> AnnData:
    """Each other kind goes to `obsm`. Matrices on disk stay whole, and the statistics pass over those columns."""
    kinds = other_kinds(cells.var)
    layers = {name: matrix for name, matrix in cells.layers.items() if name is not None}
    matrices = {name: matrix for name, matrix in {"": cells.X, **layers}.items() if matrix is not None}
    in_memory = all(isinstance(one, np.ndarray) or sparse.issparse(one) for one in matrices.values())
    if not kinds or not in_memory or cells.isbacked:
        return cells
    names = cells.var_names
    # A gene and its antibody may share a name, of which AnnData warns at every step.
    cells.var_names = pd.RangeIndex(cells.n_vars).astype(str)
    kept = ~np.logical_or.reduce(list(kinds.values()))
    genes = cells[:, kept].copy()
    genes.var_names = unique_names(names[kept])
    for kind, columns in kinds.items():
        labels = unique_names(names[columns].str.replace("/", "_"))
        key = kind.replace("/", "_")
        while key in genes.obsm:
            key += " features"
        for layer, matrix in matrices.items():
            genes.obsm[f"{key} {layer}".rstrip()] = _stored(matrix[:, columns], genes.obs_names, labels)
        if len(labels) > _WIDEST_TABLE:
            genes.uns[key] = labels.to_numpy(object)
        notify(f"{counted(len(labels), f'{kind} feature')} kept apart from the genes, in obsm[{key!r}].")
    return genes


def _stored(part: Any, cells: pd.Index, labels: pd.Index) -> Any:
    if len(labels) > _WIDEST_TABLE:
        return sparse.csr_matrix(part)
    if sparse.issparse(part):
        part = part.toarray()
    return pd.DataFrame(part, cells, labels)
