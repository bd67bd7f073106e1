"""What a map looks like in the real window, judged by the canvas's pixels."""

from dataclasses import replace

import numpy as np
from formulas import cells_of
from matplotlib import colormaps
from matplotlib.figure import Figure
from napari.layers import Layer
from qtpy.QtCore import Qt

from napari_tissuestats.analysis.results.maps import blend_map, class_map, value_map
from napari_tissuestats.analysis.results.palette import category_colour
from napari_tissuestats.export.figures import draw_map
from napari_tissuestats.layers.sources import choice
from napari_tissuestats.layers.sources.section_layers import layers_of
from napari_tissuestats.widgets.saving.viewer_stage import stage_of

PLACES = np.indices((8, 10)).reshape(2, -1).T * 20.0 + 10
ROWS, COLUMNS = PLACES.T
SCORES = np.select([COLUMNS < 40, COLUMNS > 160, ROWS < 20], [-1.0, 1.0, np.nan], 0.0)
STAIN = np.full((160, 200, 3), (200, 110, 180), np.uint8)
NO_ONE = np.zeros(len(PLACES), bool)


def grid_of_cells():
    return cells_of(np.random.default_rng(0).poisson(5, (len(PLACES), 3)), PLACES[:, ::-1])


def show(window, shown):
    window.settle()
    source = window.dock.tracker.source
    window.dock.display.show(source, shown, source.render(shown))
    window.dock.display.frame_cells()


def seen_at(window, places):
    pixels = window.viewer.screenshot(canvas_only=True, flash=False)[..., :3] / 255
    camera = window.viewer.scene.camera
    zoom = camera.zoom * len(pixels) / window.viewer.canvas.size[0]
    rows, columns = ((places - camera.center[-2:]) * zoom + np.divide(pixels.shape[:2], 2)).astype(int).T
    return pixels[rows, columns]


def contrast(a, b):
    """WCAG's ratio: 1 for none, and 3 for a graphic that is easily made out."""
    linear = [np.where(one < 0.04045, one / 12.92, ((one + 0.055) / 1.055) ** 2.4) for one in (a, b)]
    first, second = (one @ [0.2126, 0.7152, 0.0722] + 0.05 for one in linear)
    return np.maximum(first / second, second / first)


def swatches(key):
    icons = (key.classes.item(row).icon().pixmap(11, 11) for row in range(key.classes.count()))
    return np.array([icon.toImage().pixelColor(5, 5).getRgbF()[:3] for icon in icons])


def click_class(window, row):
    classes = window.dock.presenter.key.classes
    classes.scrollToItem(classes.item(row))
    place = classes.visualItemRect(classes.item(row)).center()
    window.qtbot.mouseClick(classes.viewport(), Qt.MouseButton.LeftButton, pos=place)
    window.settle()


def assert_reads_right(window, on):
    for theme in ("dark", "light"):
        window.viewer.theme = theme
        cells, (gap,) = np.split(seen_at(window, np.vstack([PLACES, [80, 100]])), [-1])
        low, zero, high = (cells[np.equal(SCORES, score)].mean(axis=0) for score in (-1, 0, 1))
        untested = cells[np.isnan(SCORES)].mean(axis=0)
        where = f"{on}, {theme}"
        assert min(contrast(high, gap), contrast(high, zero), contrast(low, zero)) > 4.5, where
        assert 1.05 < contrast(zero, gap) < 2, where
        assert high[0] > high[2] + 0.2 and low[2] > low[0] + 0.2, where
        assert np.ptp(untested) < 0.02 and contrast(untested, zero) > 1.6, where
        assert np.allclose(swatches(window.dock.presenter.key)[0], untested, atol=0.02), where
    window.viewer.theme = "dark"


def test_signal_stands_out_and_zero_recedes_on_every_background(window, monkeypatch):
    viewer = window.viewer
    shown = value_map("A", "score", SCORES, signed=True)
    stain = viewer.add_image(STAIN, opacity=0.93)
    viewer.add_points(PLACES, size=12, metadata={"adata": grid_of_cells()})
    show(window, shown)
    assert_reads_right(window, "spots over a stain")
    window.map.visible = False
    assert stain.opacity == 0.93 and not stain.metadata and not window.legend
    viewer.layers.clear()

    # The gaps between these cells have a label too, as in masks of MIBI.
    mask = np.full(STAIN.shape[:2], 999)
    for label, (row, column) in enumerate(PLACES.astype(int), start=1):
        mask[row - 6 : row + 6, column - 6 : column + 6] = label
    cells = grid_of_cells()
    cells.obs["label"] = np.arange(1, len(PLACES) + 1)
    glow = viewer.add_image(STAIN[..., 1], colormap="green", blending="additive", contrast_limits=(0, 255))
    labels = viewer.add_labels(mask, metadata={"adata": cells})
    before = glow.opacity, glow.colormap, glow.blending, labels.opacity
    show(window, shown)
    assert_reads_right(window, "a mask over fluorescence")
    assert window.legend[1:] == ["not tested: 6", "no row in the table"]
    viewer.theme = "light"
    viewer.layers.clear()
    assert (glow.opacity, glow.colormap, glow.blending, labels.opacity) == before

    monkeypatch.setattr(choice, "MOST_POINTS", 10)
    viewer.add_points(PLACES, size=12, metadata={"adata": grid_of_cells()})
    show(window, shown)
    assert window.map.multiscale
    assert_reads_right(window, "a pyramid of dots")


