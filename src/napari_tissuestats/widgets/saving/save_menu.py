"""The Save menu: the analysis, figures, a report, a script and settings."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

from napari.layers import Image, Layer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QApplication, QMenu

from napari_tissuestats.analysis.region.comparison import Comparison, compare, metabolite_means
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.stored.kept_maps import KEPT_MAPS, KeptMap, pack_kept_maps
from napari_tissuestats.analysis.stored.saving import save_analysis
from napari_tissuestats.analysis.stored.settings_file import write_settings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.export.script import can_read_again, write_script
from napari_tissuestats.layers.regions.drawn_regions import CellSketch, ShapeSketch
from napari_tissuestats.layers.sections.kept_layers import kept_maps
from napari_tissuestats.layers.sources.saved_layer import record
from napari_tissuestats.layers.sources.section_layers import ORIGIN
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, placement
from napari_tissuestats.widgets.common.controls import add_action
from napari_tissuestats.widgets.common.file_dialogs import ask_where_to_save
from napari_tissuestats.widgets.regions.tracker import SELECTED
from napari_tissuestats.widgets.runs import Finished
from napari_tissuestats.widgets.saving.dock_parts import DockParts
from napari_tissuestats.widgets.saving.figure_actions import FigureActions
from napari_tissuestats.widgets.saving.viewer_stage import drawn_regions, stage_of


class SaveMenu(QObject):
    """matplotlib is imported only when a figure is wanted."""

    told = Signal(str, bool)

    def __init__(self, dock: DockParts, menu: QMenu) -> None:
        super().__init__(dock)
        self._dock, self._ask = dock, partial(ask_where_to_save, dock)
        self.saved_as: tuple[Source | None, Path] = None, Path()
        """Where these very cells can be read from."""
        dock.follower.removed.connect(self._on_removed)
        self._saved: WeakSet[Any] = WeakSet()
        """The runs, regions and kept maps that are in a file."""
        self.figures = FigureActions(dock, self.told.emit)
        for text, action in (
            ("Save analysis...", self._save),
            ("Map as a figure...", lambda *_: self.figures.of_maps()),
            ("Plot as a figure...", lambda *_: self.figures.of_plots()),
            ("HTML report...", self._report),
            ("Copy as Python", self._copy_script),
            ("Save settings, for other sections...", self._save_settings),
        ):
            add_action(menu, text, partial(self._on_entry, text, action))
        menu.addSeparator()
        add_action(menu, "Open analysis...", dock.files.open_analysis)

    def has_unsaved(self, cells: Layer) -> bool:
        return any(one not in self._saved for one in self.work_on(cells))

    def work_on(self, cells: Layer) -> list[Any]:
        """Its runs and regions, and the maps that were kept. Each is replaced by another object when it changes."""
        dock = self._dock
        section = dock.follower.membership.section_of(cells)
        is_last = section.cells == cells.unique_id
        work: list[Any] = [*dock.runs.runs_of(cells)]
        for key, sketch in dock.tracker.regions_of(section).sketches.items():
            is_own = sketch.layer_id == cells.unique_id if isinstance(sketch, CellSketch) else is_last
            if is_own and key != SELECTED:
                work.append(sketch)
        return [*work, *(one.shown for one in self._kept_maps(cells))]

    def mark_saved(self, work: list[Any]) -> None:
        self._saved.update(work)

    def save_before_closing(self, then: Callable[[], None]) -> None:
        """`then` is called only if the file was written. A run that is under way ends first."""
        inputs = self._dock.follower.inputs
        if inputs is None:
            return
        study = self._dock.follower.study

        def save(prepared: Study) -> None:
            self._dock.follower.adopt(inputs, prepared)
            if self._dock.follower.inputs == inputs:
                self._guarded(partial(self._save, then=then))

        self._dock.runs.worker.start(lambda: study or inputs.prepare(), save, interrupt=False)

    def _on_removed(self, layer: Layer) -> None:
        if self.saved_as[0] is not None and self.saved_as[0].lies_on(layer):
            self.saved_as = None, Path()

    def _kept_maps(self, cells: Layer) -> list[KeptMap]:
        membership = self._dock.follower.membership
        return kept_maps(membership.layers(membership.section_of(cells)), cells)

    def _on_entry(self, text: str, action: Callable[[Source, Study], None]) -> None:
        try:
            self._dock.tab.own_saving().get(text, partial(self._guarded, action))()
        except InputError as error:
            self.told.emit(str(error), True)

    def _guarded(self, action: Callable[[Source, Study], None]) -> None:
        follower = self._dock.follower
        try:
            if follower.inputs is None or follower.study is None:
                raise InputError("There is nothing to keep yet. Open a tissue, and wait for its summary.")
            action(follower.inputs.source, follower.study)
        except InputError as error:
            self.told.emit(str(error), True)

    def _save(
        self,
        source: Source,
        study: Study,
        then: Callable[[], None] | None = None,
        title: str = "Save analysis",
    ) -> None:
        if (path := self._ask(title, f"{source.name} analysis", "Analysis (*.h5ad)")) is None:
            return
        (runs, left_out), regions, tracker = (
            self._runs(study),
            drawn_regions(self._dock, source),
            self._dock.tracker,
        )
        placed = [
            one
            for one in self._dock.follower.membership.layers()
            if isinstance(one, Image) and MADE_BY_US not in one.metadata
        ]
        placements = [(layer.name, placement(layer)) for layer in (*placed, source.layer)]
        placements.append((source.name, placements[-1][1]))
        shapes = {
            sketch.name: [(kind, vertices.tolist()) for kind, vertices in sketch.shapes]
            for sketch in tracker.sketches.values()
            if isinstance(sketch, ShapeSketch)
        }
        view = {"shapes": json.dumps(shapes), "state": json.dumps(self._dock.state())}
        kept = [one for one in self._kept_maps(source.layer) if len(one.shown.codes) == len(source.centres)]
        work_in_file = self.work_on(source.layer)
        about = {
            "measured": study.tissue.measured,
            "framed": bool(source.framed),
            "pixel_size": source.pixel_size,
        }

        def work() -> None:
            ground = record(source.name, source.ground(), placements, **about)
            save_analysis(
                path, study, runs, regions(), view | {"ground": ground, KEPT_MAPS: pack_kept_maps(kept)}
            )

        def done(_: None) -> None:
            self.saved_as = source, path
            self.mark_saved(work_in_file)
            self.told.emit(f"Saved {path}.{left_out}", bool(left_out))
            if then is not None:
                then()

        self._dock.runs.worker.start(work, done)

    def _report(self, source: Source, study: Study) -> None:
        from napari_tissuestats.export.report import write_report

        runs, left_out, comparison = self._tables(source, study)
        if (path := self._ask("Save the report", f"{source.name} report", "HTML (*.html)")) is not None:
            stage = stage_of(self._dock, source, zoomed=False)
            self._write(
                path, lambda: write_report(path, source.name, study, runs, stage(), comparison()), left_out
            )

    def _copy_script(self, source: Source, study: Study) -> None:
        runs, left_out, comparison = self._tables(source, study)
        origin, studies = (
            source.layer.metadata.get(ORIGIN),
            [study, *(one.whole for one in self._current(study))],
        )
        if not can_read_again(origin, source.layer.metadata.get("adata"), studies):
            if self.saved_as[0] is not source or not self.saved_as[1].is_file():
                title = "The script needs these cells in a file: save the analysis"
                self._save(source, study, partial(self._guarded, self._copy_script), title)
                return
            origin = str(self.saved_as[1].absolute())

        def done(script: str) -> None:
            QApplication.clipboard().setText(script)
            self.told.emit(f"The script is on the clipboard.{left_out}", bool(left_out))

        self._dock.runs.worker.start(lambda: write_script(origin, study, runs, comparison()), done)

    def _save_settings(self, _source: Source, _study: Study) -> None:
        dock = self._dock
        tabs = {dock.tab, *(tab for tab, _ in dock.runs.finished)}
        settings: list[Any] = [
            dock.cells.settings(),
            *(tab.settings() for tab in dock.analysis_tabs.values() if tab in tabs or tab.analysis.always),
        ]
        if dock.region in tabs or dock.tracker.current not in (0, SELECTED):
            settings.append(dock.region_settings())
        if (path := self._ask("Save settings", "settings", "Settings (*.json)")) is not None:
            write_settings(path, settings)
            self.told.emit(f"Saved {path}. Give it to tissuestats run as --settings.", False)

    def _current(self, study: Study) -> list[Finished]:
        return [one for one in self._dock.runs.finished.values() if one.has_cells_of(study)]

    def _runs(self, study: Study) -> tuple[list[Run], str]:
        """Those of the present cells, and a sentence on any others."""
        runs, sketches = [], self._dock.tracker.sketches
        current, others = self._current(study), []
        for (_, scope), one in self._dock.runs.finished.items():
            if not any(one is other for other in current):
                others.append(analysis_of(one.run.settings).title)
            else:
                runs.append(one.run.renamed(sketches[scope].name) if scope in sketches else one.run)
        return runs, f" Left out, as they are of other or earlier cells: {listed(others)}." if others else ""

    def _tables(self, source: Source, study: Study) -> tuple[list[Run], str, Callable[[], Comparison | None]]:
        """The runs, a sentence on those left out, and a slow function that describes the chosen region."""
        runs, left_out = self._runs(study)
        tracker = self._dock.tracker
        sketch = tracker.sketches.get(tracker.current)
        if sketch is None:
            if not runs:
                raise InputError("There are no tables yet. Run an analysis, or draw a region.")
            return runs, left_out, lambda: None
        other = tracker.sketches.get(self._dock.region.against.value)
        settings = self._dock.comparison_settings()

        def describe() -> Comparison | None:
            region = sketch.region(source, settings.width)
            against = other.region(source, settings.width) if other else None
            try:
                return compare(study, region, against, settings, metabolite_means(study, settings))
            except InputError:  # the region holds no cell, or all
                if not runs:
                    raise
                return None

        return runs, left_out, describe

    def _write(self, path: Path, work: Callable[[], None], remark: str = "") -> None:
        self._dock.runs.worker.start(work, lambda _: self.told.emit(f"Saved {path}.{remark}", bool(remark)))
