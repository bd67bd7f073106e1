"""The pixel size, channel names and splitting of a layer that the user opened, and that no reader can read again."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from napari_tissuestats.layers.sources.channels import is_mask
from napari_tissuestats.layers.sources.choice import LayerReading
from napari_tissuestats.layers.sources.saved_layer import SAVED_PIXEL_SIZE
from napari_tissuestats.layers.sources.section_layers import ORIGIN
from napari_tissuestats.layers.sources.source import has_numbers


def _is_measured_here(layer: Layer) -> bool:
    """Attached annotations leave it so."""
    annotated = layer.metadata.get("measured") and layer.metadata.get(ORIGIN) is None
    return bool(annotated) or not has_numbers(layer)


class LayerReadingControls(QObject):
    """Each layer keeps its own values, here and not in the layer."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.pixel_size = FloatSpinBox(
            label="Pixel size (µm)",
            min=0,
            max=10_000,
            step=0.05,
            tooltip="Distances and areas are then in µm. The layer itself is not changed.",
        )
        self.pixel_size.native.setDecimals(4)
        self.pixel_size.native.setSpecialValueText("the layer's own")
        self.pixel_size.native.setKeyboardTracking(False)
        self.channel_names = LineEdit(
            label="Channel names",
            tooltip="A name for each measured channel, with commas between them, or the path of a file of names.",
        )
        self.channel_names.native.setPlaceholderText("DNA, CD3, ... or a panel file")
        self.split_labels = CheckBox(
            text="Split labels", tooltip="Make each separate piece of a label a cell of its own."
        )
        self.widgets = [self.channel_names, self.pixel_size, self.split_labels]
        self._layer: Any = None
        self._by_layer: dict[Any, LayerReading] = {}
        self._can_split = False
        self.pixel_size.changed.connect(self._on_edit)
        self.split_labels.changed.connect(self._on_edit)
        self.channel_names.native.editingFinished.connect(self._on_edit)

    def value(self) -> LayerReading:
        own = self._by_layer.get(self._layer, LayerReading())
        # A table that was attached since is of the labels as they are.
        return replace(own, split_labels=own.split_labels and self._can_split)

    def show_layer(self, layer: Layer | None, *, has_images: bool) -> None:
        self.channel_names.visible = has_images
        self._can_split = layer is not None and is_mask(layer) and _is_measured_here(layer)
        if layer is None:
            self._layer = None
            self.pixel_size.visible = False
            self.split_labels.visible = False
            return
        saved = layer.metadata.get(SAVED_PIXEL_SIZE)
        self.pixel_size.visible = layer.metadata.get(ORIGIN) is None or saved is not None
        self.split_labels.visible = self._can_split
        if layer.unique_id == self._layer:
            return
        self._layer = layer.unique_id
        own = self._by_layer.setdefault(self._layer, LayerReading(pixel_size=saved))
        with self.pixel_size.changed.blocked(), self.split_labels.changed.blocked():
            self.pixel_size.value = own.pixel_size or 0
            self.channel_names.value = own.channel_names
            self.split_labels.value = own.split_labels

    def _on_edit(self) -> None:
        edited = LayerReading(
            pixel_size=self.pixel_size.value or None,
            channel_names=self.channel_names.value.strip(),
            split_labels=self.split_labels.value,
        )
        if edited != self._by_layer.get(self._layer, edited):
            self._by_layer[self._layer] = edited
            self.changed.emit()
