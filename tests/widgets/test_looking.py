"""Colour by, the quality view and the embedding, in the real window."""

import numpy as np
import pandas as pd
from mouse import drag_pixels
from qtpy.QtCore import QPointF, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_tissuestats as ts
from napari_tissuestats.analysis.quality.settings import QualitySettings
from napari_tissuestats.analysis.results.map_colours import colours_of


def press(*keys):
    """To wherever the keyboard would send them."""
    for key in keys:
        target = QApplication.activePopupWidget() or QApplication.focusWidget()
        QTest.keyClick(target, key)


def enter(window, text):
    box = window.dock.looking.colour_by.box
    box.setFocus()
    box.selectAll()
    press(*text, Qt.Key.Key_Return)
    window.settle()


def pixel_of(plot, view, x, y):
    plot.grab()  # pyqtgraph lays a plot out when it is painted
    point = plot.mapFromScene(view.mapViewToScene(QPointF(x, y)))
    return point.x(), point.y()


def left_out(window):
    return (window.map.features["class"] == "left out").to_numpy()


def test_a_gene_is_on_the_tissue_after_one_drop_one_word_and_enter(window, data):
    colour_by = window.dock.looking.colour_by
    window.dock.files.open_each([str(data / "visium_geo")])
    window.qtbot.waitUntil(colour_by.box.hasFocus)
    # napari has shortcuts on the digits and on most letters.
    press(*"slc34a2")
    assert window.dock.follower.study is None
    press(Qt.Key.Key_Return)
    window.settle()
    cells = window.dock.follower.study.whole.cells
    counts = cells[:, "SLC34A2"].X.toarray().ravel()
    depth = np.asarray(cells.X.sum(axis=1)).ravel()
    np.testing.assert_allclose(
        window.map.features["value"], np.log1p(counts * np.median(depth) / depth), 1e-6
    )
    assert "log-normalized" in " ".join(window.legend)
    assert colour_by.box.hasFocus() and window.viewer.layers.selection.active.mode == "pan_zoom"
    window.assert_fits()

    press(*"cga")
    assert [name.text for name in colour_by.box.offered[:3]] == ["CGA", "CGAS", "RACGAP1"]
    press(Qt.Key.Key_Down, Qt.Key.Key_Down, Qt.Key.Key_Return)
    window.settle()
    assert window.map.name == "CGAS" and not colour_by.box.popup.isVisible()
    enter(window, "cga")
    assert colour_by.message.text() == "CGA: 0 everywhere."
    enter(window, "SLC43A22")
    assert "no gene or column “SLC43A22”. Near names: SLC43A2" in colour_by.message.text()
    assert window.map.name == "CGA"
    enter(window, "krt8, col1a1")
    assert [one.title for one in window.dock.display.shown.blended] == ["KRT8", "COL1A1"]


def test_expression_is_a_click_from_a_score_and_is_kept_saved_and_reopened(window, save_as, tmp_path):
    dock, colour_by = window.dock, window.dock.looking.colour_by
    cells = ts.simulate(300, 40)
    truth = cells.uns["truth"]["patterned_genes"][0]
    weak = next(name for name in cells.var_names[::-1] if name not in cells.uns["truth"]["patterned_genes"])
    cells.var_names = [{truth: "Racgap1", weak: "Cga"}.get(name, name) for name in cells.var_names]
    cells.write_h5ad(tmp_path / "cells.h5ad")
    window.drop(tmp_path / "cells.h5ad")
    window.run(dock.genes)
    window.results.filter.setText("CGA")
    assert window.results.model.shown()["gene"].tolist() == ["Cga", "Racgap1"]
    window.click_row(1)
    scores = window.map.features["value"].copy()
    window.click(colour_by.expression)
    window.settle()
    expression = ts.lognormalize(cells)[:, cells.var_names.get_loc("Racgap1")].toarray().ravel()
    np.testing.assert_allclose(window.map.features["value"], expression)
    window.click(colour_by.expression)
    window.settle()
    assert window.map.features["value"].equals(scores) and colour_by.box.text() == ""

    enter(window, "cell_type")
    assert window.map.features["class"].tolist() == cells.obs["cell_type"].tolist()
    kept = window.map
    window.click(colour_by.keep)
    enter(window, "racgap1")
    assert kept in window.viewer.layers and window.map is not kept
    window.trigger(dock.save_menu, "Map as a figure...")
    dialog = dock.keeping.figures.dialog
    figure = save_as("map.svg")
    window.qtbot.waitUntil(lambda: not dialog.busy, timeout=60_000)
    window.click(dialog.save_button)
    window.qtbot.waitUntil(lambda: figure.exists() and not dialog.busy, timeout=60_000)
    assert "Racgap1" in figure.read_text() and "log-normalized" in figure.read_text()
    dialog.close()
    save_as("saved.h5ad")
    window.trigger(dock.save_menu, "Save analysis...")
    window.viewer.layers.clear()
    window.settle()
    assert colour_by.box.text() == ""
    window.drop(tmp_path / "saved.h5ad")
    assert colour_by.box.text() == "Racgap1"
    np.testing.assert_allclose(window.map.features["value"], expression)


