"""A text box that lists the matching genes and columns as one types."""

from qtpy.QtCore import QModelIndex, QStringListModel, Qt, Signal
from qtpy.QtGui import QKeyEvent, QMouseEvent
from qtpy.QtWidgets import QCompleter, QLineEdit

from napari_tissuestats.analysis.looking.names import Name, NameSearch

_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class NameBox(QLineEdit):
    entered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._search: NameSearch | None = None
        self.offered: list[Name] = []
        self.picked: list[Name] = []
        """Those that were chosen from the list, where a typed word might mean a namesake."""
        self._start = 0
        self._rows = QStringListModel(self)
        # Not the box's own completer, which would filter the list again and replace the whole text.
        self._completer = QCompleter(self._rows, self)
        self._completer.setWidget(self)
        self._completer.setMaxVisibleItems(12)
        self._completer.activated[QModelIndex].connect(self._on_picked)
        self.popup = self._completer.popup()
        self.popup.setParent(self, Qt.WindowType.Popup)  # or it lacks the theme, and outlives the window
        self.popup.setFocusProxy(self)
        self.textEdited.connect(self._offer)

    def use_search(self, search: NameSearch | None) -> None:
        self._search = search
        if search is None:
            self.popup.hide()
        elif self.isModified() and self.hasFocus():
            self._offer()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if self.popup.isVisible():
            is_pick = key in _ENTER and self.popup.currentIndex().isValid()
            if is_pick or key in (Qt.Key.Key_Escape, Qt.Key.Key_Tab):
                event.ignore()  # which leaves it to the list
                return
        if key in _ENTER:
            self._enter()
        elif key == Qt.Key.Key_Down:
            self._offer()
        else:
            super().keyPressEvent(event)
        event.accept()  # or napari takes it for a shortcut

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        if not self.text():
            self._offer()

    def _offer(self) -> None:
        if self._search is None:
            return
        word = self._search.last_word(self.text())
        self._start = len(self.text()) - len(word)
        self.offered = self._search.matches(word)
        self._rows.setStringList([_row_of(name) for name in self.offered])
        if self.offered:
            self._completer.complete()
            self.popup.setCurrentIndex(QModelIndex())
        else:
            self.popup.hide()

    def _on_picked(self, index: QModelIndex) -> None:
        name = self.offered[index.row()]
        self.picked.append(name)
        self.setText(self.text()[: self._start] + name.text)
        self._enter()

    def _enter(self) -> None:
        self.popup.hide()
        self.setModified(False)
        self.entered.emit()


def _row_of(name: Name) -> str:
    return name.text if name.kind == "feature" else f"{name.text}   ({name.kind})"
