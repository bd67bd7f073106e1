"""Arrays whose chunks we compress ourselves, as HDF5 and anndata read them back."""

import h5py
import numpy as np
import pytest
from anndata.io import read_elem
from scipy import sparse

from napari_tissuestats.io.stores import large_arrays


@pytest.mark.parametrize("kind", ["f4", ">f8", "f2", "i8", "u1", "bool"])
@pytest.mark.parametrize("shape", [(1, 1), (64, 8), (301, 7), (5, 150)])
def test_arrays_come_back_the_same_wherever_the_chunks_end(shape, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(large_arrays, "_VALUES_AT_ONCE", 200)
    monkeypatch.setattr(large_arrays, "_CHUNK_VALUES", 64)
    counts = np.random.default_rng(0).poisson(0.8, shape)
    counts[2:40] = 0
    dense = counts.astype(kind)
    arrays = {"by_row": dense, "by_column": np.asfortranarray(dense)}
    if kind not in (">f8", "f2"):  # which SciPy does not hold
        arrays |= {"sparse": sparse.csr_matrix(dense), "zeros": sparse.csr_matrix(shape, dtype=kind)}
    with h5py.File(tmp_path / "arrays.h5", "w") as file:
        for name, array in arrays.items():
            large_arrays.write_by_rows(file, name, array)
    with h5py.File(tmp_path / "arrays.h5") as file:
        for name, array in arrays.items():
            found = read_elem(file[name])
            assert (found.dtype, found.shape) == (array.dtype, array.shape)
            assert not (found != array).sum()
