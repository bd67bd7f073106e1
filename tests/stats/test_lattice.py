import warnings
from functools import partial
from itertools import permutations

import formulas
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of, tissue
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import napari_tissuestats as ts

GLOBAL = [ts.moran, ts.geary, ts.getis_ord]
LOCAL = [ts.local_moran, ts.local_geary, ts.local_getis_ord, partial(ts.local_getis_ord, star=True), ts.losh]
CELLS = tissue(200)
GRAPH = ts.knn_graph(CELLS, 5, weighted=True)


@pytest.fixture(scope="module")
def cortex(reference):
    table = pd.read_csv(reference / "spdep_cortex" / "cells.csv")
    cells = cells_of(table.iloc[:, 2:].to_numpy(), table[["x", "y"]], table.columns[2:])
    nearest = ts.knn_graph(cells, 5)
    return cells, {
        "knn5_rows": nearest.row_standardized(),
        "knn5_binary": nearest,
        "radius_rows": ts.radius_graph(cells, 500).row_standardized(),
    }


def test_global_measures_match_spdep(cortex, reference):
    cells, graphs = cortex
    assert graphs["radius_rows"].summary.isolated == 37
    columns = ["statistic", "expected", "variance", "z"]
    for _, row in pd.read_csv(reference / "spdep_cortex" / "global.csv").iterrows():
        found = getattr(ts, row["measure"])(cells, graphs[row["graph"]]).loc[row["feature"]]
        assert found[columns].tolist() == pytest.approx(row[columns].tolist(), rel=1e-8)