def test_the_key_has_every_colour_and_sets_them(window):
    viewer, dock, key = window.viewer, window.dock, window.dock.presenter.key
    stain = viewer.add_image(STAIN)
    viewer.add_points(PLACES, size=12, metadata={"adata": grid_of_cells()})
    codes = np.arange(len(PLACES)) % 40
    types = tuple((f"<b>type</b> {code}", category_colour(code)) for code in range(40))
    show(window, class_map("Types", "", codes, types, NO_ONE))
    window.qtbot.waitUntil(lambda: key.visibleRegion().boundingRect() == key.rect())
    colours = swatches(key)
    assert len(np.unique(colours, axis=0)) == 40 and window.legend[-1] == "<b>type</b> 39: 2"
    np.testing.assert_allclose(seen_at(window, PLACES), colours[codes], atol=0.02)
    assert key.height() < 120
    assert dock.isAncestorOf(key) and not [one for one in viewer.canvas.overlays.values() if one.visible]
    click_class(window, 37)
    alone = seen_at(window, PLACES)
    assert (
        np.allclose(alone[codes == 37], swatches(key)[37], atol=0.02)
        and np.ptp(alone[codes != 37], axis=0).max() < 0.02
    )
    assert contrast(alone[37], alone[0]) > 3
    click_class(window, 37)
    np.testing.assert_allclose(window.map.face_color[:, :3], colours[codes], atol=0.02)

    first, second = ROWS > 80, COLUMNS > 100
    show(window, blend_map({"A": first * 2.0, "B": second * 5.0}))
    assert window.legend[1:] == ["A: 0 to 2", "B: 0 to 5", "A + B", "low"]
    np.testing.assert_allclose(seen_at(window, PLACES), swatches(key)[first + 2 * second - 1], atol=0.02)
    click_class(window, 1)
    np.testing.assert_allclose(
        window.map.face_color[:, :3], swatches(key)[np.where(second, 1, -1)], atol=0.02
    )

    shown = value_map("A", "counts", COLUMNS, signed=False)
    show(window, shown)
    window.click(key.options_button)
    options = key.options
    window.qtbot.keyClicks(options.colour_map, "v")
    options.high.selectAll()
    window.qtbot.keyClicks(options.high, "1\r")
    assert "lower end first" in options.problem.text()
    window.qtbot.keyClicks(options.high, "10\r")
    expected = colormaps["viridis"]((COLUMNS - 10) / 100)[:, :3]
    np.testing.assert_allclose(seen_at(window, PLACES), expected, atol=0.03)
    assert key.bar.high.text() == "high  ≥ 110"
    axes = Figure().subplots()
    draw_map(axes, stage_of(dock, dock.tracker.source, zoomed=False)(), dock.display.legend.top)
    np.testing.assert_allclose(axes.collections[0].get_facecolor()[:, :3], expected, atol=0.03)
    options.keep_range.click()
    show(window, replace(shown, values=COLUMNS * 2))
    assert dock.display.legend.top.limits == (10, 110)
    options.automatic.click()
    assert dock.display.legend.top.limits == (20, 380)

    gap = np.array([[80, 100]])
    window.qtbot.keyClick(options.image, Qt.Key.Key_Down)
    np.testing.assert_allclose(seen_at(window, gap), np.full((1, 3), STAIN.mean() / 255), atol=0.02)
    window.qtbot.keyClick(options.image, Qt.Key.Key_Down)
    np.testing.assert_allclose(seen_at(window, gap)[0], STAIN[0, 0] / 255, atol=0.02)
    assert len(viewer.layers) == 3
    dock.display.set_image_look("faded")
    options.hide()
    viewer.window.remove_dock_widget(dock)
    assert stain.opacity == 1 and not stain.metadata
    viewer.layers.clear()


def test_samples_carry_their_names_clear_of_the_cells(window):
    n_samples = 8
    places = np.random.default_rng(0).uniform(0, 100, (n_samples * 400, 2))
    cells = cells_of(np.ones((len(places), 2)) + places, places)
    cells.obs["slide"] = np.repeat([f"slide {number}" for number in range(n_samples)], 400)
    spots = window.viewer.add_layer(Layer.create(*layers_of(cells, "study")[0]))
    window.settle()
    names = window.viewer.layers["Sample names"]
    assert names.features["sample"].tolist() == list(cells.obs["slide"].unique())
    assert window.viewer.layers.selection.active.name == "study"
    window.viewer.scene.camera.zoom *= 1.5
    lit = []
    for hidden in (names, spots):
        hidden.visible = False
        lit.append(window.viewer.screenshot(canvas_only=True, flash=False)[..., :3].max(axis=2) > 60)
        hidden.visible = True
    assert lit[1].sum() > 200 and not (lit[0] & lit[1]).any()
    stage = stage_of(window.dock, window.dock.tracker.source, zoomed=False)()
    axes = Figure().subplots()
    draw_map(axes, stage, value_map("A", "", places[:, 0], signed=False))
    axes.figure.draw_without_rendering()
    labels = [text for text in axes.texts if text.get_text().startswith("slide")]
    centres = axes.transData.transform(stage.centres)
    assert len(labels) == n_samples
    assert not any(text.get_window_extent().count_contains(centres) for text in labels)
