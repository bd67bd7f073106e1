"""A DataFrame in a table view: sorted as numbers, filtered as text."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QTableView

from napari_tissuestats.analysis.results.columns import Labels, formatted, heading_of
from napari_tissuestats.analysis.results.listing import Listing
from napari_tissuestats.base.arrays import Bools, Ints
from napari_tissuestats.widgets.common.controls import tooltip
from napari_tissuestats.widgets.common.wording import words_of

Role = Qt.ItemDataRole
_NO_PARENT = QModelIndex()
# Each name has a row of its own, and a search for it should give that row.
_NOT_SEARCHED = ("same_as", "also", "evidence")
_OUR_WORDS = ("verdict", "note", "caution", "more_than")


class FrameModel(QAbstractTableModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._filter = ""
        self.set_frame(pd.DataFrame())

    def set_frame(self, frame: pd.DataFrame, labels: Labels | None = None) -> None:
        self.set_listing(Listing.plain(frame), labels or {})

    def set_listing(self, listing: Listing, labels: Labels) -> None:
        self.beginResetModel()
        self.listing = listing
        self.frame = frame = listing.frame
        self._labels = labels
        self._only: Bools | None = None
        self._columns = [
            column.to_numpy(np.int64) if column.dtype == "Int64" else column.to_numpy()
            for _, column in frame.items()
        ]
        self._untested = frame["p"].isna().to_numpy() if "p" in frame else np.zeros(len(frame), bool)
        self._order: Ints = listing.order
        self._sorting = -1, Qt.SortOrder.AscendingOrder
        self._text: list[tuple[Ints, pd.Index]] | None = None
        self._apply_filter()
        self.endResetModel()

    def replace_rows(self, listing: Listing) -> None:
        """Sorted and filtered as the last ones were."""
        sorting = self._sorting
        self.set_listing(listing, self._labels)
        if sorting[0] >= 0:
            self.sort(*sorting)

    def show_only(self, values: Mapping[str, object]) -> None:
        self.beginResetModel()
        self._only = rows_with(self.frame, values) if values else None
        self._apply_filter()
        self.endResetModel()

    def set_filter(self, text: str) -> None:
        self.beginResetModel()
        self._filter = text.strip().casefold()
        self._apply_filter()
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Missing values stay last either way. Column -1 is the table's own ranking."""
        self.beginResetModel()
        self._order, self._sorting = self.listing.order, (column, order)
        if 0 <= column < len(self._columns):
            values = pd.Series(self._columns[column])
            values = values if self.is_number(column) else values.astype(str).str.casefold().replace("", None)
            self._order = values.sort_values(
                ascending=order == Qt.SortOrder.AscendingOrder, kind="stable"
            ).index.to_numpy()
        self._apply_filter()
        self.endResetModel()

    def shown(self) -> pd.DataFrame:
        return self.frame.iloc[self.rows]

    def rowCount(self, parent: QModelIndex = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self._columns)

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        row, column = self.rows[index.row()], index.column()
        if role == Role.DisplayRole:
            return self._worded(formatted(self._columns[column][row], self.frame.columns[column]), column)
        if role == Role.ToolTipRole:
            value = self._columns[column][row]
            if self.frame.columns[column] == "also" and "same_as" in self.frame:
                value = self.frame["same_as"].iloc[row]
            return None if pd.isna(value) or value == "" else tooltip(self._worded(str(value), column))
        if role == Role.TextAlignmentRole and self.is_number(column):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return QColor("#8a8a8a") if role == Role.ForegroundRole and self._untested[row] else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self._columns):
            return None
        label, tip = heading_of(str(self.frame.columns[section]), self._labels)
        if role == Role.DisplayRole:
            return words_of(self).say(label)
        return tooltip(words_of(self).say(tip)) if role == Role.ToolTipRole else None

    def is_number(self, column: int) -> bool:
        return bool(self._columns[column].dtype.kind in "iuf")

    def _worded(self, text: str, column: int) -> str:
        return words_of(self).say(text) if self.frame.columns[column] in _OUR_WORDS else text

    def _apply_filter(self) -> None:
        if not self._filter:
            self.rows = self._order[self.listing.shown(self._only)[self._order]]
            return
        wanted, exact = self._matches()
        if self._only is not None:
            wanted &= self._only
        # Of the rows that repeat one finding, the one that was asked for by name is shown.
        shown = self.listing.shown(wanted)
        if (repeats := self.listing.repeats) is not None:
            named = self.listing.shown(wanted & exact)
            shown = named | (shown & ~np.isin(repeats, repeats[named]))
        rows = self._order[shown[self._order]]
        self.rows = rows[np.argsort(~exact[rows], kind="stable")]

    def _matches(self) -> tuple[Bools, Bools]:
        """The rows that have the filter's text somewhere, and those that have it as a whole name."""
        if self._text is None:
            searched = [
                values
                for name, values in zip(self.frame.columns, self._columns, strict=True)
                if values.dtype.kind not in "biuf" and name not in _NOT_SEARCHED
            ]
            found = (pd.factorize(values, use_na_sentinel=False) for values in searched)
            self._text = [(codes, pd.Index(names).astype(str).str.casefold()) for codes, names in found]
        matches = np.zeros(len(self.frame), bool)
        exact = np.zeros(len(self.frame), bool)
        for codes, names in self._text:
            matches |= np.asarray(names.str.contains(self._filter, regex=False, na=False))[codes]
            exact |= np.asarray(names == self._filter)[codes]
        return matches, exact


def make_compact(view: QTableView, model: FrameModel) -> None:
    view.setModel(model)
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    view.setWordWrap(False)
    view.verticalHeader().hide()
    view.verticalHeader().setDefaultSectionSize(20)
    header = view.horizontalHeader()
    header.setHighlightSections(False)
    header.setResizeContentsPrecision(50)
    header.setStyleSheet("QHeaderView::section { padding: 2px 0 }")


def rows_with(frame: pd.DataFrame, values: Mapping[str, object]) -> Bools:
    rows = np.ones(len(frame), bool)
    for column, value in values.items():
        rows &= frame[column].isin([value]).to_numpy(bool)
    return rows
