"""Sections that are dropped on napari's canvas go the way of those dropped on the dock."""

from pathlib import Path
from typing import Any

from napari.qt import QtViewer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QDragLeaveEvent, QDropEvent
from qtpy.QtWidgets import QApplication, QMainWindow, QWidget

from napari_tissuestats.analysis.cohort.folder import is_cohort
from napari_tissuestats.io.recognition.lookup import can_read
from napari_tissuestats.widgets.saving.dock_parts import DockParts

_NAPARIS_KEYS = Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.ShiftModifier


def dropped_paths(event: QDropEvent) -> list[str]:
    return [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]


class CanvasDrops(QObject):
    """napari would first ask which plugin is to read a folder, and then show its progress only if asked."""

    def __init__(self, dock: DockParts) -> None:
        super().__init__(dock)
        self._dock = dock

    def watch(self, window: QMainWindow) -> None:
        for canvas in window.findChildren(QtViewer):
            # napari's welcome screen takes drops too.
            for target in (canvas, *canvas.findChildren(QWidget)):
                if target.acceptDrops():
                    target.installEventFilter(self)

    def eventFilter(self, target: Any, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Drop or not self._is_for_the_dock(paths := dropped_paths(event)):
            return False
        target.event(QDragLeaveEvent())  # which ends the welcome screen's highlight
        event.acceptProposedAction()
        self._dock.files.open_each(paths)
        return True

    def _is_for_the_dock(self, paths: list[str]) -> bool:
        """A CSV file may be napari's own points or shapes."""
        if not self._dock.isVisible() or self._dock.runs.worker.busy:
            return False
        if QApplication.keyboardModifiers() & _NAPARIS_KEYS:
            return False
        if len(paths) == 1 and is_cohort(paths[0]):
            return True
        return bool(paths) and all(can_read(path) and Path(path).suffix.lower() != ".csv" for path in paths)
