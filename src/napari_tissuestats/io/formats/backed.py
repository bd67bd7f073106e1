"""AnnData stores whose matrices stay on disk."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
from anndata import AnnData
from anndata.io import read_elem, sparse_dataset

from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.io.formats.h5ad import with_positions_found
from napari_tissuestats.io.recognition.known_formats import is_h5ad
from napari_tissuestats.io.stores.copying import SMALL_PARTS
from napari_tissuestats.io.stores.opening import open_group
from napari_tissuestats.io.stores.results_file import require_known_results


def read_backed(path: Path, position_columns: Sequence[str] | None = None) -> AnnData:
    """The file stays open for as long as the cells are in use."""
    cells = cancellable(lambda: _opened(path))
    return with_positions_found(cells, path, position_columns)


def _opened(path: Path) -> AnnData:
    if is_h5ad(path):
        require_known_results(path)
    store = h5py.File(path) if is_h5ad(path) else open_group(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # as when the file is read whole
        parts = {name: read_elem(store[name]) for name in SMALL_PARTS if name in store}
        layers = {name: _on_disk(store["layers"][name]) for name in store.get("layers", ())}
        cells = AnnData(_on_disk(store["X"]) if "X" in store else None, layers=layers, **parts)
        if "raw/X" in store:
            cells.raw = AnnData(read_elem(store["raw/X"]), var=read_elem(store["raw/var"]))
    return cells


def _on_disk(element: Any) -> Any:
    return element if hasattr(element, "shape") else sparse_dataset(element)
