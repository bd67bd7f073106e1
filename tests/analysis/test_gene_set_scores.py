"""Scores of gene sets, their use as features, and the modules' pathways."""

from math import comb

import nulls
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.analysis.zones.pathways import enrichment
from napari_tissuestats.databases import download
from napari_tissuestats.databases.gene_sets.matching import GeneSet, GeneSets

pytestmark = pytest.mark.filterwarnings("ignore::napari_tissuestats.Notice")


@pytest.fixture(scope="module")
def cells():
    return ts.simulate(600, 120)


@pytest.fixture(scope="module")
def sets(cells):
    """The genes of each planted programme, and some with no pattern."""
    flat = cells.var_names.difference(cells.uns["truth"]["patterned_genes"])
    planted = {name: cells.var_names[cells.var["programme"] == name].tolist() for name in ("core", "rim")}
    return {
        "core, inner": [*planted["core"], "NOPE1"],
        "rim": planted["rim"],
        "flat": list(flat[-40:]),
        "no": ["X1"],
    }


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_a_score_is_the_sum_of_standardized_values(cells, seed):
    rng = np.random.default_rng(seed)
    scaled = cells[:60].copy()
    scaled.X = rng.normal(3, 2, scaled.shape)
    sample = rng.integers(2, size=60)
    sets = {f"s{size}": rng.choice(cells.var_names, size, replace=False) for size in (1, 7, 70)}
    scores = ts.gene_set_scores(scaled, sets, sample=sample)
    z = scaled.to_df().groupby(sample).transform(lambda gene: (gene - gene.mean()) / gene.std(ddof=0))
    for name, genes in sets.items():
        np.testing.assert_allclose(scores[name], z[genes].sum(axis=1) / np.sqrt(len(genes)), atol=1e-9)


def test_scores_of_noise_follow_neither_depth_nor_place():
    rng = np.random.default_rng(0)
    layout = nulls.with_smooth_depth(rng, nulls.with_holes(rng, 1000))
    drawn = nulls.counts(rng, layout, 2000, 0.3)
    sets = dict(enumerate(drawn.var_names.to_numpy().reshape(200, 10)))
    scores = ts.gene_set_scores(drawn, sets)
    assert scores.corrwith(drawn.obs["depth"]).abs().max() < 0.12
    assert (ts.analyse(drawn, {"gene_sets": {"sets": sets}})["gene_sets"]["p"] < 0.05).mean() <= 0.08


def test_scores_are_features_and_reopen_without_their_file(cells, sets, tmp_path):
    path = tmp_path / "sets.gmt"
    path.write_text("".join("\t".join([name, "na", *genes]) + "\n" for name, genes in sets.items()))
    with pytest.warns(ts.Notice, match=r"no \(0 of 1\)"):
        scores = ts.gene_set_scores(cells, path)
    assert scores["no"].isna().all() and scores.attrs["genes"]["rim"] == sets["rim"]
    result = ts.analyse(
        cells, {"gene_sets": {"sets": path}, "hot_spots": {"features": ["core inner", "flat"]}}
    )
    table = result["gene_sets"].set_index("gene_set")
    assert (
        table.loc["core, inner", "listed"]
        == table.loc["core, inner", "measured"] + 1
        == len(sets["core, inner"])
    )
    assert table.loc["rim", "q"] < 1e-9 and table.loc["no", "note"] == "not detected"
    assert result["moran"]["feature"].tolist() == ["core inner", "flat"]

    alone = ts.gene_set_scores(cells, {gene: [gene] for gene in sets["rim"]})
    weights = ts.knn_graph(cells).weights
    around = (weights + weights.T) @ (scores["rim"] - scores["rim"].mean())
    parts = (alone - alone.mean()).T @ around
    shares = result["gene_set_genes"].query("gene_set == 'rim'").set_index("gene")["share"]
    np.testing.assert_allclose(shares[parts.index], parts / parts.sum(), rtol=1e-4)

    region = ts.describe_region(result, cells.obs["zone"] == "core", {"region": {"profile": ["core inner"]}})
    assert region["region_scores"].loc[0, "feature"] == "core inner"
    assert region["region_profile"]["mean"].corr(region["region_profile"]["distance"]) < -0.7

    result.save(tmp_path)
    path.unlink()
    run = next(run for run in ts.open_analysis(tmp_path).runs if "gene_sets" in run.frames)
    np.testing.assert_allclose(run.result.columns["rim"], scores["rim"], atol=1e-5)
    for table in run.result.tables:
        assert all(view.draw(table.frame.iloc[-1], 0).map is not None for view in table.views)


def test_modules_are_named_and_stand_without_a_download(cells, sets, tmp_path, monkeypatch):
    path = tmp_path / "sets.csv"
    pd.Series(sets).explode().rename_axis("set").rename("gene").to_csv(path)
    named = ts.analyse(cells, {"zones": {"gene_sets": path}})
    module = named["module_genes"].set_index("gene").loc["AQP4", "module"]
    modules = named["modules"].set_index("module")
    assert modules.loc[module, "name"] == "rim" and "flat" not in modules["name"].tolist()
    row = named["module_pathways"].set_index(["module", "gene_set"]).loc[module, "rim"]
    size, inside = int(modules.loc[module, "size"]), len(sets["rim"])
    ways = sum(comb(inside, k) * comb(120 - inside, size - k) for k in range(row["overlap"], size + 1))
    assert row["p"] == pytest.approx(ways / comb(120, size))

    written = cells.copy()
    named.write_to(written)
    (module_scores,) = [np.asarray(one) for name, one in written.obsm.items() if "module_scores" in name]
    written.layers["log"] = ts.lognormalize(cells)
    water = ts.metabolite_scores(
        written, ts.knn_graph(cells), ts.load_database("core"), ["Water"], layer="log"
    )
    row = named["module_metabolites"].set_index(["module", "metabolite"]).loc[module, "Water"]
    assert row["r"] == pytest.approx(
        np.corrcoef(water["Water"], module_scores[:, module - 1])[0, 1], abs=1e-5
    )
    assert "AQP4" in row["in_module"]

    monkeypatch.setenv("TISSUESTATS_CACHE", str(tmp_path))
    monkeypatch.setattr(download, "_run_pip", lambda *_: "the package index cannot be reached")
    with pytest.warns(ts.Notice, match=r"no names\. The Recon 2 pathways could not be downloaded"):
        offline = ts.analyse(cells, {"zones": {"gene_sets": "metabolic"}})
    pd.testing.assert_frame_equal(
        offline["modules"].drop(columns="name"), named["modules"].drop(columns="name")
    )
    with pytest.raises(ts.InputError, match=r"could not be downloaded.*local copy"):
        ts.gene_set_scores(cells, "metabolic")


def test_random_modules_are_not_enriched(cells):
    rng = np.random.default_rng(0)
    study = prepare(Tissue.of(cells), StudySettings())
    # Every set lies among the tested genes, so any wider background would find them all.
    sets = GeneSets("", {str(n): GeneSet(tuple(rng.choice(60, 15, replace=False)), ()) for n in range(50)})
    tested = cells.var_names[:60]
    draws = (pd.Series(rng.integers(3, size=60), tested) for _ in range(10))
    p = pd.concat(enrichment(study, modules, tested, sets) for modules in draws)["p"]
    assert 0.005 < (p < 0.05).mean() <= 0.05
