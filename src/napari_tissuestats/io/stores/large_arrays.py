"""Adding a large array to an h5ad file in runs of rows, with no copy of it and with chances to cancel."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.io.stores.compressed_chunks import fill_in_chunks

COMPRESSION = {"compression": "gzip", "compression_opts": 1}
_VALUES_AT_ONCE = 2**19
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
    group = file[parent or "/"]
    if name in group:  # anndata 0.12.0 writes a placeholder for a missing X
        del group[name]
    write = _write_sparse if hasattr(matrix, "format") else _write_dense
    write(group, name, matrix)


def _write_dense(group: Any, name: str, matrix: Any) -> None:
    length, width = matrix.shape
    rows = min(max(_CHUNK_VALUES // width, 1), length)
    stored = group.create_dataset(name, matrix.shape, matrix.dtype, chunks=(rows, width), **COMPRESSION)
    stored.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
    runs = slices(length, rows * (_VALUES_AT_ONCE // _CHUNK_VALUES))
    fill_in_chunks([stored], ([np.asarray(matrix[run])] for run in track(runs, len(runs), "Saving")))


def _write_sparse(group: Any, name: str, matrix: Any) -> None:
    length, width = matrix.shape
    per_row = matrix.nnz / length if sparse.issparse(matrix) else width
    first = matrix[: max(int(_VALUES_AT_ONCE / max(per_row, 1)), 1)]
    kind = np.int32 if (matrix.nnz if sparse.issparse(matrix) else length * width) < 2**31 else np.int64
    stored = group.create_group(name)
    stored.attrs.update(
        {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": (length, width)}
    )
    growing = {"shape": (0,), "maxshape": (None,), "chunks": (_CHUNK_VALUES,), **COMPRESSION}
    data = stored.create_dataset("data", dtype=first.data.dtype, **growing)
    # The high bytes of indices are nearly all alike, and compress faster and smaller when they stand together.
    indices = stored.create_dataset("indices", dtype=first.indices.dtype, shuffle=True, **growing)
    starts = np.zeros(length + 1, kind)
    runs = slices(length, min(_VALUES_AT_ONCE / max(first.nnz, 1), 100) * first.shape[0])

    def entries() -> Iterator[list[Any]]:
        for run in track(runs, len(runs), "Saving"):
            part = matrix[run]
            starts[run.start + 1 : run.stop + 1] = part.indptr[1:].astype(kind) + starts[run.start]
            yield [part.data[: part.nnz], part.indices[: part.nnz]]

    fill_in_chunks([data, indices], entries())
    fill_in_chunks([stored.create_dataset("indptr", dtype=kind, **growing)], [[starts]])
