"""Nothing is lost or mixed: several sections, a closed dock, quitting, and reading in the background."""

import gc
import shutil
import threading
import weakref

import numpy as np
import pytest
import tifffile
from mouse import drop
from napari.qt import QtViewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QPushButton

import napari_tissuestats as ts
from napari_tissuestats.export import report
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.layers.regions import shape_kernels
from napari_tissuestats.widgets.saving.viewer_stage import stage_of

SQUARE = [[50, 50], [50, 300], [300, 300], [300, 50]]
RED, BLUE = (255, 0, 0), (0, 0, 255)


def write_section(folder, name, colour, n_cells=200, shift=0):
    """Its image is of one colour, and stays in a file of its own."""
    folder.mkdir(exist_ok=True)
    cells = ts.simulate(n_cells, 30, seed=n_cells)
    del cells.uns["spatial"]["synthetic"]["images"]
    cells.obsm["spatial"] += shift
    tifffile.imwrite(folder / f"{name} stain.tif", np.full((20, 20, 3), colour, np.uint8))
    add_backdrops(cells, [Backdrop.at(folder / f"{name} stain.tif", np.eye(2) * 100, (-200, -200))])
    cells.write_h5ad(folder / f"{name}.h5ad")
    return folder / f"{name}.h5ad"


def visible(window):
    return {layer.name for layer in window.viewer.layers if layer.visible}


@pytest.fixture
def answer(monkeypatch):
    """Presses this button of each next question. What it returns are the questions so far."""
    asked = []

    def press(text):
        def press_button(box):
            asked.append(box.text())
            buttons = {button.text().replace("&", ""): button for button in box.buttons()}
            assert set(buttons) == {"Save", "Discard", "Cancel"}
            buttons[text].click()

        monkeypatch.setattr(QMessageBox, "exec", press_button)
        return asked

    return press


def test_each_section_keeps_its_layers_regions_options_and_results(window, tmp_path, answer):
    dock, viewer = window.dock, window.viewer
    camera = viewer.scene.camera
    _, first = window.open(write_section(tmp_path, "first", RED))
    dock.cells.k.value = 8
    dock.genes.top.value = 5
    viewer.add_shapes([SQUARE], name="outline")
    window.run(dock.genes)
    gene = window.click_row(2)["gene"]
    result, first_map = window.results.result, window.map
    dock.distances.to.value = dock.tracker.current
    dock.gene_sets.typed.value = "Mine: AQP4"
    first.visible = False
    camera.zoom = 3

    window.drop(write_section(tmp_path, "second", BLUE, n_cells=150, shift=60))
    second = viewer.layers["second"]
    assert visible(window) == {"second stain", "second"}
    assert camera.center[-2:] == pytest.approx(second.extent.world.mean(axis=0))
    assert not dock.tracker.sketches and window.results.result is None and dock.cells.k.value == 6
    assert dock.genes.top.value != 5 and not dock.gene_sets.typed.value
    viewer.layers["first stain"].visible = True
    viewer.layers["second stain"].visible = False
    assert stage_of(dock, dock.tracker.source, zoomed=False)().backdrop is None
    window.run(dock.genes)
    second_result = window.results.result
    assert len(window.map.data) == 150

    dock.cells.layer.native.setCurrentText("first")
    window.settle()
    assert visible(window) == {"first stain", "outline", first_map.name} and camera.zoom == 3
    assert window.results.result is result and window.results.selection()[1]["gene"] == gene
    assert (dock.cells.k.value, dock.genes.top.value, window.results.stale.text()) == (8, 5, "")
    assert [one.name for one in dock.tracker.sketches.values()] == ["Region 1"]
    assert (dock.distances.to.current_choice, dock.gene_sets.typed.value) == (
        "region: Region 1",
        "Mine: AQP4",
    )
    window.click_row(0)
    assert window.map is first_map

    # napari selects a neighbour of a deleted layer, which here is of the other section.
    viewer.layers.selection.active = viewer.layers[first_map.name]
    viewer.layers.remove_selected()
    assert dock.cells.layer.current_choice == "first"
    window.click(dock.run_button)
    viewer.layers.selection.active = viewer.layers["second stain"]
    window.settle()
    assert window.results.result is second_result and "outline" not in visible(window)
    assert dock.runs.runs_of(first)[0].result is not result

    cells = weakref.ref(second.metadata["adata"])
    last_cells = weakref.ref(first.metadata["adata"])
    del second, second_result
    asked = answer("Cancel")
    window.click(dock.cells.close_section)
    assert asked == ["The analysis of second is not saved."] and "second" in viewer.layers
    answer("Discard")
    window.click(dock.cells.close_section)
    window.settle()
    assert "second stain" not in viewer.layers and dock.cells.layer.current_choice == "first"
    gc.collect()
    assert cells() is None
    del result, first_map
    dock.sections.close()
    window.settle()
    gc.collect()
    assert not viewer.layers and last_cells() is None


