"""The samples' names on the canvas, as a layer of text that shrinks with the gaps between them."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points

from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.layers.drawing.resampling import transformed
from napari_tissuestats.layers.drawing.sample_names import place_names
from napari_tissuestats.layers.maps.image_fading import has_dark_canvas
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source

NAME_ROOM = "tissuestats_name_room"
"""The metadata key that marks the layer of names. It holds the height that a name may take, in the world."""
_SMALLEST_POINTS = 5
_LARGEST_POINTS = 9
_PIXELS_PER_POINT = 1.5


class SampleLabels:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._stack = Stack(viewer)
        self._named: tuple[Source, Samples] | None = None
        self.layers: list[Layer] = []
        viewer.scene.camera.events.zoom.connect(self._resize)
        viewer.canvas.events.background_color.connect(self._recolour)

    def show(self, source: Source | None, samples: Samples | None = None) -> None:
        """With None, remove them. The planes of a stack are told apart by napari's slider."""
        if self._named == (source, samples):
            return
        self._named = None
        self._stack.remove(self.layers)
        if source is None or samples is None or len(samples) < 2 or source.layer.ndim != 2:
            return
        self._named = source, samples
        world = transformed(source.centres, source.to_world)
        size = source.sizes_of(np.arange(1))[0] * np.linalg.norm(source.steps[-1])
        places = place_names(samples, swap_axes(world), float(size))
        layer = Points(
            swap_axes(places.corners),
            name="Sample names",
            size=0,
            face_color="transparent",
            border_color="transparent",
            features={"sample": list(places.names)},
            text={"string": list(places.names), "anchor": "upper_left", "blending": "translucent_no_depth"},
            blending="translucent_no_depth",
            units=source.layer.units,
            metadata={MADE_BY_US: None, NAME_ROOM: places.room},
        )
        layer.editable = False
        self.layers = [layer]
        self._resize()
        self._recolour()
        self._stack.add_above(layer, source.layer)

    def _resize(self) -> None:
        for layer in self.layers:
            fitting = int(layer.metadata[NAME_ROOM] * self._viewer.scene.camera.zoom / _PIXELS_PER_POINT)
            layer.text.size = int(np.clip(fitting, _SMALLEST_POINTS, _LARGEST_POINTS))
            layer.text.visible = fitting >= _SMALLEST_POINTS

    def _recolour(self) -> None:
        """In the light theme a name may lie on the white canvas or on a black image."""
        for layer in self.layers:
            layer.text.color = "#e0e0e0" if has_dark_canvas(self._viewer) else "#5a5a5a"
