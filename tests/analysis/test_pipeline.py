import json
import os

import anndata
import numpy as np
import pandas as pd
import pytest
from formulas import tissue
from scipy.spatial.distance import pdist, squareform

import napari_tissuestats as ts
from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.genes.declaration import GeneSettings
from napari_tissuestats.analysis.hot_spots.declaration import HotSpotSettings
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.results.columns import COLUMNS
from napari_tissuestats.analysis.runs import run_analysis
from napari_tissuestats.analysis.stored.saving import write_folder
from napari_tissuestats.analysis.study.settings import DatabaseSettings, GraphSettings, StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.io.image_metadata import state_scale


def study_of(cells, **settings):
    return prepare(Tissue.of(cells), StudySettings(**settings))


@pytest.mark.parametrize("where", ["counts", "raw"])
def test_counts_are_found_and_named(where):
    counts = tissue()
    cells = counts[:, :3].copy() if where == "raw" else counts.copy()
    if where == "raw":
        cells.raw = counts
    else:
        cells.layers["counts"] = counts.X
    cells.X = np.log1p(cells.X.toarray())
    study = study_of(cells)
    assert f"6 genes. Counts from {where}, negative binomial" in study.describe_cells()
    found = run_analysis(study, GeneSettings()).result["genes"].frame.set_index("gene").sort_index()
    pd.testing.assert_frame_equal(
        found.drop(columns="detected"), ts.autocorrelation(counts, ts.knn_graph(counts))
    )


def test_ids_are_shown_with_their_symbols():
    cells = tissue(genes=[f"ENSG{number:011d}" for number in range(6)])
    cells.var["gene_symbols"] = ["SLC2A1", *"BCDEF"]
    table = run_analysis(
        study_of(cells), GeneSettings(genes="transporters", database=DatabaseSettings(source="core"))
    ).result["genes"]
    assert table.frame[["gene", "symbol"]].to_numpy().tolist() == [["ENSG00000000000", "SLC2A1"]]
    assert table.views[0].draw(table.frame.iloc[0], 0).map.title == "SLC2A1"


def test_every_column_is_explained_and_every_row_can_be_drawn(synthetic):
    cells = synthetic[:, :130].copy()
    cells.X = cells.X.toarray()
    cells.X[:, 0], cells.X[0, 1], cells.X[:, 2] = 0, np.nan, 2
    analyses = (
        MetaboliteSettings(min_group=2, per_cell_p=True),
        HotSpotSettings(),
        ZoneSettings(),
        CellTypeSettings(),
    )
    for settings in (GeneSettings(), *analyses):
        for table in run_analysis(study_of(cells), settings).result.tables:
            assert set(table.frame) <= set(COLUMNS) and len(table.frame)
            for view in table.views:
                for row in {0, *range(len(table.frame))[-3:]}:
                    shown = view.draw(table.frame.iloc[row], 1.0).map
                    assert len(shown.codes) == 2000 and shown.limits[0] < shown.limits[1]