def test_an_image_with_its_mask_is_a_section_and_a_second_mask_joins_it(window, tmp_path, monkeypatch):
    dock, viewer = window.dock, window.viewer
    window.open(write_section(tmp_path, "spots", RED))
    viewer.add_points(name="notes", units=viewer.layers[0].units)
    assert dock.cells.layer.current_choice == "spots"
    mask = np.kron(np.arange(1, 17).reshape(4, 4), np.ones((5, 5), int))
    viewer.add_labels(mask, name="a mask")
    viewer.add_image(mask * 2.0, name="a")
    window.settle()
    assert visible(window) == {"a", "a mask"} and dock.follower.study.tissue.cells.var_names[0] == "a"
    viewer.add_labels(mask, name="a nuclei")
    assert visible(window) == {"a", "a mask", "a nuclei"}
    viewer.add_image(mask * 3.0, name="b")
    viewer.add_labels(mask, name="b mask")
    assert visible(window) == {"b", "b mask"}
    viewer.layers.selection.active = viewer.layers["notes"]
    assert visible(window) == {"spots stain", "spots", "notes"}
    monkeypatch.setattr(QInputDialog, "getItem", lambda *given: (given[3][-1], True))
    window.menu("Move an image into this section...")
    assert visible(window) == {"spots stain", "spots", "notes", "b"}


def test_work_survives_the_dock_and_quitting_asks_for_it(window, tmp_path, answer, monkeypatch):
    dock, viewer = window.dock, window.viewer
    main = dock.window()

    def close_dock():
        dock.parent().findChild(QPushButton, "QTitleBarCloseButton").click()
        window.qtbot.waitUntil(lambda: dock.parent() is main)
        assert not viewer.window.dock_widgets and not dock.isVisible()

    window.open(write_section(tmp_path, "first", RED))
    viewer.add_shapes([SQUARE])
    window.open(write_section(tmp_path, "second", BLUE, n_cells=150))
    dock.genes.top.value = 5
    window.run(dock.genes)
    result, layer = window.results.result, window.map
    close_dock()
    viewer.window.add_plugin_dock_widget("napari-tissuestats", "TissueStats")
    next(one for one in viewer.window.plugins_menu.actions() if "TissueStats" in one.text()).trigger()
    (reopened,) = viewer.window.dock_widgets.values()
    window.qtbot.waitUntil(reopened.results.isVisible)
    assert reopened.results.result is result and reopened.genes.top.value == 5
    assert not reopened.results.stale.text()
    assert window.click_row(1)["gene"] == layer.name

    close_dock()
    asked = answer("Cancel")
    main.close()
    assert main.isVisible() and asked == ["The analysis of first, second is not saved."]
    answer("Save")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("", ""))
    main.close()
    window.settle()
    assert main.isVisible() and dock.isVisible()

    closed = []
    monkeypatch.setattr(type(main), "closeEvent", lambda _, event: closed.append(event.ignore()))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (str(tmp_path / given[2]), ""))
    main.close()
    window.qtbot.waitUntil(lambda: bool(closed), timeout=60_000)
    assert len(asked) == 3
    assert list(ts.open_analysis(tmp_path / "first analysis.h5ad").regions) == ["Region 1"]
    assert len(ts.open_analysis(tmp_path / "second analysis.h5ad").tables["genes"]) == 30

    window.run(dock.genes)
    answer("Discard")
    main.close()
    assert len(asked) == 4 and len(closed) == 2
    monkeypatch.undo()
    answer("Cancel")
    viewer.window.close()
    assert len(asked) == 4