def test_limits_leave_cells_out_of_everything_and_can_be_widened_after_reopening(window, save_as, tmp_path):
    dock, page = window.dock, window.dock.quality
    cells = ts.simulate(300, 40, seed=3)
    cells.obs["area"] = np.arange(300.0)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    window.drop(tmp_path / "cells.h5ad")
    window.open_tab(page)
    totals = np.asarray(cells.X.sum(axis=1)).ravel()
    np.testing.assert_allclose(window.map.features["value"], totals)
    assert list(page.histograms) == ["counts", "detected", "area"]
    QTest.qWait(50)
    window.assert_fits()

    counts = page.histograms["counts"]
    view = counts.plot.plotItem.vb
    target = counts.bins.x.place(np.quantile(totals, 0.2))
    path = np.linspace(counts.lines["min_counts"].value(), target, 4)
    drag_pixels(
        counts.plot.viewport(), *(pixel_of(counts.plot, view, x, view.viewRect().center().y()) for x in path)
    )
    window.settle()
    limit = dock.cells.settings().quality.min_counts
    assert 0.1 < (totals < limit).mean() < 0.3 and counts.boxes["min_counts"].text() == f"{limit:g}"

    def type_area(text):
        box = page.histograms["area"].boxes["max_area"]
        box.setFocus()
        box.selectAll()
        press(*text, Qt.Key.Key_Return)
        window.settle()

    type_area("3")
    assert dock.follower.study is None and "too few to analyse" in dock.cells.problem.text()
    type_area("many")
    assert "is no number" in page.text.text()
    type_area("249,5")
    kept = (totals >= limit) & (cells.obs["area"] < 250).to_numpy()
    assert (
        page.text.text().startswith(f"{(~kept).sum()} of 300")
        and f"{(~kept).sum()} of 300" in dock.notes.text()
    )
    assert left_out(window).tolist() == (~kept).tolist()

    window.run(dock.clusters)
    assert dock.looking.colour_by.names == ()
    enter(window, "cluster")
    clusters = dock.follower.study.tissue.obs["cluster"]
    assert window.map.features["class"][kept].tolist() == clusters.tolist()
    assert left_out(window).tolist() == (~kept).tolist()
    window.run(dock.genes)
    expected = ts.analyse(cells[kept].copy(), {"genes": {}})["genes"]
    pd.testing.assert_frame_equal(window.table("genes"), expected)
    assert left_out(window).tolist() == (~kept).tolist()
    last = np.flatnonzero(kept)[-1]
    dock.presenter.inspector.clicked.emit(int(last))
    window.settle()
    nearest = np.argsort(np.linalg.norm(cells.obsm["spatial"] - cells.obsm["spatial"][last], axis=1))
    assert set(dock.presenter.inspector.shown.rows) == set(nearest[kept[nearest]][1:7])
    dock.presenter.inspector.clear()
    left = cells.obsm["spatial"][:, 0] < np.median(cells.obsm["spatial"][:, 0])
    dock.region_menus.take_cells("Left", left, dock.tracker.source)
    window.open_tab(dock.region)
    assert dock.region.digest.text().startswith(f"{(left & kept).sum()} ")
    window.trigger(dock.analyse_menu, "Genes")

    window.trigger(dock.save_menu, "Copy as Python")
    script = {}
    exec(QApplication.clipboard().text(), script)
    pd.testing.assert_frame_equal(script["tables"]["genes"], expected)
    pd.testing.assert_frame_equal(script["region_tables"]["Left"]["genes"], window.table("genes"))

    save_as("saved.h5ad")
    window.trigger(dock.save_menu, "Save analysis...")
    window.viewer.layers.clear()
    window.settle()
    window.drop(tmp_path / "saved.h5ad")
    assert dock.cells.limits.max_area == 249.5 and window.results.stale.text() == ""
    assert left_out(window).tolist() == (~(kept & left)).tolist()
    window.open_tab(page)
    window.click(page.clear)
    window.settle()
    assert dock.follower.study.values.n_cells == 300 and not left_out(window).any()


