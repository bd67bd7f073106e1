import numpy as np
import pandas as pd
import pytest
from skimage.io import imread

import napari_tissuestats as ts


@pytest.mark.parametrize("as_labels", [False, True], ids=["as napari opens it", "as labels"])
def test_from_an_image_and_its_mask_to_hot_spots(window, data, as_labels):
    dock, folder = window.dock, data / "imc_pancreas"
    image = window.viewer.open(folder / "E34_imc.tiff")[0].data
    mask = window.viewer.open(folder / "E34_mask.tiff", layer_type="labels" if as_labels else None)[0].data
    window.run(dock.hot_spots)
    window.assert_fits()
    assert dock.cells.about_graph.text().startswith("Touching within 2 px:")
    cells = ts.measure(mask, {f"E34_imc {number}": channel for number, channel in enumerate(image)})
    graph = ts.contiguity_graph(mask, snap=2)
    expected = ts.moran(cells, graph.row_standardized()).assign(p_published=lambda table: table["p"])
    pd.testing.assert_frame_equal(
        window.results.table.frame.set_index("feature").loc[expected.index], expected
    )

    def per_cell(layer):
        assert layer.visible and all(
            len(np.unique(layer.data[mask == label])) == 1 for label in cells.obs["label"]
        )
        return np.array([layer.data[mask == label][0] for label in cells.obs["label"]])

    feature, (values, classes) = window.click_row(1)["feature"], dock.display.layers
    local = ts.local_getis_ord(cells, graph, feature, star=True)
    names = classes.features.set_index("index")["class"]
    assert names[per_cell(classes)].tolist() == local["cluster"].tolist() and "hot" in set(local["cluster"])
    window.show_view("z")
    np.testing.assert_allclose(per_cell(values), local["z"], rtol=1e-6)
    assert (
        dock.presenter.key.bar.isVisible()
        and np.isnan(values.data[mask == 0]).all()
        and not classes.data.any()
    )

    dock.cells.edges.value = True
    assert len(window.viewer.layers["Neighbours"].data) == graph.summary.edges / 2
    dock.cells.kind.value, dock.cells.snap.value = "contiguity", 0
    window.settle()
    assert len(window.viewer.layers["No neighbours"].data) == ts.contiguity_graph(mask).summary.isolated
    dock.cells.kind.value, dock.cells.edges.value = "nearest", False
    window.run(dock.genes)
    assert "Neighbours" not in window.viewer.layers
    scores = ts.autocorrelation_scores(
        cells, ts.knn_graph(cells), [window.click_row(0)["gene"]], model="normal", signed=True
    )
    np.testing.assert_allclose(per_cell(window.map), scores.iloc[:, 0], rtol=1e-5)


def test_painting_on_the_mask_makes_results_stale(window, data):
    layer = window.viewer.add_labels(imread(data / "imc_pancreas" / "G01_mask.tiff"))
    window.run(window.dock.hot_spots)
    cells = window.dock.follower.study.values.n_cells
    window.viewer.add_labels(np.zeros((100, 100), int))
    assert window.dock.cells.layer.current_choice == layer.name and not window.results.stale.text()
    layer.paint((50, 50), 9999)
    window.settle()
    assert "Stale" in window.results.stale.text() and "9999" in window.dock.follower.study.values.obs.index
    assert window.dock.follower.study.values.n_cells <= cells + 1


def test_from_cosmx_cells_to_the_maps_of_two_genes(window, lung, tmp_path):
    lung.copy().write_h5ad(tmp_path / "lung.h5ad")
    window.open(tmp_path / "lung.h5ad")
    window.run(window.dock.hot_spots)
    cells = ts.prepare_cells(lung)
    graph, kept = ts.knn_graph(cells), lung.obs_names.isin(cells.obs_names)
    assert "left out: 63" in window.legend and "Left out 63 cells" in window.dock.notes.text()
    assert "exploratory" in window.results.reading.text()
    settings = {"hot_spots": {"features": ["COL1A1", "TAGLN"], "local_tables": 2}}
    with pytest.warns(ts.Notice):
        local = ts.analyse(lung, settings)["local_statistics"].groupby(["feature", "measure"])

    def classes(gene, measure, fdr):
        table = local.get_group((gene, measure))
        return table["cluster"].mask(table["q"] > fdr, "not significant").to_numpy()

    for gene in ("COL1A1", "TAGLN"):
        window.choose(feature=gene)
        window.show_group("Local Moran")
        window.show_view("−log10 q")
        moran = local.get_group((gene, "Local Moran"))
        published = ts.local_moran(cells, graph.row_standardized(), gene, layer="lognorm")
        np.testing.assert_allclose(moran[["z", "p_published"]], published[["z", "p"]])
        np.testing.assert_allclose(window.map.features["value"][kept], -np.log10(moran["q"]), atol=1e-9)
        window.dock.hot_spots.slider.value = 0.002
        window.settle()
        assert window.map.features["class"][kept].tolist() == classes(gene, "Local Moran", 0.002).tolist()
        assert set(window.map.features["class"][~kept]) == {"left out"} and not window.results.stale.text()
        x = cells[:, gene].layers["lognorm"].toarray().ravel()
        lagged = window.results.plot.shown.y
        np.testing.assert_allclose(lagged[~np.isnan(lagged)], graph.row_standardized().weights @ x)

        window.dock.hot_spots.slider.value = 0.05
        window.show_group("Gi* with LOSH")
        spot = pd.Series(classes(gene, "Gi*", 0.05))
        uneven = classes(gene, "LOSH", 0.05) == "heterogeneous"
        expected = spot.astype(str).replace("not significant", "neither") + np.where(
            uneven, ", heterogeneous", ", homogeneous"
        )
        assert window.map.features["class"][kept].str.partition(":")[0].tolist() == expected.tolist()
        assert (spot == "hot").sum() > 25
    window.show_table("Correlogram")
    assert window.results.plot.shown.curves.shape == (6, 20)
