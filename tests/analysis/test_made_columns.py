"""What one analysis makes is the next one's input. Expected tables come from the same column, put into obs."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis import registry
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.cli import make_app
from napari_tissuestats.export.script import write_script

CROSSTALK = {"testing": {"permutations": 19}}


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(registry, "DECLARATIONS", ["toy_analysis:STRIPES", *registry.DECLARATIONS])


@pytest.fixture
def cells():
    return ts.simulate(300, 40, seed=1)


def with_stripes(cells, count):
    names = [f"stripe {number}" for number in range(count)]
    cells = cells.copy()
    cells.obs["cluster"] = pd.qcut(cells.obsm["spatial"][:, 0], count, labels=names).as_unordered()
    cells.obs["left/right"] = cells.obsm["spatial"][:, 0]
    return cells


def assert_same(found, expected):
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_dtype=False)


def test_made_columns_serve_as_types_groups_and_features_and_survive_saving(cells, tmp_path):
    later = {
        "study": {"within": "cluster"},
        "genes": {},
        "cell_types": CROSSTALK | {"column": "cluster"},
        "hot_spots": {"features": ["left/right"]},
    }
    before = list(cells.obs)
    found = ts.analyse(cells, later | {"stripes": {"count": 3}})
    expected = ts.analyse(with_stripes(cells, 3), later)
    assert_same(found, expected)
    assert list(cells.obs) == before
    assert not found["genes"]["p"].equals(ts.analyse(cells, {"genes": {}})["genes"]["p"])

    saved = ts.open_analysis(found.save(tmp_path / "saved.h5ad"))
    assert "stripes" in saved.tables
    assert_same(saved.tables, expected)
    assert all(table.views for run in saved.runs[1:] for table in run.result.tables if len(table.frame))
    assert_same(ts.analyse(saved), expected)


def test_a_result_hands_its_columns_on_and_the_script_makes_them_again(cells, tmp_path):
    cells.write_h5ad(tmp_path / "cells.h5ad")
    left = cells.obsm["spatial"][:, 0] < np.quantile(cells.obsm["spatial"][:, 0], 0.6)
    stripes = ts.analyse(cells, {"stripes": {"count": 3}})
    found = ts.analyse(stripes, {"cell_types": CROSSTALK}, left)
    expected = ts.analyse(with_stripes(cells, 3), {"cell_types": CROSSTALK | {"column": "cluster"}}, left)
    assert set(found["cell_types"]["sender"]) == {"stripe 0", "stripe 1"}
    assert_same(found, expected)
    assert set(ts.describe_region(stripes, left)["region_types"]["type"]) >= {"stripe 0", "stripe 1"}

    # The stripes were made anew since, but the crosstalk keeps those that it was of.
    joined = found | ts.analyse(cells, {"stripes": {"count": 2}})
    file = joined.save(tmp_path / "saved.h5ad")
    saved = ts.open_analysis(file)
    assert saved.runs[0].study.values.obs["cluster"].tolist() == list(
        with_stripes(cells, 3).obs["cluster"][left]
    )
    namespace = {}
    exec(write_script(str(file), saved.study, saved.runs, None), namespace)
    assert_same(namespace["region_tables"]["the region"], expected)


def test_the_command_allows_for_what_it_has_just_made_and_refuses_what_none_made(cells, tmp_path):
    cells.obs["cluster"] = "the authors'"
    cells.write_h5ad(section := tmp_path / "cells.h5ad")
    start = ["run", str(section), "-o", str(tmp_path / "out"), "--top-genes", "0", "--top-metabolites", "0"]
    assert CliRunner().invoke(make_app(), [*start, "--stripes", "--within", "new_cluster"]).exit_code == 0
    expected = ts.analyse(with_stripes(cells, 2), {"study": {"within": "cluster"}, "genes": {}})["genes"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out" / "genes.csv")["p"], expected["p"])
    for section in ("genes", "stripes"):
        with pytest.raises(ts.InputError, match="clutser"):
            ts.analyse(cells, {"study": {"within": "clutser"}, section: {}})


def test_no_column_of_measurements_is_offered_as_types(data):
    for name, groups in {"xenium_brain": [], "cortex.h5ad": ["cell_type", "region"]}.items():
        assert sorted(Tissue.of(ts.read(data / name)).group_columns()) == groups


def test_numbered_groups_are_told_from_counts(cells):
    random = np.random.default_rng(0)
    labels = ["leiden", "seurat_clusters", "kmeans_5", "BayesSpace", "niche"]
    counts = ["transcript_counts", "nCount_RNA", "n_genes", "Area", "nucleus_count", "Mean.DAPI", "array_row"]
    cells.obs = pd.DataFrame(
        {name: random.integers(5, size=300) for name in labels + counts}, cells.obs_names
    )
    cells.obs["unnamed"] = random.geometric(0.05, 300)
    assert Tissue.of(cells).group_columns() == labels
