"""Our layers in a viewer: one live map that is recoloured in place, those that were kept, and the graph."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.layers.maps.graph_edges import graph_layers
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.maps.legend import Legend
from napari_tissuestats.layers.sources.section_layers import OVERVIEW
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source


def frame(viewer: ViewerModel, layer: Layer, unless_closer: float = np.inf) -> None:
    """Fill the canvas with a layer, unless the view is that many times closer."""
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    if viewer.dims.ndisplay != 2 or viewer.canvas.grid.enabled or min(shown) < -layer.ndim:
        return
    low, high = viewer.layers.get_extent([layer]).world[:, shown]
    # Narrower than the canvas, to leave room for the legend and the colour bar.
    zoom = np.min(np.multiply(viewer.canvas.size, (0.88, 0.72)) / np.maximum(high - low, 1e-9))
    if (camera := viewer.scene.camera).zoom < unless_closer * zoom:
        camera.center, camera.zoom = tuple((low + high) / 2), zoom


class MapDisplay:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._stack = viewer, Stack(viewer)
        self.source: Source | None = None
        self.cells: Source | None = None
        """What is framed while there is no map."""
        self.shown: Map | None = None
        self.layers: list[Layer] = []
        self.graph_layers: list[Layer] = []
        self.legend = Legend(viewer)
        self._covered: str | None = None
        viewer.layers.events.connect(self._on_layers)

    def show(self, source: Source, shown: Map, rendered: Any) -> None:
        fresh = (
            source is not self.source or not self.layers or not all(one in self._stack for one in self.layers)
        )
        if fresh:
            self._stack.remove(self.layers)
            self.source, self.layers = source, source.new_layers(rendered)
        self.shown = shown
        for number, layer in enumerate(self.layers):
            layer.metadata[MADE_BY_US] = shown
            layer.name = shown.title if number == 0 else f"{shown.title} classes"
        source.paint(self.layers, shown, rendered)
        if fresh:
            for layer in self.layers:
                self._stack.add(layer)
            if source.unit:
                self._viewer.canvas.overlays.scale_bar.visible = True
        self._raise()
        self.legend.refresh()
        self._cover_overview()

    def show_graph(self, source: Source | None, graph: Graph | None) -> None:
        """With None, remove it."""
        self._stack.remove(self.graph_layers)
        if source is not None and graph is not None:
            self.graph_layers = graph_layers(source, graph)
            for layer in self.graph_layers:
                self._viewer.add_layer(layer)

    def follow_source(self) -> None:
        """After the user's layer was moved, scaled or turned."""
        if self.source is not None:
            for layer in self.layers:
                for name, value in self.source.map_placement().items():
                    setattr(layer, name, value)

    def frame_cells(self) -> None:
        """Fill the canvas with the cells, unless the user has zoomed in on a part of them."""
        if (source := self.source if self.layers else self.cells) is not None:
            frame(self._viewer, source.layer, unless_closer=4)

    def keep(self) -> None:
        """Leave the live map where it is. The next one gets layers of its own."""
        for layer in self.layers:
            layer.name = f"{layer.name} ({layer.metadata[MADE_BY_US].caption})"
        self.layers = []

    def _on_layers(self, event: Any) -> None:
        if event.type == "removed" and self.source is not None and self.source.lies_on(event.value):
            self._stack.remove(self.layers)
        if event.type == "removed" or (event.type == "visible" and event.sources[0].metadata.get(MADE_BY_US)):
            self._cover_overview()

    def _cover_overview(self) -> None:
        """The live map draws every cell, so the grey picture of them under it would only cost time."""
        live = any(layer.visible and layer in self._stack for layer in self.layers)
        mark = self.source.layer.metadata.get(OVERVIEW) if live and self.source else None
        before, self._covered = self._covered, mark
        for layer in self._viewer.layers if mark != before else ():
            if MADE_BY_US in layer.metadata and layer.metadata.get(OVERVIEW, "") in (before, mark):
                layer.visible = layer.metadata[OVERVIEW] != mark

    def _raise(self) -> None:
        """Above the maps that were kept."""
        places = [self._viewer.layers.index(layer) for layer in self.layers]
        maps = [place for place, layer in enumerate(self._viewer.layers) if layer.metadata.get(MADE_BY_US)]
        if maps[-len(places) :] != places:
            self._viewer.layers.move_multiple(places, maps[-1] + 1)
