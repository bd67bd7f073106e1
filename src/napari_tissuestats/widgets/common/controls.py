"""Small pieces that the panels share."""

import html
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import Container, Widget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QMainWindow,
    QMenu,
    QSizePolicy,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from napari_tissuestats.widgets.common.wording import worded

_WARNING_STYLE = "background: #f0e442; color: black; padding: 3px; border-radius: 3px"


class Text(QLabel):
    """Wrapped plain text that takes no room when empty. Names from the data are never read as markup."""

    def __init__(self, text: str = "", warning: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.say(text, warning)

    def say(self, text: str, warning: bool = False) -> None:
        self.setText(worded(self, text))
        if self.styleSheet() != (style := _WARNING_STYLE if warning else ""):
            self.setStyleSheet(style)
        if not text or self.parent() is not None:
            self.setVisible(bool(text))


def tooltip(text: str) -> str:
    """Qt wraps only rich text."""
    return f"<qt>{html.escape(text)}</qt>"


def menu_text(text: str) -> str:
    """Qt would take an ampersand for a shortcut, and a tab for the start of one."""
    return " ".join(text.split()).replace("&", "&&")


def add_action(menu: QMenu, text: str, action: Callable[[], None]) -> None:
    menu.addAction(menu_text(text)).triggered.connect(lambda *_: action())


def main_window(widget: QWidget | None) -> QMainWindow | None:
    """Even of a dock that floats, and is a window itself."""
    while widget is not None and not isinstance(widget, QMainWindow):
        widget = widget.parentWidget()
    return widget


def fold_button() -> QToolButton:
    button = QToolButton(checkable=True)
    button.setStyleSheet("QToolButton { background: transparent; border: none; padding: 0 }")
    return button


class _WheelGuard(QObject):
    """Scrolling the dock would otherwise change each option that passes under the mouse."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            event.ignore()
        return bool(is_wheel)


def _form(widgets: Sequence[Widget]) -> Container:
    for widget in widgets:
        widget.tooltip = widget.tooltip and tooltip(widget.tooltip)
    container = Container(widgets=widgets)
    guard = _WheelGuard(container.native)
    for kind in (QComboBox, QAbstractSpinBox, QSlider):
        for box in container.native.findChildren(kind):
            box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            box.installEventFilter(guard)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    for widget in widgets:
        widget.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return container


class Section(QWidget):
    """A few options, a line of text under them, and more options behind a button."""

    def __init__(self, few: Sequence[Widget], more: Sequence[Widget], text: Text | None = None) -> None:
        super().__init__()
        self.few, self.more = _form(few), _form(more)
        self.more_button = fold_button()
        self.more_button.toggled.connect(self._unfold)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        last_line = QHBoxLayout()
        last_line.addWidget(text or Text(), stretch=1)
        last_line.addWidget(
            self.more_button, alignment=Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom
        )
        layout.addWidget(self.few.native)
        if not few:
            self.few.hide()
        layout.addLayout(last_line)
        layout.addWidget(self.more.native)
        self._unfold(False)
        if not more:
            self.more_button.hide()

    def on_change(self, callback: Any) -> None:
        for container in (self.few, self.more):
            container.changed.connect(callback)

    def _unfold(self, unfolded: bool) -> None:
        self.more_button.setText("▾ Less" if unfolded else "▸ More")
        self.more.native.setVisible(unfolded)
