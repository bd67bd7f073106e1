"""The dock's ways of reading, all in the background: sections, a study of several, and tables for open layers."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFileDialog, QTableView, QVBoxLayout, QWidget

from napari_tissuestats.analysis.cohort.folder import is_cohort
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.tables.position_columns import AmbiguousTable
from napari_tissuestats.io.tables.roles import ROLES_KEY
from napari_tissuestats.layers.drawing.section_scene import LayerData
from napari_tissuestats.layers.first_look import PHOTOS
from napari_tissuestats.layers.reader import QUESTION, layers_from, make_sample, read_each, read_layers
from napari_tissuestats.layers.sections.membership import Section
from napari_tissuestats.layers.sources.attach import table_for
from napari_tissuestats.layers.sources.section_layers import ORIGIN, SECTION
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.common.file_dialogs import ask_for_sections
from napari_tissuestats.widgets.common.table_model import FrameModel, make_compact
from napari_tissuestats.widgets.forms.reading_dialog import ReadingDialog
from napari_tissuestats.widgets.study_tracker import StudyTracker

_IMAGE_READERS = dict.fromkeys((".tif", ".tiff", ".png"), "napari") | dict.fromkeys(
    PHOTOS, "napari-tissuestats"
)


class QuestionDialog(QDialog):
    def __init__(self, question: AmbiguousTable, name: str, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="How is this table laid out?")
        self.answer, view, model = QComboBox(), QTableView(), FrameModel(self)
        self.answer.addItems(list(question.choices))
        if question.preview is not None:
            model.set_frame(
                question.preview.astype(str).reset_index(drop=True), {name: name for name in question.preview}
            )
        make_compact(view, model)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (
            Text(f"{name} can be read in several ways. These are its first rows."),
            view,
            self.answer,
            buttons,
        ):
            layout.addWidget(part)
        self.resize(640, 330)


class FileOpener(QObject):
    attached = Signal()
    cohort_found = Signal(str)
    told = Signal(str, bool)

    def __init__(self, viewer: ViewerModel, follower: StudyTracker, worker: Worker, dock: QWidget) -> None:
        super().__init__(dock)
        self._viewer = viewer
        self._follower = follower
        self._worker = worker
        self._dock = dock
        self.unread: Origin | None = None
        """What was last asked for, until it has been read. A refusal may advise a reading option for it."""

    def open_each(self, paths: list[str]) -> None:
        """Images and masks as napari opens them, and anything else as a section."""
        if self._hand_on_cohort(paths):
            return
        images = [Path(path) for path in paths if Path(path).suffix.lower() in _IMAGE_READERS]
        opened: list[Layer] = []
        try:
            for image in images:
                with reading(image, "an image"):
                    opened += self._viewer.open(image, plugin=_IMAGE_READERS[image.suffix.lower()])
        except InputError as error:
            self.told.emit(str(error), True)
        if sections := [path for path in paths if Path(path) not in images]:
            self.unread = Origin.of(sections, {}) if len(sections) == 1 else None
            self._start(partial(read_each, sections), partial(self._add_layers, along=opened))

    def open_files(self) -> None:
        self.open_each(
            QFileDialog.getOpenFileNames(self._dock, "Open a section, or an image and its mask")[0]
        )

    def open_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self._dock, "Open an instrument's folder"):
            self.read([folder], {})

    def open_sample(self) -> None:
        self._start(make_sample, self._add_layers)

    def open_study(self) -> None:
        if paths := ask_for_sections(self._dock):
            self.read(paths, {})

    def open_table(self) -> None:
        if (counts := self._ask("Choose the table of counts")) and (
            places := self._ask("Choose the table of positions", counts)
        ):
            self.read([counts], {"coordinates": places})

    def open_analysis(self) -> None:
        if path := self._ask("Open a saved analysis"):
            self.read([path], {})

    def attach(self, source: Source, annotations: bool) -> None:
        if path := self._ask("Attach annotations" if annotations else "Attach a table of measurements"):
            self._worker.start(
                partial(table_for, source, Path(path), annotations), partial(self._on_table, source)
            )

    def ask_about(self, layer: Layer) -> None:
        """If the layer stands in for a table that was ambiguous."""
        if ORIGIN in layer.metadata:
            self.unread = None
        if (asked := layer.metadata.pop(QUESTION, None)) is not None:
            dialog = QuestionDialog(asked[0], Path(asked[1][0]).name, self._dock)
            dialog.finished.connect(partial(self._on_answer, dialog, layer, asked))
            dialog.open()

    def offer_reading_options(self, layer: Layer | None) -> None:
        """Of the file that was just refused, or else of the layer's section."""
        about = {} if layer is None or self.unread else layer.metadata
        origin = self.unread or about.get(ORIGIN)
        if origin is None or not origin.paths:
            self.told.emit("Only a section that TissueStats read from a file has reading options.", True)
            return
        roles = about["adata"].uns.get(ROLES_KEY) if "adata" in about else None
        dialog = ReadingDialog(origin, roles, self._dock)
        dialog.finished.connect(partial(self._on_reading_options, dialog, about.get(SECTION)))
        dialog.open()

    def _on_reading_options(self, dialog: ReadingDialog, section: str | None, accepted: int) -> None:
        if accepted:
            self._start(partial(layers_from, dialog.chosen), partial(self._replace_section, section))
        dialog.deleteLater()

    def _replace_section(self, mark: str | None, layers: list[Layer]) -> None:
        """Only now, so that a reading that fails leaves the section as it was. Its regions and options stay."""
        membership = self._follower.membership
        earlier = [one for one in self._viewer.layers if mark and one.metadata.get(SECTION) == mark]
        section = membership.section_of(earlier[0]) if earlier else None
        self._follower.remove_layers(earlier)
        self._add_layers(layers, section=section)

    def _ask(self, title: str, beside: str = "") -> str:
        return str(
            QFileDialog.getOpenFileName(self._dock, title, str(Path(beside).parent) if beside else "")[0]
        )

    def read(self, paths: list[str], options: dict[str, Any]) -> None:
        if self._hand_on_cohort(paths):
            return
        self.unread = Origin.of(paths, options)
        self._start(partial(read_layers, paths, **options), self._add_layers)

    def _hand_on_cohort(self, paths: list[str]) -> bool:
        if found := len(paths) == 1 and is_cohort(paths[0]):
            self.cohort_found.emit(paths[0])
        return found

    def _start(self, read: Callable[[], list[LayerData]], done: Callable[[list[Layer]], None]) -> None:
        """The layers are made in the background too, since that draws their thumbnails and may compile kernels."""
        self._worker.start(lambda: [Layer.create(*layer) for layer in read()], done)

    def _add_layers(
        self, layers: list[Layer], along: Sequence[Layer] = (), section: Section | None = None
    ) -> None:
        """`along` are the images that were dropped with them."""
        membership = self._follower.membership
        is_first = not self._viewer.layers
        for layer in layers:
            if section is not None:
                membership.move([layer], section)
            self._viewer.add_layer(layer)
            membership.move(
                [one for one in along if one in self._viewer.layers], membership.section_of(layer)
            )
            along = ()
        if is_first:
            self._viewer.reset_view()

    def _on_answer(self, dialog: QuestionDialog, stand_in: Layer, asked: Any, accepted: int) -> None:
        question, paths, options = asked
        if stand_in in self._viewer.layers:
            self._viewer.layers.remove(stand_in)
        if accepted:
            self.read(paths, options | question.choices[dialog.answer.currentText()])
        dialog.deleteLater()

    def _on_table(self, source: Source, update: dict[str, object]) -> None:
        source.layer.metadata.update(update)
        self.attached.emit()
