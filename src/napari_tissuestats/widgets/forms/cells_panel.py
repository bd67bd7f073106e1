"""Which cells, and who their neighbours are."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, Container, PushButton
from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QMenu, QPushButton, QToolButton, QVBoxLayout, QWidget

from napari_tissuestats.analysis.quality.settings import QualitySettings
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.options import Setting, settings_in
from napari_tissuestats.widgets.common.controls import Section, Text
from napari_tissuestats.widgets.forms.layer_reading import LayerReadingControls
from napari_tissuestats.widgets.forms.option_boxes import choice, many_of, set_many, set_options
from napari_tissuestats.widgets.forms.settings_form import SettingsForm

AUTOMATIC = ("automatic", None)
_NO_CELLS = (
    "Open or drop a section's file or folder, or an image with its mask. If a mask is open already, "
    "right-click its layer and choose Convert to Labels."
)
LOOKING = "Looking at the cells"


class CellsPanel(QWidget):
    source_changed = Signal()
    """The layer, or how it is read."""
    changed = Signal()
    edges_toggled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.layer = choice(
            "Section", [], "The cells to show and analyse. Each section keeps its own results."
        )
        self.close_section = QToolButton(text="✕", toolTip="Close this section, with its layers and results.")
        self.close_section.setAccessibleName("Close this section")
        section = Container(widgets=[self.layer], label="Section", labels=False, layout="horizontal")
        section.margins = (0, 0, 0, 0)
        section.native.layout().setSpacing(3)
        section.native.layout().addWidget(self.close_section)
        self.images = many_of("Measure", "The images whose mean is taken under each label.")
        self.layer_reading = LayerReadingControls(self)
        self.files = PushButton(text="Open or attach")
        self.reading = PushButton(text="Reading options", tooltip="Change how the section's files are read.")
        self.files_menu = QMenu(self.files.native)
        self.files.native.setMenu(self.files_menu)
        self.stack = choice(
            "Stack",
            [AUTOMATIC, ("one volume", False), ("a sample per plane", True)],
            "Automatic looks for ids that repeat.",
        )
        self.limits = QualitySettings()
        """They have their controls in the quality view."""
        own = [one.key for one in settings_in(StudySettings) if one.path[0] != "quality"]
        self.form = SettingsForm(StudySettings, self._is_hidden, only=own)
        self.form.name_boxes_on(self)
        of_graph = [key for key in self.form.controls if key.startswith("graph.")]
        of_cells = [key for key in self.form.controls if key not in of_graph]
        for key in of_graph:
            setattr(self, key.removeprefix("graph."), self.form.controls[key].box)
        self.matrix = self.form.controls["layer"].box
        self._kinds = self.form.controls["graph.kind"].box
        self._all_kinds = [
            (self._kinds.native.itemText(n), kind) for n, kind in enumerate(self._kinds.choices)
        ]
        self.edges = CheckBox(
            text="Show neighbours", tooltip="Join neighbours with lines, and mark the cells that have none."
        )
        self.about_cells, self.about_graph = Text(), Text()
        self._status = self.about_cells
        """Where a wait is told: under the cells until they are read, and then under the graph."""
        self.problem = Text()
        """The dock shows it where no scrolling can hide it."""
        self.start = QWidget()
        self.open_files, self.open_folder, self.open_sample = buttons = [
            QPushButton(text) for text in ("Open files...", "Open a folder...", "Try the sample")
        ]
        row = QVBoxLayout(self.start)
        row.setContentsMargins(0, 0, 0, 4)
        for button in buttons:
            row.addWidget(button)
        widgets = self.form.widgets
        self.cells = Section(
            [section, self.stack, *widgets(more=False, among=of_cells)],
            [
                self.images,
                *self.layer_reading.widgets,
                *widgets(more=True, among=of_cells),
                self.reading,
                self.files,
            ],
            self.about_cells,
        )
        self.neighbours = Section(
            [],
            [*widgets(more=True, among=of_graph), self.edges],
            self.about_graph,
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for part in (self.start, self.cells, self.neighbours):
            layout.addWidget(part)
        self._is_mask: bool | None = None
        self._offered: list[Any] = []
        for option in (self.layer, self.images, self.stack):
            option.changed.connect(self._on_source)
        for control in self.form.controls.values():
            control.box.changed.connect(self._on_change)
        self.layer_reading.changed.connect(self._on_source)
        self.edges.changed.connect(self._on_edges)
        self.show_layer(None, False, new=True)
        self.layer_reading.show_layer(None, has_images=False)

    def settings(self) -> StudySettings:
        return replace(self.form.settings(), quality=self.limits)

    def show_settings(self, settings: StudySettings) -> None:
        self.form.show_settings(settings)
        self.set_limits(settings.quality)

    def set_limits(self, limits: QualitySettings) -> None:
        if limits != self.limits:
            self.limits = limits
            self.changed.emit()

    def forget_options(self) -> None:
        self.show_settings(StudySettings())
        self._kinds.value = self._kinds.choices[0]

    def list_layers(self, layers: list[Layer]) -> None:
        set_options(self.layer, [(layer.name, layer.unique_id) for layer in layers])

    def list_images(self, images: list[Layer], by_default: list[Layer]) -> None:
        """An image that was on offer before stays as the user left it."""
        chosen = {
            *self.images.value,
            *(image.unique_id for image in by_default if image.unique_id not in self._offered),
        }
        self._offered = [image.unique_id for image in images]
        set_many(self.images, [(image.name, image.unique_id) for image in images], chosen)
        self.images.visible = bool(images)

    def show_layer(self, layer: Layer | None, is_mask: bool, new: bool) -> None:
        if new:
            self.limits = QualitySettings()  # what suits one section may empty another
            self.list_images([], [])
            self.form.show_study(None)
        if is_mask != self._is_mask:
            kinds = [one for one in self._all_kinds if is_mask or one[1] not in (None, "contiguity")]
            set_options(self._kinds, kinds, keep=False)
        self._is_mask = is_mask
        self.stack.visible = is_mask and layer is not None and layer.ndim == 3
        self.start.setVisible(layer is None)
        self.close_section.setVisible(layer is not None)
        self._status = self.about_cells
        self.about_cells.say(_NO_CELLS if layer is None else f"{LOOKING}...")
        self.about_graph.say("")
        self.problem.say("")
        self.neighbours.setVisible(layer is not None)
        self.form.show_what_applies()

    def show_study(self, study: Study) -> None:
        self.form.show_study(study)
        self._status = self.about_graph
        self.about_cells.say(study.describe_cells())
        self.about_graph.say(study.describe_graph(), warning=not study.graph.summary.edges)
        self.problem.say("")

    def show_wait(self, text: str) -> None:
        self._status.say(text)

    def show_problem(self, message: str) -> None:
        self._status.say("")
        self.problem.say(message, warning=True)

    def _on_source(self) -> None:
        self.source_changed.emit()

    def _on_edges(self) -> None:
        self.edges_toggled.emit()

    def _on_change(self) -> None:
        self.form.show_what_applies()
        self.changed.emit()

    def _is_hidden(self, setting: Setting) -> bool:
        """While a mask's graph is automatic, it is not known which options it takes."""
        return bool(setting.conditions) and self.form.controls["graph.kind"].value() is None
