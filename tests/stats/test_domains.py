import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted_domains import striped
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import napari_tissuestats as ts
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.stats.domains.directions import spatial_directions
from napari_tissuestats.stats.domains.smoothing import Surroundings


def domains_of(cells, *arguments, graph=None, **keywords):
    with collect_notices() as notices:
        found = ts.domains(cells, graph or ts.knn_graph(cells, sample="sample"), *arguments, **keywords)
    return found, " ".join(notices)


def surroundings_of(positions):
    return Surroundings.of(ts.knn_graph(positions), np.ones(len(positions), bool))


def test_planted_stripes_and_their_number_are_found():
    cells = striped([0, 1, 2, 1, 3], 800, effect=0.6)
    before = cells.copy()
    found, notes = domains_of(cells)
    assert "suggest 4 domains" in notes and adjusted_rand_score(cells.obs["truth"], found) > 0.9
    assert found.index.equals(cells.obs_names) and list(found.cat.categories) == ["1", "2", "3", "4"]
    assert found.value_counts(sort=False).is_monotonic_decreasing
    assert np.array_equal(cells.X, before.X) and cells.obs.equals(before.obs)


@pytest.mark.parametrize(
    ("name", "column", "least"), [("prefrontal", "layer", 0.8), ("breast_a1", "pathology", 0.17)]
)
def test_domains_agree_with_the_authors(data, name, column, least):
    """One seed. benchmarks/domains.py has the means, and smoothed PCA's 0.17."""
    cells = anndata.read_h5ad(data / f"{name}.h5ad")
    found, _ = domains_of(cells, cells.obs[column].nunique(), graph=ts.knn_graph(cells))
    assert adjusted_rand_score(cells.obs[column], found) > least


def test_neither_threads_nor_the_kind_of_graph_change_a_cell():
    cells = striped([0, 1], 300, effect=0.2)
    with ts.use_threads(1), threadpool_limits(1):
        alone, _ = domains_of(cells, 4, seed=3)
    with ts.use_threads(4), threadpool_limits(4):
        assert domains_of(cells, 4, seed=3, graph=ts.delaunay_graph(cells))[0].equals(alone)
    assert not domains_of(cells, 4, seed=4)[0].equals(alone)


def test_a_batch_is_no_domain_but_one_samples_own_domain_is():
    parts = [
        striped([0, 1], 400),
        striped([0, 1, 1, 1], 400, depth=0.3, batch=0.8, seed=1),
        striped([0, 2, 2, 1], 400, depth=3, batch=0.5, seed=2),
    ]
    cells = anndata.concat(parts)
    found, notes = domains_of(cells, 3)
    assert adjusted_rand_score(cells.obs["truth"], found) > 0.9 and "3 samples" in notes
    assert adjusted_rand_score(cells.obs["truth"], domains_of(cells, 3, batches="keep")[0]) < 0.6


def test_samples_that_differ_only_by_batch_have_no_structure():
    cells = anndata.concat([striped([0], 300), striped([0], 300, depth=3, batch=0.5, seed=1)])
    found, notes = domains_of(cells)
    assert set(found) == {"1"} and "No spatial structure" in notes
    assert "arbitrary" in domains_of(cells, 2)[1]


@pytest.mark.parametrize("n_features", [1, 30])
def test_structure_is_rarely_found_in_noise_and_nearly_always_in_a_faint_pattern(n_features):
    random = np.random.default_rng(0)
    positions = random.random((500, 2))
    surroundings = surroundings_of(positions)

    def share_found(shift):
        fields = random.exponential(size=(100, 500, n_features)).astype(np.float32)
        fields[:, :, 0] += shift * (positions[:, 0] > 0.5)
        return np.mean([spatial_directions(one - one.mean(0), surroundings).patterned > 0 for one in fields])

    assert share_found(0) <= 0.02 and share_found(1.2) >= 0.95


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1, 60), st.floats(-5, 5))
def test_averaging_keeps_a_constant_and_divides_noise_by_about_its_size(size, level):
    random = np.random.default_rng(1)
    fields = np.column_stack([np.full(1000, level), random.normal(size=(1000, 20))]).astype(np.float32)
    (averaged,) = surroundings_of(random.random((1000, 2))).averages(fields, np.full((1, 21), size))
    np.testing.assert_allclose(averaged[:, 0], level, atol=1e-4)
    assert 0.7 < size * np.square(averaged[:, 1:]).mean() < 1.3


def test_a_small_niche_is_found_from_types_alone_and_unlabelled_cells_follow_their_neighbours():
    random = np.random.default_rng(0)
    positions = random.random((2000, 2))
    islet = np.linalg.norm(positions - 0.5, axis=1) < 0.09
    types = np.where(islet, random.choice(["alpha", "beta"], 2000), random.choice(["acinar", "duct"], 2000))
    obs = pd.DataFrame({"type": types, "sample": "one"}).rename(index=str)
    obs.iloc[::10, 0] = None
    cells = anndata.AnnData(obs=obs, obsm={"spatial": positions})
    found, notes = domains_of(cells, 2, "type")
    assert islet.mean() < 0.03 and adjusted_rand_score(islet, found) > 0.85
    assert "No cell type for 200 cells" in notes and found.notna().all()
    with pytest.raises(ts.InputError, match="Give `types`"):
        domains_of(cells)


def test_bare_weights_with_isolated_and_empty_cells():
    cells = striped([0, 1], 300)
    cells.X[:2] = 0
    weights = ts.knn_graph(cells).weights.toarray()
    weights[[0, 5]] = 0
    found, notes = domains_of(cells, 2, graph=ts.Graph(weights))
    assert list(np.flatnonzero(found.isna())) == [0]
    assert adjusted_rand_score(cells.obs["truth"][1:], found[1:]) > 0.9
    assert "for 2 cells" in notes and "No neighbour for 1 cell" in notes


@pytest.mark.parametrize(
    ("n_cells", "keywords", "message"),
    [
        (10, {}, "at least 20 cells"),
        (40, {"n_domains": 9}, "at most 8 domains"),
        (40, {"n_domains": 0}, "whole number"),
        (40, {"types": "sample"}, "two cell types or more"),
        (40, {"types": "kind"}, "no column 'kind'"),
        (40, {"types": np.arange(40)}, "ids or measurements"),
    ],
)
def test_what_cannot_be_done_is_said(n_cells, keywords, message):
    with pytest.raises(ts.InputError, match=message):
        domains_of(striped([0, 1], n_cells), **keywords)
