import formulas
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of, dense, tissue
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import napari_tissuestats as ts

MODELS = ["nb", "bernoulli", "normal", "none"]


@pytest.mark.parametrize("model", MODELS)
def test_statistics_1_and_2_match_slow_loops_within_samples(model):
    cells, sample = tissue(150), np.arange(150) % 2
    graph = ts.knn_graph(cells, 4, weighted=True, sample=sample)
    weights, counts = graph.weights.toarray(), dense(cells)
    z = np.zeros(counts.shape)
    for rows in (sample == 0, sample == 1):
        for gene in range(6):
            z[rows, gene] = formulas.standardize(counts[rows, gene], counts[rows].sum(axis=1), model)
    z = dict(zip("ABCDEF", z.T, strict=True))
    degree = (weights + weights.T).sum(axis=1)

    scores = ts.autocorrelation_scores(cells, graph, list(z), model=model)
    for gene, row in ts.autocorrelation(cells, graph, model=model, test="normal").iterrows():
        shares = formulas.cell_scores(weights, z[gene])
        h = shares.sum()
        score = h / np.sqrt(formulas.pair_variance(weights, z[gene]))
        assert row[["h", "c", "z", "p"]].tolist() == pytest.approx(
            [h, h / (degree @ z[gene] ** 2 / 2), score, stats.norm.sf(score)]
        )
        np.testing.assert_allclose(scores[gene], shares, atol=1e-9)

    pairs = ts.colocalization(cells, graph, list(z), model=model, test="normal")
    assert len(pairs) == 15
    for row in pairs.itertuples():
        a, b = z[row.a], z[row.b]
        h = formulas.cell_scores(weights, a, b).sum()
        expected = [h, h / (degree @ (a**2 + b**2) / 2), h / np.sqrt(formulas.pair_variance(weights, a, b))]
        assert [row.h, row.c, row.z] == pytest.approx(expected)
    np.testing.assert_allclose(pairs["q"], stats.false_discovery_control(pairs["p"]))


def test_normal_model_of_other_values_uses_their_mean():
    cells = cells_of(np.random.default_rng(0).normal(size=(60, 2)), tissue().obsm["spatial"])
    graph = ts.knn_graph(cells)
    expected = formulas.cell_scores(graph.weights.toarray(), stats.zscore(cells.X[:, 1])).sum()
    assert ts.autocorrelation(cells, graph, model="normal").loc["G1", "h"] == pytest.approx(expected)


@given(st.integers(0, 1000), st.sampled_from(MODELS))
def test_order_of_cells_does_not_matter_and_c_is_bounded(seed, model):
    cells = tissue(40, seed=seed)
    moved = cells[np.random.default_rng(seed).permutation(40)]
    first, second = (ts.autocorrelation(one, ts.knn_graph(one), model=model) for one in (cells, moved))
    pd.testing.assert_frame_equal(first, second, atol=1e-7)
    assert (
        (first["c"].abs() <= 1).all()
        and first["p"].between(0, 1).all()
        and (first["q"] >= first["p"] - 1e-15).all()
    )


def test_arguments_are_not_changed():
    cells = tissue()
    before = cells.copy()
    ts.autocorrelation(cells, ts.knn_graph(cells), test="permutation", permutations=5)
    ts.lognormalize(cells)
    assert (cells.X != before.X).nnz == 0 and cells.X.dtype == before.X.dtype
    assert not cells.uns and cells.obs.empty and cells.var.empty


def test_planted_genes_are_found(synthetic):
    found = ts.autocorrelation(synthetic, ts.knn_graph(synthetic))
    planted = found.index.isin(synthetic.uns["truth"]["patterned_genes"])
    assert (found["q"][planted] < 0.05).all()
    assert stats.kstest(found["p"][~planted], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"genes": ["A", "Zzz"]}, "1 gene cannot be found: Zzz"),
        ({"model": "danb"}, "choose from 'nb'"),
        ({"test": "t"}, "choose from 'moments'"),
        ({"test": "permutation", "permutations": 0}, "permutations must be"),
        ({"layer": "nope"}, "no matrix 'nope'"),
        ({"depth": -np.ones(60)}, "negative or not a number for 60 cells"),
        ({"graph": ts.Graph(np.ones((3, 3)))}, "graph has 3 cells and the data 60"),
        ({"graph": ts.Graph(np.zeros((60, 60)))}, "no edges"),
    ],
)
def test_bad_options(options, message):
    cells = tissue()
    with pytest.raises(ts.InputError, match=message):
        ts.autocorrelation(cells, **{"graph": ts.knn_graph(cells), **options})


def test_signed_scores_are_warm_only_where_a_cell_and_its_neighbours_are_high():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 2))
    cells = cells_of(values, rng.random((60, 2)))
    graph = ts.knn_graph(cells)
    around = graph.weights.toarray() @ values

    def term(own, theirs):
        return [
            x * y if min(x, y) > 0 else -x * y if max(x, y) < 0 else 0
            for x, y in zip(values[:, own], around[:, theirs], strict=True)
        ]

    genes = ts.autocorrelation_scores(cells, graph, ["G0"], model="none", signed=True)
    np.testing.assert_allclose(genes["G0"], term(0, 0))
    np.testing.assert_allclose(ts.pair_scores(cells, graph, "G0", "G0", signed=True), term(0, 0))
    np.testing.assert_allclose(
        ts.pair_scores(cells, graph, "G0", "G1", signed=True), np.add(term(0, 1), term(1, 0))
    )
