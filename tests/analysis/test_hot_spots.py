"""The lattice measures as an analysis gives them: with depth allowed for, unless the published ones are asked for."""

from dataclasses import replace

import formulas
import nulls
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, stats

import napari_tissuestats as ts
from napari_tissuestats.analysis.hot_spots.declaration import HotSpotSettings
from napari_tissuestats.analysis.runs import run_analysis
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.stats.lattice.local_residuals import geary_p, lag_p, losh_p, quantile_residuals

pytestmark = pytest.mark.filterwarnings("ignore::napari_tissuestats.Notice")
GLOBAL = ("moran", "geary", "getis_ord")


@pytest.fixture(scope="module")
def section():
    """Depth has a pattern. G0 is high in a disc, G1 is seen in three cells, and the rest follow depth alone."""
    rng = np.random.default_rng(0)
    layout = nulls.with_smooth_depth(rng, nulls.with_holes(rng, 1200))
    means = np.r_[1, 0, np.geomspace(0.02, 5, 298)]
    rates = layout.depth[:, None] / layout.depth.mean() * means
    disc = np.linalg.norm(layout.positions - (0.7, 0.2), axis=1) < 0.15
    rates[disc, 0] *= 6
    counts = rng.poisson(rates)
    counts[:3, 1] = 1
    cells = formulas.cells_of(sparse.csr_matrix(counts), layout.positions)
    cells.obs["disc"] = disc
    cells.obs["total"] = counts.sum(axis=1)
    return cells


@pytest.fixture(scope="module")
def tables(section):
    return ts.analyse(section, {"hot_spots": {}})


def moran_of_residuals(residuals, graph, depth):
    """The p of a Pearson III curve whose skewness allows for shallow cells that lie together."""
    plain = ts.moran(residuals, graph, test="moments")
    cubes = (graph.weights + graph.weights.T).toarray() ** 3
    skew = depth**-0.5 / (depth**-0.5).mean()
    factor = (cubes * np.outer(skew, skew)).sum() / cubes.sum()
    assert factor > 1.03
    # The shuffles' own skewness is the one that gives the plain test's p. Far enough out, p rises with it.
    plain = plain[plain["z"] > 1.5]
    own = [
        optimize.brentq(lambda k, z, p: stats.pearson3.logsf(z, k) - np.log(p), 1e-3, 1.5, (z, p))
        for z, p in plain[["z", "p"]].to_numpy()
    ]
    return pd.Series(stats.pearson3.sf(plain["z"], factor * np.array(own)), plain.index)


def hot_spots(cells, study=None, **options):
    return ts.analyse(cells, {"study": study or {}, "hot_spots": options})


@pytest.mark.parametrize("key", GLOBAL)
def test_only_the_planted_gene_is_found_where_depth_has_a_pattern(tables, key):
    table = tables[key]
    assert table["feature"][table["q"] <= 0.05].tolist() == ["G0"] == table["feature"][:1].tolist()
    false = (table[["p", "p_published"]][1:] < 0.05).sum()
    assert false["p"] <= stats.binom.isf(0.01, 298, 0.05) < false["p_published"]
    assert list(table)[-3:] == ["note", "caution", "p_published"] and set(table["caution"]) == {""}


def test_p_is_the_larger_of_the_measures_own_and_that_of_the_residuals(section, tables):
    table = tables["geary"].set_index("feature").dropna(subset="p")
    graph = ts.knn_graph(section).row_standardized()
    own = ts.geary(ts.prepare_cells(section), graph, table.index, layer="lognorm")
    np.testing.assert_allclose(table[["statistic", "z", "p_published"]], own[["statistic", "z", "p"]])
    np.testing.assert_allclose(table["q"], stats.false_discovery_control(table["p"]))
    depth = section.obs["total"].to_numpy()
    residuals = section.to_df().iloc[:, 150:].apply(lambda x: formulas.standardize(x, depth, "nb"))
    each = [
        own["p"],
        ts.geary(residuals, graph, test="moments")["p"],
        moran_of_residuals(residuals, graph, depth),
    ]
    expected = pd.concat(each, axis=1, join="inner").max(axis=1)
    assert len(expected) > 3
    np.testing.assert_allclose(table["p"][expected.index], expected, rtol=1e-6)


