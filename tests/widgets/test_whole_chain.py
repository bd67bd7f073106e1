"""Analyses that build on each other's columns, from an untyped section to its script."""

import numpy as np
import pandas as pd
from anndata import AnnData
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from window_results import assert_same_tables, regions_of, tables_of

import napari_tissuestats as ts
from napari_tissuestats.layers.maps import hover_text
from napari_tissuestats.widgets.forms.option_controls import A_LIST
from napari_tissuestats.widgets.runs import WHOLE


def name_largest_cluster(window, name):
    window.open_tab(window.dock.clusters)
    window.click_row(0)
    box = window.dock.clusters.name
    box.selectAll()
    QTest.keyClicks(box, name)
    QTest.keyClick(box, Qt.Key.Key_Return)
    window.settle()


def stale(dock):
    return {tab for tab, scope in dock.runs.finished if dock.runs.staleness(tab, scope, None)}


def test_from_untyped_cells_to_crosstalk_and_back_from_the_file(window, tmp_path, save_as):
    dock = window.dock
    cells = ts.simulate(300, 40)
    cells.obs = cells.obs[[]]
    cells.write_h5ad(tmp_path / "raw.h5ad")
    window.drop(tmp_path / "raw.h5ad")
    dock.cell_types.testing.permutations.value = 30
    dock.genes.top.value = 5
    dock.domains.n_domains.value = 2
    window.run(dock.genes)
    window.run(dock.clusters)
    name_largest_cluster(window, "Alpha")
    window.run(dock.domains)
    window.run(dock.cell_types)
    assert "Alpha" in set(window.results.table.frame["sender"])

    dock.gene_sets.source.value = A_LIST
    dock.gene_sets.typed.value = "Uptake: SLC2A1, SLC2A3"
    window.run(dock.gene_sets)
    dock.hot_spots.form.controls["features"].show_value(("Uptake",))
    window.run(dock.hot_spots)
    assert window.results.table.frame["feature"].tolist() == ["Uptake"] and not stale(dock)

    name_largest_cluster(window, "Beta")
    assert stale(dock) == {dock.domains, dock.cell_types}  # the domains list their types
    window.run(dock.domains)
    window.run(dock.cell_types)
    senders = set(window.results.table.frame["sender"])
    assert "Beta" in senders and "Alpha" not in senders and not stale(dock)

    domain = dock.follower.study.tissue.obs["domain"]
    dock.cells.within.value = "domain"
    window.settle()
    assert dock.genes in stale(dock) and not {dock.clusters, dock.domains} & stale(dock)
    for tab in stale(dock):
        window.run(tab)
    cells.obs["domain"] = domain
    expected = ts.autocorrelation(cells, ts.knn_graph(cells), within="domain")
    found = dock.runs.finished[dock.genes, WHOLE].run.frames["genes"].set_index("gene")
    np.testing.assert_allclose(found["z"], expected["z"][found.index], rtol=1e-6)

    window.open_tab(dock.region)
    window.trigger(dock.region.take_menu, "A column", "domain", "1")
    assert np.array_equal(window.region.inside, domain == "1")
    described = {window.region.name: {table.key: table.frame for table in window.results.result.tables}}
    tables = tables_of(window)
    regions = regions_of(window)

    save_as("saved.h5ad")
    window.trigger(dock.save_menu, "Save analysis...")
    window.viewer.layers.clear()
    window.trigger(dock.save_menu, "Open analysis...")
    assert_same_tables(tables_of(window), tables)
    assert regions_of(window) == regions and not stale(dock) and dock.cells.within.value == "domain"

    window.trigger(dock.save_menu, "Copy as Python")
    names = {}
    exec(QApplication.clipboard().text(), names)
    assert_same_tables({None: names["tables"]}, tables, rtol=1e-9)
    assert names["region_tables"].keys() == described.keys()


def test_what_the_window_says_and_shows_follows_the_section(window, data):
    dock, viewer = window.dock, window.viewer
    bar = viewer.canvas.overlays.scale_bar
    window.drop(data / "xenium_v1_tiny")
    cells = dock.tracker.source.layer
    extent = np.ptp(viewer.layers.get_extent([cells]).world[:, -2:], axis=0)
    assert bar.visible and (extent * viewer.scene.camera.zoom / viewer.canvas.size).max() > 0.8

    random = np.random.default_rng(0)
    stains = pd.DataFrame(random.gamma(2, size=(120, 4)), columns=["CD3", "CD45", "Ki-67", "GLUT1"])
    panel = AnnData(stains.rename(index=str))
    layer = viewer.add_points(random.random((120, 2)) * 100, name="panel", metadata={"adata": panel})
    window.settle()
    assert not bar.visible and "4 markers" in dock.cells.about_cells.text()

    window.run(dock.clusters)
    assert "Remark" not in window.headings or window.table("clusters")["note"].any()
    assert not viewer.help
    window.click(window.results.wants_plot)
    window.qtbot.waitUntil(lambda: not window.results.plot.isVisible())

    viewer.add_shapes([[[0, 0], [0, 100], [70, 100], [70, 0]]])
    window.settle()
    for title, has_p_values in (("Cell types", False), ("Hot spots", True)):
        window.open_tab(dock.region)
        window.trigger(dock.analyse_menu, title)
        assert ("p-values take" in dock.notes.text()) == has_p_values

    viewer.layers.remove(layer)
    window.qtbot.waitUntil(lambda: "unsaved results of panel" in dock.message.text())
    assert bar.visible


def test_samples_that_stand_close_together_all_have_their_names(window, data):
    window.drop(data / "imc_pancreas")
    assert window.viewer.layers["Sample names"].features["sample"].tolist() == ["E34", "G01", "J02"]
    window.run(window.dock.hot_spots)
    line = window.viewer.canvas.overlays.get(hover_text.NAME)
    assert line is None or not line.visible  # nothing was pointed at
