import nulls
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of, database
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import napari_tissuestats as ts
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.kernels.separations import Separations


@pytest.fixture(scope="module")
def patchy():
    rng = np.random.default_rng(0)
    layout = nulls.with_holes(rng, 1200)
    return cells_of(np.exp(nulls.smooth_fields(rng, layout, 10, 0.05) / 2), layout.positions), layout.graph


@given(st.integers(0, 1000), st.integers(1, 200), st.sampled_from([2, 3]), st.integers(1, 4), st.booleans())
def test_every_pair_of_a_sample_counts_once(seed, n_cells, axes, n_samples, coincident):
    rng = np.random.default_rng(seed)
    positions = rng.exponential(size=(n_cells, axes)) ** 3
    samples, block = (
        Samples.of(rng.integers(n_samples, size=n_cells), n_cells),
        rng.normal(size=(n_cells, LANES)),
    )
    separations = Separations(positions.round() if coincident else positions, samples)
    found = separations.products(block + 3, np.full((len(samples), LANES), 3.0))
    assert separations.counts.sum(axis=1).tolist() == (samples.sizes**2).tolist()
    for sample, rows in enumerate(samples.members):
        np.testing.assert_allclose(found[sample].sum(axis=0), block[rows].sum(axis=0) ** 2, atol=1e-8)
        np.testing.assert_allclose(found[sample, 0], (block[rows] ** 2).sum(axis=0))


def formula(cells, graph, classes):
    """Per pair: the variance from sums over all pairs of cells, and that and the third cumulant under shuffling."""
    z, n, classes = stats.zscore(cells.X), cells.n_obs, np.unique(classes, return_inverse=True)[1].ravel()
    lagged = (graph.weights + graph.weights.T) @ z
    lagged -= lagged.mean(axis=0)
    own, around = (
        np.array([np.bincount(classes, np.outer(x, x).ravel()) for x in side.T]) for side in (z, lagged)
    )
    variance = own / np.bincount(classes) @ around.T
    second, third = (np.outer((z**power).sum(axis=0), (lagged**power).sum(axis=0)) for power in (2, 3))
    return np.maximum(variance, variance.T), second / (n - 1), third * n / ((n - 1) * (n - 2))


def test_p_is_that_of_the_formula_over_all_pairs_of_cells(patchy):
    cells, graph = patchy
    boxes = np.round(
        (graph.positions - graph.positions.min(axis=0)) / typical_spacing(graph.positions)
    ).astype(int)
    levels, classes = int(boxes.max()).bit_length(), 0
    for level in range(levels):
        offset = (boxes >> level)[:, None] - (boxes >> level)
        longest = np.abs(offset).max(axis=2)
        pooled = np.round(offset / np.maximum(longest, 1)[..., None]) * longest[..., None]
        own = np.abs((pooled if level >= levels - 3 else offset) @ [7, 1]) + 100 * level
        classes = np.where((longest > 1) | (level == 0), own, classes)
    np.fill_diagonal(classes, -1)
    estimate, shuffled, third = formula(cells, graph, classes)
    variance = shuffled + 1.1 * np.maximum(estimate - shuffled, 0)
    skew = third / shuffled**1.5 * np.sqrt(variance / shuffled)
    found = ts.colocalization(cells, graph, None, model="normal", test="spatial")
    a, b = np.triu_indices(cells.n_vars, 1)
    tails = [stats.pearson3.sf(found["h"] / np.sqrt(variance[way]), skew[way]) for way in ((a, b), (b, a))]
    tails += [stats.norm.sf(found["h"] / np.sqrt(variance[way])) for way in ((a, b), (b, a))]
    np.testing.assert_allclose(found["p"], np.max([*tails, found["p_shuffled"]], axis=0), rtol=1e-6)


def test_boxes_give_about_the_variance_of_exact_distances(patchy):
    cells, graph = patchy
    variance, shuffled, _ = formula(cells, graph, np.ceil(cdist(graph.positions, graph.positions) / 0.025))
    exact = (cells.n_obs * np.maximum(shuffled, shuffled.T) / variance)[np.triu_indices(cells.n_vars, 1)]
    found = ts.colocalization(cells, graph, None, model="normal", test="spatial")
    assert np.median(found["effective_n"] / exact) == pytest.approx(1, rel=0.15)


def test_only_p_changes_and_it_never_falls(patchy):
    cells, graph = patchy
    plain, spatial = (
        ts.colocalization(cells, graph, None, model="normal", test=test) for test in ("moments", "spatial")
    )
    pd.testing.assert_frame_equal(plain[[*"abhcz"]], spatial[[*"abhcz"]])
    assert spatial["p_shuffled"].tolist() == plain["p"].tolist() and (spatial["p"] >= plain["p"]).all()
    assert list(plain) == [*"abhczpq", "note"]


def test_p_is_the_same_whatever_the_order_unit_origin_or_other_genes(patchy):
    cells, graph = patchy
    options, order = {"model": "normal", "test": "spatial"}, np.random.default_rng(0).permutation(cells.n_obs)
    moved = cells[order].copy()
    moved.obsm["spatial"] = moved.obsm["spatial"] * 1024 - 4096
    first = ts.colocalization(cells, graph, None, **options)["p"][0]
    bare = ts.Graph(graph.weights[order][:, order])
    assert ts.colocalization(moved, bare, ["G1", "G0"], **options)["p"][0] == pytest.approx(first)


def test_listed_pairs_get_the_same_p_and_a_gene_with_itself_its_moments(patchy, tmp_path):
    cells, graph = patchy
    listed, options = (
        database(tmp_path, "metabolite,transporter\nm,G0\nm,G1\n"),
        {"model": "normal", "test": "spatial"},
    )
    own = ts.autocorrelation(cells, graph, model="normal")["p"]
    expected = [own["G0"], ts.colocalization(cells, graph, None, **options)["p"][0], own["G1"]]
    assert ts.pair_crosstalk(cells, graph, listed, **options)["p"].tolist() == pytest.approx(expected, abs=0)


def test_what_cannot_be_tested_is_said(patchy):
    cells, graph = patchy
    active = ts.binarize(cells.to_df()).assign(G0=False)
    pairs = ts.metabolite_colocalization(active, graph, test="spatial")
    assert pairs["p"].isna().tolist() == (pairs["a"] == "G0").tolist()
    assert ts.metabolite_colocalization(active.iloc[:, :2], graph, test="spatial")["p"].isna().all()
    with pytest.raises(ts.InputError, match="needs the cells' positions"):
        ts.metabolite_colocalization(active, ts.Graph(graph.weights), test="spatial")
    for single in (ts.autocorrelation, ts.moran):
        with pytest.raises(ts.InputError, match="for pairs of genes"):
            single(cells, graph, test="spatial")
