"""Enrichment, co-occurrence and distances, against slow loops, every shuffle and planted truths."""

from itertools import permutations

import nulls
import numpy as np
import pandas as pd
import pytest
import shapely
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from type_layouts import drawn_pairs, in_discs, pair_in_discs

import napari_tissuestats as ts
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.stats.neighbourhoods import co_occurrence


def typed(positions, types, **columns):
    obs = pd.DataFrame({"cell_type": types, **columns}).rename(index=str)
    return AnnData(obs=obs, obsm={"spatial": np.asarray(positions, float)})


def contacts(weights, labels, a, b):
    """Along the last axis of `labels`."""
    edges = zip(*np.nonzero(weights), strict=True)
    ends = [(i, j, weights[i, j]) for i, j in edges]
    return sum(
        weight
        * (
            1.0 * (labels[..., i] == a) * (labels[..., j] == b)
            + (labels[..., i] == b) * (labels[..., j] == a)
        )
        for i, j, weight in ends
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_moments_are_those_of_every_shuffle(seed):
    rng = np.random.default_rng(seed)
    sample = np.array([0, 0, 1, 0, 1, 0, 1, 0])
    weights = rng.random((8, 8)) * (rng.random((8, 8)) < 0.7) * (sample[:, None] == sample) * (1 - np.eye(8))
    labels = np.array([0, 1, *rng.integers(3, size=6)])
    shuffles = np.empty((720, 8), int)
    shuffles[:, sample == 0] = np.repeat(list(permutations(labels[sample == 0])), 6, axis=0)
    shuffles[:, sample == 1] = np.tile(list(permutations(labels[sample == 1])), (120, 1))
    table = ts.neighbourhood_enrichment(
        pd.DataFrame({"cell_type": labels}), ts.Graph(weights, sample=sample), spatial=False
    )
    assert "p_spatial" not in table and "q_spatial" not in table
    for row in table.itertuples():
        counts = contacts(weights, shuffles, row.a, row.b)
        assert row.observed == pytest.approx(contacts(weights, labels, row.a, row.b))
        assert row.expected == pytest.approx(counts.mean())
        if counts.std() > 1e-9:
            assert row.z == pytest.approx((row.observed - counts.mean()) / counts.std(), abs=1e-7)
        else:
            assert np.isnan(row.p) and row.note


def test_p_is_that_of_real_shuffles():
    rng = np.random.default_rng(0)
    labels = rng.choice(4, 300, p=[0.5, 0.3, 0.15, 0.05])
    cells = typed(rng.random((300, 2)), labels)
    graph = ts.knn_graph(cells)
    shuffles = rng.permuted(np.tile(labels, (2000, 1)), axis=1).T.copy().T
    for row in ts.neighbourhood_enrichment(cells, graph).query("a < 2").itertuples():
        counts = contacts(graph.weights.toarray(), shuffles, row.a, row.b)
        tail = min((counts >= row.observed).mean(), (counts <= row.observed).mean())
        assert row.p == pytest.approx(min(2 * tail, 1), abs=0.08)
        assert np.isnan(row.p_spatial) if row.a == row.b else row.p_spatial >= row.p


@pytest.mark.parametrize(
    ("samples", "kind"),
    [(1, {}), (1, {"sharpness": 20}), (3, {"share": 0.05}), (1, {"share": 0.01, "sharpness": 20})],
)
def test_unrelated_patchy_types_are_not_found(samples, kind):
    rng = np.random.default_rng(1)
    layout = nulls.with_holes(rng, samples=samples)
    pairs = pd.concat(drawn_pairs(rng, layout, count=10, length=0.06, **kind) for _ in range(8))
    assert (pairs["p_spatial"] < 0.05).mean() <= 0.07
    if kind.get("share") != 0.01:
        assert (pairs["p"] < 0.05).mean() > 0.2


@pytest.mark.parametrize("relation", [0.9, -0.9])
def test_planted_attraction_and_avoidance_are_found(relation):
    rng = np.random.default_rng(2)
    layout = nulls.with_holes(rng)
    pairs = pd.concat(
        drawn_pairs(rng, layout, count=3, length=0.025, share=0.15, relation=relation) for _ in range(5)
    )
    assert (pairs["p_spatial"] < 0.05).all() and (pairs["log2_ratio"] * relation > 0).all()


def first_pair(layout, types):
    table = ts.neighbourhood_enrichment(pd.DataFrame({"cell_type": types}), layout.graph)
    return table.set_index(["a", "b"]).loc[0, 1]


def test_a_type_that_lines_or_shares_the_patches_of_another_is_found():
    rng = np.random.default_rng(6)
    layout = nulls.with_holes(rng)
    touching = layout.graph.weights + layout.graph.weights.T
    for _ in range(5):
        inside = in_discs(rng, layout, 3, 0.1)
        others = rng.integers(2, 6, size=len(layout))
        lining = np.select([inside, touching @ inside > 0], [0, 1], others)
        sharing = np.where(inside, rng.integers(3, size=len(layout)), others)
        for types in (lining, sharing):
            pair = first_pair(layout, types)
            assert pair["p_spatial"] < 0.01 and pair["z"] > 0


def test_unrelated_patchy_types_among_solid_domains_do_not_avoid_each_other():
    rng = np.random.default_rng(7)
    layout = nulls.with_holes(rng)
    pairs = pd.concat(pair_in_discs(rng, layout, 25) for _ in range(60))
    assert (pairs["p_spatial"] < 0.05).mean() <= 0.07


def test_cells_without_a_type_are_left_out():
    rng = np.random.default_rng(3)
    labels = rng.choice(np.array([*"abcdefghijklmnopqr", "", None], object), 600)
    cells = typed(rng.random((600, 2)), labels)
    graph = ts.knn_graph(cells)
    with pytest.warns(ts.Notice, match="No type for"):
        table = ts.neighbourhood_enrichment(cells, graph)
    known = np.array([bool(label) for label in labels])
    pd.testing.assert_frame_equal(table, ts.neighbourhood_enrichment(cells[known], graph.subset(known)))
    # More types than fit in one block give the same rows in any order.
    backwards = pd.Categorical(labels[known], list("rqponmlkjihgfedcba"))
    other = ts.neighbourhood_enrichment(cells[known], graph.subset(known), pd.Series(backwards).cat.codes)
    np.testing.assert_allclose(np.sort(other["p_spatial"]), np.sort(table["p_spatial"]))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("aaaaaa", "only one type"),
        ([None] * 6, "No cell has a type"),
        (["a", "b", *[None] * 4], "Only 2 cells"),
    ],
)
def test_labels_without_pairs(labels, message):
    cells = typed(np.random.default_rng(0).random((6, 2)), list(labels))
    with pytest.raises(ts.InputError, match=message):
        ts.neighbourhood_enrichment(cells, ts.knn_graph(cells, 2))
    with pytest.raises(ts.InputError, match=message):
        ts.co_occurrence(cells)


