"""10x Genomics' feature-barcode matrix, as HDF5 or as a Matrix Market folder."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import mmread

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.text import open_bytes, read_text, reading
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.io.other_features import with_other_features_apart
from napari_tissuestats.io.recognition.file_names import visible_in
from napari_tissuestats.io.recognition.prefixes import SampleFiles
from napari_tissuestats.io.stores.opening import require_fits_in_memory

_GENE = "Gene Expression"
_PROTEIN = "Protein Expression"


def read_feature_matrix(path: Path) -> AnnData:
    """Genes and control probes in X. Other kinds of feature, such as antibodies, go to `obsm`."""
    with reading(path, "a 10x count matrix"):
        counts, barcodes, ids, names, kinds = _read_h5(path) if path.suffix == ".h5" else _read_mtx(path)
        counts.check_format()
        var = pd.DataFrame({"gene_ids": ids, "feature_types": kinds}, index=names)
        obs = pd.DataFrame(index=unique_names(barcodes, "barcode"))
        if counts.shape != (len(obs), len(var)):
            raise ValueError("its counts do not fit its lists of barcodes and features")
        factor = _protein_factor(path)
    # A gene and its antibody may share a name, of which AnnData would warn.
    cells = AnnData(counts, obs, var.set_axis(pd.RangeIndex(len(var)).astype(str)))
    cells.var_names = var.index
    cells = with_other_features_apart(cells)
    cells.var_names = unique_names(cells.var_names)
    if factor != 1 and _PROTEIN in cells.obsm:
        cells.obsm[_PROTEIN] = cells.obsm[_PROTEIN] / factor
    elif factor != 1 and _PROTEIN in kinds:
        divisors = np.where(cells.var["feature_types"] == _PROTEIN, factor, 1)
        cells.X = sparse.csr_matrix(cells.X.multiply(1 / divisors))
    return cells


def _protein_factor(path: Path) -> float:
    """Xenium stores its proteins' mean intensities as whole numbers, multiplied by this."""
    if path.suffix != ".h5":
        return 1.0
    with h5py.File(path) as file:
        factor = float(np.ravel(file.attrs.get("protein_scaling_factor", 1))[0])
    if not factor > 0:
        raise ValueError(f"its protein_scaling_factor is {factor:g}")
    return factor


Parts = tuple[sparse.csr_matrix, list[str], list[str], list[str], list[str]]


def _read_h5(path: Path) -> Parts:
    require_fits_in_memory(path)
    with h5py.File(path) as file:
        group = file["matrix"]
        indices, starts, shape = (_whole(group[name][:]) for name in ("indices", "indptr", "shape"))
        counts = sparse.csr_matrix((group["data"][:], indices, starts), shape=tuple(shape[::-1]))
        barcodes, ids, names, kinds = (
            group[name].asstr("utf-8", "replace")[:].tolist()
            for name in ("barcodes", "features/id", "features/name", "features/feature_type")
        )
    return counts, barcodes, ids, names, kinds


def _whole(numbers: np.ndarray) -> np.ndarray:
    """R writes any number as a float unless it is told otherwise."""
    if numbers.dtype.kind != "f":
        return numbers
    if (numbers != np.floor(numbers)).any():
        raise ValueError("its shape or its indices are not whole numbers")
    return numbers.astype(np.int64)


def _read_mtx(path: Path) -> Parts:
    """`path` is the folder of the three files, or the matrix itself, whose two lists have its prefix."""
    folder = path if path.is_dir() else path.parent
    own = SampleFiles.of(path, visible_in(folder, "*.mtx", "*.mtx.gz"))
    with open_bytes(_part(own, folder, "matrix.mtx") if path.is_dir() else path) as file:
        counts = sparse.csr_matrix(mmread(file, spmatrix=False).T)
    if counts.dtype.kind == "i" and counts.data.max(initial=0) < 2**31:
        counts = counts.astype(np.int32)
    features = [
        line.split("\t")
        for line in read_text(_part(own, folder, "features.tsv", "genes.tsv")).replace('"', "").splitlines()
        if line
    ]
    ids, names = [row[0] for row in features], [row[min(1, len(row) - 1)] for row in features]
    kinds = [row[2] if len(row) > 2 else _GENE for row in features]
    return counts, read_text(_part(own, folder, "barcodes.tsv")).replace('"', "").split(), ids, names, kinds


def _part(own: SampleFiles, folder: Path, *names: str) -> Path:
    for name in names:
        pattern = "*" + name.replace(".", "*.")
        if found := own.find(
            folder, f"*{name}", f"*{name}.gz", pattern, f"{pattern}.gz", shared=len(names) > 1
        ):
            return found
    raise InputError(f"{folder.name} lacks {own.called(names[0])}.gz. Copy all of the sample's files there.")
