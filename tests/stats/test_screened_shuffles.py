import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tissuestats as ts
from napari_tissuestats.stats.kernels import edge_sums as edges_module
from napari_tissuestats.stats.kernels.shuffles import shuffle
from napari_tissuestats.stats.matrix.values import dense_reader
from napari_tissuestats.stats.nulls.screened_shuffles import screened_edge_sums


@given(st.integers(0, 1000), st.integers(1, 70), st.sampled_from([1e-60, 1, 1e60]), st.booleans())
def test_sums_a_hair_from_the_observed_one_fall_on_the_right_side(seed, n_genes, size, differences):
    rng = np.random.default_rng(seed)
    graph = ts.knn_graph(rng.random((90, 2)), weighted=True)
    values = size * rng.exponential(size=(90, n_genes)) ** 3
    merged, samples, edges = (
        (graph.weights + graph.weights.T).toarray(),
        graph.samples,
        edges_module.edges_of(graph),
    )
    merged -= differences * np.diag(merged.sum(axis=1))
    moved = np.array([values[shuffle(seed, number, samples.order, samples.bounds)] for number in range(5)])
    expected = np.einsum("sig,ij,sjg->sg", moved, merged, moved, optimize=True) / 2
    observed = expected[2] * (1 + 1e-10 * rng.choice([-1, 1], n_genes))
    columns, summed = np.arange(n_genes), edges.differences if differences else edges.once
    parts = screened_edge_sums(
        dense_reader(values, columns), columns, observed, summed, samples, seed, slice(0, 5)
    )
    found = np.hstack([some for *_, some in parts])
    np.testing.assert_array_equal(found > observed, expected > observed)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_fetching_ahead_changes_nothing(synthetic, monkeypatch):
    def results():
        graph, genes = ts.knn_graph(synthetic), synthetic.var_names[-40:]
        shuffled = ts.autocorrelation(synthetic, graph, genes, test="permutation", permutations=50)
        return [
            shuffled["p"],
            ts.moran(synthetic, graph, genes)["z"],
            ts.colocalization(synthetic, graph, genes)["h"],
        ]

    plain = results()
    monkeypatch.setattr(edges_module, "_FITS_IN_CACHE", 0)
    np.testing.assert_array_equal(np.hstack(results()), np.hstack(plain))


@pytest.mark.parametrize("measure", [ts.moran, ts.geary, ts.getis_ord])
@pytest.mark.parametrize("test", ["permutation", "sequential"])
def test_a_feature_has_the_same_p_alone_as_among_many(measure, test):
    rng = np.random.default_rng(0)
    graph = ts.knn_graph(rng.random((150, 2)), sample=np.arange(150) % 2)
    table = pd.DataFrame(rng.poisson(0.3, (150, 40))).rename(columns=str)
    options = {"test": test, "permutations": 333, "alternative": "two-sided", "within": np.arange(150) % 3}
    among_many = measure(table, graph, **options)["p"]
    for threads, names in ((1, ["7"]), (2, ["39", "0", "12"])):
        with ts.use_threads(threads):
            np.testing.assert_array_equal(measure(table, graph, names, **options)["p"], among_many[names])
