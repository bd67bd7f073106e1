from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from formulas import tissue
from napari.errors import ReaderPluginError
from napari.utils.notifications import Notification, notification_manager
from qtpy.QtWidgets import QFileDialog

import napari_tissuestats as ts
from napari_tissuestats.widgets.opening import QuestionDialog


def open_ours(window, path):
    layers = window.viewer.open(path, plugin="napari-tissuestats")
    window.settle()
    return layers


def answer_with(monkeypatch, *paths):
    answers = iter(paths)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(next(answers)), ""))


@pytest.mark.parametrize("name", ["xenium_v1_tiny", "mibi_colon.zarr"])
def test_filled_cells_give_pythons_numbers(window, data, name):
    source, cells = open_ours(window, data / name)[-1], ts.read(data / name)
    sample, model = ("library_id", "normal") if "mibi" in name else (None, "nb")
    window.run(window.dock.genes)
    gene = window.click_row(0)["gene"]
    scores = ts.autocorrelation_scores(
        cells, ts.knn_graph(cells, sample=sample), [gene], model=model, signed=True
    )[gene].to_numpy()
    listed = (source.data > 0) & (source.data <= cells.n_obs)
    np.testing.assert_allclose(window.map.data[listed], scores[source.data[listed] - 1], rtol=1e-5)
    window.dock.cells.kind.value, window.dock.cells.snap.value = "contiguity", 1.5
    window.settle()
    graph = window.dock.follower.study.graph
    if sample is None:
        assert (graph.weights != ts.contiguity_graph(cells, 1.5).weights).nnz == 0
    assert graph.n_neighbours.mean() > 2 and "Touching" in window.dock.cells.about_graph.text()


def test_the_dock_asks_about_an_ambiguous_table(window, tmp_path):
    tissue().to_df().assign(old_x=0, old_y=1, new_x=np.arange(60), new_y=7).to_csv(tmp_path / "cells.csv")
    open_ours(window, tmp_path / "cells.csv")
    dialog = window.dock.findChild(QuestionDialog)
    assert dialog.isVisible()
    dialog.answer.setCurrentText("Positions in new_x, new_y")
    dialog.accept()
    window.settle()
    (layer,) = window.viewer.layers
    assert layer.data[5].tolist() == [7, 5] and "60 cells, 6 genes" in window.dock.cells.about_cells.text()


def test_the_dock_offers_to_leave_out_cells_without_a_position(window, tmp_path):
    cells = tissue()
    cells.obsm["spatial"][:3] = np.nan
    cells.write_h5ad(tmp_path / "cells.h5ad")
    open_ours(window, tmp_path / "cells.h5ad")
    dialog = window.dock.findChild(QuestionDialog)
    assert dialog.answer.currentText() == "Leave out the 3 cells without a position"
    dialog.accept()
    window.settle()
    assert "57 cells" in window.dock.cells.about_cells.text()


def test_a_bad_file_leaves_the_viewer_as_it_was(window, tmp_path, monkeypatch):
    (tmp_path / "cut.h5ad").write_bytes(b"\x89HDF")
    with pytest.raises(ReaderPluginError) as raised:
        window.open(tmp_path / "cut.h5ad")
    notification_manager.notification_ready(Notification.from_exception(raised.value))
    assert window.dock.message.text().startswith("cut.h5ad cannot be read")
    window.dock.message.clear()
    answer_with(monkeypatch, tmp_path / "cut.h5ad", tmp_path / "cut.h5ad")
    window.menu("Open counts with a table of positions...")
    assert "cut.h5ad" in window.dock.message.text() and not window.viewer.layers


def test_measurements_and_annotations_attach_to_a_mask(window, tmp_path, monkeypatch):
    ids = np.arange(1, 17) * 3
    layer = window.viewer.add_labels(np.kron(ids.reshape(4, 4), np.ones((5, 5), int)), name="nuclei")
    pd.DataFrame({"Label": ids[::-1], "CD3": ids[::-1] / 2}).to_csv(tmp_path / "markers.csv", index=False)
    pd.DataFrame({"label": ids + 100, "CD3": 1.5}).to_csv(tmp_path / "other.csv", index=False)
    pd.DataFrame({"label": ids[:10], "cell type": list("TB") * 5}).to_excel(
        tmp_path / "types.xlsx", index=False
    )
    answer_with(monkeypatch, *(tmp_path / name for name in ("other.csv", "markers.csv", "types.xlsx")))
    window.menu("Attach measurements to this layer...")
    assert "No label of nuclei" in window.dock.message.text() and "adata" not in layer.metadata
    window.menu("Attach measurements to this layer...")
    window.menu("Attach annotations to these cells...")
    assert (
        "cell type" in window.dock.cell_types.column.native.itemText(0)
        and "6 cells without a row" in window.dock.notes.text()
    )
    window.run(window.dock.genes)
    window.show_view("Expression")
    np.testing.assert_allclose(window.map.data, layer.data / 2)


@pytest.mark.parametrize("kind", ["points", "shapes"])
def test_layers_in_napari_spatialdatas_form(window, kind):
    table = tissue(9)
    table.obs["region"], table.obs["instance"] = "cells", np.arange(9)[::-1]
    table.uns["spatialdata_attrs"] = {"region": "cells", "region_key": "region", "instance_key": "instance"}
    metadata = {
        "sdata": SimpleNamespace(tables={"table": table}),
        "adata": None,
        "name": "cells",
        "table_names": ["table"],
        "indices": list(range(9)),
    }
    corners = np.indices((3, 3)).reshape(2, -1).T * 10.0
    if kind == "points":
        window.viewer.add_points(corners, metadata=metadata)
    else:
        window.viewer.add_shapes(
            [corner + np.array([[0, 0], [0, 10], [10, 10], [10, 0]]) for corner in corners], metadata=metadata
        )
        window.dock.cells.kind.value = "contiguity"
    window.run(window.dock.genes)
    assert window.map.features["cell"].tolist() == table.obs_names[::-1].tolist()
    assert window.dock.follower.study.graph.n_neighbours[4] == (6 if kind == "points" else 8)


def test_counts_dropped_with_their_positions_are_one_section(window, tmp_path):
    cells = tissue()
    cells.to_df().to_csv(tmp_path / "a counts.csv")
    pd.DataFrame(cells.obsm["spatial"], cells.obs_names, ["x", "y"]).to_csv(tmp_path / "the positions.csv")
    (tmp_path / "cut.tif").write_bytes(b"II*")
    window.drop(tmp_path / "cut.tif")
    assert window.dock.message.text().startswith("cut.tif cannot be read as an image")
    window.drop(tmp_path / "the positions.csv", tmp_path / "a counts.csv")
    (layer,) = window.viewer.layers
    np.testing.assert_allclose(layer.data, cells.obsm["spatial"][:, ::-1])
