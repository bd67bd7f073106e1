"""Colour by: a typed gene or column goes onto the tissue, with no run."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, ref

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from napari_tissuestats.analysis.looking.colouring import genes_behind, map_of_names, search_of
from napari_tissuestats.analysis.looking.names import Name, NameSearch
from napari_tissuestats.analysis.results.pictures import Map, Picture
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import Text, menu_text
from napari_tissuestats.widgets.looking.name_box import NameBox
from napari_tissuestats.widgets.results.presenter import Presenter
from napari_tissuestats.widgets.study_tracker import StudyTracker

_BACK = "Back to the result's map"


class ColourBy(QWidget):
    drawn = Signal()

    def __init__(self, follower: StudyTracker, presenter: Presenter) -> None:
        super().__init__()
        self._follower = follower
        self._presenter = presenter
        self.box = NameBox()
        self.box.setToolTip(
            "Type a name and press Enter. Two or three, with commas between them, are blended."
        )
        self.keep = QPushButton("Keep", toolTip="Keep this map as a layer of its own.")
        self.expression = QPushButton()
        self.expression.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.buttons = QHBoxLayout()
        """The line under the box, which has room for others."""
        self.message = Text()
        self.names: tuple[Name, ...] = ()
        """What the map shows, or is about to. It is empty while the map is a result's."""
        self._waiting = ""
        """A text that was entered before the section was ready."""
        self._layer_id: Any = None
        """Of the cells that the names are of."""
        self._study: Study | None = None
        self._search: NameSearch | None = None
        self._behind: tuple[Name, ...] = ()
        self._drawn_from: WeakKeyDictionary[Map, object] = WeakKeyDictionary()
        self._indexer = Worker(self, "Listing the names")
        self._drawer = Worker(self, "Drawing the map")
        self._lay_out()
        self.box.entered.connect(self._on_entered)
        self.keep.clicked.connect(self._keep)
        self.expression.clicked.connect(self._toggle_expression)
        self._drawer.lasted.connect(self.message.say)
        for worker in (self._indexer, self._drawer):
            worker.failed.connect(self._on_failed)
        follower.changed.connect(self._on_study)
        presenter.row_chosen.connect(self._on_row_chosen)
        presenter.changed.connect(self._show_buttons)
        self._on_study()

    @property
    def busy(self) -> bool:
        return self._indexer.busy or self._drawer.busy

    def show_names(self, names: Sequence[Name]) -> None:
        """At once, or else when the section is ready."""
        self.names = tuple(names)
        self._layer_id = self._current_layer_id()
        self._waiting = ""
        self.box.setText(", ".join(name.text for name in names))
        self.box.selectAll()  # so that the next word replaces it
        self.message.say("")
        self._draw()

    def state(self) -> list[tuple[str, ...]]:
        is_showing = self._drawer.busy or self._presenter.readout.map_is_live
        return [astuple(name) for name in self.names if is_showing]

    def show_state(self, state: Sequence[Sequence[Any]]) -> None:
        """A word that is being typed, or that waits, outranks it."""
        if self._waiting or self.box.isModified():
            self.names = ()
            self._drawer.cancel()
        else:
            self.show_names([Name(*name) for name in state])

    def _lay_out(self) -> None:
        line = QHBoxLayout()
        line.addWidget(QLabel("Colour by"))
        line.addWidget(self.box, stretch=1)
        line.addWidget(self.keep)
        self.buttons.addWidget(self.expression, stretch=1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(line)
        layout.addWidget(self.message)
        layout.addLayout(self.buttons)

    def _on_study(self) -> None:
        study = self._follower.study
        if study is not None and study is self._study:
            return
        self._indexer.cancel()
        self._drawer.cancel()
        self._study = study
        self._search = None
        self.box.use_search(None)
        self.box.setPlaceholderText(f"{study.account.feature_noun if study else 'gene'} or column")
        if self._layer_id != self._current_layer_id():
            self.show_state(())
        if study is not None:
            self._indexer.start(partial(search_of, study), self._on_indexed)
            self._draw()
        self._show_buttons()

    def _current_layer_id(self) -> Any:
        inputs = self._follower.inputs
        return inputs and inputs.source.layer.unique_id

    def _on_indexed(self, search: NameSearch) -> None:
        self._search = search
        self.box.use_search(search)
        if self._waiting:
            self._show_text(self._waiting, search)
        self._show_buttons()

    def _on_entered(self) -> None:
        text = self.box.text().strip()
        self.message.say("")
        if self._search is not None:
            self._show_text(text, self._search)
            return
        self._waiting = text
        if text:
            self.message.say(f"{text} will be shown as soon as a section is ready.")

    def _show_text(self, text: str, search: NameSearch) -> None:
        self._waiting = ""
        try:
            names = search.parse(text, self.box.picked)
        except InputError as error:
            self.message.say(str(error), warning=True)
            return
        if names:
            self.show_names(names)

    def _draw(self) -> None:
        """A map that is showing already stays, with whatever the user has done to its colours."""
        self._drawer.cancel()
        inputs = self._follower.inputs
        if not self.names or self._study is None or inputs is None:
            return
        self._presenter.leave_row()
        origin = ref(self._study), self.names
        shown = self._presenter.display.shown
        if shown is None or self._drawn_from.get(shown) != origin or not self._presenter.readout.map_is_live:
            work = partial(_render, inputs.source, self._study, self.names)
            self._drawer.start(work, partial(self._on_drawn, origin))
        self._show_buttons()

    def _on_drawn(self, origin: object, drawn: tuple[Source, Picture, Any]) -> None:
        self._drawn_from[drawn[1].map] = origin
        self._presenter.show_other_map(drawn)
        self.message.say(_remark_on(drawn[1]))
        self._show_buttons()
        self.drawn.emit()

    def _on_failed(self, message: str) -> None:
        self.names = ()
        self.message.say(message, warning=True)
        self._show_buttons()

    def _on_row_chosen(self) -> None:
        self.show_state(())
        self._show_buttons()

    def _keep(self) -> None:
        self._presenter.display.keep()
        self.names = ()
        self._show_buttons()

    def _toggle_expression(self) -> None:
        if self.names:
            self._presenter.results.chosen.emit()
        else:
            self.show_names(self._behind)

    def _show_buttons(self) -> None:
        results = self._presenter.results
        selection = results.selection()
        self._behind = ()
        if selection is not None and results.result is not None and self._search and self._study:
            self._behind = genes_behind(self._study, selection[1], results.result)
        text = f"Expression: {', '.join(name.text for name in self._behind)}"
        self.expression.setText(_BACK if self.names else menu_text(text))
        self.expression.setVisible(bool(self._behind))
        self.keep.setEnabled(bool(self.names) and self._presenter.readout.map_is_live)


def _render(source: Source, study: Study, names: Sequence[Name]) -> tuple[Source, Picture, Any]:
    shown = map_of_names(study, names)
    return source, Picture(shown), source.render(shown)


def _remark_on(picture: Picture) -> str:
    """An even map might be taken for a failure."""
    parts = picture.map.blended or (picture.map,)
    empty = [one.title for one in parts if one.values is not None and not one.values[one.codes < 0].any()]
    return f"{' and '.join(empty)}: 0 everywhere." if empty else ""
