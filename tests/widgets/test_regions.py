import json
import threading

import numpy as np
import pytest
import shapely
from matplotlib.path import Path as Outline
from mouse import drag_pixels
from qtpy.QtCore import QPointF
from qtpy.QtWidgets import QInputDialog

import napari_tissuestats as ts
from napari_tissuestats.analysis import runs
from napari_tissuestats.layers.maps import hover_text as readout


@pytest.fixture
def tissue(window):
    cells = ts.simulate(900, 60, seed=2)
    window.cells = cells
    window.layer = window.viewer.add_points(
        cells.obsm["spatial"][:, ::-1], size=16, metadata={"adata": cells}, name="spots"
    )
    window.settle()
    window.open_tab(window.dock.region)
    return window


def world_of(layer, points=None):
    return np.array([layer.data_to_world(point) for point in (layer.data if points is None else points)])


def at(window, *shares):
    """Places by their share of the cells' extent."""
    places = world_of(window.layer)
    return places.min(axis=0) + np.array(shares) * np.ptp(places, axis=0)


def inside_shape(window, layer, number=-1):
    return Outline(world_of(layer, layer.data[number])).contains_points(world_of(window.layer))


def assert_panel_describes(window, inside, outside=None):
    cells, outside = window.cells, ~inside if outside is None else outside
    counts = cells.X.toarray().astype(float)
    values = np.log1p(counts * np.median(counts.sum(axis=1)) / counts.sum(axis=1, keepdims=True))
    genes = window.table("region_genes").set_index("feature").loc[cells.var_names]
    assert genes["mean_inside"].to_numpy() == pytest.approx(values[inside].mean(axis=0), abs=1e-12)
    effect = (values[inside].mean(axis=0) - values[outside].mean(axis=0)) / values.std(axis=0)
    assert genes["effect"].to_numpy() == pytest.approx(effect, abs=1e-10)
    types, known = window.table("region_types").set_index("type"), cells.obs["cell_type"]
    assert types["cells"].to_dict() == known[inside].value_counts().to_dict()
    for column, side in (("share_inside", inside), ("share_outside", outside)):
        assert types[column].to_dict() == pytest.approx(known[side].value_counts(normalize=True).to_dict())
    water = values[:, cells.var_names.isin(ts.load_database("core").members("Water"))].sum(axis=1)
    score = water * (ts.knn_graph(cells).weights @ water)
    active, row = (
        score > score.mean() + score.std(),
        window.table("region_metabolites").set_index("metabolite").loc["Water"],
    )
    assert [row["active_inside"], row["active_outside"], row["mean_inside"]] == pytest.approx(
        [active[inside].mean(), active[outside].mean(), score[inside].mean()]
    )
    assert window.dock.region.digest.text().startswith(f"{inside.sum()} cells")


@pytest.mark.parametrize("turned", [False, True])
def test_panel_follows_a_polygon_as_it_is_drawn_and_moved(tissue, turned):
    if turned:
        tissue.layer.scale, tissue.layer.rotate, tissue.layer.translate = (2.5, 2.5), 30, (400, -90)
        tissue.settle()
        tissue.viewer.reset_view()
    tissue.trigger(tissue.dock.region.draw_menu, "Polygon")
    shapes = tissue.viewer.layers["Regions"]
    if turned:
        shapes.scale, shapes.rotate = (0.5, 0.8), -20
    corners = at(tissue, (0.2, 0.2), (0.25, 0.6), (0.4, 0.4), (0.6, 0.55), (0.55, 0.15))
    for corner in corners[:3]:
        tissue.mouse.click(corner)
    tissue.settle()
    assert_panel_describes(tissue, inside_shape(tissue, shapes))  # before it is finished
    tissue.mouse.polygon(corners[3:])
    tissue.settle()
    drawn = world_of(shapes, shapes.data[0])
    assert np.abs(drawn - corners).max() < 2 / tissue.viewer.scene.camera.zoom
    first = inside_shape(tissue, shapes)
    assert_panel_describes(tissue, first)
    assert tissue.region.area == pytest.approx(shapely.Polygon(drawn).area)
    assert f"{first.sum() / tissue.region.area:.3g} per units²" in tissue.dock.region.digest.text()
    assert "No p-values" in tissue.results.reading.text()

    chosen = tissue.click_row(2)["feature"]
    start, *steps = at(tissue, (0.4, 0.27), (0.45, 0.3), (0.55, 0.45), (0.7, 0.6))
    tissue.mouse.press(start)
    for step in steps:
        tissue.mouse.move(step)
        tissue.settle()
        assert_panel_describes(tissue, inside_shape(tissue, shapes))  # with the button still down
    tissue.mouse.release(steps[-1])
    tissue.settle()
    assert (inside_shape(tissue, shapes) & first).sum() < first.sum() / 4
    assert tissue.results.selection()[1]["feature"] == chosen == tissue.map.name
    tissue.assert_fits()


