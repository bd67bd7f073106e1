"""Copies of cells whose matrices may be on disk."""

from copy import deepcopy

import numpy as np
from anndata import AnnData
from scipy import sparse

SMALL_PARTS = ("obs", "var", "obsm", "varm", "obsp", "varp", "uns")


def copied(cells: AnnData) -> AnnData:
    """Matrices on disk are shared with the copy, since anndata cannot copy them."""
    layers = {name: layer for name, layer in cells.layers.items() if name is not None}
    if all(
        one is None or isinstance(one, np.ndarray) or sparse.issparse(one)
        for one in (cells.X, *layers.values())
    ):
        return cells.copy()
    parts = {name: getattr(cells, name).copy() for name in SMALL_PARTS if name != "uns"}
    copy = AnnData(cells.X, layers=layers, uns=deepcopy(cells.uns), **parts)
    if cells.raw is not None:
        copy.raw = AnnData(cells.raw.X, var=cells.raw.var.copy())
    return copy
