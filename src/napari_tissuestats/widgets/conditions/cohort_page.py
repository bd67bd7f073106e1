"""A cohort of files: its table of sections, and the comparison of its conditions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import Widget
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QPushButton, QWidget

from napari_tissuestats.analysis.cohort.folder import Cohort, open_cohort
from napari_tissuestats.analysis.cohort.listing import SECTIONS, sections_table
from napari_tissuestats.analysis.conditions.comparison import SUBJECTS
from napari_tissuestats.analysis.conditions.declaration import CONDITIONS
from napari_tissuestats.analysis.conditions.tables import cautions_among
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.api.cohort import write_report
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.widgets.common.file_dialogs import ask_where_to_save
from napari_tissuestats.widgets.conditions.cohort_jobs import analyse_sheet, with_notices
from napari_tissuestats.widgets.conditions.design_boxes import CovariateTicks, reference_box
from napari_tissuestats.widgets.conditions.section_maps import SectionMaps
from napari_tissuestats.widgets.conditions.visiting import Turns
from napari_tissuestats.widgets.forms.option_boxes import set_options
from napari_tissuestats.widgets.forms.tab import Page

_SHEETS = "Sample sheets (*.csv *.tsv *.txt *.xlsx);;All files (*)"
_HOW_TO_OPEN = "Click a section to see it, with the map of the row that was last chosen in another table."
_START = "Open a cohort's folder, or start a new one from a sample sheet with the columns input, subject and condition."


class CohortPage(Page):
    maps: SectionMaps

    def __init__(self) -> None:
        self.reference = reference_box()
        super().__init__(
            key="cohort",
            title="Cohort of files",
            question="Do groups differ, where each section is a file of its own?",
            position=1110,
        )
        self.cohort: Cohort | None = None
        self.covariates = CovariateTicks()
        self.open_button = QPushButton("Open...", toolTip="Open the folder of a cohort that was analysed.")
        self.new_button = QPushButton(
            "New...", toolTip="Analyse the files that a sample sheet names, with the window's settings."
        )
        self.sheet_button = QPushButton(
            "Compare...", toolTip="Choose or change the sample sheet. No section is analysed again."
        )
        self._dock: Any = None
        self._turns = Turns()
        buttons = QWidget()
        line = QHBoxLayout(buttons)
        line.setContentsMargins(0, 0, 0, 0)
        for button in (self.open_button, self.new_button, self.sheet_button):
            line.addWidget(button)
        self.layout().insertWidget(0, buttons)
        self.layout().insertWidget(2, self.covariates)
        self.open_button.clicked.connect(self._ask_for_folder)
        self.new_button.clicked.connect(self._ask_for_new)
        self.sheet_button.clicked.connect(self._ask_for_sheet)
        self.reference.changed.connect(self._on_design)
        self.covariates.ticked.connect(self._on_design)
        self._show_design()

    @property
    def busy(self) -> bool:
        return self._dock is not None and self.maps.busy

    @property
    def stays_open(self) -> bool:
        return self.maps.awaited is not None

    def connect_dock(self, dock: Any) -> None:
        self.maps = SectionMaps(dock, self)
        self._dock = dock
        dock.files.cohort_found.connect(self.open)
        dock.results.chosen.connect(self._on_row)
        dock.results.view.clicked.connect(self._on_click)
        dock.results.plot.subject_clicked.connect(self._on_dot)
        dock.runs.worker.busy_changed.connect(self._on_busy)

    def own_widgets(self, *, more: bool) -> Sequence[Widget]:
        return [] if more else [self.reference]

    def cautions(self, notices: Sequence[str]) -> list[str]:
        return cautions_among(notices)

    def own_saving(self) -> Mapping[str, Callable[[], None]]:
        return {
            "HTML report...": self._save_report,
            "Plot as a figure...": self._dock.keeping.figures.of_plots,
        }

    def open(self, folder: str) -> None:
        self._start(partial(open_cohort, folder))

    def _start(self, work: Callable[[], Cohort]) -> None:
        self._dock.tabs.setCurrentWidget(self)
        self._dock.results.told.emit("", False)
        self._dock.runs.worker.start(partial(with_notices, work), self._show)

    def _show(self, found: tuple[Cohort, list[str]]) -> None:
        cohort, self.notices = found
        self.cohort = cohort
        self.maps.use(cohort)
        compared = cohort.comparison.result.tables if cohort.comparison else ()
        self.result = Result((replace(sections_table(cohort), reading=_HOW_TO_OPEN), *compared))
        if compared and compared[0].key != SUBJECTS and len(compared[0].frame):
            self.maps.choose(compared[0].key, compared[0].frame.iloc[0])
        self._show_design()
        if self._dock.tab is self:
            self._dock.presenter.show(self, self._dock.presenter.scope)

    def _show_design(self) -> None:
        cohort = self.cohort
        comparison = cohort.comparison if cohort else None
        self.sheet_button.setEnabled(cohort is not None)
        self.reference.visible = comparison is not None
        if cohort is None or comparison is None:
            self.covariates.offer([], [])
            self.text.say(
                f"“{cohort.folder.name}” has no comparison yet. Press Compare." if cohort else _START
            )
            return
        conditions = comparison.frames[SUBJECTS]["condition"].unique()
        set_options(self.reference, [(name, name) for name in conditions], keep=False)
        self.covariates.offer(comparison.offered_covariates, comparison.settings.covariates)
        design = f"“{comparison.sheet_path.name}”" if comparison.sheet_path else "the files' own columns"
        self.text.say(f"“{cohort.folder.name}”, compared by {design}.")

    def _on_busy(self, busy: bool) -> None:
        """After a refusal, the boxes go back to the comparison that is showing."""
        self.setEnabled(not busy)
        if not busy:
            self._show_design()

    def _on_design(self) -> None:
        self._compare(reference=self.reference.value, covariates=self.covariates.chosen)

    def _compare(self, **design: Any) -> None:
        assert self.cohort is not None
        self._start(partial(self.cohort.compared, write_report=write_report, **design))

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Open a cohort's folder"):
            self.open(folder)

    def _sheet(self) -> str:
        start = str(self.cohort.folder.parent) if self.cohort else ""
        return str(QFileDialog.getOpenFileName(self, "Choose the sample sheet", start, _SHEETS)[0])

    def _ask_for_sheet(self) -> None:
        if sheet := self._sheet():
            self._compare(sheet=sheet)

    def _ask_for_new(self) -> None:
        dock = self._dock
        if not (sheet := self._sheet()):
            return
        folder = QFileDialog.getExistingDirectory(
            self, "Choose a folder for the results", str(Path(sheet).parent)
        )
        if not folder:
            return
        comparing = dock.analysis_tabs[CONDITIONS.key]
        used = {tab for tab, _ in dock.runs.finished} - {comparing}
        try:
            tabs = [tab for tab in dock.analyses if tab in used or tab.analysis.always]
            settings = [dock.cells.settings(), *(tab.settings() for tab in tabs)]
            # The sheet has the design, whatever the open section's columns are called.
            conditions = replace(
                comparing.settings(), condition=None, subject=None, reference=None, covariates=()
            )
        except InputError as error:
            dock.results.told.emit(str(error), True)
            return
        self._start(partial(analyse_sheet, Path(sheet), Path(folder), settings, conditions))

    def _save_report(self) -> None:
        dock = self._dock
        if self.cohort is None or self.cohort.comparison is None:
            raise InputError("There is no comparison to report yet. Open a cohort, and press Compare.")
        name = f"{self.cohort.folder.name} report"
        if (path := ask_where_to_save(dock, "Save the report", name, "HTML (*.html)")) is not None:
            dock.runs.worker.start(
                partial(write_report, path, self.cohort),
                lambda _: dock.results.told.emit(f"Saved {path}.", False),
            )

    def _chosen(self) -> tuple[str, Any]:
        results = self._dock.results
        if self._dock.tab is not self or results.row is None:
            return "", None
        return results.table.key, results.row

    def _on_row(self) -> None:
        table, row = self._chosen()
        if table not in ("", SECTIONS, SUBJECTS):
            self.maps.choose(table, row)

    def _on_click(self) -> None:
        table, row = self._chosen()
        if table == SUBJECTS:
            self._dock.results.plot.ring_subject((row["subject"], row["condition"]))
            self._on_dot(row["subject"], row["condition"])
        elif table == SECTIONS and self.cohort is not None:
            name = row["section"]
            if name in self.cohort.done:
                self._dock.results.plot.ring_subject((row.get("subject"), row.get("condition")))
                self.maps.visit(name, f"Section “{name}”.")
            else:
                self._dock.results.told.emit(f"“{name}” has no results. {row.get('error') or ''}", True)

    def _on_dot(self, subject: str, condition: str) -> None:
        if self._dock.tab is not self or self.cohort is None or self.cohort.comparison is None:
            return
        samples = self.cohort.comparison.samples
        own = samples[(samples["subject"] == subject) & (samples["condition"] == condition)]
        turn, said = self._turns.take(subject, condition, list(own["sample"]))
        self.maps.visit(own["section"].iloc[turn], said, own["own_name"].iloc[turn])
