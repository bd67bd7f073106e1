"""Each section's work, set aside when the user turns to another and put back on return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image, Layer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QInputDialog

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.sections.membership import Section
from napari_tissuestats.layers.sections.showing import SectionView
from napari_tissuestats.layers.sources.choice import holds_cells
from napari_tissuestats.layers.sources.section_layers import SECTION
from napari_tissuestats.layers.sources.source import MADE_BY_US
from napari_tissuestats.widgets.forms.tab import Tab
from napari_tissuestats.widgets.results.presenter import Showing
from napari_tissuestats.widgets.saving.dock_parts import DockParts

_Options = dict[Tab, dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class _Aside:
    options: _Options
    state: dict[str, Any]
    showing: Showing
    of_other_parts: list[Any]


class Sections(QObject):
    """The runs, the regions and the study are kept apart by their own parts. This swaps what the dock shows."""

    told = Signal(str, bool)

    def __init__(self, dock: DockParts) -> None:
        super().__init__(dock)
        self._dock = dock
        self._membership = dock.follower.membership
        self._view = SectionView(dock.viewer, self._membership)
        self._stack = Stack(dock.viewer)
        self._keepers: list[tuple[Callable[[], Any], Callable[[Any], None]]] = []
        self._aside: dict[Any, _Aside] = {}
        """By the id of a layer of cells."""
        self._options: WeakKeyDictionary[Section, _Options] = WeakKeyDictionary()
        self._defaults = self._take_options()
        self.is_closing = False
        self._had_cells = False
        self._moved = False
        """Whether the last switch was to another section, and not to other cells of the same."""
        dock.follower.leaving.connect(self._on_leaving)
        dock.follower.entering.connect(self._on_entering)
        dock.follower.entered.connect(self._on_entered)
        dock.follower.removed.connect(self._on_removed)

    def keep(self, take: Callable[[], Any], put: Callable[[Any], None]) -> None:
        """`take` gives a part's state as its cells are left. `put` gets that on return, and None for new cells."""
        self._keepers.append((take, put))

    def layers(self) -> list[Layer]:
        """Of the current section."""
        return self._membership.layers()

    def open(self, path: str, **options: Any) -> None:
        """Read a section in the background, and make it the current one. The options are those of `read`."""
        self._dock.files.read([path], options)

    def show(self, cells: Layer) -> None:
        self._dock.cells.layer.value = cells.unique_id

    def close(self, layer: Layer | None = None) -> None:
        """The section of this layer, or else the current one, with all its layers and results. It does not ask."""
        section = self._membership.current if layer is None else self._membership.section_of(layer)
        layers = self._membership.layers(section)
        self.is_closing = True
        try:
            self._dock.follower.remove_layers(layers)
        finally:
            self.is_closing = False
        for one in layers:
            if SECTION in one.metadata or MADE_BY_US in one.metadata:
                one.metadata.clear()  # napari's controls keep a removed layer alive, and with it the matrix

    def ask_for_image(self) -> None:
        """An image that was opened while another section was showing has joined that one."""
        images = {
            layer.name: layer
            for layer in self._dock.viewer.layers
            if isinstance(layer, Image)
            and self._membership.section_of(layer) is not self._membership.current
            and not (MADE_BY_US in layer.metadata or holds_cells(layer))
        }
        if not images:
            self.told.emit("No other section has an image. To add one to this section, drop it here.", True)
            return
        name, accepted = QInputDialog.getItem(self._dock, "Move an image", "Image", list(images), 0, False)
        if accepted:
            self._membership.move([images[name]], self._membership.current)
            self._view.show_current()
            self._dock.follower.list_layers()

    def _on_leaving(self) -> None:
        dock = self._dock
        options = self._options[self._membership.current] = self._take_options()
        self._had_cells = True
        self._aside[dock.follower.layer_id] = _Aside(
            options=options,
            state=dock.state(),
            of_other_parts=[take() for take, _ in self._keepers],
            showing=dock.presenter.set_aside(),
        )
        if dock.follower.layer_id not in dock.cells.layer.choices:
            self._discard(dock.follower.layer_id)

    def _on_entering(self, cells: Layer | None) -> None:
        section = self._membership.current
        if cells is not None:
            if (aside := self._aside.get(cells.unique_id)) is not None:
                self._dock.presenter.take_up_map(aside.showing)
            self._view.enter(cells)
        self._moved = self._membership.current is not section

    def _on_entered(self, study: Study | None) -> None:
        dock = self._dock
        if study is not None and dock.follower.study is None:
            for tab in dock.tabs.pages:
                tab.show_study(study)  # or the chosen columns would not be on offer
        aside = self._aside.pop(dock.follower.layer_id, None)
        if aside is None:
            self._put_options(self._first_options())
            dock.presenter.show(dock.tab, dock.presenter.scope)
        else:
            self._put_options(aside.options)
            dock.show_state(aside.state, {one.name: key for key, one in dock.tracker.sketches.items()})
            if self._moved:
                dock.presenter.take_up_row(aside.showing)
        self._had_cells = False
        for place, (_, put) in enumerate(self._keepers):
            put(None if aside is None else aside.of_other_parts[place])

    def _first_options(self) -> _Options:
        """Those of the section's other cells, or the defaults. What was chosen in an empty dock stays."""
        if self._dock.follower.inputs is not None and self._membership.current in self._options:
            return self._options[self._membership.current]
        return self._defaults if self._had_cells else {}

    def _on_removed(self, layer: Layer) -> None:
        self._discard(layer.unique_id)

    def _discard(self, layer_id: Any) -> None:
        if (aside := self._aside.pop(layer_id, None)) is not None:
            self._stack.remove(aside.showing.layers)

    def _take_options(self) -> _Options:
        return {tab: tab.take_options() for tab in self._dock.tabs.pages}

    def _put_options(self, options: _Options) -> None:
        for tab, own in options.items():
            tab.blockSignals(True)  # or a changed option would start a run
            tab.put_options(own)
            tab.blockSignals(False)
            tab.changed.emit()
