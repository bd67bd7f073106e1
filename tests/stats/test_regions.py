import anndata
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import napari_tissuestats as ts
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.regions import RegionMeans

COLUMNS = ["mean_inside", "mean_outside", "effect"]


def plain(x, inside, outside):
    first, second = x[inside].mean(axis=0), x[outside].mean(axis=0)
    return np.column_stack([first, second, (first - second) / x.std(axis=0)])


def random_cells(seed, n_cells=300, kind=np.array):
    rng = np.random.default_rng(seed)
    x = rng.poisson(0.7, (n_cells, 5)).astype(np.float32)
    return x.astype(float), cells_of(kind(x), rng.random((n_cells, 2)), list("ABCDE"))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_array, "backed"])
def test_means_and_effect_follow_the_formula(kind, tmp_path):
    x, cells = random_cells(0, kind=sparse.csr_matrix if kind == "backed" else kind)
    if kind == "backed":
        cells.write_h5ad(tmp_path / "cells.h5ad")
        cells = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    left, top = (cells.obsm["spatial"] < 0.3).T
    assert ts.compare_region(cells, left)[COLUMNS].to_numpy() == pytest.approx(plain(x, left, ~left))
    found = ts.compare_region(cells, left, outside=top)
    assert found[COLUMNS].to_numpy() == pytest.approx(plain(x, left, top))
    assert "p" not in found and found.index.name == "feature"


@given(st.integers(0, 1000), st.floats(0.1, 0.6))
def test_tiles_change_nothing_and_swapping_sides_flips_the_effect(seed, radius):
    x, cells = random_cells(seed, 3000, sparse.csr_matrix)
    inside = np.linalg.norm(cells.obsm["spatial"] - 0.3, axis=1) < radius
    means = RegionMeans(Values.of(cells), cells.obsm["spatial"])
    assert means.compare(inside, ~inside)[COLUMNS].to_numpy() == pytest.approx(plain(x, inside, ~inside))
    assert means.compare(~inside, inside)["effect"].tolist() == pytest.approx(
        -plain(x, inside, ~inside)[:, 2]
    )


def test_features_without_an_effect_keep_their_rows():
    table = pd.DataFrame({"flat": 0.1, "gap": [np.nan, *range(39)], "far": 1e9 + np.arange(40) % 2})
    found = ts.compare_region(table, np.arange(40) % 2 == 1)
    assert found["note"].tolist() == ["the same in every cell", "has missing or infinite values", ""]
    assert found["effect"].tolist() == pytest.approx([np.nan, np.nan, 2], nan_ok=True)


@pytest.mark.parametrize(
    ("inside", "said"),
    [
        (np.zeros(300, bool), "holds no cell"),
        (np.ones(300, bool), "holds every cell"),
        (np.arange(300), "True or False"),
        (np.ones(3, bool), "each of 300 cells"),
    ],
)
def test_bad_regions(inside, said):
    with pytest.raises(ts.InputError, match=said):
        ts.compare_region(random_cells(0)[1], inside)
