import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from formulas import tissue
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QFileDialog

import napari_tissuestats as ts
from napari_tissuestats.analysis.genes import tables as genes_module


def assert_same_table(shown, expected, keys):
    expected = expected.reset_index(drop=expected.index.name is None)
    shown = shown[expected.columns]
    pd.testing.assert_frame_equal(*(one.sort_values(keys, ignore_index=True) for one in (shown, expected)))


@pytest.fixture
def sample(window):
    window.viewer.open_sample("napari-tissuestats", "synthetic")
    window.settle()
    assert not window.dock.cells.start.isVisible()
    return window


def start_long_run(window):
    window.dock.genes.testing.test.value = "permutation"
    window.dock.genes.testing.permutations.value = 1_000_000
    window.click(window.dock.run_button)
    window.qtbot.waitUntil(lambda: "Shuffling" in window.dock.progress.text(), timeout=60_000)


def assert_both_answers(pairs):
    pairs = pairs[(pairs["a"] != pairs["b"]) & pairs["q"].notna()]
    passed = [pairs["q_spatial"] <= 0.05, pairs["q"] <= 0.05]
    assert pairs["more_than"].tolist() == list(
        np.select(passed, ["patchy patterns", "shuffled cells"], "neither")
    )
    assert pairs["more_than"].nunique() > 1


def test_breast_from_file_to_maps(window, data, save_as):
    image, spots = window.open(data / "breast_a1.h5ad")
    cells, dock, colours = ts.read(data / "breast_a1.h5ad"), window.dock, spots.face_color.copy()
    graph = ts.knn_graph(cells)
    assert (
        "346 spots, 15,045 genes" in dock.cells.about_cells.text()
        and "with none" not in dock.cells.about_graph.text()
    )

    window.run(dock.genes)
    assert_same_table(window.results.table.frame, ts.autocorrelation(cells, graph), "gene")
    layer, row = window.map, window.click_row(2)
    scores = ts.autocorrelation_scores(cells, graph, [row["gene"]], signed=True).iloc[:, 0].to_numpy()
    np.testing.assert_allclose(layer.features["value"], scores)
    assert layer.name == row["gene"] and dock.presenter.key.bar.isVisible()
    warmth = layer.face_color[:, 0] - layer.face_color[:, 2]
    strong = np.abs(scores) > np.abs(scores).max() / 5
    assert np.array_equal(warmth[strong] > 0, scores[strong] > 0)

    scale = cells.uns["spatial"]["A1"]["scalefactors"]["tissue_hires_scalef"]
    for points in (spots, layer):
        pixels = np.array([image.world_to_data(points.data_to_world(point)) for point in points.data])
        assert np.linalg.norm(pixels[:, ::-1] - cells.obsm["spatial"] * scale, axis=1).max() < 1

    window.choose(gene="ERBB2")
    level = ts.lognormalize(cells)[:, cells.var_names.get_loc("ERBB2")].toarray().ravel()
    assert (level[layer.features["value"].nlargest(20).index] > np.median(level)).all()
    window.click_row(2)
    window.show_view("Expression")
    window.qtbot.keyClick(window.results.view, Qt.Key.Key_Down)
    window.settle()
    cells.layers["lognorm"], gene = ts.lognormalize(cells), window.results.table.frame["gene"][3]
    np.testing.assert_allclose(layer.features["value"], cells[:, gene].layers["lognorm"].toarray().ravel())
    assert dock.display.legend.top.limits[0] >= 0

    top = window.results.table.frame["gene"][:50]
    window.show_table("Gene pairs")
    assert_same_table(window.results.table.frame, ts.colocalization(cells, graph, top), ["a", "b"])
    row = window.click_row(1)
    expected = ts.pair_scores(cells, graph, row["a"], row["b"], model="nb", signed=True)
    np.testing.assert_allclose(layer.features["value"], expected)
    assert window.results.plot.shown.matrix.shape == (50, 50)
    assert window.headings == ["First", "Second", "Strength", "q (FDR)", "Verdict"]
    assert_both_answers(window.results.table.frame)

    window.run(dock.metabolites)
    database = ts.load_database("harreman", current_names=True)
    expected = ts.metabolite_autocorrelation(cells, graph, database).drop(columns="q")
    assert_same_table(window.results.table.frame, expected, "metabolite")
    assert "No metabolite is significant" in window.results.summary.text()
    scores = ts.metabolite_scores(cells, graph, database, layer="lognorm")
    name = window.click_row(1)["metabolite"]
    np.testing.assert_array_equal(layer.features["value"], ts.binarize(scores)[name])
    window.show_view("Score")
    np.testing.assert_allclose(layer.features["value"], scores[name])
    dock.metabolites.slider.value = 2.0
    window.settle()
    active = ts.binarize(scores, 2)[name]
    np.testing.assert_array_equal(layer.features["class"] == "active", active)
    assert f"active: {active.sum()}" in window.legend and not dock.presenter.key.bar.isVisible()

    window.show_table("Metabolite pairs")
    assert "pair the top metabolites" in window.results.summary.text()
    dock.metabolites.top.value = 20
    window.run(dock.metabolites)
    top = window.table("metabolites").drop_duplicates("genes").query("not drug")["metabolite"][:20]
    indicators = ts.binarize(scores, 2)[top]
    expected = ts.metabolite_colocalization(indicators, graph, database, test="normal")
    assert_same_table(
        window.results.table.frame, expected[["a", "b"]].assign(p_published=expected["p"]), ["a", "b"]
    )
    assert window.headings == ["First", "Second", "Strength", "q (FDR)", "Verdict"]
    path = save_as("pairs")
    window.click(window.results.export)
    assert list(pd.read_csv(path.with_suffix(".csv"))) == list(window.results.table.frame)
    row = window.click_row(30)
    a, b = indicators[row["a"]], indicators[row["b"]]
    expected = np.select([a & b, a, b], ["both", f"{row['a']} only", f"{row['b']} only"], "neither")
    assert layer.features["class"].tolist() == expected.tolist() and f"both: {(a & b).sum()}" in window.legend

    assert len(window.viewer.layers) == 3 and np.array_equal(spots.face_color, colours) and spots.visible


