"""Putting our layers into a viewer's list, and taking them out, without disturbing the user."""

from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from napari_tissuestats.layers.sources.section_layers import OVERVIEW
from napari_tissuestats.layers.sources.source import FOR_REGIONS, MADE_BY_US, has_table


class Stack:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._batches = viewer, 0
        self._unwanted: list[Layer] = []
        viewer.layers.events.begin_batch.connect(self._on_begin)
        viewer.layers.events.end_batch.connect(self._on_end)

    def __contains__(self, layer: Layer) -> bool:
        return any(other.unique_id == layer.unique_id for other in self._viewer.layers)

    def add(self, layer: Layer, on_top: bool = False) -> None:
        """Under the regions and marks that are on top, and without taking the mouse from a layer being edited."""
        layers = self._viewer.layers
        active, place = layers.selection.active, len(layers)
        while place and not on_top and _stays_on_top(layers[place - 1]):
            place -= 1
        layers.insert(place, layer)
        if MADE_BY_US in layer.metadata:
            layer.help = self._viewer.help = (
                ""  # napari lists the keys for painting, and a map takes no paint
            )
        if active is not None and (on_top or active.mode != "pan_zoom"):
            layers.selection.active = active

    def add_above(self, layer: Layer, other: Layer) -> None:
        """Right above it, and with the selection as it was."""
        layers = self._viewer.layers
        active = layers.selection.active
        layers.insert([one.unique_id for one in layers].index(other.unique_id) + 1, layer)
        layers.selection.active = active

    def remove(self, layers: list[Layer]) -> None:
        """And empty the list. napari fails if a layer goes while it deletes a selection, so then ours wait."""
        self._unwanted += layers
        layers.clear()
        while self._unwanted and not self._batches:
            if (layer := self._unwanted.pop()) in self:
                self._viewer.layers.remove(layer)

    def _on_begin(self) -> None:
        self._batches += 1

    def _on_end(self) -> None:
        self._batches = max(self._batches - 1, 0)
        self.remove([])


def _stays_on_top(layer: Layer) -> bool:
    if MADE_BY_US in layer.metadata:
        return layer.metadata[MADE_BY_US] is None and OVERVIEW not in layer.metadata
    return FOR_REGIONS in layer.metadata or (isinstance(layer, Shapes) and not has_table(layer))