def test_a_lasso_in_the_embedding_is_a_region_and_so_are_selected_points(window, tmp_path):
    dock, pane = window.dock, window.dock.looking.embedding
    cells = ts.simulate(300, 40)
    cells.obs["side"] = pd.Categorical(np.where(np.arange(300) % 3, "upper right", "lower left"))
    is_low = (cells.obs["side"] == "lower left").to_numpy()
    cells.obsm["X_umap"] = np.random.default_rng(0).uniform(0, 1, (300, 2)) + 3 * ~is_low[:, None]
    cells.write_h5ad(tmp_path / "cells.h5ad")
    window.drop(tmp_path / "cells.h5ad")
    enter(window, "side")
    window.click(pane.button)
    QTest.qWait(50)
    window.settle()
    window.assert_fits()
    plot = pane.plot

    def colour_at(cell):
        image = plot.viewport().grab().toImage()
        return image.pixelColor(*pixel_of(plot, plot.view, *cells.obsm["X_umap"][cell])).getRgb()

    on_the_map = np.round(255 * colours_of(dock.display.shown, dock.display.is_dark))
    assert [colour_at(0), colour_at(1)] == [tuple(on_the_map[0]), tuple(on_the_map[1])]

    def has_rim():
        return (plot.image.image == (0, 255, 127, 255)).all(axis=2).any()

    assert not has_rim()
    corners = [(-0.1, -0.1), (1, -0.1), (2, -0.1), (2, 2), (-0.1, 2)]
    drag_pixels(plot.viewport(), *(pixel_of(plot, plot.view, *corner) for corner in corners))
    window.settle()
    assert window.region.name == "UMAP lasso" and window.region.inside.tolist() == is_low.tolist()
    assert has_rim() and len(window.viewer.layers[-1].data) == is_low.sum()

    # Another section has its own colouring and limits, and the first gets its own back.
    first = dock.follower.inputs.source.layer
    dock.cells.set_limits(QualitySettings(min_counts=1))
    window.settle()
    shown = dock.display.shown
    add_points_that_outnumber_their_table(window)
    assert dock.looking.colour_by.box.text() == "" and not dock.cells.limits.given and not pane.isVisible()
    dock.follower.inputs.source.layer.selected_data = {5, 10, 11, 99}
    window.settle()
    assert np.flatnonzero(window.region.inside).tolist() == [0, 1, 89]
    dock.sections.show(first)
    window.settle()
    assert dock.looking.colour_by.box.text() == "side" and dock.display.shown is shown
    assert dock.cells.limits.min_counts == 1 and pane.isVisible() and has_rim()


def add_points_that_outnumber_their_table(window):
    cells = ts.simulate(100, 40)
    cells.obs["region"], cells.obs["id"] = "spots", np.arange(100)
    cells.uns["spatialdata_attrs"] = {"region": "spots", "region_key": "region", "instance_key": "id"}
    metadata = {"adata": cells[10:].copy(), "name": "spots", "indices": list(range(100))}
    window.viewer.add_points(cells.obsm["spatial"][:, ::-1], metadata=metadata, name="spots")
    window.settle()
