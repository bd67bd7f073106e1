"""Which cells, and who their neighbours are."""

from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, PushButton, SpinBox
from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QMenu, QPushButton, QVBoxLayout, QWidget

from napari_tissuestats.analysis.study.settings import ONE_SAMPLE, GraphSettings, StudySettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.stats.matrix.values import matrix_names
from napari_tissuestats.widgets.common.controls import Section, Text
from napari_tissuestats.widgets.forms.option_boxes import (
    choice,
    distance_box,
    many_of,
    set_choice,
    set_many,
    set_number,
    set_options,
)

AUTOMATIC = ("automatic", None)
_NOTHING = ("no column", None)
_MOST_NUMBERED_GROUPS = 100
_NO_CELLS = (
    "Open or drop a section's file or folder, or an image with its mask. If a mask is open already, "
    "right-click its layer and choose Convert to Labels."
)
LOOKING = "Looking at the cells"
_FROM_POSITIONS = [("nearest", "nearest"), ("within a radius", "radius"), ("Delaunay", "delaunay")]
_MODELS = [("negative binomial", "nb"), ("Bernoulli", "bernoulli"), ("normal", "normal"), ("none", "none")]


class CellsPanel(QWidget):
    source_changed = Signal()
    """The layer, or how it is read."""
    changed = Signal()
    edges_toggled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.layer = choice("Cells", [], "The Points or Labels layer to analyse.")
        self.images = many_of("Measure", "The images whose mean is taken under each label.")
        self.files = PushButton(text="Open or attach")
        self.files_menu = QMenu(self.files.native)
        self.files.native.setMenu(self.files_menu)
        self.stack = choice(
            "Stack",
            [AUTOMATIC, ("one volume", False), ("a sample per plane", True)],
            "Automatic looks for ids that repeat.",
        )
        self.matrix = choice("Values", [AUTOMATIC], "The matrix to use. Automatic looks for counts.")
        self.model = choice(
            "Model",
            [AUTOMATIC, *_MODELS],
            "What a cell is expected to hold, given its depth. Negative binomial suits counts, Bernoulli very "
            "sparse counts, and normal any other values.",
        )
        self.sample = choice(
            "Samples", [AUTOMATIC], "Models, neighbours and shuffles stay within each sample."
        )
        self.within = choice(
            "Allow for",
            [_NOTHING],
            "Ask whether a pattern is more than where the groups of this column sit, such as the cell types.",
        )
        self.published = CheckBox(
            text="Analyse as published",
            tooltip="Give the numbers of Hotspot, Harreman and spdep. They include findings that come from the "
            "library size or from noise.",
        )
        self.kind = choice("Neighbours", _FROM_POSITIONS, "Which cells count as next to each other.")
        self.k = SpinBox(label="How many", value=6, min=1, max=1000, tooltip="Neighbours of each cell.")
        self.radius = distance_box("Radius", "automatic", "50 to 200 µm suits the exchange of metabolites.")
        self.snap = distance_box(
            "Gap up to", "none", "Cells whose outlines are at most this far apart touch (snap)."
        )
        self.max_distance = distance_box(
            "At most", "any distance", "Drop longer edges, so that none bridges a hole."
        )
        self.order = SpinBox(
            label="Steps", value=1, min=1, max=10, tooltip="With 2, neighbours' neighbours count too."
        )
        self.weighted = CheckBox(text="Nearer cells weigh more", tooltip="Gaussian weights, as in Hotspot.")
        self.edges = CheckBox(
            text="Show neighbours", tooltip="Draw the edges, and mark the cells that have none."
        )
        self.about_cells, self.about_graph = Text(), Text()
        self._status = self.about_cells
        """Where a wait or a problem is told: under the cells until they are read, and then under the graph."""
        self.start = QWidget()
        self.open_files, self.open_folder, self.open_sample = buttons = [
            QPushButton(text) for text in ("Open files...", "Open a folder...", "Try the sample")
        ]
        row = QHBoxLayout(self.start)
        row.setContentsMargins(0, 0, 0, 4)
        for button in buttons:
            row.addWidget(button)
        self.cells = Section(
            [self.layer, self.stack, self.within],
            [self.images, self.matrix, self.model, self.sample, self.published, self.files],
            self.about_cells,
        )
        self.neighbours = Section(
            [self.kind, self.k, self.radius, self.snap, self.edges],
            [self.max_distance, self.order, self.weighted],
            self.about_graph,
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for part in (self.start, self.cells, self.neighbours):
            layout.addWidget(part)
        self._is_mask = False
        self._offered: list[Any] = []
        for option in (self.layer, self.images, self.stack):
            option.changed.connect(self._on_source)
        for option in (self.matrix, self.model, self.sample, self.within, self.published):
            option.changed.connect(self._on_change)
        self.neighbours.on_change(self._on_change)
        self.edges.changed.connect(self._on_edges)
        self.show_layer(None, False, new=True)

    def settings(self) -> StudySettings:
        """Options that do not apply keep their defaults, so that they make no result stale."""
        kind, default = self.kind.value, GraphSettings()
        graph = GraphSettings(
            kind,
            self.k.value if kind == "nearest" else default.k,
            (self.radius.value or None) if kind == "radius" else None,
            (self.max_distance.value or None) if kind in ("nearest", "delaunay") else None,
            self.weighted.value and kind in ("nearest", "radius") and self.order.value == 1,
            self.snap.value if kind == "contiguity" else 0,
            self.order.value,
        )
        return StudySettings(
            self.matrix.value,
            self.model.value,
            self.sample.value,
            graph,
            self.within.value,
            self.published.value,
        )

    def show_settings(self, settings: StudySettings) -> None:
        graph = settings.graph
        for box, value in (
            (self.matrix, settings.layer),
            (self.model, settings.model),
            (self.sample, settings.sample),
            (self.within, settings.within),
        ):
            set_choice(box, value)
        set_choice(self.kind, graph.kind)
        self.weighted.value = graph.weighted
        self.published.value = settings.published
        for name in ("k", "radius", "max_distance", "snap", "order"):
            set_number(getattr(self, name), getattr(graph, name) or 0)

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
            self.list_images([], [])
            for box in (self.matrix, self.sample):
                set_options(box, [AUTOMATIC])
            set_options(self.within, [_NOTHING])
            self.within.visible = False
        if is_mask != self._is_mask:
            set_options(
                self.kind,
                [AUTOMATIC, ("touching", "contiguity"), *_FROM_POSITIONS] if is_mask else _FROM_POSITIONS,
                keep=False,
            )
        self._is_mask = is_mask
        self.stack.visible = is_mask and layer is not None and layer.ndim == 3
        self.start.setVisible(layer is None)
        self._status = self.about_cells
        self.about_cells.say(_NO_CELLS if layer is None else f"{LOOKING}...")
        self.about_graph.say("")
        self._show_what_applies()

    def show_study(self, study: Study) -> None:
        tissue = study.tissue
        set_options(self.matrix, [AUTOMATIC, *((name, name) for name in matrix_names(tissue.cells))])
        columns = tissue.label_columns()
        groupings = [name for name in columns if name == study.within or _has_groups(tissue.cells.obs[name])]
        set_options(self.within, [_NOTHING, *((name, name) for name in groupings)])
        self.within.visible = bool(groupings)
        by_column = [(f"by {name}", name) for name in columns]
        set_options(self.sample, [AUTOMATIC, ("one sample", ONE_SAMPLE), *by_column])
        self._status = self.about_graph
        self.about_cells.say(study.describe_cells())
        self.about_graph.say(study.describe_graph(), warning=not study.graph.summary.edges)
        for box in (self.radius, self.max_distance, self.snap):
            box.native.setSuffix(f" {tissue.unit}")
        if study.settings.graph.radius and not self.radius.value:
            self.radius.native.setSpecialValueText(
                f"automatic: {study.settings.graph.radius:g} {tissue.unit}"
            )

    def show_wait(self, text: str) -> None:
        self._status.say(text)

    def show_problem(self, message: str) -> None:
        self._status.say(message, warning=True)

    def _on_source(self) -> None:
        self.source_changed.emit()

    def _on_edges(self) -> None:
        self.edges_toggled.emit()

    def _on_change(self) -> None:
        self._show_what_applies()
        self.changed.emit()

    def _show_what_applies(self) -> None:
        kind = self.kind.value
        self.k.visible, self.radius.visible, self.snap.visible = (
            kind == "nearest",
            kind == "radius",
            kind == "contiguity",
        )
        self.max_distance.visible = kind in ("nearest", "delaunay")
        self.weighted.visible = kind in ("nearest", "radius") and self.order.value == 1


def _has_groups(column: pd.Series) -> bool:
    """Whole numbers with many values are counts or positions, and no groups."""
    if column.name in ("array_row", "array_col"):
        return False
    count = column.nunique()
    return count > 1 and (column.dtype.kind not in "iu" or count <= _MOST_NUMBERED_GROUPS)
