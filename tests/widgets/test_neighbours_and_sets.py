"""Neighbours, distances and gene sets in the window."""

import numpy as np
import shapely

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.widgets.forms.option_controls import A_LIST


def test_from_neighbours_to_distances_and_scores(window, tmp_path):
    cells = ts.simulate(400, 40)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    window.open(tmp_path / "cells.h5ad")
    dock = window.dock
    window.run(dock.neighbours)
    window.results.plot.square_clicked.emit("immune", "fibroblast")
    window.settle()
    sizes = {name: size for name, _, size in dock.display.shown.legend}
    assert sizes["immune"] + sizes["immune, touching"] == (cells.obs["cell_type"] == "immune").sum()
    window.show_view("By distance")
    assert window.results.plot.shown.chosen == "immune"

    dock.gene_sets.source.value = A_LIST
    dock.gene_sets.typed.value = "Uptake: slc2a1, SLC2A3, NOPE1"
    window.run(dock.gene_sets)
    assert window.table("gene_sets").loc[0, ["measured", "listed"]].tolist() == [2, 3]
    assert "Uptake" in dock.follower.study.tissue.obs

    core = (cells.obs["zone"] == "core").to_numpy()
    source = dock.tracker.source
    key = dock.tracker.regions.add_cells(source, Region("Middle", core))
    dock.tracker.choose(key)
    window.settle()
    dock.distances.to.value = key
    window.run(dock.distances)
    positions = cells.obsm["spatial"]
    wanted = shapely.distance(shapely.multipoints(positions[core]), shapely.points(positions))
    tissue = dock.follower.study.tissue
    np.testing.assert_allclose(tissue.obs["distance to Middle"], wanted * tissue.scale, rtol=1e-5)
    window.open_tab(dock.region)
    assert window.table("region_scores")["feature"].tolist() == ["Uptake", "distance to Middle"]
    for tab in (dock.distances, dock.gene_sets):
        settings = tab.settings()
        tab.show_settings(type(settings)())
        tab.show_settings(settings)
        assert tab.settings() == settings
    window.assert_fits()