def test_every_tool_makes_a_named_region_and_two_are_compared(tissue, monkeypatch):
    dock, places, masks = tissue.dock, world_of(tissue.layer), []
    for tool, path in {
        "Rectangle": [(0.1, 0.3), (0.2, 0.4), (0.3, 0.6)],
        "Ellipse": [(0.5, 0.1), (0.6, 0.2), (0.9, 0.4)],
        "Lasso": [(0.5, 0.6), (0.5, 0.9), (0.65, 0.85), (0.8, 0.8), (0.8, 0.6), (0.7, 0.55)],
    }.items():
        tissue.trigger(dock.region.draw_menu, tool)
        tissue.mouse.drag(*at(tissue, *path))
        tissue.settle()
        shapes = tissue.viewer.layers["Regions"]
        box = shapes.data[-1]
        in_ellipse = (((places - box.mean(axis=0)) / np.ptp(box, axis=0) * 2) ** 2).sum(axis=1) <= 1
        masks.append(in_ellipse if tool == "Ellipse" else inside_shape(tissue, shapes))
        assert masks[-1].sum() > 30
        assert_panel_describes(tissue, masks[-1])
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("<b>{rim}", True))
    tissue.trigger(dock.region.edit_menu, "Rename...")
    assert shapes.features["name"].tolist() == ["Region 1", "Region 2", "<b>{rim}"]
    assert len({tuple(colour) for colour in shapes.edge_color}) == 3
    dock.region.against.native.setCurrentText("Region 2")
    tissue.settle()
    assert_panel_describes(tissue, masks[2], masks[1])
    shapes.selected_data = {0}
    shapes.remove_selected()
    tissue.settle()
    assert [sketch.name for sketch in dock.tracker.sketches.values()] == ["Region 2", "<b>{rim}"]
    assert_panel_describes(tissue, masks[2], masks[1])


def test_regions_from_paint_points_columns_and_maps(tissue):
    dock, cells, menu = tissue.dock, tissue.cells, tissue.dock.region.take_menu
    tissue.trigger(dock.region.draw_menu, "Paint")
    tissue.mouse.drag(*at(tissue, (0.3, 0.3), (0.5, 0.5), (0.5, 0.8)))
    tissue.settle()
    paint = tissue.viewer.layers["Painted regions"]
    under = np.array(
        [paint.data[tuple(np.round(paint.world_to_data(place)).astype(int))] for place in tissue.layer.data]
    )
    assert_panel_describes(tissue, under == 1)
    assert tissue.region.area == pytest.approx((paint.data == 1).sum() * paint.scale.prod())

    tissue.trigger(menu, "A column", "zone", "core")
    assert_panel_describes(tissue, (cells.obs["zone"] == "core").to_numpy())
    assert (
        dock.tracker.marks.layers[0].data.tolist() == tissue.layer.data[cells.obs["zone"] == "core"].tolist()
    )

    tissue.viewer.layers.selection.active, tissue.layer.mode = tissue.layer, "select"
    tissue.mouse.drag(*at(tissue, (0.02, 0.02), (0.2, 0.2), (0.5, 0.4)))
    tissue.settle()
    selected = np.isin(np.arange(900), list(tissue.layer.selected_data))
    tissue.trigger(menu, "Selected or brushed cells")
    assert tissue.region.name == "Selection" and selected.sum() > 50
    assert_panel_describes(tissue, selected)

    tissue.run(dock.zones)
    zone = dock.presenter.finished.run.result.per_cell["zones"]["zone"].to_numpy()
    tissue.open_tab(dock.region)
    tissue.trigger(menu, "The map's zones or classes", "zone 2")
    assert_panel_describes(tissue, zone == 2)
    assert dock.cells.layer.current_choice == "spots"


