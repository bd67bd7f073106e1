import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from napari.utils.color import ColorValue
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QFileDialog, QPushButton

import napari_tissuestats as ts
from napari_tissuestats.analysis.genes import tables as genes_module
from napari_tissuestats.analysis.results.pictures import GREEN
from napari_tissuestats.widgets.common.file_dialogs import SectionsDialog


def open_detail(window):
    view = window.results.view
    for click in (window.qtbot.mouseClick, window.qtbot.mouseDClick):
        click(view.viewport(), Qt.MouseButton.LeftButton, pos=view.visualRect(view.currentIndex()).center())
    window.settle()
    return window.results.model.shown()


def test_zones_of_the_bulb_are_its_layers(window, data, monkeypatch):
    window.open(data / "bulb.h5ad")
    window.run(window.dock.zones)
    cells, results = ts.read(data / "bulb.h5ad"), window.results
    graph = ts.knn_graph(cells)
    genes = ts.autocorrelation(
        cells, graph, cells.var_names.intersection(ts.metabolic_genes("mouse"))
    ).sort_values("p")
    modules = ts.gene_modules(ts.colocalization(cells, graph, genes.index[genes["q"] <= 0.05]), 10)
    scores = ts.module_scores(cells, graph, modules)
    zone = ts.zones(scores)
    assert window.map.features["class"].tolist() == [
        f"zone {one}" if one > 0 else "no zone" for one in zone.cat.codes + 1
    ]
    assert [
        size for _, size in results.plot.shown.blocks
    ] == modules.value_counts().tolist() and scores.shape[1] == 3

    # Core, band and edge: the band touches both of the others far more than they touch each other.
    member = pd.get_dummies(zone).to_numpy(float)
    core, band, edge = (modules[gene] - 1 for gene in ("Gda", "Slc1a2", "Glul"))
    borders = member.T @ (graph.weights @ member)
    assert min(borders[core, band], borders[band, edge]) > 3 * borders[core, edge]

    window.click_row(1)
    window.show_view("Score")
    np.testing.assert_allclose(window.map.features["value"], scores[2])
    assert set(open_detail(window)["gene"]) == set(modules.index[modules.isin([2])])
    window.show_table("Metabolites by zone")
    assert window.results.plot.shown.matrix.loc["D-Aspartate"].idxmax() == band + 1

    window.show_table("Modules")
    monkeypatch.setattr(genes_module, "colocalization", None)
    window.dock.zones.min_genes.value = 25
    window.settle()
    assert len(results.table.frame) == 2 and not results.stale.text() and not window.dock.message.text()
    window.dock.zones.min_genes.value = 500
    window.settle()
    assert "Try a smaller module size" in window.results.summary.text()


def test_a_pathways_row_opens_its_gene_pairs_and_groups_have_maps(window, data):
    window.open(data / "bulb.h5ad")
    tab, cells = window.dock.metabolites, ts.read(data / "bulb.h5ad")
    tab.database.source.value, tab.per_cell_p.value, tab.testing.permutations.value = "cellchat", True, 19
    window.run(tab)
    graph, database = ts.knn_graph(cells), ts.load_database("cellchat", "mouse")
    cells.layers["lognorm"] = ts.lognormalize(cells)
    pathway = window.choose(metabolite="PTN")
    assert window.results.model.headerData(0, Qt.Orientation.Horizontal) == "Pathway"
    window.show_view("p per spot")
    p = ts.metabolite_score_p_values(cells, graph, database, ["PTN"], layer="lognorm", permutations=19)["PTN"]
    np.testing.assert_allclose(10 ** -window.map.features["value"], p)
    pairs = open_detail(window)
    assert set(pairs["metabolite"]) == {"PTN"} and pairs["h"].sum() == pytest.approx(pathway["h"])
    row = window.click_row(1)
    np.testing.assert_allclose(
        window.map.features["value"], ts.pair_scores(cells, graph, row["a"], row["b"], layer="lognorm")
    )
    window.click(window.results.only)
    assert window.results.model.shown()["metabolite"].nunique() > 50
    window.dock.cells.published.value = True
    window.run(tab)
    window.show_table("Groups")
    members = window.click_row(0)["members"].split("; ")
    active = ts.binarize(ts.metabolite_scores(cells, graph, database, members, layer="lognorm"))
    np.testing.assert_allclose(window.map.features["value"], active.mean(axis=1))