def test_the_correlogram_does_not_take_the_best_of_noise_for_findings(tables):
    table = tables["correlogram"]
    assert set(table["feature"][table["q"] <= 0.05]) == {"G0"}
    assert (table["p"][table["feature"] != "G0"] < 0.01).any()


def test_a_rare_gene_has_no_p_and_its_map_says_why(section, tables):
    row = tables["moran"].set_index("feature").loc["G1"]
    assert np.isnan(row["p"]) and row["p_published"] > 0 and row["note"] == "seen in under 10 cells"
    study = prepare(Tissue.of(section), StudySettings())
    result = run_analysis(study, HotSpotSettings(features=("G1",), local_tables=1)).result
    table = result["moran"]
    shown = table.views[0].draw(table.frame.iloc[0], 0.05).map
    assert shown.caption == "Gi* not tested: seen in under 10 cells"
    assert {name for name, _, count in shown.legend if count} == {"not tested"}
    assert result.exports["local_statistics"][["p", "q", "cluster"]].isna().all(axis=None)
    assert table.brief.verdict(table.frame).tolist() == ["seen in under 10 cells"]


def test_local_maps_show_the_disc_and_not_the_depth(section):
    genes = ["G0", *section.var_names[60::20]]
    local = hot_spots(section, features=genes, local_tables=len(genes))["local_statistics"]
    planted = local.query("feature == 'G0' and measure == 'Gi*'")
    hot = (planted["cluster"] == "hot").to_numpy()
    assert hot[section.obs["disc"]].mean() > 0.7 and hot[~section.obs["disc"]].mean() < 0.02
    for _, null in local.query("feature != 'G0'").groupby("measure"):
        assert (null["p"] < 0.05).mean() < 0.05 and null["feature"][null["q"] <= 0.05].nunique() <= 1
    assert (local.query("feature != 'G0' and measure == 'Gi*'")["p_published"] < 0.001).mean() > 0.005


def test_the_best_genes_of_noise_have_no_classes(section):
    result = run_analysis(
        prepare(Tissue.of(section), StudySettings()), HotSpotSettings(local_tables=4)
    ).result
    ranking = result["moran"]
    least = result.exports["local_statistics"].groupby("feature")["q"].min()
    overall = pd.concat([result[key].frame for key in GLOBAL]).groupby("feature")["q"].min()
    assert (least >= overall[least.index]).all() and least.index[least <= 0.05].tolist() == ["G0"]
    captions = [ranking.views[0].draw(ranking.frame.iloc[row], 0.05).map.caption for row in (0, 1)]
    assert captions == ["Gi*, FDR 5%", "Gi*: no pattern overall at FDR 5%"]


def test_published_results_are_those_of_the_single_functions(section):
    found = hot_spots(section, {"published": True}, features=["G0", "G1", "G200"], local_tables=3)
    cells, graph = ts.prepare_cells(section), ts.knn_graph(section).row_standardized()
    table = found["moran"].set_index("feature")
    expected = ts.moran(cells, graph, table.index, layer="lognorm")
    pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert all(frame["p"].equals(frame["p_published"]) for frame in found.values())
    local = found["local_statistics"].query("feature == 'G1' and measure == 'Local Moran'")
    assert (
        local["cluster"].tolist() == ts.local_moran(cells, graph, "G1", layer="lognorm")["cluster"].tolist()
    )


def test_getis_ord_tests_residuals_on_its_own_weights(section):
    genes = list(section.var_names[150:])
    found = hot_spots(section, {"graph": {"kind": "delaunay"}}, features=genes)["getis_ord"]
    depth = section.obs["total"].to_numpy()
    residuals = section.to_df()[found["feature"]].apply(lambda x: formulas.standardize(x, depth, "nb"))
    expected = moran_of_residuals(residuals, ts.delaunay_graph(section).binary(), depth)
    found = found.set_index("feature").loc[expected.index]
    np.testing.assert_allclose(found["p"], np.maximum(found["p_published"], expected), rtol=1e-6)
    assert (found["p"] > found["p_published"]).any()


