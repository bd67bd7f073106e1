"""A dock that was closed waits, hidden, in napari's window, and is handed out when the plugin is opened again."""

from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakSet

from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMainWindow, QWidget

_closed: WeakSet[Any] = WeakSet()


def put_away(dock: QWidget, window: QMainWindow) -> None:
    _closed.add(dock)
    # Qt is still taking the dock out of its frame.
    QTimer.singleShot(0, partial(_adopt, dock, window))


def forget(dock: QWidget) -> None:
    _closed.discard(dock)


def take_back(viewer: Viewer) -> Any:
    """This viewer's closed dock, or None."""
    # Viewers compare by their fields, and come behind proxies.
    dock = next((one for one in _closed if one.viewer.window == viewer.window), None)
    if dock is not None:
        forget(dock)
    return dock


def _adopt(dock: QWidget, window: QMainWindow) -> None:
    with suppress(RuntimeError):  # either may have been deleted since
        if dock.parent() is None:
            dock.setParent(window)
