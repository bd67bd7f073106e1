"""A dot plot in the window: its dots, and an axis whose names stand upright."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QFontMetrics, QPainter

from napari_tissuestats.analysis.results.dot_plots import DOT_COLOURS, DotPlot

_COLOURS = pg.ColorMap(None, list(DOT_COLOURS))
_LARGEST_DOT = 16
_PIXELS_PER_NAME = 9
_MOST_FOR_NAMES = 0.25


class UprightAxis(pg.AxisItem):
    """A bottom axis that can name each column, with the names turned to read upwards."""

    def __init__(self) -> None:
        super().__init__("bottom")
        self._names: list[str] = []

    def name_columns(self, names: list[str]) -> None:
        """Column n lies from n to n + 1. With no names, it is an ordinary axis."""
        self._names = names
        self.setStyle(showValues=not names)
        self.setHeight(None)
        self.update()

    def fit(self, plot_height: float) -> None:
        """Long names are cut, or they would leave the dots no room."""
        if self._names:
            longest = max(map(QFontMetrics(self.style["tickFont"]).horizontalAdvance, self._names))
            self.setHeight(6 + min(longest, int(_MOST_FOR_NAMES * plot_height)))

    def paint(self, painter: QPainter, *rest: Any) -> None:
        if not self._names:
            super().paint(painter, *rest)
            return
        low, high = self.range
        step = self.size().width() / max(high - low, 1e-9)
        every = int(np.ceil(_PIXELS_PER_NAME / max(step, 1e-9)))
        metrics = QFontMetrics(self.style["tickFont"])
        room = int(self.size().height()) - 4
        painter.save()
        painter.setPen(self.textPen())
        painter.setFont(self.style["tickFont"])
        painter.rotate(-90)
        for column in range(0, len(self._names), every):
            if low <= column + 0.5 <= high:
                box = QRectF(-303, (column + 0.5 - low) * step - 10, 300, 20)
                align = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                name = metrics.elidedText(self._names[column], Qt.TextElideMode.ElideRight, room)
                painter.drawText(box, align, name)
        painter.restore()


class Dots(pg.ScatterPlotItem):
    """The largest dot fills its square, whatever the plot's size."""

    def __init__(self, plot: DotPlot) -> None:
        rows, columns = np.indices(plot.matrix.shape).reshape(2, -1)
        self._shape = plot.matrix.shape
        self._widths = np.sqrt(plot.detected.fillna(0).to_numpy(np.float64)).ravel()
        self._largest = 0
        # Few colours, so that the dots' cached pictures are few.
        brushes = [pg.mkBrush(colour) for colour in _COLOURS.map(np.linspace(0, 1, 21), "qcolor")]
        levels = np.rint(20 * plot.levels).astype(int).ravel()
        super().__init__(columns + 0.5, rows + 0.5, pen=None, brush=[brushes[level] for level in levels])
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def dataBounds(self, ax: int, frac: float = 1.0, orthoRange: Any = None) -> tuple[float, float]:
        return 0.0, float(self._shape[1 - ax])

    def mouseClickEvent(self, event: Any) -> None:
        """The plot takes the click, on a dot or beside it."""
        event.ignore()

    def fit(self) -> None:
        view = self.getViewBox()
        if view is None:
            return
        (left, right), (top, bottom) = view.viewRange()
        square = min(view.width() / (right - left), view.height() / (bottom - top))
        largest = int(np.clip(square, 4, _LARGEST_DOT))
        if largest != self._largest:
            self._largest = largest
            self.setSize(np.round(2 * largest * self._widths) / 2)
