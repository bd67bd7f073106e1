import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn.decomposition import PCA

import napari_tissuestats as ts
from napari_tissuestats.stats.grouping import components
from napari_tissuestats.stats.grouping.components import principal_components
from napari_tissuestats.stats.grouping.markers import marker_table, markers
from napari_tissuestats.stats.matrix import values as values_module
from napari_tissuestats.stats.matrix.normalize import LogNormalized
from napari_tissuestats.stats.matrix.values import Values

STORAGE = [np.asarray, sparse.csr_matrix, sparse.csc_matrix]


def cells_of(matrix):
    return anndata.AnnData(matrix, var=pd.DataFrame(index=[f"G{n}" for n in range(matrix.shape[1])]))


def counts(n_cells, n_genes):
    rng = np.random.default_rng(0)
    means = rng.gamma(1, 2, (4, n_genes))[rng.integers(4, size=n_cells)]
    return rng.poisson(means * rng.uniform(0.5, 2, (n_cells, 1))).astype(np.float32)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("shape", [(200, 30), (40, 90)])
def test_components_are_those_of_scaled_log_normalized_counts(storage, shape, monkeypatch):
    monkeypatch.setattr(values_module, "_PIECE_VALUES", 900)
    matrix = counts(*shape)
    matrix[5] = 0
    cells = cells_of(storage(np.column_stack([matrix, np.arange(len(matrix))])))
    cells.var_names = [*cells.var_names[:-1], "NegControlProbe_1"]
    found = principal_components(Values.of(cells), 5)
    kept = np.delete(matrix, 5, axis=0).astype(float)
    depth = kept.sum(axis=1, keepdims=True)
    logs = np.log1p(kept * np.median(depth) / depth)
    expected = PCA(5, svd_solver="full").fit_transform(stats.zscore(logs[:, logs.any(axis=0)]))
    assert np.flatnonzero(~found.usable).tolist() == [5]
    np.testing.assert_allclose(np.abs(found.scores[found.usable]), np.abs(expected), atol=1e-4)


def test_variable_genes_are_chosen_and_a_sample_of_cells_is_fitted(monkeypatch):
    monkeypatch.setattr(components, "VARIABLE_GENES", 20)
    monkeypatch.setattr(components, "_FITTED_VALUES", 4000)
    rng = np.random.default_rng(0)
    means = np.tile(rng.uniform(0.5, 8, 600), (500, 1))
    means[:250, :10] *= 5
    found = principal_components(Values.of(cells_of(rng.poisson(means))))
    assert set(range(10)) <= set(found.features)
    assert abs(np.corrcoef(found.scores[:, 0], np.arange(500) < 250)[0, 1]) > 0.95


def test_intensities_do_not_depend_on_a_channels_gain_and_may_be_missing():
    matrix = np.random.default_rng(0).lognormal(3, 1, (100, 6))
    matrix[3] = np.nan
    matrix[4, 2] = np.nan
    with pytest.warns(ts.Notice, match=r"missing in 1 feature \(G2\)"):
        found = principal_components(Values.of(cells_of(matrix)))
    brighter = principal_components(Values.of(cells_of(matrix * [1, 1000, 1, 1, 0.1, 1])))
    assert found.transform == "arcsinh-transformed"
    assert np.flatnonzero(~found.usable).tolist() == [3]
    np.testing.assert_allclose(found.scores, brighter.scores, atol=1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(STORAGE))
def test_markers_agree_with_mann_whitney(seed, storage):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 4, (40, 5)) * (rng.random((40, 5)) < 0.6) * 0.5
    matrix[0, 0] = np.nan
    groups = rng.permutation(np.resize(np.array(["b", "a", "c", None]), 40))
    table = markers(cells_of(storage(matrix)), groups)
    assert table["group"].tolist() == list("aaaaabbbbbccccc")
    assert (table.groupby("group")["auc"].diff().dropna() <= 0).all()
    for row in table.itertuples():
        column = matrix[:, int(row.feature[1:])]
        inside, outside = (
            column[side & ~np.isnan(column)] for side in (groups == row.group, groups != row.group)
        )
        u = stats.mannwhitneyu(inside, outside, method="asymptotic").statistic
        expected = inside.mean(), outside.mean(), (inside > 0).mean(), u / len(inside) / len(outside)
        assert (row.mean_inside, row.mean_outside, row.detected_inside, row.auc) == pytest.approx(expected)


def test_markers_of_counts_normalized_as_they_are_read():
    cells = cells_of(sparse.csr_matrix(counts(100, 20)))
    cells.obs["half"] = np.arange(100) % 2
    cells.layers["logs"] = ts.lognormalize(cells)
    found = marker_table(LogNormalized(Values.of(cells)), cells.obs["half"])
    pd.testing.assert_frame_equal(found, markers(cells, "half", "logs"))
    with pytest.raises(ts.InputError, match="ids or measurements"):
        markers(cells, np.arange(100))
