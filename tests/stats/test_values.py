"""Awkward matrices and gene names."""

import tracemalloc

import anndata
import formulas
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of, dense, tissue
from scipy import sparse

import napari_tissuestats as ts
from napari_tissuestats.stats.matrix import values as values_module

NUMBERS = ["h", "c", "z", "p", "q"]
CELLS = tissue()
GRAPH = ts.knn_graph(CELLS, weighted=True)


def with_gene(column, name="odd"):
    return cells_of(np.column_stack([dense(CELLS), column]), CELLS.obsm["spatial"], [*"ABCDEF", name])


@pytest.mark.parametrize("test", ["moments", "normal", "permutation"])
@pytest.mark.parametrize(
    ("column", "note"),
    [
        (np.zeros(60), "not detected"),
        (np.full(60, 4), "the same in every cell"),
        (np.r_[np.nan, np.arange(59)], "missing or infinite"),
        (np.r_[np.inf, np.arange(59)], "missing or infinite"),
    ],
)
def test_an_untestable_gene_keeps_its_row_and_changes_no_other(column, note, test):
    cells = with_gene(column)
    found = ts.autocorrelation(cells, GRAPH, test=test)
    assert found.loc["odd", NUMBERS].isna().all() and note in found.loc["odd", "note"]
    pd.testing.assert_frame_equal(found.drop("odd"), ts.autocorrelation(CELLS, GRAPH, test=test))

    pairs = ts.colocalization(cells, GRAPH, None, test=test)
    odd = pairs["b"] == "odd"
    assert (
        odd.sum() == 6
        and pairs.loc[odd, NUMBERS].isna().all(axis=None)
        and note in pairs["note"][odd].iloc[0]
    )
    pd.testing.assert_frame_equal(
        pairs[~odd].reset_index(drop=True), ts.colocalization(CELLS, GRAPH, None, test=test)
    )


def test_a_gene_that_is_all_of_the_depth_has_nothing_left_to_test():
    for model in ("nb", "normal"):
        found = ts.autocorrelation(CELLS[:, ["C"]], GRAPH, model=model)
        assert found["p"].isna().all() and "no variation" in found["note"].iloc[0]


@pytest.mark.parametrize("model", ["nb", "bernoulli", "normal"])
def test_empty_cells_stay_in_the_graph_with_z_0(model):
    counts = dense(CELLS)
    counts[:3] = 0
    with pytest.warns(ts.Notice, match="No counts in 3 cells"):
        found = ts.autocorrelation(cells_of(counts, CELLS.obsm["spatial"]), GRAPH, model=model)
    z = np.r_[0, 0, 0, formulas.standardize(counts[3:, 0], counts[3:].sum(axis=1), model)]
    assert found["h"].iloc[0] == pytest.approx(z @ GRAPH.weights @ z)
    assert found[NUMBERS].notna().all(axis=None) and found.attrs["empty_cells"] == 3


@pytest.mark.parametrize("change", [np.log1p, np.negative])
@pytest.mark.parametrize("model", ["nb", "bernoulli"])
def test_count_models_refuse_other_values(change, model):
    with pytest.raises(ts.InputError, match=r'model="normal".*layer of counts'):
        ts.autocorrelation(cells_of(change(dense(CELLS)), CELLS.obsm["spatial"]), GRAPH, model=model)


def test_names_come_from_the_matrix_in_use():
    cells = CELLS.copy()
    cells.layers["counts"], cells.raw = cells.X.copy(), CELLS
    cells.X = ts.lognormalize(cells)
    expected = ts.autocorrelation(CELLS, GRAPH)
    for layer, source in (("counts", cells), ("raw", cells[:, ["F", "B"]])):
        found = ts.autocorrelation(source, GRAPH, layer=layer)
        pd.testing.assert_frame_equal(found, expected)
        assert found.attrs["matrix"] == layer


@pytest.mark.parametrize("dtype", ["int8", "uint16", "int64", "float16", "float32"])
@pytest.mark.parametrize("kind", [np.array, np.asfortranarray, sparse.csr_matrix, sparse.csc_array])
def test_type_and_layout_do_not_matter(dtype, kind):
    counts = dense(CELLS).clip(0, 12) * 10  # totals overflow int8
    matrix = kind(counts)
    if sparse.issparse(matrix):
        matrix.data = matrix.data.astype(dtype)
    cells = cells_of(matrix if sparse.issparse(matrix) else matrix.astype(dtype), CELLS.obsm["spatial"])
    plain = cells_of(counts, CELLS.obsm["spatial"])
    pd.testing.assert_frame_equal(
        ts.autocorrelation(cells, GRAPH), ts.autocorrelation(plain, GRAPH), rtol=1e-12
    )
    np.testing.assert_allclose(
        sparse.csr_array(ts.lognormalize(cells)).toarray(), ts.lognormalize(plain), rtol=1e-12
    )


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_views_and_backed_files_read_in_pieces(kind, tmp_path, monkeypatch):
    expected = ts.autocorrelation(CELLS, GRAPH, ["E", "B"])
    monkeypatch.setattr(values_module, "_PIECE_VALUES", 100)
    stored = cells_of(kind(dense(CELLS)), CELLS.obsm["spatial"], "ABCDEF")
    stored.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for cells in (stored[:, ::-1], backed):
        pd.testing.assert_frame_equal(ts.autocorrelation(cells, GRAPH, ["E", "B"]), expected)
    backed.file.close()


