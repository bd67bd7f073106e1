"""Room and words, in a window of a small screen."""

import re

import numpy as np
import pandas as pd
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QAbstractButton, QDockWidget, QLabel

import napari_tissuestats as ts

LONG_NAME = "Sodium-dependent phosphate transporter of the kidney"


def in_sight(part):
    return part.isVisible() and part.visibleRegion().boundingRect().size() == part.size()


def test_the_tissue_has_half_of_the_window_and_a_plot_can_be_enlarged(window, tmp_path):
    dock, results, qtbot = window.dock, window.results, window.qtbot
    main = dock.window()
    layer_list = next(one for one in main.findChildren(QDockWidget) if one.windowTitle() == "layer list")
    assert dock.tab is dock.genes and layer_list.isVisible()

    box = dock.tabs.box
    box.showPopup()
    for place, tab in enumerate(dock.tabs.pages):
        row = box.view().visualRect(box.model().index(place, 0))
        assert box.view().viewport().rect().contains(row)
        assert row.width() > box.view().fontMetrics().horizontalAdvance(tab.analysis.question)
    box.hidePopup()
    qtbot.keyClick(box, Qt.Key.Key_Down)
    assert dock.tab is dock.metabolites and dock.metabolites.isVisible() and not dock.genes.isVisible()
    assert dock.tabs.question.text() == dock.metabolites.analysis.question

    cells = ts.simulate(300, 40, seed=3)
    cells.var_names = [f"{LONG_NAME} {number}" for number in range(40)]
    cells.write_h5ad(tmp_path / "section.h5ad")
    window.open(tmp_path / "section.h5ad")
    window.run(dock.genes)
    window.assert_fits()
    canvas = main.centralWidget()
    assert canvas.width() * canvas.height() >= main.width() * main.height() / 2
    view, plot = results.view, results.plot
    qtbot.waitUntil(lambda: view.rowHeight(0) >= view.sizeHintForRow(0) - 2)
    assert view.rowHeight(0) > 30 and view.horizontalScrollBar().maximum() == 0
    assert plot.plotItem.geometry().width() <= plot.width() and plot.width() * plot.height() > 80_000

    dock.presenter.inspector.clicked.emit(0)
    qtbot.waitUntil(lambda: dock.presenter.inspector.isVisible() and not plot.isVisible())
    dock.presenter.inspector.clear()
    qtbot.waitUntil(lambda: plot.isVisible() and plot.height() >= 180)

    window.click(dock.frame.layers_button)
    assert layer_list.isVisible()
    window.click(dock.frame.layers_button)
    assert not layer_list.isVisible()

    small = plot.height()
    window.click(dock.frame.enlarged.buttons[plot])
    qtbot.waitUntil(lambda: plot.height() > 2 * small and plot.plotItem.vb.height() > 2 * small - 40)
    assert in_sight(view) and in_sight(plot)
    names = plot.shown.matrix.index
    square = plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(0.5, 1.5)))
    qtbot.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=square)
    window.settle()
    assert set(results.selection()[1][["a", "b"]]) == {names[0], names[1]}
    assert names[0] in window.map.name and dock.frame.enlarged.plot is plot
    qtbot.mouseDClick(plot.viewport(), Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: plot.isVisible() and plot.height() < 1.5 * small)
    assert dock.run_button.isVisible()

    window.viewer.window.remove_dock_widget(dock)
    assert layer_list.isVisible()
    window.viewer.layers.clear()
    dock.deleteLater()
    qtbot.wait(50)


def texts_in(dock):
    parts = [*dock.findChildren(QLabel), *dock.findChildren(QAbstractButton)]
    parts = [part for part in parts if part.isVisible()]
    return "\n".join(f"{part.text()}\n{part.toolTip()}" for part in parts)


def test_the_words_are_the_datas_and_warnings_stay_in_sight(window, tmp_path):
    dock, panel = window.dock, window.dock.cells
    spots = ts.simulate(300, 40, seed=3)
    spots.obs["array_row"] = spots.obs["array_col"] = np.arange(300)
    spots.obs["cell_type"] = pd.Categorical(np.where(np.arange(300) % 2, "T cell", "B cell"))
    spots.X = spots.X.toarray() * (np.arange(300) >= 4)[:, None]
    spots.write_h5ad(tmp_path / "array.h5ad")
    window.open(tmp_path / "array.h5ad")
    window.run(dock.metabolites)
    for more in (panel.cells, panel.neighbours, dock.metabolites):
        more.more_button.click()
    window.settle()
    assert "300 spots, 40 genes" in panel.about_cells.text()
    assert re.search(r"6\.0 neighbours per spot, typically [\d.]+ µm away", panel.about_graph.text())
    assert re.findall(r".*\b[Cc]ells?\b(?![ -]type|-cell).*", texts_in(dock)) == []
    assert window.results.views.findText("Active spots") >= 0 and panel.reading.visible
    readout = dock.presenter.readout
    assert re.match(r"Spot \S+ \(T cell\)", readout.describe(readout.source, 1))
    dock.message.say("T cell has 3 cells.")
    assert dock.message.text() == "T cell has 3 spots."

    assert dock.frame.section.verticalScrollBar().maximum() > 0
    assert "4 spots" in dock.notes.text() and in_sight(dock.notes)
    dock.notes.list_notes(f"Note {number}" for number in range(8))
    assert dock.notes.unfold.text().endswith("8 notes")
    window.click(dock.notes.unfold)
    window.qtbot.waitUntil(lambda: in_sight(dock.notes.label))
    panel.kind.value = "radius"
    panel.radius.value = 0.01
    window.settle()
    window.qtbot.waitUntil(lambda: in_sight(panel.problem))
    assert "no neighbours" in panel.problem.text()

    window.viewer.layers.clear()
    panel.kind.value = "nearest"
    random = np.random.default_rng(0)
    stains = {name: random.gamma(2, size=100) for name in ("CD3", "CD20")}
    window.viewer.add_points(random.random((100, 2)) * 100, features=stains)
    window.settle()
    assert (
        not re.search(r"(?<![Hh]ot )\bspots?\b", texts_in(dock)) and "100 cells" in panel.about_cells.text()
    )
    assert dock.tabs.box.itemText(dock.tabs.pages.index(dock.genes)) in ("Markers", "Measurements")
    assert panel.files.visible and not panel.reading.visible
