import copy
import json
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import napari_tissuestats as ts
from napari_tissuestats.base.notices import collect_notices

GENES = {"genes": {}}
pytestmark = pytest.mark.usefixtures("notices")


@pytest.fixture(scope="module")
def cells():
    return ts.simulate(400, 40)


@pytest.fixture(scope="module")
def result(cells):
    with collect_notices():
        return ts.analyse(cells, {"genes": {}, "metabolites": {}, "zones": {}})


def write(cells, path):
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.copy().write_h5ad(path)
    return path


def test_results_behave_as_the_dict_that_they_were(result):
    assert isinstance(result, dict) and result.keys() == dict(result).keys()
    loaded = pickle.loads(pickle.dumps(result))
    assert type(loaded) is dict
    assert_frame_equal(loaded["genes"], result["genes"])
    extra = {"genes": pd.DataFrame(), "mine": pd.DataFrame()}
    assert (result | extra)["genes"].empty and not (extra | result)["genes"].empty
    deep = copy.deepcopy(result)
    deep["genes"].loc[0, "z"] = -1.0
    deep.update(extra.items(), more=pd.DataFrame())
    assert result["genes"]["z"][0] > 0 and set(deep) - set(result) == {"mine", "more"}
    for twin in (deep, copy.copy(result), result.copy(), {} | result):
        assert_frame_equal(ts.pl.views(twin), ts.pl.views(result))


def test_results_of_two_tissues_join_as_tables_but_are_not_saved(result, tmp_path):
    mixed = result | ts.analyse(ts.simulate(400, 40, seed=1), GENES)
    assert mixed.keys() == result.keys()
    with pytest.raises(ts.InputError, match="different tissues"):
        (mixed | result).save(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_saved_folder_reopens_and_is_saved_again(result, cells, tmp_path):
    joined = result | ts.describe_region(
        cells, cells.obs["zone"] == "core", outside=cells.obs["zone"] == "rim"
    )
    joined.save(tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "results.h5ad",
        *(f"{n}.csv" for n in joined),
    }
    saved = ts.open_analysis(ts.open_analysis(tmp_path / "out").save(tmp_path / "again.h5ad"))
    assert saved.tables.keys() == result.keys()
    for name, table in result.items():
        assert_frame_equal(saved.tables[name], table, check_dtype=False, check_categorical=False)
    assert np.array_equal(saved.regions["the other region"].inside, cells.obs["zone"] == "rim")


def test_two_regions_stay_apart(cells, tmp_path):
    core = (cells.obs["zone"] == "core").to_numpy()
    both = ts.analyse(cells, GENES, core) | ts.analyse(cells, {"metabolites": {}}, ~core)
    saved = ts.open_analysis(both.save(tmp_path).parent)
    assert [region.inside.sum() for region in saved.regions.values()] == [core.sum(), (~core).sum()]


def test_a_path_and_a_list_of_paths_give_the_tables_of_their_cells(cells, result, tmp_path):
    paths = [write(cells, tmp_path / name) for name in ("a.h5ad", "b.h5ad")]
    from_path = ts.analyse(str(paths[0]), GENES)
    assert_frame_equal(from_path["genes"], result["genes"])
    assert set(ts.analyse(paths, GENES, by_sample=True)["genes_by_sample"]["sample"]) == {"a", "b"}
    assert sorted(tmp_path.iterdir()) == paths
    with pytest.raises(ts.InputError, match="replace the input"):
        from_path.save(paths[0])
    with pytest.raises(ts.InputError, match=r"End the name in \.h5ad"):
        from_path.save(tmp_path / "genes.csv")
    with pytest.raises(ts.InputError, match="a list of paths"):
        ts.analyse([cells, cells])


def test_the_report_has_the_top_rows_and_the_region(cells, tmp_path):
    result = ts.analyse(cells, GENES) | ts.describe_region(cells, cells.obs["zone"] == "core")
    page = result.report(tmp_path / "report.html", title="<Mine>").read_text("utf-8")
    assert "&lt;Mine&gt;" in page and "the region against the rest" in page
    assert f'alt="{result["genes"]["gene"][0]}: ' in page


def test_results_go_to_cells_and_genes_by_name_and_survive_a_file(result, cells, tmp_path, notices):
    saved = ts.open_analysis(result.save(tmp_path / "saved.h5ad"))
    order = np.random.default_rng(0).permutation(400)[:300]
    target = cells[order, list(cells.var_names[::-2])].copy()
    target.obs_names = ["stranger", *target.obs_names[1:]]
    result.write_to(target)
    assert "No results for 1 cell " in notices[-1]
    target = anndata.read_h5ad(write(target, tmp_path / "mine.h5ad"))
    assert np.array_equal(target.var["ts_genes_z"], result["genes"].set_index("gene")["z"][target.var_names])
    scores = target.obsm["ts_metabolite_scores"].to_numpy()
    assert np.isnan(scores[0]).all() and pd.isna(target.obs["ts_zone"].iloc[0])
    assert np.array_equal(scores[1:], saved.cells.obsm["tissuestats_metabolite_scores"][order[1:]])
    zones = target.obs["ts_zone"].astype(float).fillna(0)
    assert np.array_equal(zones[1:], saved.cells.obsm["tissuestats_zones"][order[1:], 0])
    weights = target.obsp["ts_connectivities"].toarray()
    assert np.array_equal(weights[1:, 1:], saved.graph.weights.toarray()[np.ix_(order[1:], order[1:])])
    assert not weights[0].any() and target.uns["ts"]["tables"].keys() == result.keys()
    assert_frame_equal(ts.analyse(cells, json.loads(target.uns["ts"]["settings"]))["genes"], result["genes"])
    saved.write_to(target)


def test_a_regions_results_go_to_its_cells_alone(cells):
    target = cells.copy()
    half = cells.obsm["spatial"][:, 0] > np.median(cells.obsm["spatial"][:, 0])
    alone = cells[half].copy()
    ts.analyse(cells, {"metabolites": {}}, half).write_to(target)
    ts.analyse(alone, {"metabolites": {}}).write_to(alone)
    assert np.array_equal(target.obs["ts_in_region"], half)
    assert_frame_equal(target.obsm["ts_metabolite_scores"][half], alone.obsm["ts_metabolite_scores"])
    assert target.obsm["ts_metabolite_scores"][~half].isna().all(axis=None)
    assert (target[half].obsp["ts_connectivities"] != alone.obsp["ts_connectivities"]).nnz == 0


def test_only_our_own_keys_are_replaced(result, cells):
    target = cells.copy()
    target.obs["ts_zone"] = 7
    with pytest.raises(ts.InputError, match=r"its own obs\['ts_zone'\]"):
        result.write_to(target)
    assert "ts" not in target.uns and not target.obsp and target.var.equals(cells.var)
    with pytest.raises(ts.InputError, match="its own uns"):
        result.write_to(target, key="truth")
    result.write_to(target, key="run")
    target.obs["run_mine"] = 1
    ts.analyse(cells, GENES).write_to(target, key="run")
    assert list(target.obs) == [*cells.obs, "ts_zone", "run_mine"] and set(target.obsm) == set(cells.obsm)
    target.obs_names = "other" + target.obs_names
    with pytest.raises(ts.InputError, match="No cell"):
        result.write_to(target, key="run")


def test_cells_that_were_changed_in_place_are_not_saved_as_the_analysed_ones(cells, tmp_path):
    mine = cells.copy()
    result = ts.analyse(mine, GENES)
    mine.X.data *= 2
    with pytest.raises(ts.InputError, match="changed in place"):
        result.save(tmp_path)