def test_qupath_regions_keep_their_holes_names_and_colours(tissue, save_as, monkeypatch):
    tissue.viewer.add_image(np.zeros((1500, 1500)), scale=(0.5, 0.5), name="stain")
    outer, hole, apart = (
        shapely.box(200, 300, 900, 800),
        shapely.box(400, 400, 600, 700),
        shapely.box(1000, 500, 1200, 900),
    )
    tumour = {"objectType": "annotation", "classification": {"name": "Tumor & co", "color": [200, 0, 0]}}
    features = [
        {"geometry": shapely.geometry.mapping(one), "properties": tumour} for one in (outer - hole, apart)
    ]
    save_as("notes.geojson").write_text(json.dumps({"features": features}))
    monkeypatch.setattr(QInputDialog, "getItem", lambda *given: (given[3][0], True))
    tissue.trigger(tissue.dock.region.take_menu, "A GeoJSON file (QuPath)...")
    x, y = (tissue.cells.obsm["spatial"] * 2 + 0.5).T
    assert_panel_describes(tissue, shapely.contains_xy((outer - hole) | apart, x, y))
    assert (tissue.region.name, tissue.region.colour, tissue.dock.notes.text()) == (
        "Tumor & co",
        "#c80000",
        "",
    )


def test_erbb2_stands_out_in_the_invasive_cancer(window, data):
    *_, window.layer = window.open(data / "breast_a1.h5ad")
    window.open_tab(window.dock.region)
    invasive = (window.layer.metadata["adata"].obs["pathology"] == "invasive cancer").to_numpy()
    hull = (
        shapely.concave_hull(shapely.MultiPoint(world_of(window.layer)[invasive]), 0.05)
        .buffer(90)
        .simplify(30)
    )
    window.trigger(window.dock.region.draw_menu, "Polygon")
    window.mouse.polygon(shapely.get_coordinates(hull.exterior)[:-1])
    window.settle()
    assert (window.region.inside == invasive).mean() > 0.95
    assert "ERBB2" in window.table("region_genes")["feature"][:20].tolist()


def test_a_line_and_a_border_give_profiles(tissue):
    tissue.dock.region.profile.value = "AQP4, water"
    tissue.trigger(tissue.dock.region.draw_menu, "Line, for a profile")
    tissue.mouse.drag(*at(tissue, (0.5, 0.5), (0.5, 0.7), (0.5, 1)))
    tissue.settle()
    curves = tissue.results.plot.shown.curves
    assert tissue.results.table.title == "Profile" and list(curves) == ["AQP4", "Water"]
    assert (curves.idxmax() > 0.85 * curves.index.max()).all()  # the rim
    tissue.dock.region.profile.value = ""
    tissue.trigger(tissue.dock.region.take_menu, "A column", "zone", "core")
    tissue.show_table("Genes")
    tissue.choose(feature="SLC2A1")
    tissue.show_table("Profile")
    means = tissue.results.plot.shown.curves["SLC2A1"]
    assert means[means.index < -20].min() > 2 * means[means.index > 20].max()


def test_a_region_is_analysed_beside_the_whole_tissue(tissue):
    dock, cells = tissue.dock, tissue.cells
    tissue.run(dock.genes)
    whole = tissue.table("genes")
    shapes = tissue.viewer.add_shapes([at(tissue, (0, 0), (0, 0.6), (1, 0.6), (1, 0))], shape_type="polygon")
    inside = inside_shape(tissue, shapes)
    for tab in (dock.cell_types, dock.zones, dock.hot_spots, dock.metabolites, dock.genes):
        tissue.open_tab(dock.region)
        tissue.trigger(dock.analyse_menu, tab.title)
        assert dock.message.text() == tissue.results.stale.text() == ""
        assert f"left out: {(~inside).sum()}" in tissue.legend
    part = cells[inside].copy()
    expected = ts.autocorrelation(part, ts.knn_graph(part))
    assert tissue.table("genes").set_index("gene")["z"][expected.index].tolist() == pytest.approx(
        expected["z"].tolist()
    )
    tissue.assert_fits()
    shapes.data = [shapes.data[0] + 50]
    assert tissue.results.stale.text().startswith("Stale")
    tissue.results.scope.setCurrentText("Whole tissue")
    tissue.results.scope.activated.emit(0)
    tissue.settle()
    assert tissue.table("genes") is whole and tissue.results.stale.text() == ""


