"""Our layers in a viewer: one live map that is recoloured in place, those that were kept, and the graph."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import EventEmitter

from napari_tissuestats.analysis.results.map_colours import ImageLook, as_hex
from napari_tissuestats.analysis.results.maps import Map
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.layers.drawing.colours import colour_layer
from napari_tissuestats.layers.maps.graph_edges import graph_layers
from napari_tissuestats.layers.maps.image_fading import ImageFading
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.maps.legend import Legend
from napari_tissuestats.layers.maps.sample_labels import SampleLabels
from napari_tissuestats.layers.sources.section_layers import OVERVIEW
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, unit_of

KEPT_OF = "tissuestats_kept_of"
"""The metadata key that marks a pinned map. It holds the id of its layer of cells."""
_CHANGES_OF_BACKGROUND = ("inserted", "removed", "reordered", "visible", "opacity", "blending")


def frame(viewer: ViewerModel, layer: Layer, unless_closer: float = np.inf) -> None:
    """Fill the canvas with a layer, unless the view is that many times closer."""
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    if viewer.dims.ndisplay != 2 or viewer.canvas.grid.enabled or min(shown) < -layer.ndim:
        return
    low, high = viewer.layers.get_extent([layer]).world[:, shown]
    # Lower than the canvas, to leave room for the samples' names and the scale bar.
    zoom = np.min(np.multiply(viewer.canvas.size, (0.88, 0.94)) / np.maximum(high - low, 1e-9))
    if (camera := viewer.scene.camera).zoom < unless_closer * zoom:
        camera.center, camera.zoom = tuple((low + high) / 2), zoom


def _kind(shown: Map) -> tuple[bool, bool]:
    """Maps of one kind can share a colour map and a range."""
    return shown.signed, shown.is_amount


class MapDisplay:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._stack = viewer, Stack(viewer)
        self.source: Source | None = None
        self._cells: Source | None = None
        self._has_scale = False
        self.shown: Map | None = None
        """The live map as it was given. `legend.top` has the user's choices too."""
        self.layers: list[Layer] = []
        self.graph_layers: list[Layer] = []
        self.legend = Legend(viewer)
        self.sample_labels = SampleLabels(viewer)
        self.changed = EventEmitter(type_name="changed")
        """The map on top, or its colours."""
        self.image_look: ImageLook = "faded"
        self.is_dark = True
        """Whether the map lies on a dark background."""
        self._fading = ImageFading(viewer)
        self._colour_maps: dict[tuple[bool, bool], str] = {}
        self._kept_limits: dict[tuple[bool, bool], tuple[float, float]] = {}
        self._sources: dict[Any, Source] = {}
        """By the id of a map's layer, as is the next."""
        self._coloured: dict[Any, tuple[Map, bool]] = {}
        self._covered: str | None = None
        self._is_attached = True
        self._is_changing = False
        viewer.layers.events.connect(self._on_layers)
        viewer.canvas.events.background_color.connect(self._refresh)
        viewer.canvas.events.background_color_override.connect(self._refresh)

    @property
    def cells(self) -> Source | None:
        """What is framed while there is no map."""
        return self._cells

    @cells.setter
    def cells(self, source: Source | None) -> None:
        self._cells = source
        if source is not None:
            self._follow_scale(source)

    @property
    def is_on_top(self) -> bool:
        """Whether the live map is, or the last one that was kept."""
        top = self.legend.top
        return top is not None and self.shown is not None and top.codes is self.shown.codes

    @property
    def top_source(self) -> Source | None:
        return next((self._sources.get(layer.unique_id) for layer in self.legend.layers), None)

    @property
    def has_image(self) -> bool:
        return bool(self._fading.images)

    @property
    def keeps_limits(self) -> bool:
        return (top := self.legend.top) is not None and _kind(top) in self._kept_limits

    def attach(self) -> None:
        self._is_attached = True
        self._refresh()

    def detach(self) -> None:
        """The maps stay, and the images get their own look back."""
        self.sample_labels.show(None)
        self._is_attached = False
        self._recolour("original")

    def show(self, source: Source, shown: Map, rendered: Any) -> None:
        fresh = (
            source is not self.source or not self.layers or not all(one in self._stack for one in self.layers)
        )
        with self._changing():
            if fresh:
                self._stack.remove(self.layers)
                self.source, self.layers = source, source.new_layers(rendered)
            self.shown = shown
            styled = self.styled(shown)
            for number, layer in enumerate(self.layers):
                layer.metadata[MADE_BY_US] = styled
                layer.name = shown.title if number == 0 else f"{shown.title} classes"
                self._sources[layer.unique_id] = source
            source.paint(self.layers, styled, rendered)
            if fresh:
                for layer in self.layers:
                    self._stack.add(layer)
                self._follow_scale(source)
            self._raise()
            self._cover_overview()

    def styled(self, shown: Map) -> Map:
        """With the colour map, and the range, that the user chose for maps of its kind."""
        chosen = {
            "colour_map": shown.style.colour_map or self._colour_maps.get(_kind(shown)),
            "limits": shown.style.limits or self._kept_limits.get(_kind(shown)),
        }
        if shown.values is None or all(getattr(shown.style, name) == one for name, one in chosen.items()):
            return shown
        return shown.with_style(**chosen)

    def set_colour_map(self, name: str) -> None:
        """Of the map on top, and of later ones of its kind."""
        if (top := self.legend.top) is not None:
            self._colour_maps[_kind(top)] = name
            self._restyle(top, top.with_style(colour_map=name))

    def set_limits(self, limits: tuple[float, float] | None) -> None:
        """Of the map on top. None is its automatic range."""
        if (top := self.legend.top) is not None:
            changed = top.with_limits(*limits) if limits else top.with_style(limits=None)
            if self._kept_limits.pop(_kind(top), None) and limits:
                self._kept_limits[_kind(top)] = limits
            self._restyle(top, changed)

    def keep_limits(self, keep: bool) -> None:
        """Whether later maps of its kind get the range of the map on top."""
        if (top := self.legend.top) is not None:
            self._kept_limits.pop(_kind(top), None)
            if keep:
                self._kept_limits[_kind(top)] = top.limits

    def set_image_look(self, look: ImageLook) -> None:
        self.image_look = look
        self._refresh()

    def redraw(self, before: Map, after: Map, rendered: Any) -> None:
        """The map on top in a style that had to be rendered anew, unless another has taken its place."""
        if self.legend.top is before and (source := self.top_source) is not None:
            layers = self.legend.layers
            with self._changing():
                self._restyle(before, after)
                if len(layers) == len(rendered or layers):  # the user may have deleted one of two
                    source.paint(layers, after, rendered)

    def show_graph(self, source: Source | None, study: Study | None) -> None:
        """With None, remove it."""
        self._stack.remove(self.graph_layers)
        if source is not None and study is not None:
            self.graph_layers = graph_layers(source, study.graph, study.kept.rows)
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
            layer.metadata[KEPT_OF] = self.source and self.source.layer.unique_id
        self.layers = []

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Colours follow once, after all the steps."""
        was_changing = self._is_changing
        self._is_changing = True
        try:
            yield
        finally:
            self._is_changing = was_changing
        self._refresh()

    def _follow_scale(self, source: Source) -> None:
        """napari's bar would call unknown units pixels. Between like sections, it stays as the user set it."""
        if self._has_scale != (has_scale := bool(unit_of(source.layer))):
            self._has_scale = has_scale
            self._viewer.canvas.overlays.scale_bar.visible = has_scale

    def _restyle(self, before: Map, after: Map) -> None:
        for layer in self._viewer.layers:
            if layer.metadata.get(MADE_BY_US) is before:
                layer.metadata[MADE_BY_US] = after
        self._refresh()

    def _refresh(self) -> None:
        if self._is_attached and not self._is_changing:
            self._recolour(self.image_look)
            self.changed()

    def _recolour(self, look: ImageLook) -> None:
        self._is_changing = True
        try:
            source = self.top_source if self._is_attached else None
            mask = source.layer if source is not None and source.has_unlisted else None
            self._fading.apply(look, over=next(iter(self.legend.layers), None), mask=mask)
            self.is_dark = self._fading.is_dark
            for layer in self._viewer.layers:
                wanted = layer.metadata.get(MADE_BY_US), self.is_dark
                if wanted[0] and layer.visible and self._coloured.get(layer.unique_id) != wanted:
                    self._coloured[layer.unique_id] = wanted
                    colour_layer(layer, *wanted)
        finally:
            self._is_changing = False

    def _follow_controls(self, layer: Layer, changed: str) -> None:
        """napari's own controls change a map's image too, and the key must stay true."""
        shown = layer.metadata.get(MADE_BY_US)
        if not isinstance(layer, Image) or not shown or self._is_changing or not self._is_attached:
            return
        if changed == "colormap":
            colours = tuple(map(as_hex, layer.colormap.map(np.linspace(0, 1, 65))))
            self._restyle(shown, shown.with_style(colour_map=colours))
        elif layer.contrast_limits[0] < layer.contrast_limits[1]:
            self._restyle(shown, shown.with_limits(*layer.contrast_limits))

    def _on_layers(self, event: Any) -> None:
        if event.type in ("colormap", "contrast_limits"):
            self._follow_controls(event.sources[0], event.type)
        if event.type == "removed":
            self._fading.restore(event.value)
            self._sources.pop(event.value.unique_id, None)
            self._coloured.pop(event.value.unique_id, None)
        if event.type == "removed" and self.source is not None and self.source.lies_on(event.value):
            self._stack.remove(self.layers)
        if event.type == "removed" or (event.type == "visible" and event.sources[0].metadata.get(MADE_BY_US)):
            self._cover_overview()
        if event.type in _CHANGES_OF_BACKGROUND:
            self._refresh()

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
