"""The results: a run's tables, the plot beside them, and what to draw for the chosen row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QModelIndex, QSize, Qt, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from napari_tissuestats.analysis.results.dot_plots import DotPlot
from napari_tissuestats.analysis.results.listing import Listing
from napari_tissuestats.analysis.results.pictures import HeatMap, Plot
from napari_tissuestats.analysis.results.tables import Result, ResultTable, View
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.io.tables.csv_export import write_csv
from napari_tissuestats.layers.maps.legend import shortened
from napari_tissuestats.widgets.common.controls import Text, tooltip
from napari_tissuestats.widgets.common.file_dialogs import ask_where_to_save
from napari_tissuestats.widgets.common.table_model import FrameModel, rows_with
from napari_tissuestats.widgets.common.wording import words_of
from napari_tissuestats.widgets.results.fitted_table import FittedTable
from napari_tissuestats.widgets.results.plots import PlotView
from napari_tissuestats.widgets.results.table_and_plot import TableAndPlot

_MOST_HEIGHT_CLAIMED = 420
_LONGEST_SUMMARY = 165
"""Two lines of the dock."""


class ResultsPanel(QWidget):
    chosen = Signal()
    """The table, the row or the view has changed."""
    table_changed = Signal()
    told = Signal(str, bool)

    def __init__(self, inspector: QWidget) -> None:
        super().__init__()
        self._inspector, self._following = inspector, False
        self.result: Result | None = None
        self._row: int | None = None
        self.tables, self.groups, self.views = QTabBar(), QComboBox(), QComboBox()
        self.tables.setDrawBase(False)
        self.tables.setExpanding(False)
        self.tables.setStyleSheet("QTabBar { background: transparent }")
        for box in (self.groups, self.views):
            box.setToolTip("What the map shows for the chosen row.")
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.filter.setMaximumWidth(120)
        self.summary, self.reading = Text(), Text()
        self.keep = QPushButton("Keep", toolTip="Pin this map as a layer of its own.")
        self.beside = QPushButton("Beside", toolTip="Pin this map beside the canvas, with the same camera.")
        self.scope = QComboBox(toolTip="Whose results: the whole tissue's, or a region's.")
        self.scope.hide()
        self.export = QPushButton("Export", toolTip="Save the rows shown, in this order, as CSV.")
        self.stale = Text()
        self.caution = Text()
        self.plot = PlotView()
        self.model = FrameModel(self)
        self.view = FittedTable(self.model)
        self.only, self.by_sample = (
            QCheckBox("Chosen row"),
            QCheckBox("By sample", toolTip="Compute each row anew within each sample."),
        )
        self.all_columns = QCheckBox("All columns", toolTip="Also show the statistics behind each verdict.")
        self._last_rows: dict[str, pd.Series] = {}
        self._set_up_view()
        self._lay_out()
        self.tables.currentChanged.connect(self._show_table)
        self.groups.currentIndexChanged.connect(self._on_group)
        self.views.currentIndexChanged.connect(self._on_view)
        self.filter.textChanged.connect(self.model.set_filter)
        self.export.clicked.connect(self._export)
        self.model.modelReset.connect(self._restore_selection)
        self.view.selectionModel().currentRowChanged.connect(self._on_row)
        self.view.clicked.connect(self._on_click)
        self.view.doubleClicked.connect(self._open_detail)
        self.only.clicked.connect(self._narrow)
        self.all_columns.toggled.connect(self._size_columns)
        self.plot.square_clicked.connect(self._choose_square)
        self.plot.group_clicked.connect(self._choose_group)
        self.show_result(None)

    @property
    def table(self) -> ResultTable | None:
        return self.result.tables[self.tables.currentIndex()] if self.result else None

    @property
    def row(self) -> pd.Series | None:
        return None if self.table is None or self._row is None else self.table.frame.iloc[self._row]

    def selection(self) -> tuple[View, pd.Series] | None:
        if self.table is None or self._row is None or not self.table.views:
            return None
        return self._views_in_group()[self.views.currentIndex()], self.table.frame.iloc[self._row]

    def selected_rows(self) -> list[int]:
        """Their positions in the table's frame, in the order in which they are listed."""
        blocks = self.view.selectionModel().selection()
        places = {place for block in blocks for place in range(block.top(), block.bottom() + 1)}
        return [int(self.model.rows[place]) for place in sorted(places)]

    def show_result(self, result: Result | None, following: bool = False) -> None:
        """A repeated run stays on the table that was open. One that is `following` a region chooses no row by
        itself, so the map that the region is being drawn on stays."""
        before, self.result, self._last_rows, self._following = self.table, result, {}, following
        self.tables.blockSignals(True)
        while self.tables.count():
            self.tables.removeTab(0)
        for place, table in enumerate(result.tables if result else ()):
            self.tables.addTab(table.title)
            if before is not None and table.key == before.key:
                self.tables.setCurrentIndex(place)
        self.tables.blockSignals(False)
        self._show_table()

    def follow_result(self, result: Result | None) -> None:
        """New numbers in the same tables: the order, filter, scrolling and chosen row stay."""
        before = self.table
        if result is None or before is None or not self._following:
            self.show_result(result, following=True)
            return
        self.result, frame = result, result[before.key].frame
        if before.frame.empty or frame.empty:
            self._show_table()
            return
        if self._row is not None:
            self._row = next(
                iter(np.flatnonzero(frame.iloc[:, 0] == before.frame.iloc[self._row, 0]).tolist()), None
            )
        scrolled = self.view.verticalScrollBar().value()
        self.model.replace_rows(Listing.of(result[before.key]))
        self.view.verticalScrollBar().setValue(scrolled)
        self._fit_columns()
        self.show_plot(None)
        self.table_changed.emit()

    def list_scopes(self, names: Mapping[int, str], current: int) -> None:
        self.scope.clear()
        for key, name in names.items():
            self.scope.addItem(shortened(name, 30), key)
        self.scope.setCurrentIndex(self.scope.findData(current))
        self.scope.setVisible(bool(names))

    def show_summary(self) -> None:
        whole = self.table.summary if self.table else ""
        brief = "\n".join(map(_without_long_list, whole.split("\n")))
        self.summary.say(brief)
        self.summary.setToolTip(tooltip(whole) if brief != whole else "")

    def set_map_live(self, live: bool) -> None:
        self.keep.setEnabled(live)
        self.beside.setEnabled(live)

    def state(self) -> dict[str, Any]:
        views = {"group": self.groups.currentData() or "", "view": self.views.currentData() or ""}
        return {
            "table": self.table and self.table.key,
            "row": self._row,
            "by_sample": self.by_sample.isChecked(),
            **views,
        }

    def show_state(self, state: Mapping[str, Any]) -> None:
        self.by_sample.setChecked(state.get("by_sample", self.by_sample.isChecked()))
        for place, table in enumerate(self.result.tables if self.result else ()):
            if table.key == state.get("table"):
                self.tables.setCurrentIndex(place)
                self.groups.setCurrentText(words_of(self).say(state.get("group", "")))
                if (view := self.views.findData(state.get("view"))) >= 0:
                    self.views.setCurrentIndex(view)
                if state.get("row") is not None and state["row"] not in self.model.rows:
                    self.only.click()
                for row in np.flatnonzero(self.model.rows == state.get("row")):
                    self.view.selectRow(int(row))

    def show_plot(self, plot: Plot | None) -> None:
        """The row's own plot, or else the table's."""
        self.plot.show_plot(plot or (self.table.plot if self.table else None))
        if isinstance(shown := self.plot.shown, HeatMap) and (selection := self.selection()):
            self.plot.mark_square(*(selection[1].get(column) for column in shown.columns))

    def follow_level(self) -> None:
        """Show what the slider does, in the first view that it affects."""
        selection = self.selection()
        if self.table is not None and selection and not selection[0].follows_level:
            following = [place for place, view in enumerate(self._views_in_group()) if view.follows_level]
            self.views.setCurrentIndex(following[0] if following else self.views.currentIndex())
        self.chosen.emit()

    def minimumSizeHint(self) -> QSize:
        """Qt's own counts each wrapped text as one line."""
        height = self.layout().minimumHeightForWidth(self.width())
        least = super().minimumSizeHint()
        return QSize(least.width(), max(least.height(), min(height, _MOST_HEIGHT_CLAIMED)))

    def _set_up_view(self) -> None:
        view, header = self.view, self.view.horizontalHeader()
        view.setSelectionMode(FittedTable.SelectionMode.ExtendedSelection)
        view.setSortingEnabled(True)
        header.setSortIndicatorShown(False)  # its room is kept in every column, so it shows only once used
        header.sectionClicked.connect(self._show_sorting)

    def _lay_out(self) -> None:
        bar = QHBoxLayout()
        bar.addWidget(self.tables, stretch=1)
        for part in (self.keep, self.beside, self.export):
            bar.addWidget(part)
        self._room = TableAndPlot(self.view, self.plot, self._inspector)
        self.wants_plot = self._room.wants_plot
        tools = QHBoxLayout()
        for part in (self.filter, self.all_columns, self.only, self.by_sample, self.wants_plot):
            tools.addWidget(part)
        tools.addStretch(1)
        for part in (self.groups, self.views):
            tools.addWidget(part)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(bar)
        layout.addWidget(self.stale)
        layout.addWidget(self.caution)
        line = QHBoxLayout()
        line.addWidget(self.scope)
        line.addWidget(self.summary, stretch=1)
        layout.addLayout(line)
        layout.addLayout(tools)
        layout.addWidget(self._room, stretch=1)
        layout.addWidget(self.reading)

    def _show_table(self) -> None:
        table, self._row = self.table, None
        _refill(self.groups, [view.group for view in table.views] if table else [])
        names = [view.name for view in self._views_in_group()]
        if names != [self.views.itemData(place) for place in range(self.views.count())]:
            self.views.blockSignals(True)
            self.views.clear()
        _refill(self.views, names)
        self.filter.clear()
        self.view.horizontalHeader().setSortIndicatorShown(False)
        self.view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        if table is None:
            self.model.set_frame(pd.DataFrame())
        else:
            self.model.set_listing(Listing.of(table), table.labels)
        self.all_columns.setVisible(table is not None and table.brief is not None)
        self.only.setChecked(True)
        self._narrow()
        self._size_columns()
        self.reading.say(table.reading if table else "")
        self.export.setEnabled(table is not None)
        self.show_plot(None)
        self.table_changed.emit()
        if not self._following:
            self.view.selectRow(0)
        if self._row is None:
            self.chosen.emit()

    def _size_columns(self) -> None:
        self._fit_columns()
        self.view.measure_columns()
        self._room.fit_table()

    def _fit_columns(self) -> None:
        frame = self.model.frame
        wanted = self.model.listing.columns(whole=self.all_columns.isChecked())
        for column, name in enumerate(frame.columns):
            self.view.setColumnHidden(column, name not in wanted)
        # A number in a stretched column would stand far from its row's others.
        shown = [column for column in range(frame.shape[1]) if not self.view.isColumnHidden(column)]
        self.view.horizontalHeader().setStretchLastSection(
            bool(shown) and not self.model.is_number(shown[-1])
        )

    def _views_in_group(self) -> list[View]:
        return (
            [view for view in self.table.views if view.group == self.groups.currentData()]
            if self.table
            else []
        )

    def _on_group(self) -> None:
        _refill(self.views, [view.name for view in self._views_in_group()])
        self.chosen.emit()

    def _on_view(self) -> None:
        self.chosen.emit()

    def _on_row(self, current: QModelIndex) -> None:
        if current.isValid() and self._row != (row := int(self.model.rows[current.row()])):
            self._row = row
            if self.table is not None:
                self._last_rows[self.table.key] = chosen = self.table.frame.iloc[row]
                grounds = self.table.explain(chosen) if self.table.explain else ""
                self.reading.say(f"{grounds} {self.table.reading}".strip())
                if self.table.plot_of_row is not None:
                    self.show_plot(self.table.plot_of_row(chosen))
            self.chosen.emit()

    def _show_sorting(self) -> None:
        self.view.horizontalHeader().setSortIndicatorShown(True)

    def _narrow(self) -> None:
        """A table that breaks another down shows the part for the row that was chosen there."""
        key, columns = (self.table.parent if self.table else None) or ("", ())
        values = (
            {column: self._last_rows[key][column] for column in columns} if key in self._last_rows else {}
        )
        values = values if rows_with(self.model.frame, values).any() else {}
        self.only.setVisible(bool(values))
        self.only.setToolTip(tooltip(f"Show only the rows of {', '.join(map(str, values.values()))}."))
        self.model.show_only(values if self.only.isChecked() else {})

    def _open_detail(self) -> None:
        for place, table in enumerate(self.result.tables if self.result else ()):
            if self.table is not None and table.parent is not None and table.parent[0] == self.table.key:
                self.tables.setCurrentIndex(place)
                return

    def _on_click(self) -> None:
        if not self.keep.isEnabled():  # the map was kept or deleted, so the same row is drawn anew
            self.chosen.emit()

    def _restore_selection(self) -> None:
        for place in np.flatnonzero(self.model.rows == self._row):
            self.view.setAutoScroll(False)
            self.view.selectRow(int(place))
            self.view.setAutoScroll(True)
        self.view.scrollToTop()

    def _choose_square(self, row_name: object, column_name: object) -> None:
        if self.result is None or not isinstance(plot := self.plot.shown, HeatMap):
            return
        table = self.result[plot.table]
        for names in ((row_name, column_name), (column_name, row_name)):
            wanted = {**plot.fixed, **dict(zip(plot.columns, names, strict=True))}
            if len(rows := np.flatnonzero(rows_with(table.frame, wanted))):
                self.tables.setCurrentIndex(self.result.tables.index(table))
                self.filter.clear()
                self.view.selectRow(int(np.argmax(np.isin(self.model.rows, rows))))
                return

    def _choose_group(self, name: str) -> None:
        """From a dot plot: that group alone, which is the second view of the groups' table."""
        if self.result is None or not isinstance(plot := self.plot.shown, DotPlot):
            return
        key, column = plot.group_table
        table = self.result[key]
        self.filter.clear()
        for row in np.flatnonzero(rows_with(table.frame, {column: name}))[:1]:
            self.show_state({"table": key, "row": row, "view": table.views[:2][-1].name})

    def _export(self) -> None:
        if self.table is None:
            return
        # The dialog lets a run finish behind it, and replace the table.
        name, rows = self.table.key, self.table.frame.iloc[self.model.rows]
        try:
            if (path := ask_where_to_save(self, "Export table", name, "CSV (*.csv)")) is not None:
                write_csv(rows, path)
                self.told.emit(f"Saved {counted(len(rows), 'row')} to {path}.", False)
        except InputError as error:
            self.told.emit(str(error), True)


def _without_long_list(summary: str) -> str:
    """A summary ends by naming the first rows, which stand right under it and need the room."""
    counts, _, names = summary.rpartition(": ")
    if len(summary) > _LONGEST_SUMMARY and "significant at" in counts and ". " not in names:
        return f"{counts}."
    return summary


def _refill(box: QComboBox, names: list[str]) -> None:
    """Quietly, and staying on the same name if it is still there."""
    before = box.currentText()
    box.blockSignals(True)
    box.clear()
    for name in dict.fromkeys(names):
        box.addItem(words_of(box).say(name), name)
    box.setCurrentText(before)
    box.blockSignals(False)
    box.setVisible(box.count() > 1)
