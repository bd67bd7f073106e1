"""AnnData stores whose matrices stay on disk."""

import warnings
from copy import deepcopy
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from anndata import AnnData
from anndata.io import read_elem, sparse_dataset
from scipy import sparse

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.io.formats.h5ad import is_h5ad
from napari_tissuestats.io.stores.opening import open_group
from napari_tissuestats.io.stores.results_file import require_known_results

_SMALL_PARTS = ("obs", "var", "obsm", "varm", "obsp", "varp", "uns")


def read_backed(path: Path) -> AnnData:
    """The file stays open for as long as the cells are in use."""
    if is_h5ad(path):
        require_known_results(path)
    elif not (path / "obs").is_dir():
        raise InputError(
            f"{path.name} cannot stay on disk. Only h5ad files and AnnData zarr stores can; read it whole."
        )
    store = h5py.File(path) if is_h5ad(path) else open_group(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # as when the file is read whole
        parts = {name: read_elem(store[name]) for name in _SMALL_PARTS if name in store}
        layers = {name: _on_disk(store["layers"][name]) for name in store.get("layers", ())}
        cells = AnnData(_on_disk(store["X"]) if "X" in store else None, layers=layers, **parts)
        if "raw/X" in store:
            cells.raw = AnnData(read_elem(store["raw/X"]), var=read_elem(store["raw/var"]))
    return cells


def copied(cells: AnnData) -> AnnData:
    """Matrices on disk are shared with the copy, since anndata cannot copy them."""
    layers = {name: layer for name, layer in cells.layers.items() if name is not None}
    if all(
        one is None or isinstance(one, np.ndarray) or sparse.issparse(one)
        for one in (cells.X, *layers.values())
    ):
        return cells.copy()
    parts = {name: getattr(cells, name).copy() for name in _SMALL_PARTS if name != "uns"}
    copy = AnnData(cells.X, layers=layers, uns=deepcopy(cells.uns), **parts)
    if cells.raw is not None:
        copy.raw = AnnData(cells.raw.X, var=cells.raw.var.copy())
    return copy


def _on_disk(element: Any) -> Any:
    return element if hasattr(element, "shape") else sparse_dataset(element)
