"""Keeps the Section box and napari's selection of layers in step."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Layer

from napari_tissuestats.layers.sections.membership import Membership
from napari_tissuestats.layers.sources.channels import is_mask
from napari_tissuestats.layers.sources.choice import holds_cells
from napari_tissuestats.layers.sources.source import has_numbers

_REMOVALS = {"begin_batch": 1, "removing": 1, "removed": -1, "end_batch": -1}


class LayerChoice:
    def __init__(self, viewer: ViewerModel, box: ComboBox, membership: Membership) -> None:
        self._viewer = viewer
        self._box = box
        self._membership = membership
        self.ignored: set[Any] = set()
        """The ids of layers that serve as regions, and are not followed when selected."""
        self._removals = 0

    @property
    def layer(self) -> Layer | None:
        return next((layer for layer in self._viewer.layers if layer.unique_id == self._box.value), None)

    def follow_selection(self) -> None:
        active = self._viewer.layers.selection.active
        if active is None:
            return
        section = self._membership.section_of(active)
        if section is self._membership.current:
            wanted = [active] if self._is_to_be_analysed(active) else []
        elif self._removals:  # it was napari that selected this layer, as the neighbour of one that went
            wanted = []
        else:
            cells = [one for one in self._membership.layers(section) if one.unique_id in self._box.choices]
            wanted = [
                *filter(self._is_to_be_analysed, [active]),
                *(one for one in cells if one.unique_id == section.cells),
                *cells,
            ]
        if wanted:
            self._box.value = wanted[0].unique_id

    def count_removals(self, event: Any) -> None:
        if event.type in _REMOVALS:
            self._removals = max(self._removals + _REMOVALS[event.type], 0)
            self.select_own_layer()

    def select_own_layer(self) -> None:
        """Or the mouse would go on working in a layer of another section, unseen."""
        selection = self._viewer.layers.selection
        if self._removals or selection.active is None:
            return
        if self._membership.section_of(selection.active) is self._membership.current:
            return
        if (layer := self.layer) is not None:
            selection.active = layer

    def _is_to_be_analysed(self, layer: Layer) -> bool:
        """Not a layer that was only just made, to be drawn on."""
        if not (holds_cells(layer) and len(layer.data) and layer.mode == "pan_zoom"):
            return False
        blank = is_mask(layer) and not has_numbers(layer) and not layer.thumbnail[..., :3].any()
        if blank and layer.name.startswith("Labels"):
            return False
        return layer.unique_id in set(self._box.choices) - self.ignored
