"""Adding a large array to an h5ad file in runs of rows, with no copy of it and with chances to cancel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata.io import sparse_dataset, write_elem
from scipy import sparse

from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import track

COMPRESSION = {"compression": "gzip", "compression_opts": 1}
_VALUES_AT_ONCE = 1_000_000
_CHUNK_VALUES = 2**16


def goes_by_rows(matrix: Any) -> bool:
    """CSR or dense, in memory or on disk, and not empty."""
    kind = getattr(getattr(matrix, "dtype", None), "kind", "O")
    dense = hasattr(matrix, "__array__") and not hasattr(matrix, "compute") and kind in "biuf"
    return (
        (dense or getattr(matrix, "format", None) == "csr") and len(matrix.shape) == 2 and all(matrix.shape)
    )


def without_matrices(elements: Mapping[str, Any], path: str, later: dict[str, Any]) -> dict[str, Any]:
    """Those that can go by rows are put into `later`, under their paths. anndata would write each in one go."""
    left = {}
    for name, element in elements.items():
        if isinstance(element, Mapping):
            left[name] = without_matrices(element, f"{path}/{name}", later)
        elif name and "/" not in name and goes_by_rows(element):
            later[f"{path}/{name}"] = element
        elif name is not None:  # which is X, in newer anndata
            left[name] = element
    return left


def write_by_rows(file: Any, path: str, matrix: Any) -> None:
    parent, _, name = path.rpartition("/")  # anndata refuses a path as a key
    group, (length, width) = file[parent or "/"], matrix.shape
    if name in group:  # anndata 0.12.0 writes a placeholder for a missing X
        del group[name]
    if not hasattr(matrix, "format"):
        rows = min(max(_CHUNK_VALUES // width, 1), length)
        stored = group.create_dataset(name, matrix.shape, matrix.dtype, chunks=(rows, width), **COMPRESSION)
        stored.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
        runs = slices(length, rows * (_VALUES_AT_ONCE // _CHUNK_VALUES))
        for run in track(runs, len(runs), "Saving"):
            stored[run] = np.asarray(matrix[run])
        return
    per_row = matrix.nnz / length if sparse.issparse(matrix) else width
    first = matrix[: max(int(_VALUES_AT_ONCE / max(per_row, 1)), 1)]
    kind = np.int32 if (matrix.nnz if sparse.issparse(matrix) else length * width) < 2**31 else np.int64
    write_elem(
        group, name, first, dataset_kwargs={**COMPRESSION, "indptr_dtype": kind, "chunks": (_CHUNK_VALUES,)}
    )
    stored, done = sparse_dataset(group[name]), first.shape[0]
    runs = slices(length - done, min(_VALUES_AT_ONCE / max(first.nnz, 1), 100) * done)
    for run in track(runs, len(runs), "Saving"):
        stored.append(matrix[done + run.start : done + run.stop])
