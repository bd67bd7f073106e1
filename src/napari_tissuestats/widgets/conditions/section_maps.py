"""One of a cohort's sections at a time on the canvas, with the map of the chosen row."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer

from napari_tissuestats.analysis.cohort.comparing.shared_groups import UNNAMED, type_column
from napari_tissuestats.analysis.cohort.folder import Cohort
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.maps import views_of
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.layers.sources.choice import holds_cells
from napari_tissuestats.layers.sources.section_layers import ORIGIN
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.conditions.visiting import frame_rows

_Drawn = tuple[Source, Picture, Any]


class SectionMaps(QObject):
    """A row keeps the colour range that it had in the first section, or that the user has given it since."""

    def __init__(self, dock: Any, page: QObject) -> None:
        super().__init__(page)
        self._dock = dock
        self._page = page
        self._cohort: Cohort | None = None
        self._row: tuple[str, pd.Series] | None = None
        self._limits: dict[str, tuple[float, float]] = {}
        self._shown: tuple[str, int] | None = None
        """The key of the live map's range, and that map's identity. The map itself would keep its cells alive."""
        self._sample: str | None = None
        self._said = ""
        self.awaited: str | None = None
        """The section that is being opened."""
        self._drawer = Worker(self, "Drawing the map")
        self._drawer.failed.connect(self._on_no_map)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._arrive)
        # The canvas has its new size, and a new section its first framing, only a little later.
        self._framing = QTimer(self, singleShot=True, interval=120)
        self._framing.timeout.connect(self._frame_sample)
        dock.follower.changed.connect(self._soon.start)
        dock.follower.leaving.connect(self._on_leaving)
        dock.runs.worker.failed.connect(self._stop_waiting)
        dock.cancel_button.clicked.connect(self._stop_waiting)

    @property
    def busy(self) -> bool:
        return self._drawer.busy or self._soon.isActive() or self._framing.isActive()

    @property
    def current(self) -> str | None:
        """The section in view, if it is the cohort's."""
        layer_id = self._dock.follower.layer_id
        return next((name for name, layer in self._open().items() if layer.unique_id == layer_id), None)

    def use(self, cohort: Cohort) -> None:
        if self._cohort is not None and self._cohort.folder != cohort.folder:
            self._close_all_but(None)
            self._limits = {}
            self._said = ""
            self._dock.results.plot.ring_subject(None)
        self._cohort = cohort
        self._row = None

    def choose(self, table: str, row: pd.Series) -> None:
        self._row = table, row
        self.draw()

    def visit(self, section: str, said: str, sample: str | None = None) -> None:
        dock = self._dock
        assert self._cohort is not None
        if dock.runs.worker.busy and self.awaited is None:
            dock.results.told.emit("A section can be opened once the work under way has ended.", True)
            return
        if self.awaited not in (None, section):
            dock.runs.worker.cancel()
        is_under_way = self.awaited == section
        self.awaited = section
        self._sample = sample
        self._said = said + self._close_all_but(section)
        if (layer := self._open().get(section)) is not None:
            dock.sections.show(layer)
            self._soon.start()
        elif not is_under_way:
            dock.sections.open(str(self._cohort.folder / section))

    def draw(self) -> None:
        dock = self._dock
        study = dock.follower.study
        comparison = self._cohort and self._cohort.comparison
        if not comparison or self._row is None or study is None or self.current is None or self.awaited:
            return
        self._remember_range()
        table, row = self._row
        source = dock.follower.inputs.source
        work = partial(_render, source, study, comparison.settings, table, row, dict(self._limits))
        self._drawer.start(work, self._show)

    def _open(self) -> dict[str, Layer]:
        found = {}
        for layer in filter(holds_cells, self._dock.viewer.layers) if self._cohort else ():
            assert self._cohort is not None
            origin = layer.metadata.get(ORIGIN)
            for path in map(Path, origin.paths[:1] if origin else ()):
                if path.parent == self._cohort.folder and path.name in self._cohort.done:
                    found[path.name] = layer
        return found

    def _close_all_but(self, section: str | None) -> str:
        """It says which stay open."""
        said = ""
        for name, layer in self._open().items():
            if name == section:
                continue
            if self._dock.keeping.has_unsaved(layer):
                said += f" “{name}” stays open too, as it has work that is not saved."
            else:
                self._remember_range()
                self._dock.sections.close(layer)
        return said

    def _remember_range(self) -> None:
        display = self._dock.display
        if self._shown is not None and self._shown[1] == id(display.shown) and display.is_on_top:
            self._limits[self._shown[0]] = display.legend.top.limits

    def _on_leaving(self) -> None:
        self._drawer.cancel()
        self._shown = None

    def _stop_waiting(self) -> None:
        self.awaited = None

    def _arrive(self) -> None:
        dock = self._dock
        if self.awaited is None or self.current != self.awaited or dock.follower.study is None:
            return
        self.awaited = None
        dock.results.told.emit(self._said, False)
        self._framing.start()
        if dock.tab is self._page:
            self.draw()

    def _show(self, drawn: _Drawn) -> None:
        dock = self._dock
        if dock.tab is not self._page or self._row is None:
            return
        shown = drawn[1].map
        dock.results.told.emit(self._said, False)  # in place of why an earlier row had no map
        dock.presenter.row_chosen.emit()
        dock.presenter.show_other_map(drawn)
        dock.results.set_map_live(True)
        self._shown = None
        if shown.values is not None:
            self._shown = _range_key(self._row[0], drawn[1]), id(shown)
            self._remember_range()
        if self._sample is not None:
            self._framing.start()

    def _on_no_map(self, message: str) -> None:
        """The last row's map must not pass for this one's."""
        for layer in list(self._dock.display.layers):
            if layer in self._dock.viewer.layers:
                self._dock.viewer.layers.remove(layer)
        self._dock.results.told.emit(message, True)

    def _frame_sample(self) -> None:
        follower = self._dock.follower
        if self._drawer.busy or follower.study is None:
            return
        samples = follower.study.whole_graph.samples
        if len(samples) > 1 and self._sample in samples.names:
            rows = np.flatnonzero(samples.codes == list(samples.names).index(self._sample))
            frame_rows(self._dock.viewer, follower.inputs.source, rows)
        self._sample = None


def _range_key(table: str, picture: Picture) -> str:
    return f"{table}: {picture.map.title}"


def _render(
    source: Source,
    study: Study,
    settings: ConditionSettings,
    table: str,
    row: pd.Series,
    limits: dict[str, tuple[float, float]],
) -> _Drawn:
    if UNNAMED in (row.get("type"), row.get("domain")):
        raise InputError(f"“{UNNAMED}” is all the numbered groups together. To see them, use “Colour by”.")
    settings = replace(settings, types=type_column(study, settings))
    picture = views_of(study, settings)[table][0].draw(row, 0.0)
    if not study.kept.inside.all():
        picture = picture.among(study.kept.rows, len(study.kept.inside))
    if (known := limits.get(_range_key(table, picture))) is not None:
        picture = Picture(picture.map.with_limits(*known), parts=picture.parts)
    return source, picture, source.render(picture.map)