def test_cell_types_of_a_synthetic_tissue(window):
    window.viewer.open_sample("napari-tissuestats", "synthetic")
    tab, cells = window.dock.cell_types, ts.simulate()
    tab.null.value = "receiver"
    assert "fixed senders" in tab.text.text()
    window.run(tab)
    window.choose(metabolite="L-Lactate", sender="immune", receiver="immune")
    plot = window.results.plot
    window.qtbot.wait(100)
    place = plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(1.5, 0.5)))
    window.qtbot.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=place)
    window.settle()
    row, types = window.results.selection()[1], cells.obs["cell_type"].to_numpy()
    assert (
        row[["sender", "receiver", "metabolite"]].tolist() == cells.uns["truth"]["crosstalk"][0].tolist()
        and row["q"] < 0.05
    )
    assert np.array_equal(window.map.features["value"].notna(), types == "epithelial")
    assert np.array_equal(window.map.features["class"] == "to fibroblast", types == "fibroblast")
    np.testing.assert_allclose(window.map.face_color[types == "fibroblast"] - ColorValue(GREEN), 0, atol=1e-6)
    best = open_detail(window).iloc[0]
    assert (best["a"], best["b"]) == ("SLC16A3", "SLC5A8")
    # The size of the published score where the two genes agree, and the sign of the sender's gene.
    one_pair = pd.DataFrame(
        {"metabolite": "pair", "transporter": ["SLC16A3", "SLC5A8"], "direction": ["export", "import"]}
    )
    plain = ts.cell_type_scores(
        cells, ts.knn_graph(cells), ts.Database("one", one_pair), "epithelial", "fibroblast"
    )
    drawn = window.map.features["value"].to_numpy()
    np.testing.assert_allclose(
        np.abs(drawn), plain["pair"].clip(lower=0).where(types == "epithelial"), atol=1e-9
    )
    counts = cells[:, "SLC16A3"].to_df().to_numpy()[:, 0]
    assert (drawn < 0).any() and (counts[drawn > 0] > 0).all() and counts[drawn < 0].mean() < counts.mean()


def test_cell_types_of_three_mibi_fields(window, data, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an old store
        cells = anndata.read_zarr(data / "mibi_colon.zarr" / "table" / "table")
    del cells.uns["spatialdata_attrs"]
    cells.copy().write_h5ad(tmp_path / "mibi.h5ad")
    (tmp_path / "db.csv").write_text(
        "metabolite,transporter\nGlucose,GLUT1\nGlutamine,ASCT2\nGlutamine,CD98\n"
    )
    window.open(tmp_path / "mibi.h5ad")
    tab, keys = window.dock.cell_types, ["sender", "receiver", "metabolite"]
    tab.database.source.value, tab.database.file.value = "file", tmp_path / "db.csv"
    window.run(tab)
    assert "3 samples" in window.dock.cells.about_graph.text()

    def assert_shown(shown, own):
        graph, database = ts.knn_graph(own, sample="library_id"), ts.load_database(tmp_path / "db.csv")
        expected = ts.cell_type_crosstalk(own, graph, database, "Cluster", model="normal").set_index(keys)[
            ["h", "p", "q"]
        ]
        np.testing.assert_allclose(shown.set_index(keys).loc[expected.index, expected.columns], expected)

    assert_shown(window.results.table.frame, cells)
    window.results.by_sample.setChecked(True)
    window.settle()
    assert_shown(
        window.results.table.frame.query("sample == 'point16_labels'"),
        cells[cells.obs["library_id"] == "point16_labels"],
    )
    window.assert_fits()


def test_several_files_open_as_one_study(window, data, monkeypatch):
    def choose(dialog):
        next(button for button in dialog.findChildren(QPushButton) if button.text() == "Add files...").click()
        return True

    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(data / "breast_a1.h5ad")] * 2, ""))
    monkeypatch.setattr(SectionsDialog, "exec", choose)
    window.menu("Open files as one study...")
    window.settle()
    assert len(window.viewer.layers) == 4 and "692 spots" in window.dock.cells.about_cells.text()
    assert "2 samples" in window.dock.cells.about_graph.text()
