import json

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from qtpy.QtWidgets import QApplication
from skimage.segmentation import expand_labels
from typer.testing import CliRunner
from window_results import assert_same_tables, forbid_computing, maps_of, regions_of, tables_of

import napari_tissuestats as ts
from napari_tissuestats import open_analysis, pl  # now, or they would load with computing forbidden
from napari_tissuestats.analysis.study import study
from napari_tissuestats.cli import app

NASTY = ["a/b \"c\" 'd' \\n", "<img src=x onerror=alert(1)>", "$x^2$ {0} µ\n#"]


def nasty_cells():
    cells = ts.simulate(500, 40, seed=3)
    cells.var_names = [
        {"GENE0001": NASTY[0], "GENE0002": NASTY[1], "GENE0003": NASTY[2]}.get(name, name)
        for name in cells.var_names
    ]
    cells.obs["zone"] = cells.obs["zone"].cat.rename_categories({"stroma": NASTY[0]})
    return cells


@pytest.fixture(params=["file", "turned points", "mask"])
def worked(request, window, tmp_path):
    """Five analyses run, a drawn region and one from a column, and a run on a region."""
    cells, dock = nasty_cells(), window.dock
    if request.param == "file":
        cells.write_h5ad(path := tmp_path / "it's µ.h5ad")
        window.open(path)
    elif request.param == "mask":
        mask = np.zeros((300, 300), np.int32)
        cells.obs["label"] = np.arange(500)[::-1] * 3 + 1
        mask[tuple((cells.obsm.pop("spatial")[:, ::-1] / 2).astype(int).T)] = cells.obs["label"]
        window.viewer.add_labels(expand_labels(mask, 8), scale=(2, 2), metadata={"adata": cells})
    else:
        window.viewer.add_points(
            cells.obsm["spatial"], size=15, scale=(1, 1.3), rotate=10, metadata={"adata": cells}
        )
    window.settle()
    dock.cell_types.testing.permutations.value, dock.genes.top.value = 30, 12
    for tab in (dock.genes, dock.metabolites, dock.hot_spots, dock.zones, dock.cell_types):
        window.run(tab)
    window.open_tab(dock.region)
    window.trigger(dock.region.take_menu, "A column", "zone", NASTY[0])
    window.trigger(dock.analyse_menu, "Metabolites")
    window.open_tab(dock.region)
    window.viewer.add_shapes(
        [[[100, 100], [100, 420], [380, 420], [380, 100]]],
        shape_type="ellipse",
        features={"name": [NASTY[2]]},
    )
    window.settle()
    window.trigger(dock.analyse_menu, "Genes")
    window.open_tab(dock.region)
    window.show_table("Profile")
    assert dock.message.text() == "" and len(dock.runs.finished) == 7
    return window


def test_reopening_restores_tables_maps_and_regions_without_computing(worked, save_as, monkeypatch):
    dock, path = worked.dock, save_as("saved.h5ad")
    worked.open_tab(dock.metabolites)
    worked.show_view("Score")
    name = worked.click_row(2)["metabolite"]
    tables, maps, regions, extent = (
        tables_of(worked),
        maps_of(worked),
        regions_of(worked),
        worked.map.extent.world,
    )
    worked.trigger(dock.save_menu, "Save analysis...")
    assert dock.message.text() == f"Saved {path}."
    worked.viewer.layers.clear()
    dock.tracker.regions.sketches.clear()
    worked.open_tab(dock.zones)
    dock.genes.top.value = 40

    forbid_computing(monkeypatch)
    monkeypatch.setattr(study, "load_database", None)
    worked.trigger(dock.save_menu, "Open analysis...")
    assert dock.message.text() == ""
    assert_same_tables(tables_of(worked), tables, check_exact=True)
    assert regions_of(worked) == regions
    restored = maps_of(worked)
    assert restored.keys() == maps.keys()
    for key, shown in maps.items():
        assert (restored[key].title, restored[key].classes) == (shown.title, shown.classes)
        np.testing.assert_array_equal(restored[key].codes, shown.codes)
        np.testing.assert_array_equal(restored[key].values, shown.values)
    assert (worked.map.name, dock.display.shown.caption, dock.genes.top.value) == (name, "score", 12)
    assert worked.map.extent.world == pytest.approx(extent)
    assert [dock.runs.staleness(*key, None) for key in dock.runs.finished] == [""] * 7
    plain = anndata.read_h5ad(path)
    assert plain.obsm["tissuestats_regions"].sum(axis=0).tolist() == [sum(one[2]) for one in regions.values()]
    saved = open_analysis(path)
    ax = pl.map(saved, "genes", region=NASTY[2], ax=Figure().subplots())
    drawn = ts.cells_inside(saved.tissue.positions * saved.tissue.scale, ax.lines[-1].get_xydata())
    assert np.array_equal(drawn, saved.regions[NASTY[2]].inside)
    if "mask" in saved.view["ground"]:
        assert not ax.collections and len(ax.images) == 2
    else:
        assert np.allclose(ax.collections[0].get_offsets(), saved.tissue.positions * saved.tissue.scale)