def test_a_column_among_genes_keeps_its_own_test(section):
    for frame in hot_spots(section, features=["total", "G200"], local_tables=2).values():
        same = (frame["p"] == frame["p_published"]).groupby(frame["feature"]).all()
        assert same.to_dict() == {"total": True, "G200": False}


def test_a_pattern_that_its_groups_explain_is_not_found_within_them(section):
    with pytest.warns(ts.Notice, match="Local maps and the correlogram do not"):
        found = hot_spots(section, {"within": "disc"}, features=["G0"])
    for key in GLOBAL:
        assert found[key]["p"][0] > 0.05
    assert found["correlogram"]["q"][0] < 1e-6
    halves = section.copy()
    halves.obs["half"] = np.arange(section.n_obs) % 2
    assert hot_spots(halves, {"within": "half"}, features=["G0"])["moran"]["q"][0] < 1e-6


def test_tables_saved_without_a_published_p_keep_their_maps(section):
    def classes(study):
        table = run_analysis(study, chosen).result["moran"]
        return (table.views[0].draw(table.frame.iloc[0], 0.05).map.codes).tolist()

    chosen = HotSpotSettings(features=("G1",))
    default, published = (prepare(Tissue.of(section), StudySettings(published=one)) for one in (False, True))
    old = {
        key: frame.drop(columns="p_published")
        for key, frame in run_analysis(published, chosen).frames.items()
    }
    assert classes(replace(default, saved=old)) == classes(published) != classes(default)
    assert classes(replace(default, saved=run_analysis(default, chosen).frames)) == classes(default)


def test_metabolite_scores_get_no_p_unless_published():
    cells = ts.simulate(300, 40, seed=0)
    for frame in hot_spots(cells, features="metabolites", local_tables=1).values():
        assert frame["p"].isna().all() and frame["q"].isna().all() and frame["p_published"].notna().any()
        assert frame["note"][frame["p_published"].notna()].str.contains("Metabolites test").all()
    table = hot_spots(cells, {"published": True}, features="metabolites")["moran"].dropna(subset="p")
    assert set(table["caution"]) == {"built in"}


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([0.3, 3, 300]))
def test_quantile_residuals_are_the_moments_of_a_truncated_normal(seed, mean):
    rng = np.random.default_rng(seed)
    depth = rng.lognormal(0, 0.7, 150)
    x = rng.poisson(mean * depth * rng.gamma(0.7, 1, 150)).astype(float)
    share = depth / depth.sum()
    expected = x.sum() * share
    size = x.sum() ** 2 * (share**2).sum() / (((x - expected) ** 2).sum() - x.sum())
    law = stats.nbinom(size, size / (size + expected)) if size > 0 else stats.poisson(expected)
    middle, variance = stats.truncnorm(*(stats.norm.isf(law.sf(x - less)) for less in (1, 0))).stats()
    spread = middle.var() + variance.mean()
    found = quantile_residuals(x, depth, ts.knn_graph(rng.random((150, 2))))
    np.testing.assert_allclose(found.mean, (middle - middle.mean()) / np.sqrt(spread), atol=1e-4)
    np.testing.assert_allclose(found.variance, variance / spread, atol=1e-4)


def test_tests_of_residuals_spend_their_rate_where_counts_are_many():
    """Neither too eager nor idle, so that they are tests in their own right."""
    rng = np.random.default_rng(0)
    graph = ts.knn_graph(rng.random((20_000, 2))).row_standardized()
    depth = rng.lognormal(0, 0.7, 20_000)
    residuals = quantile_residuals(rng.negative_binomial(5, 5 / (5 + 100 * depth)) * 1.0, depth, graph)
    one_side = [losh_p(residuals, graph, power) for power in (1, 2)]
    for side in np.array([[False], [True]]):
        one_side += [lag_p(residuals, graph.weights, side, star) / 2 for star in (False, True)]
        one_side += [geary_p(residuals, graph.weights, side) / 2]
    for p in one_side:
        assert 0.03 < (p < 0.05).mean() < 0.06 and (p < 0.001).mean() < 0.0025
