import numpy as np
from mouse import drag_pixels
from planted_types import typed_section
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtTest import QTest

import napari_tissuestats as ts
from napari_tissuestats.analysis.clusters import parts
from napari_tissuestats.widgets.types.clusters_tab import RESOLUTIONS


def pixel_of(plot, x, y):
    point = plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(x, y)))
    return point.x(), point.y()


def pick(window, button, start):
    """From a button's menu."""
    assert button.isVisible() and button.isEnabled()
    button.menu().aboutToShow.emit()
    action = next(one for one in button.menu().actions() if one.text().startswith(start))
    text = action.text()
    action.trigger()
    window.settle()
    return text


def test_clusters_are_named_merged_split_and_carried_to_another_section(window, tmp_path, monkeypatch):
    dock, tab, plot = window.dock, window.dock.clusters, window.results.plot
    typed_section({"A": 120, "B": 80, "C": 50}).write_h5ad(tmp_path / "first.h5ad")
    typed_section({"C": 120, "A": 80, "E": 50}, seed=1).write_h5ad(tmp_path / "second.h5ad")
    window.open(tmp_path / "first.h5ad")
    window.run(tab)

    def listed():
        return window.table("clusters")["cluster"].tolist()

    with monkeypatch.context() as patch:
        patch.setattr(parts.SimilarCells, "of", None)  # the slider finds no neighbours again
        tab.fineness.setValue(RESOLUTIONS.index(0.2))
        window.settle()
    assert listed() == ["1", "2", "3"] and dock.display.shown.title == "Clusters"
    window.assert_fits()

    window.click_row(2)
    assert (dock.display.shown.codes == 0).tolist() == [False] * 200 + [True] * 50
    offered = pick(window, tab.name_button, "C")
    assert listed() == ["1", "2", offered] and tab.name.text() == offered
    window.click_row(0)
    QTest.keyClicks(tab.name, "<b>Alpha")
    QTest.keyClick(tab.name, Qt.Key.Key_Return)
    window.settle()
    pick(window, tab.merge_button, "2: B")
    assert window.table("clusters")["cells"].tolist() == [200, 50] and listed()[0] == "<b>Alpha"
    window.click(tab.split_button)
    window.settle()
    assert listed() == ["1", "2", offered]
    for _ in range(2):
        window.click(tab.undo_button)
        window.settle()
    assert (
        listed() == ["<b>Alpha", "2", offered]
        and dock.follower.study.tissue.likely_type_column() == "cluster"
    )

    gene = plot.shown.matrix.index[1]
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(*pixel_of(plot, 0.5, 1.5)))
    window.settle()
    assert window.results.table.key == "cluster_markers" and dock.display.shown.title == gene
    under = QPoint(pixel_of(plot, 1.5, 0)[0], plot.height() - 6)
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=under)
    window.settle()
    assert dock.display.shown.title == "cluster 2"

    dock.sections.open(tmp_path / "second.h5ad")
    window.settle()
    window.open_tab(tab)
    assert tab.settings().names is None
    pick(window, tab.borrow_button, "first")
    assert listed() == [offered, "<b>Alpha", "3"] and not tab.borrow_button.isVisible()


def test_a_dragged_threshold_gates_the_cells_over_the_markers_channel(window, data):
    dock, tab = window.dock, window.dock.gates
    cells = ts.read(data / "imc_pancreas").to_df()
    window.drop(data / "imc_pancreas")
    theirs = {layer.name: (layer.visible, layer.opacity) for layer in window.viewer.layers}
    window.open_tab(tab)

    def choose(marker):
        tab.marker.setCurrentText(marker)
        tab.marker.activated.emit(tab.marker.currentIndex())
        window.settle()

    choose("channel 1")
    histogram = tab.histogram
    seen = []
    histogram.dragged.connect(lambda *_: seen.append(int((dock.display.shown.codes == 0).sum())))
    path = np.linspace(histogram.lines["min"].value(), histogram.bins.x.place(5), 6)
    drag_pixels(histogram.plot.viewport(), *(pixel_of(histogram.plot, x, 5) for x in path))
    window.settle()
    ((limit,),) = (gate.limits for gate in tab.settings().gates)
    positive = cells["channel 1"] >= limit.low
    assert 4 < limit.low < 6 and len(set(seen)) > 1
    assert (dock.display.shown.codes == 0).tolist() == positive.tolist()
    (channel,) = tab.preview.channel.layers
    layers = window.viewer.layers
    assert np.array_equal(channel.data, layers["channel 1"].data)
    assert layers.index(channel) == layers.index(window.map) - 1
    assert all(layers[name].visible == visible for name, (visible, _) in theirs.items())
    window.assert_fits()

    choose("channel 2")
    window.click(tab.negative)
    window.settle()
    expected = positive & (cells["channel 2"] < tab.settings().gates[0].limits[1].high)
    assert window.table("gates")[["gate", "cells"]].to_numpy().tolist() == [
        ["channel 1+ channel 2−", expected.sum()]
    ]
    tab.gate.lineEdit().selectAll()
    QTest.keyClicks(tab.gate.lineEdit(), "islet")
    QTest.keyClick(tab.gate.lineEdit(), Qt.Key.Key_Return)
    window.settle()
    pick(window, tab.edit_button, "Add a gate of all the rest")
    made = dock.follower.study.tissue.obs["gate"]
    assert made.tolist() == np.where(expected, "islet", "other").tolist()
    assert dock.display.shown.title == "Gates" and not [one for one in layers if "in grey" in one.name]
