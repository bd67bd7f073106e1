"""A viewer has one dock. When closed it waits, hidden, in napari's window until the plugin is opened again."""

from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakSet

from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

_docks: WeakSet[Any] = WeakSet()


def remember(dock: QWidget) -> None:
    _docks.add(dock)


def forget(dock: QWidget) -> None:
    _docks.discard(dock)


def put_away(dock: QWidget, window: QMainWindow) -> None:
    # Qt is still taking the dock out of its frame.
    QTimer.singleShot(0, partial(_adopt, dock, window))


def take_back(viewer: Viewer) -> Any:
    """This viewer's dock, ready for a new frame, or None."""
    # Viewers compare by their fields, and come behind proxies.
    dock = next((one for one in _docks if one.viewer.window == viewer.window), None)
    # napari's menu does not know a dock that a script has opened, since it names the two differently.
    if dock is not None and isinstance(dock.parent(), QDockWidget):
        viewer.window.remove_dock_widget(dock)
    return dock


def _adopt(dock: QWidget, window: QMainWindow) -> None:
    with suppress(RuntimeError):  # either may have been deleted since
        if dock.parent() is None:
            dock.setParent(window)