def test_kept_maps_and_moved_images_come_back_and_the_report_has_the_region(
    window, tmp_path, save_as, monkeypatch
):
    dock, viewer = window.dock, window.viewer
    window.open(write_section(tmp_path / "study", "section", RED))
    viewer.add_shapes([SQUARE])
    window.run(dock.genes)
    kept = {}
    for row in (1, 2):
        window.click_row(row)
        layer = window.map
        dock.display.set_limits((-row, row))
        window.click(window.results.keep)
        layer.visible = row == 1
        kept[layer.name] = layer.visible, layer.features["value"].tolist(), (-row, row)

    comparisons = []
    monkeypatch.setattr(report, "write_report", lambda *given: comparisons.append(given[5].result))
    save_as("report.html")
    for tab in (dock.genes, dock.region):
        window.open_tab(tab)
        window.trigger(dock.save_menu, "HTML report...")
    for one, other in zip(*(result.tables for result in comparisons), strict=True):
        assert len(one.frame) and one.frame.equals(other.frame)

    save_as("study/saved.h5ad")
    window.trigger(dock.save_menu, "Save analysis...")
    shutil.copy(tmp_path / "study" / "saved.h5ad", tmp_path)
    viewer.layers.clear()
    tifffile.imwrite(tmp_path / "section stain.tif", np.full((20, 20, 3), BLUE, np.uint8))
    stain, _ = window.open(tmp_path / "saved.h5ad")
    assert tuple(np.asarray(stain.data)[0, 0]) == RED

    viewer.layers.clear()
    shutil.copytree(tmp_path / "study", tmp_path / "moved")
    shutil.rmtree(tmp_path / "study")
    stain, cells = window.open(tmp_path / "moved" / "saved.h5ad")
    assert tuple(np.asarray(stain.data)[0, 0]) == RED
    for name, expected in kept.items():
        layer = viewer.layers[name]
        assert (
            layer.visible,
            layer.features["value"].tolist(),
            layer.metadata["tissuestats"].limits,
        ) == expected
    assert not dock.keeping.has_unsaved(cells)


def test_the_window_handles_events_while_a_file_is_read_and_shapes_compile(window, tmp_path, monkeypatch):
    dock, viewer = window.dock, window.viewer
    ticked = threading.Event()
    timer = QTimer(dock, interval=1)
    timer.timeout.connect(ticked.set)
    timer.start()
    calls = []

    def after_a_tick(function):
        def waiting(*arguments, **keywords):
            ticked.clear()
            calls.append(threading.current_thread() is not threading.main_thread() and ticked.wait(30))
            return function(*arguments, **keywords)

        return waiting

    monkeypatch.setattr(Origin, "read", after_a_tick(Origin.read))
    path = write_section(tmp_path, "section", RED)
    canvas = dock.window().findChild(QtViewer)
    for is_open in (False, True):
        dock.parent().setVisible(is_open)
        drop(canvas, path)
        assert dock.runs.worker.busy == is_open
        window.settle()
    window.drop(path)
    assert calls == [True] * 3 and len(dock.cells.layer.choices) == 3

    shape_kernels.compile_shape_kernels.cache_clear()
    monkeypatch.setattr(shape_kernels, "Shapes", after_a_tick(shape_kernels.Shapes))
    window.open_tab(dock.region)
    window.trigger(dock.region.draw_menu, "Polygon")
    assert calls == [True] * 4 and viewer.layers.selection.active.mode == "add_polygon"
    timer.stop()