def test_sample_runs_offline_and_fits_a_small_screen(sample):
    assert (
        "Synthetic" in sample.dock.cells.about_cells.text()
        and "core" in sample.dock.metabolites.database.source.native.currentText()
    )
    # These need gates, a download or several subjects.
    for tab in [
        one for one in sample.dock.analyses if one.analysis.key not in ("gates", "gene_sets", "conditions")
    ]:
        sample.run(tab)
        assert len(sample.results.table.frame) and sample.legend
        sample.assert_fits()
    sample.viewer.theme = "light"
    for tab in sample.dock.analyses:
        sample.open_tab(tab)
        sample.assert_fits()


def test_sort_filter_and_export(sample, tmp_path, monkeypatch):
    sample.run(sample.dock.genes)
    results, header = sample.results, sample.results.view.horizontalHeader()
    shown_before = sample.map.name
    place = QPointF(header.sectionViewportPosition(1) + 20, 8).toPoint()
    sample.qtbot.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert results.model.shown()["c"].is_monotonic_increasing and results.model.shown()["c"].iloc[0] < 0
    sample.qtbot.keyClicks(results.filter, "slc2a")
    sample.settle()
    expected = results.table.frame.query("gene.str.startswith('SLC2A')").sort_values("c")
    assert (
        results.model.shown()["gene"].tolist() == expected["gene"].tolist()
        and sample.map.name == shown_before
    )
    assert sample.click_row(1)["gene"] == sample.map.name == expected["gene"].iloc[1]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out.csv"), ""))
    sample.click(results.export)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["h"], expected["h"])


def test_a_square_of_the_heat_map_opens_its_pair(sample):
    sample.run(sample.dock.genes)
    plot = sample.results.plot
    sample.qtbot.wait(100)
    place = plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(30.5, 5.5)))
    sample.qtbot.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=place)
    sample.settle()
    names = plot.shown.matrix.index
    assert sample.results.table.key == "gene_pairs" and set(sample.map.name.split(" with ")) == {
        names[30],
        names[5],
    }


