"""One clicked cell: its neighbours with their weights, and what its metabolite score is made of."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QTabBar, QTableView, QVBoxLayout, QWidget

from napari_tissuestats.analysis.results.inspection import Inspection, inspect
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.study.regions import patch_around
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.layers.maps.cell_marks import Marks
from napari_tissuestats.layers.maps.hover_text import Readout
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.common.table_model import FrameModel, make_compact

_STILL_A_CLICK = 4


class Inspector(QWidget):
    clicked = Signal(object)
    """A cell, or None for a click beside all cells."""
    patch_wanted = Signal(str, object)

    def __init__(self, viewer: ViewerModel, readout: Readout) -> None:
        super().__init__()
        self._viewer, self._readout = viewer, readout
        self.marks, self.worker = Marks(viewer), Worker(self)
        self.cell: int | None = None
        self.shown: Inspection | None = None
        self._behind: tuple[Study, Picture | None] | None = None
        self.title, self.by, self.view, self.model = Text(), QTabBar(), QTableView(), FrameModel(self)
        self.patch = QPushButton(
            "Patch",
            toolTip="Make a region of this cell's zone or hot spot: all of its class that it connects to.",
        )
        self.close_button = QPushButton("Close")
        self.by.setDrawBase(False)
        for name in ("Neighbours", "Gene pairs"):
            self.by.addTab(name)
        make_compact(self.view, self.model)
        self.view.horizontalHeader().setStretchLastSection(True)
        bar, layout = QHBoxLayout(), QVBoxLayout(self)
        bar.addWidget(self.by, stretch=1)
        bar.addWidget(self.patch)
        bar.addWidget(self.close_button)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(bar)
        layout.addWidget(self.title)
        layout.addWidget(self.view, stretch=1)
        self.by.currentChanged.connect(self._show_table)
        self.patch.clicked.connect(self._take_patch)
        self.close_button.clicked.connect(self.clear)
        self.hide()

    def attach(self) -> None:
        self._viewer.mouse_drag_callbacks.append(self._on_press)

    def detach(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._on_press)
        self.worker.cancel()

    def inspect(
        self, cell: int, source: Source, study: Study, picture: Picture | None, rows: Any = None
    ) -> None:
        """`rows` are the study's cells among all, if it is of a region."""
        self.cell, self._behind = cell, (study, picture)
        obs = self._readout.columns_of(source).obs
        work = partial(inspect, cell, obs, study.whole_graph, picture, self._readout.type_column(), rows)
        self.worker.start(work, partial(self._show, source, cell, rows is None))

    def clear(self) -> None:
        self.worker.cancel()
        self.cell = self.shown = self._behind = None
        self.marks.clear()
        self.hide()

    def _on_press(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        active, start, position = viewer.layers.selection.active, np.array(event.pos), event.position
        if event.button == 1 and (active is None or active.mode == "pan_zoom"):
            yield
            while event.type == "mouse_move":
                if np.abs(event.pos - start).max() > _STILL_A_CLICK:
                    return
                yield
            self.clicked.emit(self._readout.cell_at(position))

    def _show(self, source: Source, cell: int, whole: bool, found: Inspection) -> None:
        self.shown = found
        self.marks.show_neighbours(source, cell, found.rows, found.neighbours["weight"].to_numpy())
        self.title.say(
            self._readout.describe(source, cell) + ("" if len(found.rows) else ". It has no neighbours.")
        )
        self.by.setTabEnabled(1, found.pairs is not None)
        self.by.setTabToolTip(1, "A metabolite's map must be showing." if found.pairs is None else "")
        self.patch.setVisible(whole and self._classes() is not None)
        self._show_table()
        self.show()

    def _show_table(self) -> None:
        if self.shown is not None:
            by_pair = self.by.currentIndex() == 1 and self.shown.pairs is not None
            self.model.set_frame(self.shown.pairs if by_pair else self.shown.neighbours)
            self.view.resizeColumnsToContents()

    def _classes(self) -> Any:
        shown = self._behind[1].map if self._behind and self._behind[1] else None
        return shown if shown is None or shown.values is None else shown.twin

    def _take_patch(self) -> None:
        if self._behind is not None and self.cell is not None and (shown := self._classes()) is not None:
            name = f"{shown.title} {shown.classes[shown.codes[self.cell]][0]}"
            self.patch_wanted.emit(name, patch_around(self.cell, self._behind[0].whole_graph, shown.codes))
            self.clear()
