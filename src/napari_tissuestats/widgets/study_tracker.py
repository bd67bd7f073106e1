"""Keeps the dock's cells and study in step with the viewer's layers and the Cells panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer, Points
from qtpy.QtCore import QObject, QTimer, Signal

from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study, prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.layers.sources.channels import belongs_to, channels_of_all, is_mask, measurable
from napari_tissuestats.layers.sources.choice import holds_cells, source_of
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, has_numbers
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.forms.cells_panel import LOOKING, CellsPanel

_PAUSE_MS = 200
PLACEMENT_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units")
_CONTENT_EVENTS = ("data", "features", "metadata", "paint")


@dataclass(frozen=True)
class Inputs:
    source: Source
    settings: StudySettings

    def prepare(self) -> Study:
        return prepare(self.source.tissue(), self.settings)


class StudyTracker(QObject):
    changed = Signal()
    """The inputs, or the study made of them."""
    moved = Signal()
    added = Signal(object)
    removed = Signal(object)

    def __init__(self, viewer: ViewerModel, panel: CellsPanel, parent: QObject) -> None:
        super().__init__(parent)
        self._viewer, self._panel = viewer, panel
        self._watched: list[Any] = [None]
        """The ids of the layer of cells, and then of the images measured under it."""
        self.ignored: set[Any] = set()
        """The ids of layers that serve as regions, and are not followed when selected."""
        self.inputs: Inputs | None = None
        self.study: Study | None = None
        self.made_columns: Callable[[Study], Mapping[str, MadeColumn]] = lambda _: {}
        """What the runs so far have made for a study's cells."""
        self.worker = Worker(self, LOOKING)
        self.worker.lasted.connect(panel.show_wait)
        self.worker.failed.connect(panel.show_problem)
        # Typing 150 passes through 1 and 15, which should not each build a graph.
        self.pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self.pause.timeout.connect(self._prepare)
        panel.source_changed.connect(self.read_layer)
        panel.changed.connect(self._on_settings)

    def attach(self) -> None:
        self._viewer.layers.events.connect(self._on_layers)
        self._viewer.layers.selection.events.active.connect(self._follow_selection)
        self._list_layers()
        self._follow_selection()

    def detach(self) -> None:
        self._viewer.layers.events.disconnect(self._on_layers)
        self._viewer.layers.selection.events.active.disconnect(self._follow_selection)
        self.stop()

    def stop(self) -> None:
        if self.worker.busy:
            self._panel.show_wait(f"{LOOKING}...")
        self.pause.stop()
        self.worker.cancel()

    def adopt(self, inputs: Inputs, study: Study) -> None:
        study = study.with_columns(self.made_columns(study))
        if inputs == self.inputs and study is not self.study:
            self.study = study
            self._panel.show_study(study)
            self.changed.emit()

    def columns_of(self, source: Source) -> Tissue:
        """The layer's cells, with the columns that runs have made of them."""
        if self.study is not None and self.inputs is not None and self.inputs.source is source:
            return self.study.tissue
        return source.tissue()

    def _chosen(self) -> Layer | None:
        return next(
            (layer for layer in self._viewer.layers if layer.unique_id == self._panel.layer.value), None
        )

    def _images(self, layer: Layer | None) -> list[Layer]:
        """Offer the images that could be measured, and return the chosen ones."""
        if layer is None or not is_mask(layer) or has_numbers(layer):
            self._panel.list_images([], [])
            return []
        images, masks = measurable(layer, self._viewer.layers), list(filter(is_mask, self._viewer.layers))
        self._panel.list_images(images, [image for image in images if belongs_to(image, layer, masks)])
        return [image for image in images if image.unique_id in self._panel.images.value]

    def read_layer(self) -> None:
        layer = self._chosen()
        self._panel.show_layer(
            layer,
            layer is not None and not isinstance(layer, Points),
            new=self._panel.layer.value != self._watched[0],
        )
        images = self._images(layer)
        self._watched, self.inputs = [self._panel.layer.value, *(image.unique_id for image in images)], None
        self._panel.layer_reading.show_layer(layer, has_images=bool(images))
        if layer is not None:
            channels = channels_of_all(images, layer)
            source = source_of(layer, channels, self._panel.stack.value, self._panel.layer_reading.value())
            self.inputs = Inputs(source, self._panel.settings())
        self._invalidate()

    def _on_settings(self) -> None:
        if self.inputs is not None and self.inputs.settings != (settings := self._panel.settings()):
            self.inputs = Inputs(self.inputs.source, settings)
            self._invalidate()

    def _invalidate(self) -> None:
        self.study = None
        self.worker.cancel()
        self.pause.start()
        self.changed.emit()

    def _prepare(self) -> None:
        if self.inputs is not None and self.study is None:
            self.worker.start(self.inputs.prepare, partial(self.adopt, self.inputs))

    def _list_layers(self) -> None:
        self._panel.list_layers(list(filter(holds_cells, self._viewer.layers)))
        if [
            self._panel.layer.value,
            *(image.unique_id for image in self._images(self._chosen())),
        ] != self._watched:
            self.read_layer()

    def _follow_selection(self) -> None:
        """But not to a layer that was only just made, to be drawn on."""
        active = self._viewer.layers.selection.active
        if active is not None and holds_cells(active) and len(active.data) and active.mode == "pan_zoom":
            self._list_layers()
            blank = is_mask(active) and not has_numbers(active) and not active.thumbnail[..., :3].any()
            if (
                not (blank and active.name.startswith("Labels"))
                and active.unique_id in set(self._panel.layer.choices) - self.ignored
            ):
                self._panel.layer.value = active.unique_id

    def _on_layers(self, event: Any) -> None:
        if event.type == "inserted":
            self.added.emit(event.value)
        if event.type == "removed":
            self.removed.emit(event.value)
        if event.type in ("inserted", "removed", "name"):
            changed = event.sources[0] if event.type == "name" else event.value
            if MADE_BY_US not in changed.metadata:
                self._list_layers()
        elif event.type in (*_CONTENT_EVENTS, *PLACEMENT_EVENTS):
            under_way = str(getattr(event, "action", "")).endswith("ing")
            if not under_way and getattr(event.sources[0], "unique_id", "") in self._watched:
                self.read_layer()
                if event.type in PLACEMENT_EVENTS:
                    self.moved.emit()
