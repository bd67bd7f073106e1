"""Keeps the dock's cells and study in step with the viewer's layers and the Cells panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.components import ViewerModel
from napari.layers import Layer, Points
from qtpy.QtCore import QObject, QTimer, Signal

from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study, prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.layers.sections.membership import Membership, Section
from napari_tissuestats.layers.sources.channels import belongs_to, channels_of_all, is_mask, measurable
from napari_tissuestats.layers.sources.choice import holds_cells, source_of
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, has_numbers
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.forms.cells_panel import LOOKING, CellsPanel
from napari_tissuestats.widgets.forms.layer_choice import LayerChoice

_PAUSE_MS = 200
PLACEMENT_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units")
_CONTENT_EVENTS = ("data", "features", "metadata", "paint")


@dataclass(frozen=True)
class Inputs:
    source: Source
    settings: StudySettings

    def prepare(self) -> Study:
        study = prepare(self.source.tissue(), self.settings)
        self.source.index_cells()
        return study


@dataclass(frozen=True, kw_only=True)
class _Aside:
    """A layer of cells as it was left. With the same source on return, its results are not stale."""

    inputs: Inputs
    study: Study | None
    offering: Study | None
    watched: list[Any]
    unmeasured: set[Any]
    """The ids of the images that were on offer, and not chosen."""
    stack: bool | None
    edited: bool = False


class StudyTracker(QObject):
    changed = Signal()
    """The inputs, or the study made of them."""
    moved = Signal()
    added = Signal(object)
    removed = Signal(object)
    leaving = Signal()
    """Another layer of cells was chosen, and all is still as it was for the earlier one."""
    entering = Signal(object)
    """The layer, before it is read."""
    entered = Signal(object)
    """The layer's last study, if it has had one."""

    def __init__(self, viewer: ViewerModel, panel: CellsPanel, parent: QObject) -> None:
        super().__init__(parent)
        self._viewer, self._panel = viewer, panel
        self._watched: list[Any] = [None]
        """The ids of the layer of cells, and then of the images measured under it."""
        self.membership = Membership(viewer)
        self.choice = LayerChoice(viewer, panel.layer, self.membership)
        self._aside: dict[Any, _Aside] = {}
        self._settings: WeakKeyDictionary[Section, StudySettings] = WeakKeyDictionary()
        """For a section's next layer of cells."""
        self._offering: Study | None = None
        """The layer's last study, whose columns the options offer."""
        self.asleep = False
        """While the dock is closed, layers are followed but not read."""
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

    @property
    def layer_id(self) -> Any:
        """Of the layer of cells, or None."""
        return self._watched[0]

    def attach(self) -> None:
        self._viewer.layers.events.connect(self._on_layers)
        self._viewer.layers.selection.events.active.connect(self.choice.follow_selection)
        self.list_layers()
        self.choice.follow_selection()

    def detach(self) -> None:
        self._viewer.layers.events.disconnect(self._on_layers)
        self._viewer.layers.selection.events.active.disconnect(self.choice.follow_selection)
        self.stop()

    def remove_layers(self, layers: list[Layer]) -> None:
        """The cells go last, since another section then takes their place."""
        with self._viewer.layers.batched_update():
            for layer in sorted(layers, key=holds_cells):
                if layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)

    def stop(self) -> None:
        if self.worker.busy:
            self._panel.show_wait(f"{LOOKING}...")
        self.pause.stop()
        self.worker.cancel()

    def adopt(self, inputs: Inputs, study: Study) -> None:
        study = study.with_columns(self.made_columns(study))
        if inputs == self.inputs and study is not self.study:
            self.study = self._offering = study
            self._panel.show_study(study)
            self.changed.emit()

    def columns_of(self, source: Source) -> Tissue:
        """The layer's cells, with the columns that runs have made of them."""
        if self.study is not None and self.inputs is not None and self.inputs.source is source:
            return self.study.whole
        return source.tissue()

    def _images(self, layer: Layer | None, aside: _Aside | None = None) -> list[Layer]:
        """Offer the images that could be measured, and return the chosen ones."""
        if layer is None or not is_mask(layer) or has_numbers(layer):
            self._panel.list_images([], [])
            return []
        images = measurable(layer, self._viewer.layers)
        own = self.membership.layers()
        masks = list(filter(is_mask, own))
        wanted = {image.unique_id for image in measurable(layer, own) if belongs_to(image, layer, masks)}
        if aside is not None:
            wanted = (wanted - aside.unmeasured) | set(aside.watched)
        self._panel.list_images(images, [image for image in images if image.unique_id in wanted])
        return [image for image in images if image.unique_id in self._panel.images.value]

    def read_layer(self) -> None:
        layer = self.choice.layer
        if self._is_a_switch(layer):
            self._switch_to(layer)
            return
        self._show_layer(layer, new=False)
        self._read(layer, self._images(layer))

    def _is_a_switch(self, layer: Layer | None) -> bool:
        """A mask also leaves a section when its own image is opened after it."""
        if self._panel.layer.value != self.layer_id:
            return True
        return layer is not None and self.membership.section_of(layer) is not self.membership.current

    def _switch_to(self, layer: Layer | None) -> None:
        had_cells = self.inputs is not None
        self._leave()
        self._watched = [self._panel.layer.value]
        self.entering.emit(layer)
        settings = None if layer is None else self._settings.get(self.membership.current)
        if had_cells:
            self._panel.forget_options()
        if settings is not None:
            self._panel.show_settings(settings)
        self._show_layer(layer, new=True)
        aside = self._aside.pop(self.layer_id, None)
        if aside is not None:
            self._offering = aside.offering
            if aside.offering is not None:
                self._panel.show_study(aside.offering)
            self._panel.show_settings(aside.inputs.settings)
        with self._panel.stack.changed.blocked():
            self._panel.stack.value = aside and aside.stack
        self._read(layer, self._images(layer, aside), aside)
        self.entered.emit(self._offering)
        self.choice.select_own_layer()

    def _leave(self) -> None:
        if self.inputs is not None:
            self.leaving.emit()
            self._settings[self.membership.current] = self.inputs.settings
            if self.layer_id in set(self._panel.layer.choices) - {self._panel.layer.value}:
                self._aside[self.layer_id] = _Aside(
                    inputs=self.inputs,
                    study=self.study,
                    offering=self._offering,
                    watched=self._watched,
                    unmeasured=set(self._panel.images.choices) - set(self._watched),
                    stack=self._panel.stack.value,
                )
        self.stop()
        self.inputs = self.study = self._offering = None

    def _show_layer(self, layer: Layer | None, new: bool) -> None:
        self._panel.show_layer(layer, layer is not None and not isinstance(layer, Points), new=new)

    def _read(self, layer: Layer | None, images: list[Layer], aside: _Aside | None = None) -> None:
        self._watched = [self._panel.layer.value, *(image.unique_id for image in images)]
        self.inputs = None
        self._panel.layer_reading.show_layer(layer, has_images=bool(images))
        if aside is not None and aside.watched == self._watched and not aside.edited:
            self.inputs = aside.inputs
            if aside.study is not None:
                self.adopt(aside.inputs, aside.study)
                return
        elif layer is not None:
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
        if self.inputs is not None and self.study is None and not self.asleep:
            self.worker.start(self.inputs.prepare, partial(self.adopt, self.inputs))

    def list_layers(self) -> None:
        self.membership.place_new_layers()
        self._panel.list_layers(list(filter(holds_cells, self._viewer.layers)))
        layer = self.choice.layer
        if self._is_a_switch(layer) or [one.unique_id for one in self._images(layer)] != self._watched[1:]:
            self.read_layer()

    def _on_layers(self, event: Any) -> None:
        if event.type == "inserted":
            self.membership.place_new_layers()
            self.added.emit(event.value)
        if event.type == "removed":
            self._aside.pop(event.value.unique_id, None)
            self.removed.emit(event.value)
        if event.type in ("inserted", "removed", "name"):
            changed = event.sources[0] if event.type == "name" else event.value
            if MADE_BY_US not in changed.metadata:
                self.list_layers()
        elif event.type in (*_CONTENT_EVENTS, *PLACEMENT_EVENTS):
            under_way = str(getattr(event, "action", "")).endswith("ing")
            if not under_way:
                self._on_edit(getattr(event.sources[0], "unique_id", ""), event.type in PLACEMENT_EVENTS)
        if event.type == "removed":
            self.membership.forget(event.value)
        self.choice.count_removals(event)

    def _on_edit(self, layer_id: Any, moved: bool) -> None:
        for key, aside in self._aside.items():
            if layer_id in aside.watched:
                self._aside[key] = replace(aside, edited=True)
        if layer_id in self._watched:
            self.read_layer()
            if moved:
                self.moved.emit()