def test_bad_regions_say_what_is_wrong(tissue):
    dock, digest = tissue.dock, tissue.dock.region.digest

    def draw(vertices):
        tissue.viewer.add_shapes([vertices], shape_type="polygon", name="mine")
        tissue.settle()
        return tissue.viewer.layers[-1]

    for corners, said in (
        (at(tissue, (0, 0), (0, 0.03), (0.03, 0)), "holds no cell"),
        (at(tissue, (-1, -1), (-1, 2), (2, 2), (2, -1)), "holds every cell"),
    ):
        draw(corners)
        assert said in digest.text() and tissue.results.result is None
    bow = draw(at(tissue, (0.2, 0.2), (0.8, 0.8), (0.2, 0.8), (0.8, 0.2)))
    assert_panel_describes(tissue, inside_shape(tissue, bow))
    assert "crosses itself" in dock.notes.text()
    tissue.trigger(dock.region.edit_menu, "Remove")
    assert "Delete it there" in dock.message.text() and bow.nshapes == 1

    places = tissue.layer.data
    three = places[np.argsort(np.linalg.norm(places - places[400], axis=1))[:3]]
    assert_panel_describes(tissue, inside_shape(tissue, draw(three + 0.05 * (three - three.mean(axis=0)))))
    assert "only 3 cells" in dock.notes.text()
    tissue.trigger(dock.analyse_menu, "Genes")
    assert "holds 3 cells, too few" in dock.message.text()

    tissue.open_tab(dock.region)
    outlines = tissue.viewer.add_shapes([[place, place + 5] for place in places[:201]], name="outlines")
    assert "outlines has over 200 shapes" in dock.notes.text()
    tissue.viewer.layers.remove(outlines)
    assert "over 200" not in dock.notes.text()


def test_a_shape_deleted_during_a_run_leaves_its_result(tissue, monkeypatch):
    go_on, analyse = threading.Event(), runs.run_analysis
    monkeypatch.setattr(runs, "run_analysis", lambda *given: go_on.wait(60) and analyse(*given))
    shapes = tissue.viewer.add_shapes([at(tissue, (0, 0), (0, 0.6), (1, 0.6), (1, 0))], shape_type="polygon")
    inside = inside_shape(tissue, shapes)
    tissue.settle()
    tissue.dock.analyse_menu.actions()[0].trigger()
    shapes.data = []
    go_on.set()
    tissue.settle()
    assert "has been deleted" in tissue.results.stale.text() and tissue.dock.message.text() == ""
    assert tissue.dock.presenter.finished.run.study.values.n_cells == inside.sum()


def test_a_clicked_cell_shows_what_its_score_is_made_of(tissue):
    dock, cells, inspector = tissue.dock, tissue.cells, tissue.dock.presenter.inspector
    dock.cells.weighted.value = True
    tissue.run(dock.metabolites)
    tissue.choose(metabolite="Water")
    values = ts.lognormalize(cells).toarray()
    a, b = (values[:, cells.var_names.get_loc(gene)] for gene in ("AQP1", "AQP4"))
    total = values[:, cells.var_names.isin(ts.load_database("core").members("Water"))].sum(axis=1)
    weights = ts.knn_graph(cells, weighted=True).weights.toarray()
    cell = int(np.argmax(total * (weights @ total)))
    parts, around = total[cell] * weights[cell] * total, np.flatnonzero(weights[cell])

    tissue.mouse.hover(tissue.layer.data[cell])
    said = f"Cell {cells.obs_names[cell]} ({cells.obs['cell_type'].iloc[cell]}): {parts.sum():.4g}, active"
    assert tissue.viewer.canvas.overlays[readout.NAME].text == said
    tissue.mouse.click(tissue.layer.data[cell])
    tissue.settle()
    neighbours = inspector.model.frame.set_index("neighbour").loc[cells.obs_names[around]]
    assert neighbours["weight"].tolist() == pytest.approx(weights[cell, around])
    assert neighbours["part"].tolist() == pytest.approx(parts[around])
    rings = inspector.marks.layers[0]
    assert {tuple(place) for place in rings.data} == {
        tuple(place) for place in tissue.layer.data[[*around, cell]]
    }
    inspector.by.setCurrentIndex(1)
    pairs = inspector.model.frame.set_index("pair")["part"]
    assert pairs["AQP1 with AQP4"] == pytest.approx(weights[cell] @ (a[cell] * b + b[cell] * a))
    assert pairs.sum() == pytest.approx(parts.sum())
    tissue.assert_fits()

    active = dock.display.shown.codes == 1
    tissue.click(inspector.patch)
    tissue.settle()
    patch, linked = tissue.region.inside, weights + weights.T > 0
    assert patch[cell] and active[patch].all() and not linked[np.ix_(patch, active & ~patch)].any()


