"""Folding away napari's layer list and layer controls, where the tissue needs their room."""

from contextlib import suppress

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QDockWidget, QPushButton, QWidget

from napari_tissuestats.widgets.common.controls import main_window

# Of the window's width. With the menu and the status bar, that is half of its area.
_TISSUE_SHARE = 0.54


class LayersButton(QPushButton):
    """It hides the docks on the left of the window, and brings back those that it hid."""

    made_room = Signal()

    def __init__(self, dock_width: int) -> None:
        super().__init__("Layers", toolTip="Show or hide napari's layer list and layer controls.")
        self._folded: list[QDockWidget] = []
        self._dock_width = dock_width
        self._has_decided = False
        self.clicked.connect(self._toggle)

    def make_room(self) -> None:
        """Only once, so that the docks stay when the user has brought them back."""
        window = main_window(self)
        if window is not None and not self._has_decided:
            self._has_decided = True
            # Not the canvas's own width, which is out of date until Qt has laid out a dock that was just added.
            left = max((dock.width() for dock in _docks_on_the_left(self)), default=0)
            if window.width() - self._dock_width - left < _TISSUE_SHARE * window.width():
                self._fold()
                self.made_room.emit()

    def restore(self) -> None:
        self._unfold()
        self._has_decided = False

    def _toggle(self) -> None:
        self._has_decided = True
        if any(dock.isHidden() for dock in self._folded):
            self._unfold()
        else:
            self._fold()

    def _fold(self) -> None:
        self._folded = _docks_on_the_left(self)
        for dock in self._folded:
            dock.hide()

    def _unfold(self) -> None:
        for dock in self._folded:
            with suppress(RuntimeError):  # it may have been closed since
                dock.show()
        self._folded = []


def _docks_on_the_left(beside: QWidget) -> list[QDockWidget]:
    if (window := main_window(beside)) is None:
        return []
    return [
        dock
        for dock in window.findChildren(QDockWidget)
        if window.dockWidgetArea(dock) == Qt.DockWidgetArea.LeftDockWidgetArea
        and not (dock.isHidden() or dock.isFloating() or dock.isAncestorOf(beside))
    ]
