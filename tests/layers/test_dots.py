import numpy as np
from formulas import tissue
from napari.components import ViewerModel
from napari.layers import Layer

from napari_tissuestats.analysis.results.pictures import value_map
from napari_tissuestats.layers.drawing.point_pyramids import Dots
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.sources.choice import source_of
from napari_tissuestats.layers.sources.section_layers import layers_of


def test_a_lone_cell_shows_at_its_place_on_every_level():
    centres = np.random.default_rng(0).random((30_000, 2)) * 3000
    dots = Dots(centres, np.full(len(centres), 10.0))
    for cell in (0, *centres.argmin(axis=0), *centres.argmax(axis=0)):
        classes, values = np.ones(len(centres), np.uint8), np.zeros(len(centres), np.float32)
        classes[cell] = values[cell] = 2
        for level, (classed, valued) in enumerate(
            zip(dots.pyramid(classes), dots.pyramid(values), strict=True)
        ):
            row, column = (((centres[cell] - dots.corner) / dots.pixel + 0.5) / 2**level).astype(int)
            assert classed[row, column] == 2 and valued[row, column] > 0


def test_every_cell_shows_in_either_the_overview_or_the_map():
    viewer = ViewerModel()
    overview, points = (
        viewer.add_layer(Layer.create(*one)) for one in layers_of(tissue(26_000, "AB"), "many")
    )
    source, display, values = source_of(points), MapDisplay(viewer), np.arange(26_000.0)
    source.tissue()
    for untested in (False, True, False):
        values[0] = np.nan if untested else 0
        shown = value_map("A", "value", values, signed=False)
        display.show(source, shown, source.render(shown))
        assert [layer.visible for layer in (overview, *display.layers)] == [False, True, untested]
    display.layers[0].visible = False
    assert overview.visible
    display.layers[0].visible = True
    assert not overview.visible
    viewer.layers.remove(display.layers[0])
    assert overview.visible