def test_keep_pins_a_map_and_a_deleted_map_comes_back(sample):
    sample.run(sample.dock.genes)
    kept, values = sample.map, sample.map.features["value"].copy()
    sample.click(sample.results.keep)
    sample.click_row(1)
    assert len(sample.viewer.layers) == 4 and kept.features["value"].equals(values)
    assert sample.legend[0].startswith(sample.map.name)
    sample.viewer.layers.remove(sample.map.name)
    assert sample.legend[0].startswith(kept.name.split()[0])
    name = sample.click_row(1)["gene"]
    assert sample.viewer.layers[-1].name == name


def test_changed_inputs_mark_results_stale(sample):
    sample.run(sample.dock.metabolites)
    stale, dock = sample.results.stale, sample.dock
    dock.cells.k.value = 8
    assert "Stale" in stale.text()
    dock.cells.k.value = 6
    dock.metabolites.slider.value = 1.5
    assert not stale.text()
    sample.show_table("Metabolite pairs")
    assert "Stale" in stale.text()
    sample.run(dock.metabolites)
    assert not stale.text()
    spots = sample.viewer.layers["synthetic tissue"]
    spots.translate = (50, 70)
    assert "Stale" in stale.text() and tuple(sample.map.translate) == (50, 70)


def test_cancel_keeps_the_earlier_result(sample):
    sample.run(sample.dock.genes)
    before = sample.results.result
    start_long_run(sample)
    sample.click(sample.dock.cancel_button)
    assert sample.dock.run_button.isVisible() and sample.results.result is before
    assert sample.dock.message.text() == "Cancelled."


def test_run_is_not_asked_for_while_it_is_under_way(sample):
    dock, state = sample.dock, sample.results.stale
    start_long_run(sample)
    assert state.text() == "Computing the results..."
    sample.click(dock.cancel_button)
    assert "Press Run" in state.text()
    sample.run(dock.metabolites)
    dock.cells.k.value = 7
    sample.click(dock.run_button)
    assert "the earlier ones" in state.text()
    sample.click(dock.cancel_button)
    assert "Stale" in state.text()
    sample.run(dock.metabolites)
    assert not state.text()


def test_layer_removed_during_a_run_leaves_the_dock_ready(sample, data):
    sample.run(sample.dock.metabolites)
    sample.dock.tabs.setCurrentWidget(sample.dock.genes)
    sample.dock.cells.edges.value = True
    start_long_run(sample)
    sample.viewer.layers.remove("synthetic tissue")
    sample.settle()
    assert "Neighbours" not in sample.viewer.layers and sample.dock.cells.start.isVisible()
    assert not sample.dock.run_button.isEnabled()
    assert "unsaved results of synthetic tissue went with the deleted layer" in sample.dock.message.text()
    assert [layer.name for layer in sample.viewer.layers] == ["synthetic tissue image"] and not sample.legend
    sample.viewer.layers[0].translate, sample.viewer.layers[0].units = (1e6, 1e6), ("pixel", "pixel")
    sample.drop(data / "bulb.h5ad")
    spots = sample.viewer.layers["bulb"].extent.world
    assert sample.viewer.scene.camera.center[-2:] == pytest.approx(spots.mean(axis=0))
    sample.viewer.layers["bulb"].name = "renamed"
    assert sample.dock.cells.layer.current_choice == "renamed"
    sample.run(sample.dock.metabolites)
    assert "GABA" in sample.results.summary.text()


def test_a_closed_dock_can_be_deleted(sample):
    sample.run(sample.dock.genes)
    sample.viewer.window.remove_dock_widget(sample.dock)
    assert not sample.viewer.window.dock_widgets
    sample.viewer.layers.clear()
    sample.dock.deleteLater()
    sample.qtbot.wait(50)


