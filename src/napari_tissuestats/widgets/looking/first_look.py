"""Colour by and the embedding, as one part of the dock."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import QObject

from napari_tissuestats.layers.sources.source import has_table
from napari_tissuestats.widgets.layout.frame import DockFrame
from napari_tissuestats.widgets.looking.colour_by import ColourBy
from napari_tissuestats.widgets.looking.embedding_pane import EmbeddingPane
from napari_tissuestats.widgets.regions.tracker import RegionTracker
from napari_tissuestats.widgets.results.presenter import Presenter
from napari_tissuestats.widgets.study_tracker import StudyTracker


class FirstLook(QObject):
    def __init__(
        self, frame: DockFrame, follower: StudyTracker, tracker: RegionTracker, presenter: Presenter
    ) -> None:
        super().__init__(frame)
        self._follower = follower
        self._results = presenter.results
        self._seen: set[Any] = set()
        """The ids of the layers that have had their turn at the keyboard."""
        self.colour_by = ColourBy(follower, presenter)
        self.embedding = EmbeddingPane(follower, tracker, presenter.display)
        self.colour_by.buttons.addWidget(self.embedding.button)
        frame.colour_by.addWidget(self.colour_by)
        frame.add_pane(self.embedding)
        self.embedding.show_state(None)
        self.embedding.button.clicked.connect(self._make_room)
        follower.changed.connect(self._on_cells)

    @property
    def busy(self) -> bool:
        return self.colour_by.busy or self.embedding.busy

    def state(self) -> dict[str, Any]:
        return {"colour_by": self.colour_by.state(), "embedding": self.embedding.state()}

    def show_state(self, state: Mapping[str, Any]) -> None:
        self.colour_by.show_state(state.get("colour_by", ()))
        self.embedding.show_state(state.get("embedding"))

    def follow_reading(self, busy: bool) -> None:
        """A name can be typed while the first section is still being read."""
        if busy and self._follower.inputs is None:
            self._take_keys()

    def _make_room(self) -> None:
        if self._results.result is None:
            self._results.hide()

    def _on_cells(self) -> None:
        """Not for a layer that the user has made, and may be drawing in."""
        inputs = self._follower.inputs
        if inputs is not None and (layer := inputs.source.layer).unique_id not in self._seen:
            self._seen.add(layer.unique_id)
            if has_table(layer):
                self._take_keys()

    def _take_keys(self) -> None:
        box = self.colour_by.box
        box.activateWindow()  # after a drop, the file manager is still the active one
        box.setFocus()
