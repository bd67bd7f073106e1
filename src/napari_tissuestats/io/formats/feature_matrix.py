"""10x Genomics' feature-barcode matrix, as HDF5 or as a Matrix Market folder."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import mmread

from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.files.text import open_bytes, read_text, reading
from napari_tissuestats.base.genes import control_flags, unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.recognition.file_names import find_file
from napari_tissuestats.io.stores.opening import require_fits_in_memory

_GENE = "Gene Expression"


def read_feature_matrix(path: Path) -> AnnData:
    """Genes and control probes in X. Other kinds of feature, such as antibodies, go to `obsm`."""
    with reading(path, "a 10x count matrix"):
        counts, barcodes, ids, names, kinds = _read_folder(path) if path.is_dir() else _read_h5(path)
        counts.check_format()
        var = pd.DataFrame({"gene_ids": ids, "feature_types": kinds}, index=names)
        obs = pd.DataFrame(index=unique_names(barcodes, "barcode"))
        if counts.shape != (len(obs), len(var)):
            raise ValueError("its counts do not fit its lists of barcodes and features")
    kept = (var["feature_types"] == _GENE).to_numpy() | control_flags(var)
    if not (var["feature_types"] == _GENE).any():
        kept[:] = True
    cells = AnnData(
        counts if kept.all() else counts[:, kept], obs, var[kept].set_axis(unique_names(var.index[kept]))
    )
    for kind in var["feature_types"][~kept].unique():
        columns = (var["feature_types"] == kind).to_numpy() & ~kept
        labels = unique_names(var.index[columns].str.replace("/", "_"))
        cells.obsm[kind] = pd.DataFrame(counts[:, columns].toarray(), obs.index, labels)
        notify(f"{counted(len(labels), f'{kind} feature')} kept apart from the genes, in obsm[{kind!r}].")
    return cells


Parts = tuple[sparse.csr_matrix, list[str], list[str], list[str], list[str]]


def _read_h5(path: Path) -> Parts:
    require_fits_in_memory(path)
    with h5py.File(path) as file:
        group = file["matrix"]
        arrays = tuple(group[name][:] for name in ("data", "indices", "indptr"))
        counts = sparse.csr_matrix(arrays, shape=tuple(group["shape"][:][::-1]))
        barcodes, ids, names, kinds = (
            group[name].asstr("utf-8", "replace")[:].tolist()
            for name in ("barcodes", "features/id", "features/name", "features/feature_type")
        )
    return counts, barcodes, ids, names, kinds


def _read_folder(folder: Path) -> Parts:
    with open_bytes(_part(folder, "matrix.mtx")) as file:
        counts = sparse.csr_matrix(mmread(file, spmatrix=False).T)
    if counts.dtype.kind == "i" and counts.data.max(initial=0) < 2**31:
        counts = counts.astype(np.int32)
    features = [
        line.split("\t")
        for line in read_text(_part(folder, "features.tsv", "genes.tsv")).replace('"', "").splitlines()
        if line
    ]
    ids, names = [row[0] for row in features], [row[min(1, len(row) - 1)] for row in features]
    kinds = [row[2] if len(row) > 2 else _GENE for row in features]
    return counts, read_text(_part(folder, "barcodes.tsv")).replace('"', "").split(), ids, names, kinds


def _part(folder: Path, *names: str) -> Path:
    for name in names:
        if found := find_file(folder, f"*{name}", f"*{name}.gz"):
            return found
    raise InputError(f"{folder.name} lacks {names[0]}.gz. Copy the whole folder.")
