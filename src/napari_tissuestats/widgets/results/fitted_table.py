"""A table whose names stay whole in a narrow dock."""

from qtpy.QtCore import QTimer
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QTableView

from napari_tissuestats.widgets.common.table_model import FrameModel, make_compact

_PADDING = 6
_WIDEST_TEXT = 400
_NARROWEST_TEXT = 125
_MOST_LINES = 3
_USEFUL_ROWS = 7


class FittedTable(QTableView):
    """Where the columns do not fit, the widest texts give way and take a second line."""

    def __init__(self, model: FrameModel) -> None:
        super().__init__()
        self._model = model
        self._widths: dict[int, int] = {}
        make_compact(self, model)
        self.setWordWrap(True)
        self.setMinimumHeight(104)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._fit_rows)
        model.modelReset.connect(self._on_change)
        self.verticalScrollBar().valueChanged.connect(self._on_change)
        self.horizontalHeader().sectionResized.connect(self._on_change)

    @property
    def full_width(self) -> int:
        """With no text wrapped."""
        return int(sum(self._widths.values()) + self._frame_and_bar)

    @property
    def useful_height(self) -> int:
        """For enough rows to compare."""
        rows = min(self._model.rowCount(), _USEFUL_ROWS) * self.verticalHeader().defaultSectionSize()
        return int(rows + self.horizontalHeader().height() + 2 * self.frameWidth())

    @property
    def _frame_and_bar(self) -> int:
        return int(self.verticalScrollBar().sizeHint().width() + 2 * self.frameWidth())

    def measure_columns(self) -> None:
        header = self.horizontalHeader()
        self._widths = {}
        self.setWordWrap(False)  # or Qt would measure the texts at the width that they have now
        for column in range(self._model.columnCount()):
            if not self.isColumnHidden(column):
                width = max(self.sizeHintForColumn(column), header.sectionSizeHint(column))
                self._widths[column] = min(width + _PADDING, _WIDEST_TEXT)
        self.setWordWrap(True)
        self._fit_columns()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_columns()
        self._on_change()

    def _fit_columns(self) -> None:
        for widest in range(_WIDEST_TEXT, _NARROWEST_TEXT - 1, -5):
            widths = self._widths_up_to(widest)
            if sum(widths.values()) <= self.width() - self._frame_and_bar:
                break
        for column, width in widths.items():
            self.setColumnWidth(column, width)

    def _widths_up_to(self, widest: int) -> dict[int, int]:
        return {
            column: width if self._model.is_number(column) else min(width, widest)
            for column, width in self._widths.items()
            if column < self._model.columnCount()
        }

    def _on_change(self) -> None:
        self._soon.start()

    def _fit_rows(self) -> None:
        """Only those in sight, since there may be tens of thousands."""
        usual = self.verticalHeader().defaultSectionSize()
        line = self.fontMetrics().lineSpacing()
        first = max(self.rowAt(0), 0)
        last = min(first + self.viewport().height() // usual + 2, self._model.rowCount())
        for row in range(first, last):
            lines = min(max(self.sizeHintForRow(row) // line, 1), _MOST_LINES)
            self.setRowHeight(row, usual + (lines - 1) * line)