def test_local_measures_match_spdep(cortex, reference):
    cells, graphs = cortex
    rows, binary = graphs["knn5_rows"], graphs["knn5_binary"]
    moran, losh = ts.local_moran(cells, rows, "Rorb"), ts.losh(cells, rows, "Rorb")
    found = {
        "moran": moran["statistic"],
        "moran_z": moran["z"],
        "geary": ts.local_geary(cells, rows, "Rorb")["statistic"],
        "gi_z": ts.local_getis_ord(cells, binary, "Rorb")["z"],
        "gi_star_z": ts.local_getis_ord(cells, binary, "Rorb", star=True)["z"],
        "losh": losh["statistic"],
        "losh_p": losh["p"],
        "losh_power1": ts.losh(cells, rows, "Rorb", power=1)["statistic"],
    }
    for name, expected in pd.read_csv(reference / "spdep_cortex" / "local.csv").items():
        np.testing.assert_allclose(found[name], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("sample", [[0] * 7, [0, 0, 0, 0, 1, 1, 1]])
@pytest.mark.parametrize("measure", GLOBAL)
def test_global_nulls_are_those_of_all_shuffles(measure, sample):
    rng, sample = np.random.default_rng(1), np.array(sample)
    weights = (
        rng.exponential(size=(7, 7))
        * (rng.random((7, 7)) < 0.7)
        * (sample[:, None] == sample)
        * (1 - np.eye(7))
    )
    x, same = rng.exponential(size=7) + sample, (sample[:, None] == sample)

    def statistic(x):
        d = x - same @ x / same.sum(axis=1)
        if measure is ts.moran:
            return 7 / weights.sum() * (d @ weights @ d) / (d @ d)
        if measure is ts.geary:
            return (
                (7 - len(set(sample)))
                * (weights * (x[:, None] - x) ** 2).sum()
                / (2 * weights.sum() * (d @ d))
            )
        return x @ weights @ x / (x @ same @ x - x @ x)

    null = np.array(
        [
            statistic(x[list(order)])
            for order in permutations(range(7))
            if (sample[list(order)] == sample).all()
        ]
    )
    alike = -null if measure is ts.geary else null
    run = partial(measure, pd.DataFrame({"x": x}), ts.Graph(weights, sample=sample))
    expected = [
        null[0],
        null.mean(),
        null.var(),
        stats.zscore(alike)[0],
        stats.norm.sf(stats.zscore(alike)[0]),
    ]
    assert run().iloc[0, :5].tolist() == pytest.approx(expected)
    for alternative, side in (("greater", alike), ("less", -alike)):
        shuffled = run(test="permutation", permutations=20_000, alternative=alternative)["p"].iloc[0]
        assert shuffled == pytest.approx((side >= side[0] - 1e-12).mean(), abs=0.012)
        z, skew = stats.zscore(side)[0], stats.skew(side)
        curve = max(stats.pearson3.sf(z, skew), stats.norm.sf(z))
        assert run(test="moments", alternative=alternative)["p"].iloc[0] == pytest.approx(curve)


def test_local_nulls_are_those_of_all_conditional_shuffles_with_unequal_weights():
    rng = np.random.default_rng(2)
    weights = rng.exponential(size=(7, 7)) * (rng.random((7, 7)) < 0.5) * (1 - np.eye(7)) + np.roll(
        np.eye(7), 1, axis=1
    )
    x = rng.exponential(size=7)
    residuals = (x - weights @ x / weights.sum(axis=1)) ** 2
    table, graph, shuffled = (
        pd.DataFrame({"x": x}),
        ts.Graph(weights),
        {"test": "permutation", "permutations": 30_000},
    )
    found = {measure: measure(table, graph, "x", **shuffled) for measure in LOCAL}
    for cell in range(7):
        others = np.array(list(permutations(np.delete(np.arange(7), cell))))
        row = np.delete(weights[cell], cell)
        lag, differences = x[others] @ row, -((x[others] - x[cell]) ** 2) @ row
        for measure, null in zip(LOCAL[:3], (lag * (x[cell] - x.mean()), differences, lag), strict=True):
            exact = min(1, 2 * (null >= null[0] - 1e-12).mean(), 2 * (null <= null[0] + 1e-12).mean())
            assert found[measure]["p"][cell] == pytest.approx(exact, abs=0.025)
            assert found[measure]["z"][cell] == pytest.approx(stats.zscore(null)[0])
        null = residuals[others] @ row
        assert found[ts.losh]["p"][cell] == pytest.approx((null >= null[0] - 1e-12).mean(), abs=0.012)
        assert found[ts.local_getis_ord]["statistic"][cell] == pytest.approx(lag[0] / (x.sum() - x[cell]))


def test_permutation_p_agrees_with_esda():
    x = np.random.default_rng(0).gamma(2, size=200) + CELLS.obsm["spatial"][:, 0] / 150
    table, shuffled = pd.DataFrame({"x": x}), {"test": "permutation", "permutations": 9999}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import esda
        from libpysal.weights import W

        np.random.seed(0)  # noqa: NPY002 (esda's global tests take no seed)
        weights = W.from_sparse(sparse.csr_matrix(GRAPH.weights, copy=True))
        overall = {
            ts.moran: esda.Moran(x, weights, permutations=9999),
            ts.geary: esda.Geary(x, weights, permutations=9999),
        }
        local = esda.Moran_Local(x, weights, permutations=9999, seed=0)
    for measure, peer in overall.items():
        assert measure(table, GRAPH, alternative="two-sided", **shuffled)["p"].iloc[0] / 2 == pytest.approx(
            peer.p_sim, abs=0.025
        )
    # esda gives the smaller tail. Both sides have a sampling error of sqrt(p (1 - p) / 9999).
    ours = ts.local_moran(table, GRAPH, "x", **shuffled)["p"].to_numpy() / 2
    errors = (ours - local.p_sim) / np.sqrt(2 * np.maximum(ours, 1e-3) * (1 - ours) / 9999)
    assert np.abs(errors).max() < 4.5 and errors.std() < 1.3


@pytest.mark.parametrize("measure", LOCAL)
def test_local_permutations_do_not_depend_on_threads(measure):
    with ts.use_threads(1):
        alone = measure(CELLS, GRAPH, "A", test="permutation", permutations=2500)
    pd.testing.assert_frame_equal(measure(CELLS, GRAPH, "A", test="permutation", permutations=2500), alone)


def test_planted_clusters_get_their_classes():
    rng, grid = np.random.default_rng(0), np.indices((30, 30)).reshape(2, -1).T
    hot, cold, rough = (np.abs(grid - centre).max(axis=1) <= 3 for centre in ([5, 5], [22, 22], [5, 22]))
    x = 10 + 0.3 * rng.normal(size=900) + 4 * hot - 4 * cold + 4 * rough * (-1.0) ** grid.sum(axis=1)
    x[22 * 30 + 22] = 14

    def run(measure):
        return (
            measure(pd.DataFrame({"x": x}), ts.radius_graph(grid, 1.5), "x")["cluster"]
            .to_numpy()
            .reshape(30, 30)
        )

    moran, geary, star, losh = (run(LOCAL[number]) for number in (0, 1, 3, 4))
    assert [moran[5, 5], moran[21, 21], moran[22, 22], moran[15, 12]] == [
        "high-high",
        "low-low",
        "high-low",
        "not significant",
    ]
    assert [geary[5, 5], geary[20, 20], geary[22, 22]] == ["high-high", "low-low", "unlike"]
    assert [star[5, 5], star[20, 20], star[5, 22]] == ["hot", "cold", "not significant"]
    assert [losh[5, 22], losh[5, 5]] == ["heterogeneous", "not significant"]


@pytest.mark.parametrize("test", ["normal", "permutation"])
@pytest.mark.parametrize("measure", LOCAL)
def test_lone_cells_are_missing_and_samples_stand_alone(measure, test):
    graph = ts.radius_graph(CELLS, 6)
    found = measure(CELLS, graph, "A", test=test)
    assert graph.isolated.any() and found[graph.isolated].isna().all(axis=None)
    assert found.loc[~graph.isolated, ["statistic", "p", "q", "cluster"]].notna().all(axis=None)
    x = formulas.dense(CELLS)[:, 0]
    both = ts.radius_graph(np.tile(CELLS.obsm["spatial"], (2, 1)), 6, sample=np.repeat([0, 1], 200))
    twice = measure(pd.DataFrame({"A": np.r_[x, 5 * x]}), both, "A", test=test)
    np.testing.assert_allclose(
        twice[["statistic", "z"]], np.tile(found[["statistic", "z"]], (2, 1)), atol=1e-9
    )


@given(st.floats(0.01, 100), st.floats(-1e4, 1e4))
def test_moran_and_geary_ignore_scale_and_shift(scale, shift):
    x = formulas.dense(CELLS)[:, 0]
    for measure in (ts.moran, ts.geary):
        found = measure(pd.DataFrame({"x": x, "moved": x * scale + shift}), GRAPH)
        np.testing.assert_allclose(*found.iloc[:, :4].to_numpy(), rtol=1e-7)


def test_features_are_genes_or_numeric_columns_in_the_order_given():
    cells = CELLS.copy()
    cells.obs["area"], cells.obs["type"] = formulas.dense(cells)[:, 1].astype(int), "tumour"
    found = ts.moran(cells, GRAPH, ["C", "area", "B"])
    assert (
        found.index.tolist() == ["C", "area", "B"]
        and found.loc["area", "z"] == found.loc["B", "z"] != found.loc["C", "z"]
    )
    with pytest.raises(ts.InputError, match="'type' does not hold numbers"):
        ts.local_moran(cells, GRAPH, "type")


def test_constant_missing_and_negative_features():
    x = formulas.dense(CELLS)[:, 0]
    table = pd.DataFrame(
        {"good": x, "flat": 0.1, "holed": np.r_[np.nan, x[1:]], "signed": x - 1, "single": np.eye(200)[0]}
    )
    for measure in GLOBAL:
        found = measure(table, GRAPH, test="permutation")
        untested = ["flat", "holed", *(["signed", "single"] if measure is ts.getis_ord else [])]
        assert (
            found.index[found["p"].isna()].tolist() == found.index[found["note"] != ""].tolist() == untested
        )
    for measure in LOCAL:
        with pytest.warns(ts.Notice, match="flat is not tested: the same in every cell"):
            assert measure(table, GRAPH, "flat").isna().all(axis=None)
    for measure in (ts.getis_ord, ts.local_getis_ord):
        with pytest.raises(ts.InputError, match="negative ones in signed"):
            measure(table, GRAPH, "signed")


def test_correlogram_by_order_and_by_distance():
    steps, lengths = shortest_path(GRAPH.binary().weights.toarray()), cdist(*[CELLS.obsm["spatial"]] * 2)
    by_order = ts.correlogram(CELLS, GRAPH, ["A", "C"], orders=3)
    by_distance = ts.correlogram(CELLS, GRAPH, ["A", "C"], distances=[10, 25, 90])
    assert (
        by_order["feature"].tolist() == list("AAACCC")
        and by_distance["distance"].tolist() == [10, 25, 90] * 2
    )
    bands = [(lengths > low) & (lengths <= high) for low, high in ((0, 10), (10, 25), (25, 90))]
    d = stats.zscore(formulas.dense(CELLS)[:, 0])
    for found, rings in ((by_order, [steps == order for order in (1, 2, 3)]), (by_distance, bands)):
        weights = [ring / np.maximum(ring.sum(axis=1, keepdims=True), 1) for ring in rings]
        np.testing.assert_allclose(found["statistic"][:3], [d @ w @ d / w.sum() for w in weights])


def test_preparation_leaves_out_empty_and_control_rich_cells():
    counts = np.array([[9, 0, 1], [0, 0, 0], [4, 4, 1], [0, 0, 3], [20, 7, 0]])
    cells = cells_of(sparse.csr_matrix(counts), np.zeros((5, 2)), ["A", "B", "NegPrb1"])
    with pytest.warns(ts.Notice, match="Left out 3 cells: 2 empty, and 1 with over 10%"):
        kept = ts.prepare_cells(cells)
    assert kept.obs_names.tolist() == ["c0", "c4"] and "lognorm" not in cells.layers
    np.testing.assert_allclose(kept.layers["lognorm"].toarray(), np.log1p(counts[[0, 4]] * 18 / [[9], [27]]))
    assert ts.screen_cells(cells, 0.2)["keep"].tolist() == [True, False, True, False, True]
