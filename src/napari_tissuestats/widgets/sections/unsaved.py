"""Asks before a section, or napari, is closed with work that is in no file, and says when some was lost."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import ref

from napari.layers import Layer
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QMainWindow, QMessageBox

from napari_tissuestats.base.errors import listed
from napari_tissuestats.layers.sources.choice import holds_cells
from napari_tissuestats.widgets.saving.dock_parts import DockParts
from napari_tissuestats.widgets.saving.save_menu import SaveMenu
from napari_tissuestats.widgets.sections.switching import Sections

_Button = QMessageBox.StandardButton


class UnsavedWork(QObject):
    told = Signal(str, bool)

    def __init__(self, dock: DockParts, sections: Sections, keeping: SaveMenu) -> None:
        super().__init__(dock)
        self._dock = dock
        self._sections = sections
        self._keeping = keeping
        self._window: Callable[[], QMainWindow | None] = lambda: None
        self._lost: list[str] = []
        # The next section clears the dock's message as it takes this one's place.
        self._afterwards = QTimer(self, singleShot=True, interval=0)
        self._afterwards.timeout.connect(self._tell_of_loss)

    @property
    def window(self) -> QMainWindow | None:
        """napari's, once the dock has been in it."""
        return self._window()

    def watch(self, window: QMainWindow) -> None:
        self._window = ref(window)
        window.installEventFilter(self)

    def eventFilter(self, window: Any, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        # A script's viewer.close() closes the canvas first, and must not wait for an answer.
        by_user = any(canvas.isVisible() for canvas in window.findChildren(QtViewer))
        if by_user and not self._may_lose(list(self._dock.viewer.layers), window.close):
            event.ignore()
            return True
        return False

    def close_section(self) -> None:
        if self._may_lose(self._sections.layers(), self.close_section):
            self._sections.close()

    def before_removal(self, event: Any) -> None:
        """napari lets no plugin stop the deletion of a layer."""
        layer = self._dock.viewer.layers[event.index]
        if not self._sections.is_closing and holds_cells(layer) and self._keeping.has_unsaved(layer):
            self._lost.append(layer.name)
            self._afterwards.start()

    def _tell_of_loss(self) -> None:
        self.told.emit(
            f"The unsaved results of {listed(self._lost)} went with the deleted layer. To be asked first, "
            "close a section with ✕, beside its name.",
            True,
        )
        self._lost.clear()

    def _may_lose(self, layers: list[Layer], try_again: Callable[[], Any]) -> bool:
        """If the user saves, which takes a while, the answer is no, and `try_again` is called afterwards."""
        unsaved = [layer for layer in layers if holds_cells(layer) and self._keeping.has_unsaved(layer)]
        if not unsaved:
            return True
        answer = self._ask([layer.name for layer in unsaved])
        if answer == _Button.Save:
            self._dock.come_forward()
            self._save(unsaved, try_again)
        return bool(answer == _Button.Discard)

    def _ask(self, names: list[str]) -> Any:
        box = QMessageBox(self.window or self._dock)
        box.setWindowTitle("TissueStats")
        box.setIcon(QMessageBox.Icon.Warning)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"The analysis of {listed(names)} is not saved.")
        box.setInformativeText("Its results, regions and kept maps will be lost unless you save them.")
        box.setStandardButtons(_Button.Save | _Button.Discard | _Button.Cancel)
        box.setDefaultButton(_Button.Save)
        box.button(_Button.Discard).setText("Discard")
        box.exec()
        answer = box.standardButton(box.clickedButton())
        box.deleteLater()
        return answer

    def _save(self, layers: list[Layer], then: Callable[[], Any]) -> None:
        """One after another. It stops where a file is not chosen or cannot be written."""
        if not layers:
            QTimer.singleShot(0, then)
            return
        self._sections.show(layers[0])
        self._keeping.save_before_closing(partial(self._save, layers[1:], then))