@pytest.mark.parametrize("by_gene", [False, True])
def test_an_entry_per_molecule_in_any_order_gives_the_counts(by_gene):
    counts, rng = dense(CELLS).astype(int), np.random.default_rng(0)
    lines = [
        rng.permutation(np.repeat(np.arange(len(line)), line)) for line in (counts.T if by_gene else counts)
    ]
    parts = np.ones(counts.sum()), np.concatenate(lines), np.cumsum([0, *map(len, lines)])
    matrix = (sparse.csc_matrix if by_gene else sparse.csr_matrix)(parts, shape=counts.shape)
    found = ts.autocorrelation(cells_of(matrix, CELLS.obsm["spatial"], "ABCDEF"), GRAPH)
    pd.testing.assert_frame_equal(found, ts.autocorrelation(CELLS, GRAPH))
    assert matrix.nnz == counts.sum()


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("shift", [1, -1])
def test_sparse_indices_outside_the_matrix_are_refused(kind, shift):
    cells = cells_of(kind(dense(CELLS)), CELLS.obsm["spatial"])
    cells.X.indices += shift
    with pytest.raises(ts.InputError, match=r"X is damaged.*start at 0"):
        ts.autocorrelation(cells, GRAPH)


def test_no_overflow_and_no_dense_copy_with_many_cells():
    rng, side = np.random.default_rng(0), 370
    counts = sparse.random_array(
        (side**2, 640),
        density=0.01,
        format="csr",
        rng=rng,
        data_sampler=lambda size: rng.integers(100, 127, size),
    )
    cells = cells_of(counts.astype(np.int8), np.indices((side, side)).reshape(2, -1).T)
    graph = ts.knn_graph(cells, 4)
    tracemalloc.start()
    with ts.use_threads(2):
        found = ts.autocorrelation(cells, graph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    z = formulas.standardize(counts[:, [5]].toarray().ravel(), counts.sum(axis=1), "nb")
    assert found["h"].iloc[5] == pytest.approx(z @ graph.weights @ z, rel=1e-9)
    assert peak < side**2 * 640 * 8 / 4


def test_repeated_symbols_are_made_unique():
    with pytest.warns(UserWarning, match="not unique"):
        cells = cells_of(CELLS.X, CELLS.obsm["spatial"], ["A", "A", "A-1", "D", "E", "F"])
    with pytest.warns(ts.Notice, match="1 repeated gene symbol unique: A-2"):
        found = ts.autocorrelation(cells, GRAPH)
    assert found.index.tolist() == ["A", "A-2", "A-1", "D", "E", "F"]
    np.testing.assert_array_equal(found[NUMBERS], ts.autocorrelation(CELLS, GRAPH)[NUMBERS])


@pytest.mark.parametrize(
    "name",
    [
        "NegPrb3",
        "NegControlProbe_00042",
        "BLANK_0006",
        "Blank-12",
        "UnassignedCodeword_0001",
        "DeprecatedCodeword_0317",
    ],
)
def test_controls_are_left_out_of_depth_defaults_and_fdr(name):
    cells, expected = with_gene(np.arange(60) * 5, name), ts.autocorrelation(CELLS, GRAPH)
    pd.testing.assert_frame_equal(ts.autocorrelation(cells, GRAPH), expected)
    named = ts.autocorrelation(cells, GRAPH, cells.var_names)
    pd.testing.assert_frame_equal(named.drop(name), expected)
    assert np.isfinite(named.loc[name, "p"]) and np.isnan(named.loc[name, "q"])


def test_genes_that_only_look_like_controls_are_genes():
    cells = cells_of(CELLS.X, CELLS.obsm["spatial"], ["NEGR1", "BLNK", "Blk", "NA", "NEG", "SYS1"])
    assert len(ts.autocorrelation(cells, GRAPH)) == 6


def test_lognormalize():
    counts = np.array([[1, 3, 50], [0, 0, 50], [2, 6, 0], [12, 0, 1]])
    found = ts.lognormalize(cells_of(sparse.csr_matrix(counts), np.zeros((4, 2)), ["A", "B", "NegPrb1"]))
    np.testing.assert_allclose(found.toarray(), np.log1p(counts * np.array([[2], [0], [1], [8 / 12]])))
    with pytest.raises(ts.InputError, match="already scaled"):
        ts.lognormalize(cells_of(-counts, np.zeros((4, 2))))


@pytest.mark.parametrize("kind", ["f8", "f4", "f2", ">f8", "i8", "u1", "?"])
def test_a_dense_matrix_has_the_ranges_of_its_sparse_form(kind, monkeypatch):
    monkeypatch.setattr(values_module, "_DENSE_PIECE_VALUES", 1)
    matrix = np.random.default_rng(0).poisson([0, 0.1, 1, 30, 1, 1, 1, 1], (250, 8)).astype(kind)
    if matrix.dtype.kind == "f":
        matrix[120, 4:7] = [np.nan, -np.inf, -0.5]
        matrix[:, 7] = np.nan
    var = pd.DataFrame(index=list("ABCDEFGH"))
    found, expected = (
        vars(values_module.Values(form, var, pd.DataFrame(index=range(250))).ranges)
        for form in (matrix, sparse.csr_array(matrix.astype(float)))
    )
    np.testing.assert_equal(found, expected)
