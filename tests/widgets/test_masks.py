import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog


def test_a_dropped_folder_shows_each_mask_on_its_image(window, data):
    window.drop(data / "imc_pancreas")
    assert [layer.name for layer in window.viewer.layers] == [
        *(f"channel {n}" for n in range(5)),
        "imc_pancreas",
        "Sample names",
    ]
    study = window.dock.follower.study
    assert (list(study.graph.samples.names), study.model) == (["E34", "G01", "J02"], "normal")
    assert not window.dock.cells.layer_reading.pixel_size.visible


def test_the_users_own_mask_is_named_scaled_split_and_saved(window, tmp_path, monkeypatch):
    true = np.kron(np.arange(1, 301).reshape(15, 20), np.ones((4, 4), int))
    wrapped = true.astype(np.uint8)
    image = np.stack([true, true % 7]).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, metadata={"Labels": ["one", "two"]})
    window.viewer.open(tmp_path / "a.tif", plugin="napari")
    layer = window.viewer.add_labels(wrapped.copy(), name="mask")
    window.settle()
    dock = window.dock
    controls = dock.cells.layer_reading
    assert list(dock.follower.study.tissue.cells.var_names[:2]) == ["one", "two"]
    window.click(dock.cells.cells.more_button)
    assert "44 labels in separate pieces" in dock.notes.text() and dock.notes.isVisible()

    controls.pixel_size.value = 0.5
    controls.split_labels.value = True
    window.qtbot.keyClicks(controls.channel_names.native, "DNA, CD3")
    window.qtbot.keyClick(controls.channel_names.native, Qt.Key.Key_Return)
    window.settle()
    window.run(dock.genes)
    assert np.array_equal(layer.data, wrapped) and list(layer.scale) == [1, 1] and not layer.metadata

    path = tmp_path / "saved.h5ad"
    for name in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_, **__: (str(path), ""))
    before = dock.follower.study.tissue
    window.trigger(dock.save_menu, "Save analysis...")
    window.viewer.layers.clear()
    window.trigger(dock.save_menu, "Open analysis...")
    assert dock.message.text() == "" and controls.pixel_size.value == 0.5
    for tissue in (before, dock.follower.inputs.source.tissue()):
        table = tissue.cells.to_df()
        assert set(table["DNA"]) == set(range(1, 301)) - {256}
        assert table["area"].to_numpy() == pytest.approx(4) and (tissue.scale, tissue.unit) == (0.5, "µm")
    assert [dock.runs.staleness(*key, None) for key in dock.runs.finished] == [""]
