import math

import numpy as np
import pytest
from formulas import cells_of, tissue
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import napari_tissuestats as ts

# A small integer grid makes ties and coincident cells common.
places = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.integers(0, 1)), min_size=2, max_size=40)


def by_brute_force(positions, samples, choose, weighted):
    distances, weights = cdist(positions, positions), np.zeros((len(positions),) * 2)
    for i in range(len(positions)):
        others = sorted(
            (distances[i, j], j) for j in range(len(positions)) if j != i and samples[j] == samples[i]
        )
        if near := choose(others):
            length = np.array([distance for distance, _ in near])
            width = length[math.ceil(len(near) / 3) - 1] or min(length[length > 0], default=np.inf)
            row = np.exp(-(length**2) / width**2)
            weights[i, [j for _, j in near]] = row / row.sum() if weighted else 1
    return weights


@given(places, st.integers(1, 12), st.booleans(), st.booleans())
def test_knn_matches_brute_force(rows, k, weighted, third_is_sample):
    rows = np.array(rows, float)
    positions, samples = (rows[:, :2], rows[:, 2]) if third_is_sample else (rows, np.zeros(len(rows)))
    graph = ts.knn_graph(positions, k, weighted, sample=samples)
    expected = by_brute_force(positions, samples, lambda others: others[:k], weighted)
    np.testing.assert_allclose(graph.weights.toarray(), expected, atol=1e-12)


@pytest.mark.parametrize("side", [12, 150, 10**6])
def test_knn_matches_brute_force_with_many_ties_few_or_none(side, monkeypatch):
    monkeypatch.setattr("napari_tissuestats.graph.distance._FEWEST_EDGES_PER_TASK", 1)
    positions = np.random.default_rng(0).integers(0, side, (400, 2)).astype(float)
    positions[:12] = positions[-1]
    expected = by_brute_force(positions, np.zeros(400), lambda others: others[:6], weighted=True)
    found = ts.knn_graph(positions, 6, weighted=True).weights.toarray()
    np.testing.assert_allclose(found, expected, atol=1e-12)


@given(places, st.sampled_from([1, 1.5, 2]), st.booleans())
def test_radius_matches_brute_force(rows, radius, weighted):
    rows = np.array([*rows, rows[0]], float)
    graph = ts.radius_graph(rows[:, :2], radius, weighted, sample=rows[:, 2])
    expected = by_brute_force(
        rows[:, :2], rows[:, 2], lambda found: [o for o in found if o[0] <= radius], weighted
    )
    np.testing.assert_allclose(graph.weights.toarray(), expected, atol=1e-12)


def test_max_distance_cuts_before_weighting():
    positions = tissue().obsm["spatial"]
    expected = by_brute_force(positions, [0] * 60, lambda found: [o for o in found[:6] if o[0] <= 12], True)
    np.testing.assert_allclose(ts.knn_graph(positions, 6, True, 12).weights.toarray(), expected)


def test_coincident_cells_are_neighbours_and_counted(data):
    cells = ts.read(data / "cortex.h5ad")
    graph = ts.knn_graph(cells, weighted=True)
    _, place, count = np.unique(cells.obsm["spatial"], axis=0, return_inverse=True, return_counts=True)
    assert graph.summary.coincident == count[count > 1].sum() > 1000
    first, second = np.flatnonzero(place == np.argmax(count == 2))
    assert graph.weights[first, second] > 0 and graph.weights[second, first] > 0
    assert not graph.weights.diagonal().any()
    np.testing.assert_allclose(graph.weights.sum(axis=1), 1)


def test_lone_cells_and_patches_are_counted():
    graph = ts.radius_graph([[0, 0], [0, 1], [9, 0], [9, 2], [50, 50]], 2)
    assert (graph.summary.isolated, graph.summary.patches, graph.summary.median_reach) == (1, 2, 1.5)
    assert "1 cell with none; 2 separate pieces" in graph.summary.describe()


@pytest.mark.parametrize(("radius", "outcome"), [(0.01, "no neighbours"), (1e6, "89,999 neighbours a cell")])
def test_radius_in_the_wrong_unit_quotes_the_spacing(radius, outcome):
    with pytest.raises(ts.InputError, match=f"{outcome}.*spacing is 25 "):
        ts.radius_graph(np.indices((300, 300)).reshape(2, -1).T * 25, radius)


def test_k_above_a_samples_size_joins_all_the_others():
    graph = ts.knn_graph(np.arange(8).reshape(4, 2), k=10, sample=["a", "b", "a", "a"])
    assert graph.n_neighbours.tolist() == [2, 0, 2, 2]
    assert ts.knn_graph([[1, 2]]).summary.isolated == 1


def test_ignored_sample_column_is_pointed_out_only_where_ranges_overlap(notices):
    cells = tissue()
    cells.obs["fov"] = np.where(cells.obsm["spatial"][:, 0] > 50, "left", "right")
    ts.knn_graph(cells)
    cells.obs["library_id"] = ["a", "b"] * 30
    ts.knn_graph(cells, sample="library_id")
    assert not notices
    ts.knn_graph(cells)
    assert 'sample="library_id"' in notices[0]


def test_missing_coordinates_are_counted_and_named():
    cells = cells_of(np.ones((4, 1)), [[0, 0], [np.nan, 1], [2, 2], [3, np.inf]])
    with pytest.raises(ts.InputError, match=r"2 cells \(c1, c3\)"):
        ts.knn_graph(cells)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "whole number"),
        ({"k": 2.5}, "whole number"),
        ({"max_distance": -1}, "above 0"),
        ({"sample": "nope"}, "no column 'nope'"),
        ({"sample": [1, 2]}, "one value for each of 60"),
        ({"sample": [None] + ["a"] * 59}, r"missing for 1 cell \(c0\)"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.knn_graph(tissue(), **options)


def test_the_finest_sample_column_is_suggested(notices):
    cells = tissue()
    cells.obs["donor"], cells.obs["section"] = list("aab") * 20, list("xyz") * 20
    ts.knn_graph(cells)
    assert 'sample="section"' in notices[0]