def test_the_process_exits_when_the_window_closes_during_a_run(window):
    script = """
import napari, napari_tissuestats as ts
from qtpy.QtCore import QTimer
from napari_tissuestats.widgets.launch import open_viewer
dock = open_viewer(ts.simulate(), "tissue")
dock.genes.testing.test.value, dock.genes.testing.permutations.value = "permutation", 1_000_000
dock.run()
timer = QTimer(interval=50)
timer.timeout.connect(lambda: "Shuffling" in dock.progress.text() and (timer.stop(), dock.window().close()))
timer.start()
napari.run()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Traceback" not in done.stderr


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_numpy_warning_or_a_fault_in_a_run_leaves_the_window_alive(sample, monkeypatch):
    def faulty(*_, **__):
        np.log(np.zeros(1))
        time.sleep(0.2)
        raise RuntimeError("planted")

    with monkeypatch.context() as patch:
        patch.setattr(genes_module, "autocorrelation", faulty)
        sample.click(sample.dock.run_button)
        assert sample.dock.cancel_button.isVisible()
        sample.settle()
    assert (
        "RuntimeError: planted" in sample.dock.message.text()
        and "Traceback" not in sample.dock.message.text()
    )
    sample.run(sample.dock.genes)


def test_bad_options_get_one_sentence(sample):
    cells, genes = sample.dock.cells, sample.dock.genes
    cells.kind.value, cells.radius.value = "radius", 0.05
    sample.settle()
    assert "no neighbours" in cells.problem.text() and "µm" in cells.problem.text()
    cells.radius.value = 0
    genes.genes.value, genes.names.value = "typed", "aqp44"
    sample.click(sample.dock.run_button)
    sample.settle()
    assert "Did you mean AQP4?" in sample.dock.message.text()
    genes.names.value = "aqp4, SLC2A1 nope"
    sample.run(genes)
    assert (
        sorted(sample.results.table.frame["gene"]) == ["AQP4", "SLC2A1"]
        and "nope" in sample.dock.notes.text()
    )


def test_scaled_values_get_the_normal_model_and_names_stay_text(window):
    cells = tissue(100, ["<b>A</b>", *"BCDEF"])
    cells.X = np.log1p(cells.X.toarray()) - 1
    window.viewer.add_points(cells.obsm["spatial"][:, ::-1], metadata={"adata": cells})
    window.run(window.dock.genes)
    assert "normal model" in window.dock.cells.about_cells.text()
    window.results.filter.setText("<b>")
    model = window.results.model
    assert model.data(model.index(0, 0)) == "<b>A</b>"
    assert "&lt;b&gt;A" in model.data(model.index(0, 0), Qt.ItemDataRole.ToolTipRole)
    assert window.results.summary.textFormat() == Qt.TextFormat.PlainText


def test_each_set_of_transporters_is_one_row_with_one_answer(window, data):
    window.open(data / "bulb.h5ad")
    window.run(window.dock.metabolites)
    results, table = window.results, window.table("metabolites")
    shown = results.model.shown()
    assert window.headings == ["Metabolite", "Same genes", "Strength", "q (FDR)", "Verdict"]
    assert shown["genes"].is_unique and not shown["drug"].any()
    assert set(shown["genes"]) == set(table["genes"][~table["drug"]])
    assert window.choose(metabolite="Citrate")["also"] == "and 3 more"
    assert results.reading.text().startswith("Driven by Slc13a3 (100%). Database's evidence: ")
    window.click(results.all_columns)
    assert {"z-score", "p", "Driven by", "HMDB", "Evidence"} <= set(window.headings)

    for name in table["metabolite"][~table["metabolite"].isin(shown["metabolite"])]:
        results.filter.setText(name)
        found = results.model.shown()
        assert found["genes"].is_unique
        assert found["metabolite"].str.contains(name, case=False, regex=False).any()
    results.filter.clear()
    window.dock.metabolites.drugs.value = True
    window.run(window.dock.metabolites)
    assert set(results.model.shown()["genes"]) == set(table["genes"])


def test_allowing_for_a_column_gives_the_functions_numbers(window, data):
    cells = ts.read(data / "prefrontal.h5ad")
    window.open(data / "prefrontal.h5ad")
    window.dock.cells.within.value = "cell_type"
    window.run(window.dock.genes)
    expected = ts.autocorrelation(cells, ts.knn_graph(cells), within="cell_type")
    assert_same_table(window.table("genes"), expected, "gene")
    assert "allowing for cell_type" in window.results.summary.text()
