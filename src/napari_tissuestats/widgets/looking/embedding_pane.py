"""The file's embedding beside the tissue: coloured as the map is, with a lasso that makes a region."""

from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from napari_tissuestats.analysis.looking.dots import Dots
from napari_tissuestats.analysis.looking.embedding import embedding_names, embedding_of, in_lasso
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import counted
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.common.plot_selection import MARK
from napari_tissuestats.widgets.looking.embedding_plot import EmbeddingPlot
from napari_tissuestats.widgets.regions.tracker import RegionTracker
from napari_tissuestats.widgets.study_tracker import StudyTracker

_HINT = "Drag around cells to make a region. Scroll to zoom, and right-drag to pan."


class EmbeddingPane(QWidget):
    region_wanted = Signal(str, object, object, str)
    """A name, a bool per cell, the cells' source, and a colour that no map of values has."""

    def __init__(self, follower: StudyTracker, tracker: RegionTracker, display: MapDisplay) -> None:
        super().__init__()
        self._follower = follower
        self._tracker = tracker
        self._display = display
        self._source: Source | None = None
        self._plain: Dots | None = None
        self._wanted = ""
        """The embedding that was last chosen. It is shown whenever the cells have it."""
        self.button = QPushButton(checkable=True, toolTip="Show the file's embedding, linked to the tissue.")
        """It opens the pane, and stands elsewhere."""
        self.choice = QComboBox()
        self.fit = QPushButton("Fit", toolTip="Show all cells.")
        self.hint = Text(_HINT)
        self.plot = EmbeddingPlot()
        self._reader = Worker(self, "Reading the embedding")
        self._lasso = Worker(self, "Finding the cells")
        self._workers = (self._reader, self._lasso, self.plot.worker)
        line = QHBoxLayout()
        line.addWidget(self.choice)
        line.addWidget(self.hint, stretch=1)
        line.addWidget(self.fit)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(line)
        layout.addWidget(self.plot, stretch=1)
        self.button.toggled.connect(self._read)
        self.choice.textActivated.connect(self.show_state)
        self.fit.clicked.connect(self.plot.fit)
        self.plot.view.lassoed.connect(self._on_lasso)
        for worker in self._workers:
            worker.failed.connect(self._warn)
        follower.changed.connect(self._on_cells)
        tracker.located.connect(self._recolour)
        display.changed.connect(self._recolour)

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self._workers)

    def state(self) -> str | None:
        return self._wanted if self.button.isChecked() else None

    def show_state(self, name: str | None) -> None:
        self._wanted = name or ""
        self.button.setChecked(name is not None)
        self._read()

    def _on_cells(self) -> None:
        """It stays while the study of the same cells is made anew."""
        inputs = self._follower.inputs
        if inputs is not None and inputs.source is self._source:
            return
        self._source = self._tracker.source
        self.choice.clear()
        self.choice.addItems(embedding_names(self._source.tissue().cells) if self._source else [])
        self._read()

    def _read(self, *_: Any) -> None:
        self.choice.setCurrentText(self._wanted)
        name = self.choice.currentText()
        for worker in self._workers:
            worker.cancel()
        self._plain = None
        self.plot.show_dots(None)
        self.button.setText("UMAP" if "umap" in name.lower() else "Embedding")
        self.button.setVisible(bool(name))
        self.setVisible(bool(name) and self.button.isChecked())
        if self._tracker.linked == self.isHidden():
            self._tracker.linked = not self.isHidden()
            self._tracker.refresh()
        if self._source is not None and not self.isHidden():
            cells = self._source.tissue().cells
            self._reader.start(lambda: Dots.of(embedding_of(cells, name)), self._on_read)

    def _on_read(self, dots: Dots) -> None:
        self._plain = dots
        self._recolour()

    def _recolour(self, *_: Any) -> None:
        if self._plain is None:
            return
        display = self._display
        found = self._tracker.found
        dots = replace(
            self._plain,
            shown=display.legend.top if display.top_source is self._source else None,
            dark=display.is_dark,
            region=found.region if found is not None and found.source is self._source else None,
        )
        self.hint.say(_HINT if dots.region is None else _about(dots.region))
        self.plot.setBackground("black" if dots.dark else "white")
        self.plot.show_dots(dots)

    def _on_lasso(self, path: Floats) -> None:
        if self._plain is not None:
            self._lasso.start(partial(in_lasso, self._plain.points, path), self._on_lassoed)

    def _on_lassoed(self, cells: Bools) -> None:
        if cells.any():
            self.region_wanted.emit(f"{self.button.text()} lasso", cells, self._source, MARK)
        else:
            self._warn("The lasso holds no cell. Drag around some dots.")

    def _warn(self, message: str) -> None:
        self.hint.say(message, warning=True)


def _about(region: Region) -> str:
    cells = counted(int(region.inside.sum()), "cell")
    return f"Marked: {region.name}, {cells}. Choose Region under Analysis to compare it."
