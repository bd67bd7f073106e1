"""A plot's view in which dragging can pick out a range, in place of panning."""

from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtWidgets import QGraphicsRectItem

MARK = "#00ff7f"


class BrushView(pg.ViewBox):
    brushed = Signal(object)
    """A rectangle in the plot's coordinates, or None after a plain click."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.axes = 0
        """Along how many axes a drag picks: 0, 1 for x alone, or 2."""
        self.box = QGraphicsRectItem(self.childGroup)
        self.box.setPen(pg.mkPen(MARK))
        self.box.setBrush(pg.mkBrush(f"{MARK}28"))
        self.box.setZValue(10)
        self.box.hide()

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if not self.axes or axis is not None or event.button() != Qt.MouseButton.LeftButton:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        area = QRectF(self.mapToView(event.buttonDownPos()), self.mapToView(event.pos())).normalized()
        if self.axes == 1:
            area.setTop(self.viewRange()[1][0])
            area.setBottom(self.viewRange()[1][1])
        self.box.setRect(area)
        self.box.show()
        self.brushed.emit(area)

    def mouseClickEvent(self, event: Any) -> None:
        if self.axes:
            self.box.hide()
            self.brushed.emit(None)
