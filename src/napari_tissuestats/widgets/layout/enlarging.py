"""Showing one plot in the place of the controls. It is the same widget, so it keeps all its links."""

from functools import partial

import pyqtgraph as pg
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtWidgets import QSplitter, QToolButton, QVBoxLayout, QWidget

_TIP = "Show this plot large, or put it back. A double-click in the plot does the same."
_BUTTON_HEIGHT = 18
_NO_LIMIT = 16_777_215


class EnlargedPlot(QWidget):
    """It is hidden while it holds no plot."""

    toggled = Signal(bool)

    def __init__(self) -> None:
        super().__init__()
        self.plot: pg.GraphicsView | None = None
        self.buttons: dict[pg.GraphicsView, QToolButton] = {}
        self._stand_in = QWidget(self)
        self._stand_in.hide()
        self._limits = (_NO_LIMIT, _NO_LIMIT)
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.hide()

    def offer(self, plot: pg.GraphicsView) -> None:
        """Give a plot its button, and its double-click."""
        if plot in self.buttons:
            return
        button = QToolButton(plot, toolTip=_TIP)
        button.setStyleSheet(
            "QToolButton { padding: 0 3px; font-size: 8pt; background: rgba(128, 128, 128, 80) }"
        )
        button.setFixedHeight(_BUTTON_HEIGHT)
        button.clicked.connect(partial(self.toggle, plot))
        self.buttons[plot] = button
        if isinstance(plot, pg.PlotWidget):  # the title's row, so that the button covers nothing
            plot.plotItem.layout.setRowFixedHeight(0, _BUTTON_HEIGHT)
        self._name_button(plot, "Enlarge")
        plot.installEventFilter(self)
        plot.viewport().installEventFilter(self)

    def toggle(self, plot: pg.GraphicsView, *_: object) -> None:
        was_large = plot is self.plot
        self.put_back()
        if not was_large:
            self._enlarge(plot)

    def put_back(self) -> None:
        if (plot := self.plot) is None:
            return
        self.plot = None
        was_hidden = plot.isHidden()
        self.layout().removeWidget(plot)
        plot.setMaximumSize(*self._limits)
        _replace(self._stand_in, plot)
        self._stand_in.setParent(self)
        plot.setVisible(not was_hidden)
        self._name_button(plot, "Enlarge")
        self.hide()
        self.toggled.emit(False)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.MouseButtonDblClick and watched.parent() in self.buttons:
            if event.button() == Qt.MouseButton.LeftButton:
                self.toggle(watched.parent())
            return True
        if kind == QEvent.Type.HideToParent and watched is self.plot:  # its table has no plot
            self.put_back()
        return False

    def _enlarge(self, plot: pg.GraphicsView) -> None:
        self._limits = (plot.maximumWidth(), plot.maximumHeight())
        _replace(plot, self._stand_in)
        self._stand_in.hide()
        plot.setMaximumSize(_NO_LIMIT, _NO_LIMIT)
        self.layout().addWidget(plot)
        self.plot = plot
        self._name_button(plot, "Put back")
        self.show()
        plot.show()
        self.toggled.emit(True)

    def _name_button(self, plot: pg.GraphicsView, text: str) -> None:
        self.buttons[plot].setText(text)
        self.buttons[plot].adjustSize()


def _replace(old: QWidget, new: QWidget) -> None:
    parent = old.parentWidget()
    if isinstance(parent, QSplitter):
        parent.replaceWidget(parent.indexOf(old), new)
    else:
        parent.layout().replaceWidget(old, new)