@pytest.mark.parametrize("tab", ["hot_spots", "metabolites"])
def test_brushing_a_plot_marks_the_tissue_and_the_reverse(tissue, tab, save_as):
    tissue.run(getattr(tissue.dock, tab))
    tissue.qtbot.wait(300)  # the plot finds its range when it is first painted
    view, plot = tissue.results.plot, tissue.results.plot.shown
    y = getattr(plot, "y", np.zeros(900))
    (left, right), (bottom, top) = view.plotItem.vb.viewRange()
    corners = [(left + (right - left) * share, bottom + (top - bottom) * share) for share in (0.4, 0.6, 0.97)]
    pixels = [view.mapFromScene(view.plotItem.vb.mapViewToScene(QPointF(*corner))) for corner in corners]
    drag_pixels(view.viewport(), *((pixel.x(), pixel.y()) for pixel in pixels))
    tissue.settle()
    box = view.plotItem.vb.box.rect()
    assert box.left() == pytest.approx(corners[0][0], rel=0.03)
    brushed = (plot.x >= box.left()) & (plot.x <= box.right())
    brushed &= (y >= box.top()) & (y <= box.bottom()) if tab == "hot_spots" else True
    assert (
        brushed.sum() > 5
        and tissue.dock.tracker.marks.layers[0].data.tolist() == tissue.layer.data[brushed].tolist()
    )

    shapes = tissue.viewer.add_shapes([at(tissue, (0, 0), (0, 0.6), (0.5, 0.5))], shape_type="polygon")
    tissue.settle()
    inside, item = inside_shape(tissue, shapes), view.plotItem.items[-1]
    if tab == "hot_spots":
        assert item.getData()[0].tolist() == plot.x[inside].tolist()
    else:
        assert 10 ** item.opts["height"] - 1 == pytest.approx(np.histogram(plot.x[inside], plot.edges)[0])
        path = save_as("saved.h5ad")
        tissue.trigger(tissue.dock.save_menu, "Save analysis...")
        assert len(tissue.dock.tracker.sketches) == 2 and list(ts.open_analysis(path).regions) == ["Region 1"]


def test_maps_stand_side_by_side_with_one_camera(tissue):
    tissue.run(tissue.dock.genes)
    names = []
    for row in range(2):
        names.append(tissue.click_row(row)["gene"])
        tissue.click(tissue.results.beside)
    tissue.click_row(2)
    panes, camera = tissue.dock.presenter.side_by_side.panes, tissue.viewer.scene.camera
    assert [pane.viewer.layers[-1].name for pane in panes] == names and tissue.map.name not in names
    assert all(abs(pane.width() - tissue.mouse.canvas.width()) < 20 for pane in panes)
    before = camera.center
    drag_pixels(panes[0].canvas.canvas.native, (50, 50), (70, 90), (120, 140))
    camera.zoom *= 2
    tissue.settle()
    assert camera.center != pytest.approx(before)
    for pane in panes:
        own = pane.viewer.scene.camera
        assert (*own.center, own.zoom) == pytest.approx((*camera.center, camera.zoom))
    tissue.assert_fits()
    for pane in list(panes):
        tissue.click(pane.close_button)
        tissue.qtbot.wait(50)
    assert not panes