def test_the_window_reopens_what_python_saved(window, tmp_path, notices):
    cells = ts.simulate(400, 40)
    core = cells.obs["zone"] == "core"
    whole = ts.analyse(cells, {"genes": {}})
    window.open((whole | ts.analyse(cells, {"metabolites": {}}, core)).save(tmp_path / "saved.h5ad"))
    assert window.dock.message.text() == "" and len(window.dock.runs.finished) == 2
    assert np.array_equal(regions_of(window)["the region"][2], core)
    window.open_tab(window.dock.genes)
    assert window.click_row(0)["gene"] == whole["genes"]["gene"][0] == window.map.name


@pytest.mark.parametrize("worked", ["file", "mask"], indirect=True)
def test_the_copied_script_gives_the_same_tables(worked, save_as, capsys):
    path, expected = save_as("for script.h5ad"), tables_of(worked)
    expected[NASTY[2]] |= {table.key: table.frame for table in worked.results.result.tables}
    worked.trigger(worked.dock.save_menu, "Copy as Python")
    script, names = QApplication.clipboard().text(), {}
    assert script.isascii() and path.exists() == ("ts.read(" not in script)
    exec(script, names)
    assert_same_tables({None: names["tables"], **names["region_tables"]}, expected, rtol=1e-9)
    assert "genes: 40 rows" in capsys.readouterr().out


def test_saved_settings_serve_the_command(window, save_as, tmp_path):
    nasty_cells().write_h5ad(tmp_path / "section.h5ad")
    window.open(tmp_path / "section.h5ad")
    window.dock.cells.k.value = 9
    window.dock.hot_spots.form.controls["style"].box.value = "binary"
    window.run(window.dock.hot_spots)
    window.open_tab(window.dock.region)
    window.dock.region.profile.value, window.dock.region.band.value = "AQP4", 30
    path = save_as("settings.json")
    window.trigger(window.dock.save_menu, "Save settings, for other sections...")
    saved = json.loads(path.read_text())
    assert saved["study"]["model"] is saved["region"]["types"] is None  # each section makes its own choices
    assert (saved["region"]["profile"], saved["region"]["width"]) == (["AQP4"], 30)
    arguments = ["run", str(tmp_path / "section.h5ad"), "-o", str(tmp_path / "out"), "--settings", str(path)]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    window.open_tab(window.dock.hot_spots)
    assert pd.read_csv(tmp_path / "out" / "moran.csv")["z"].tolist() == pytest.approx(
        window.table("moran")["z"].tolist()
    )
    assert "--k cannot go with --settings" in CliRunner().invoke(app, [*arguments, "--k", "4"]).output

    window.viewer.layers.clear()
    window.viewer.open(tmp_path / "out", plugin="napari-tissuestats")
    window.settle()
    assert (
        set(tables_of(window)[None]) >= {"genes", "metabolites", "moran"} and window.dock.cells.k.value == 9
    )
