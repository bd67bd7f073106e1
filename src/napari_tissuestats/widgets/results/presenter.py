"""From a tab's results to their panel, from a chosen row to its map, and between the linked views."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer, Signal
from qtpy.QtWidgets import QWidget

from napari_tissuestats.analysis.region.comparison import PROFILE
from napari_tissuestats.analysis.results.maps import Map
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import View
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.maps.hover_text import Readout
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.forms.tab import Page, Tab
from napari_tissuestats.widgets.maps.gl_context import use_canvas_context
from napari_tissuestats.widgets.maps.key import MapKey
from napari_tissuestats.widgets.regions.tracker import RegionTracker
from napari_tissuestats.widgets.results.inspector import Inspector
from napari_tissuestats.widgets.results.panel import ResultsPanel
from napari_tissuestats.widgets.results.side_by_side import SideBySide
from napari_tissuestats.widgets.runs import WHOLE, Finished, Runs
from napari_tissuestats.widgets.study_tracker import StudyTracker

_Drawn = tuple[Source, Picture, Any]


@dataclass(frozen=True, kw_only=True)
class Showing:
    """The live map of a section that was left."""

    source: Source | None
    shown: Map | None
    layers: list[Layer]
    drawn: tuple[_Drawn, Finished | None] | None
    framed: object


def _render(source: Source, view: View, row: pd.Series, level: float) -> _Drawn:
    picture = view.draw(row, level)
    return source, picture, source.render(picture.map)


class Presenter(QObject):
    changed = Signal()
    row_chosen = Signal()
    """Its map is about to be drawn."""
    told = Signal(str, bool)

    def __init__(
        self,
        viewer: Viewer,
        follower: StudyTracker,
        tracker: RegionTracker,
        runs: Runs,
        tab: Tab,
        dock: QWidget,
    ) -> None:
        super().__init__(dock)
        self._viewer = viewer
        self._follower, self._tracker, self._runs = follower, tracker, runs
        self._tab, self.scope = tab, WHOLE
        self.display = MapDisplay(viewer)
        self.key = MapKey(self.display, dock)
        self.readout, self.side_by_side = Readout(viewer, self.display), SideBySide(viewer, dock)
        self.inspector = Inspector(viewer, self.readout)
        self.results = results = ResultsPanel(self.inspector)
        results.setParent(dock)
        results.hide()
        self._drawer = Worker(self, "Drawing the map")
        self._drawer.lasted.connect(results.summary.say)
        self._drawer.busy_changed.connect(self._on_drawing)
        self.workers = self._drawer, self.inspector.worker, self.key.worker
        self.picked: tuple[str, ...] = ()
        """The gene or metabolite last chosen in a region's table."""
        self._drawn: tuple[_Drawn, Finished | None] | None = None
        self._framed: object = None
        self._wants_profile = False
        # The canvas has its new size only once Qt has laid out the window.
        self._refit = QTimer(self, singleShot=True, interval=50)
        self._refit.timeout.connect(self.display.frame_cells)
        results.chosen.connect(self._draw)
        results.table_changed.connect(self._on_table)
        results.keep.clicked.connect(self._keep)
        results.beside.clicked.connect(self._put_beside)
        results.by_sample.toggled.connect(self._show_again)
        results.scope.activated.connect(self._on_scope)
        results.plot.brushed.connect(tracker.select)
        follower.moved.connect(self.display.follow_source)
        follower.removed.connect(self._on_removed)
        follower.changed.connect(self._on_cells)
        tracker.located.connect(self._on_located)
        tracker.line_drawn.connect(self._on_line)
        self.inspector.clicked.connect(self._inspect)

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self.workers) or self._refit.isActive()

    @property
    def finished(self) -> Finished | None:
        return self._runs.finished.get((self._tab, self.scope))

    def attach(self) -> None:
        self._viewer.layers.events.removing.connect(self._before_removal)
        self.display.attach()
        self.readout.attach()
        self.inspector.attach()

    def detach(self) -> None:
        self._viewer.layers.events.removing.disconnect(self._before_removal)
        self.readout.detach()
        self.inspector.detach()
        self._refit.stop()
        self._drawer.cancel()
        with suppress(LookupError, RuntimeError):  # the window may have gone first
            self.display.detach()
            self.side_by_side.clear()

    def show(self, tab: Tab, scope: int) -> None:
        """The tab's results for this scope, or else for one that it has."""
        self._drawer.cancel()
        scopes = self._runs.scopes(tab)
        self._tab, self.scope = tab, scope if scope in scopes else next(iter(scopes), WHOLE)
        finished = self.finished
        self.results.list_scopes(scopes if set(scopes) - {WHOLE} else {}, self.scope)
        several = finished is not None and len(finished.run.study.graph.samples) > 1
        several = several and not (finished and finished.run.result.is_across_samples)
        self.results.by_sample.setVisible(several)
        result = finished.run.result if finished else None
        if isinstance(tab, Page):
            result = tab.result
            self.results.setVisible(result is not None)
            if result is not None and result is self.results.result:  # it outlasts a change of section
                return
        if finished is not None:
            self.results.show()
            if several and self.results.by_sample.isChecked():
                result = finished.run.by_sample or result
                if finished.run.by_sample is None and not self._runs.worker.busy:
                    self._runs.split(tab, self.scope)
        self.results.show_result(result)

    def set_aside(self) -> Showing:
        """The next map gets layers of its own."""
        showing = Showing(
            source=self.display.source,
            shown=self.display.shown,
            layers=self.display.layers,
            drawn=None if self._drawer.busy else self._drawn,
            framed=self._framed,
        )
        self._drawer.cancel()
        self._refit.stop()
        self.inspector.clear()
        self.side_by_side.clear()
        self.picked = ()
        self.take_up_map(Showing(source=None, shown=None, layers=[], drawn=None, framed=None))
        return showing

    def take_up_map(self, showing: Showing) -> None:
        self.display.source = showing.source
        self.display.shown = showing.shown
        self.display.layers = showing.layers
        self._drawn = showing.drawn
        self._framed = showing.framed

    def take_up_row(self, showing: Showing) -> None:
        """In place of drawing the chosen row again, which would undo what the user has done to the map since."""
        if showing.drawn is not None and showing.drawn[1] is self.finished and self.results.selection():
            self._drawer.cancel()
            self.results.show_plot(showing.drawn[0][1].plot)
            self.results.set_map_live(bool(showing.layers))

    def leave_row(self) -> None:
        """For another map. A click on the row brings its own back."""
        self._drawer.cancel()
        self.results.set_map_live(False)

    def show_other_map(self, drawn: _Drawn) -> None:
        """One that is no row's, such as a gene's expression."""
        self._show_map(None, drawn)

    def say_state(self) -> None:
        table, say = self.results.table, self.results.stale.say
        self.results.show_summary()
        if self._tracker.comparing:
            say("" if table else "A region's tables appear here.")
        elif isinstance(self._tab, Page):
            say("")
        elif self._runs.computing == (self._tab, self.scope):
            say("Computing new results. These are the earlier ones." if table else "Computing the results...")
        elif self.finished is None or table is None:
            say("Press Run to see the results of this analysis.")
        else:
            say(stale := self._runs.staleness(self._tab, self.scope, table.level), bool(stale))

    def make_room(self) -> None:
        """For a region's tables, or the inspector."""
        if not self.results.isVisible():
            self.results.show()
            self._refit.start()

    def frame_soon(self) -> None:
        """After the canvas was given more room."""
        self._refit.start()

    def _show_again(self) -> None:
        self.show(self._tab, self.scope)

    def _on_scope(self) -> None:
        self.show(self._tab, self.results.scope.currentData())

    def _on_cells(self) -> None:
        inputs = self._follower.inputs
        self.display.cells = inputs.source if inputs else None  # it can be framed before it is read
        self.readout.cells = self._tracker.source
        study = self._follower.study
        self.display.sample_labels.show(self._tracker.source, study.whole_graph.samples if study else None)
        if study is None:
            self.inspector.clear()
        elif self._tracker.comparing:
            self.make_room()

    def _on_line(self) -> None:
        self._wants_profile = True

    def _on_table(self) -> None:
        table, found = self.results.table, self._tracker.found
        if table and table.key == PROFILE and found and found.comparison and not table.summary:
            self._tracker.refresh()
        self.changed.emit()

    def _on_located(self) -> None:
        found = self._tracker.found
        self.results.plot.highlight(found.region.inside if found else None)
        if self._tracker.comparing:
            self.results.follow_result(found.comparison.result if found and found.comparison else None)
            if self._wants_profile and self.results.result is not None:
                self._wants_profile = False
                self.results.show_state({"table": PROFILE})
        self.changed.emit()

    def _before_removal(self) -> None:
        use_canvas_context(self.parent())

    def _on_removed(self, layer: Layer) -> None:
        if any(ours.unique_id == layer.unique_id for ours in self.display.layers):
            self.results.set_map_live(False)
        if self._drawn is not None and self._drawn[0][0].lies_on(layer):
            self._drawn = None

    def _draw(self) -> None:
        selection, finished, table = self.results.selection(), self.finished, self.results.table
        source = finished.inputs.source if finished else self._tracker.source
        self.changed.emit()
        if selection is None or source is None:
            self._drawer.cancel()
            self.results.set_map_live(False)
            return
        view, row = selection
        if table is not None and table.key in ("region_genes", "region_metabolites"):
            self.picked = (row.iloc[0],)
        self.row_chosen.emit()
        work = partial(_render, source, view, row, self._tab.level)
        self._drawer.start(work, partial(self._on_drawn, finished), interrupt=self._drawer.worth_interrupting)

    def _on_drawing(self, busy: bool) -> None:
        """A slow map's progress stood in place of the summary."""
        if not busy:
            self.results.show_summary()

    def _on_drawn(self, finished: Finished | None, drawn: _Drawn) -> None:
        self._show_map(finished, drawn)
        self.results.show_plot(drawn[1].plot)
        self.results.set_map_live(True)

    def _show_map(self, finished: Finished | None, drawn: _Drawn) -> None:
        source, picture, rendered = drawn
        self._drawn = drawn, finished
        self.display.show(source, picture.map, rendered)
        if self._framed != source.layer.unique_id:
            self._framed = source.layer.unique_id
            self._refit.start()
        self.readout.refresh()
        if self.inspector.cell is not None:
            self._inspect(self.inspector.cell)

    def _inspect(self, cell: int | None) -> None:
        source, study, picture, rows = self.readout.source, self._follower.study, None, None
        if self._drawn is not None and self.readout.map_is_live:
            (_, picture, _), finished = self._drawn
            if finished is not None:
                study, region = finished.run.study, finished.run.region
                rows = region and np.flatnonzero(region.inside)
        if cell is None or source is None or study is None or cell >= len(source.centres):
            self.inspector.clear()
        else:
            self.make_room()
            self.inspector.inspect(cell, source, study, picture, rows)

    def _keep(self) -> None:
        self.display.keep()
        self.results.keep.setEnabled(False)

    def _put_beside(self) -> None:
        if self._drawn is not None:
            source, picture, rendered = self._drawn[0]
            try:
                self.side_by_side.add(source, self.display.styled(picture.map), rendered)
            except InputError as error:
                self.told.emit(str(error), True)
            self._refit.start()
