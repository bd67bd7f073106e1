"""Sharing the room between a table and its plot."""

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QCheckBox, QSplitter, QVBoxLayout, QWidget

from napari_tissuestats.analysis.results.pictures import HeatMap
from napari_tissuestats.widgets.results.fitted_table import FittedTable
from napari_tissuestats.widgets.results.plots import PlotView

_LEAST_PLOT_WIDTH = 270
_TABLE_SHARE = 0.52
_SHARE_OVER_A_HEAT_MAP = 0.36
_LEAST_HEAT_MAP_HEIGHT = 150
_USEFUL_HEAT_MAP_HEIGHT = 186
_USEFUL_PLOT_HEIGHT = 130


class TableAndPlot(QSplitter):
    """The plot stands beside a narrow table, and under a wide one. The inspector takes the plot's place."""

    def __init__(self, table: FittedTable, plot: PlotView, inspector: QWidget) -> None:
        super().__init__(Qt.Orientation.Horizontal, childrenCollapsible=False)
        self.setStyleSheet("QSplitter { padding: 0 }")
        self._table = table
        self._plot = plot
        self._inspector = inspector
        self._arranged: object = None
        self.wants_plot = QCheckBox("Plot", checked=True, toolTip="Untick it to give the table all the room.")
        self.wants_plot.toggled.connect(self.fit_table)
        self._holder = QWidget()
        layout = QVBoxLayout(self._holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(plot)
        for part in (table, self._holder, inspector):
            self.addWidget(part)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._arrange)
        for part in (plot, inspector):
            part.installEventFilter(self)

    def fit_table(self) -> None:
        """After its columns have changed."""
        self._arranged = None
        self._soon.start()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit_table()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.ShowToParent, QEvent.Type.HideToParent, QEvent.Type.ParentChange):
            self._soon.start()
        return False

    def _arrange(self) -> None:
        """Only when something has changed, so that a divider stays where the user drags it."""
        inspecting = not self._inspector.isHidden()
        has_plot = self._plot.parent() is self._holder and not self._plot.isHidden()
        is_heat_map = isinstance(self._plot.shown, HeatMap)
        if self._arranged == (inspecting, has_plot, is_heat_map):
            return
        self._arranged = (inspecting, has_plot, is_heat_map)
        self.wants_plot.setVisible(has_plot and not inspecting)
        self._holder.setVisible(has_plot and not inspecting and self.wants_plot.isChecked())
        self._holder.setMinimumHeight(_LEAST_HEAT_MAP_HEIGHT * is_heat_map)
        table = self._table.full_width + self.handleWidth()
        if inspecting or table + _LEAST_PLOT_WIDTH <= self.width():
            self.setOrientation(Qt.Orientation.Horizontal)
            room = self.width()
            table = min(table, room - _LEAST_PLOT_WIDTH)
        else:
            self.setOrientation(Qt.Orientation.Vertical)
            room = self.height()
            table = round(room * (_SHARE_OVER_A_HEAT_MAP if is_heat_map else _TABLE_SHARE))
            spare = room - (_USEFUL_HEAT_MAP_HEIGHT if is_heat_map else _USEFUL_PLOT_HEIGHT)
            table = max(table, min(self._table.useful_height + self.handleWidth(), spare))
        self.setSizes([table, room - table, room - table])