@pytest.mark.parametrize("axes", [2, 3])
def test_co_occurrence_counts_every_pair_within_samples(axes):
    rng = np.random.default_rng(axes)
    positions = rng.integers(20, size=(200, axes))
    labels = rng.integers(3, size=200)
    sample = rng.integers(2, size=200)
    ends = [2, 5, 7.5]
    table = ts.co_occurrence(typed(positions, labels), distances=ends, sample=sample)
    band = np.searchsorted(ends, cdist(positions, positions))
    counted = (sample[:, None] == sample) & ~np.eye(200, dtype=bool)
    for row in table.itertuples():
        pairs = counted & (band == ends.index(row.distance))
        assert row.observed == pairs[labels == row.a][:, labels == row.b].sum()


def test_co_occurrence_fades_with_distance_and_can_be_estimated(monkeypatch):
    rng = np.random.default_rng(4)
    positions = rng.random((3000, 2)) * 1000
    positions[300:600] = positions[:300] + rng.normal(0, 3, (300, 2))
    cells = typed(positions, ["a"] * 300 + ["b"] * 300 + ["c"] * 2400)
    exact = ts.co_occurrence(cells, distances=[10, 100, 300])
    near, *far = exact.query("a == 'a' and b == 'b'")["ratio"]
    assert near > 3 and far == pytest.approx([1, 1], abs=0.1)
    monkeypatch.setattr(co_occurrence, "_PAIRS_ALWAYS_COUNTED", 0)
    with pytest.warns(ts.Notice, match="estimated"):
        estimate = ts.co_occurrence(cells, distances=[10, 100, 300])
    np.testing.assert_allclose(estimate["ratio"], exact["ratio"], rtol=0.15)
    with pytest.raises(ts.InputError, match="must rise"):
        ts.co_occurrence(cells, distances=[5, 2])


def test_distances_to_cells_and_outlines():
    rng = np.random.default_rng(5)
    positions = rng.random((90, 2)) * 10
    sample = np.repeat(list("xyz"), 30)
    chosen = (rng.random(90) < 0.3) & (sample != "z")
    cells = typed(positions, chosen, slide=sample)
    apart = np.where(sample[:, None] == sample, cdist(positions, positions), np.inf)
    with collect_notices() as notices:
        found = ts.distance_to(cells, chosen, sample="slide")
        signed = ts.distance_to(cells, "cell_type", sample="slide", signed=True)
    np.testing.assert_allclose(found[:60], apart[:60, chosen].min(axis=1))
    np.testing.assert_allclose(signed[chosen], -apart[chosen][:, ~chosen].min(axis=1))
    assert found[60:].isna().all() and notices == [
        "No distance in 1 sample with none of the chosen cells: z."
    ]
    ring = shapely.box(1, 1, 9, 9) - shapely.box(3, 3, 6, 6)
    for outline in (ring, shapely.LineString([(0, 0), (5, 8)]), shapely.Point(2, 3)):
        wanted = shapely.distance(outline, shapely.points(positions))
        np.testing.assert_allclose(ts.distance_to(cells, outline, sample=""), wanted, atol=1e-12)
    inside = ts.distance_to(cells, [(0, 0), (10, 0), (10, 10), (0, 10)], sample="", signed=True)
    np.testing.assert_allclose(inside, -np.minimum(positions, 10 - positions).min(axis=1))
    with pytest.raises(ts.InputError, match="No cell is chosen"):
        ts.distance_to(cells, np.zeros(90, bool), sample="")


def test_stacked_samples_are_found_unasked(data):
    cells = ts.read(data / "pancreas_cohort.h5ad")
    cells = cells[cells.obs["image"].isin(cells.obs["image"].unique()[:4])].copy()
    chosen = cells.obs["cell_type"] == "alpha"
    with pytest.warns(ts.Notice, match="samples are taken from"):
        found = ts.distance_to(cells, chosen)
    pd.testing.assert_series_equal(found, ts.distance_to(cells, chosen, sample="image"))