def test_odd_names_survive_both_kinds_of_file(tmp_path):
    cells = tissue(200, ["=1+1", "a/b", "NA", "D", "E", "F"])
    cells.obs["mixed/column"] = [1, "two", None, 4.0] * 50
    (tmp_path / "db.csv").write_text("metabolite,transporter\nNa/K,a/b\n@cmd,NA\n-x,D\n")
    study = study_of(cells)
    settings = MetaboliteSettings(database=DatabaseSettings(source=str(tmp_path / "db.csv")), top=3)
    runs = [run_analysis(study, one) for one in (GeneSettings(), settings)]
    write_folder(tmp_path / "out", study, runs)
    assert "'=1+1" in pd.read_csv(tmp_path / "out" / "genes.csv")["gene"].tolist()
    assert sorted(pd.read_csv(tmp_path / "out" / "metabolites.csv")["metabolite"]) == ["'-x", "'@cmd", "Na/K"]

    stored = anndata.read_h5ad(tmp_path / "out" / "results.h5ad")
    ours = stored.uns["tissuestats"]
    assert ours["format_version"] == 4 and json.loads(ours["settings"])["study"]["graph"]["k"] == 6
    for table in (table for run in runs for table in run.result.tables):
        np.testing.assert_equal(
            ours["tables"][table.key].to_numpy().tolist(), table.frame.to_numpy().tolist()
        )
    scores = runs[1].result.per_cell["metabolite_scores"]
    assert list(ours["columns"]["metabolite_scores"]) == list(scores) and "Na/K" in scores
    np.testing.assert_array_equal(stored.obsm["tissuestats_metabolite_scores"], scores)
    assert (stored.obsp["tissuestats_weights"] != study.graph.weights).nnz == 0 and (
        stored.X != cells.X
    ).nnz == 0
    assert not cells.uns and not cells.obsp and list(cells.obs) == ["mixed/column"]


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    runs = [run_analysis(study_of(tissue()), GeneSettings())]
    before = {path: path.read_bytes() for path in write_folder(tmp_path, runs[0].study, runs)}

    def full_disk(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(anndata.AnnData, "write_h5ad", full_disk)
    with pytest.raises(ts.InputError, match="No space left"):
        write_folder(tmp_path, runs[0].study, runs)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_module_and_no_types_say_what_to_try():
    study = study_of(tissue(200))
    result = run_analysis(study, ZoneSettings(database=DatabaseSettings(source="core"))).result
    assert result["modules"].frame.empty and "Try a smaller module size" in result["modules"].summary
    with pytest.raises(ts.InputError, match="No column looks like cell types"):
        run_analysis(study, CellTypeSettings())


def test_an_edited_database_file_is_read_again(tmp_path):
    study, path = study_of(tissue()), tmp_path / "db.csv"
    for number, name in enumerate(("first", "second")):
        path.write_text(f"metabolite,transporter\n{name},A\n")
        os.utime(path, (number, number))
        assert (
            run_analysis(study, MetaboliteSettings(database=DatabaseSettings(source=str(path))))
            .result["metabolites"]
            .frame["metabolite"][0]
            == name
        )


def test_deconvolved_spots_map_back_onto_spots(synthetic, monkeypatch):
    # Without their signs, the cells' scores sum to h.
    monkeypatch.setattr("napari_tissuestats.stats.metabolites.cell_types.signed_products", np.multiply)
    spots, share = synthetic.copy(), np.random.default_rng(0).random((2000, 1))
    spots.layers["tumour"], spots.layers["stroma"] = (
        spots.X.multiply(part).tocsr() for part in (share, 1 - share)
    )
    run = run_analysis(study_of(spots), CellTypeSettings(layers=("tumour", "stroma"), top=2))
    table = run.result["cell_types"]
    assert len(table.frame) == 8 and any("treated as counts" in notice for notice in run.notices)
    row = table.frame.query("sender != receiver").iloc[0]
    values = table.views[0].draw(row, 0).map.values
    assert len(values) == 2000 and np.nansum(values) == pytest.approx(row["h"])


def test_distances_in_the_settings_are_micrometres():
    cells = tissue()
    state_scale(cells, 2.0)
    apart = 2 * pdist(cells.obsm["spatial"])
    graph = study_of(cells, graph=GraphSettings(k=59, max_distance=30)).graph
    assert graph.weights.nnz == 2 * (apart <= 30).sum()
    settings = {"hot_spots": {"features": ["A"], "lognormalize": False, "band": 30, "orders": 2}}
    found = ts.analyse(cells, settings)["correlogram"]
    ring = ts.Graph(squareform((apart > 30) & (apart <= 60))).row_standardized()
    assert found["distance"].tolist() == [30, 60]
    assert found["statistic"][1] == pytest.approx(ts.moran(cells, ring, "A")["statistic"]["A"])
