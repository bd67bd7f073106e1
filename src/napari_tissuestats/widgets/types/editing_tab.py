"""What the tabs of clusters and of gates share: a setting that is edited with buttons, and can be undone."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QHBoxLayout, QLineEdit, QMenu, QPushButton, QWidget

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.widgets.common.controls import add_action
from napari_tissuestats.widgets.forms.tab import Tab


class NameEdit(QLineEdit):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        super().keyPressEvent(event)
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            event.accept()  # or napari takes it for a shortcut


def menu_button(text: str, tip: str, fill: Callable[[QMenu], None]) -> QPushButton:
    """Its menu is filled anew each time that it opens."""
    button = QPushButton(text, toolTip=tip)
    menu = QMenu(button)
    menu.aboutToShow.connect(menu.clear)
    menu.aboutToShow.connect(lambda: fill(menu))
    button.setMenu(menu)
    return button


def row_of(*parts: QWidget, stretched: QWidget | None = None) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part, stretch=int(part is stretched))
    return row


class EditingTab(Tab):
    def __init__(self, analysis: Analysis, edited: str) -> None:
        """`edited` is the key of the option that has no control of its own."""
        super().__init__(analysis)
        self.held = self.form.controls[edited]
        self._earlier: list[Any] = []
        self._elsewhere: dict[str, Settings] = {}
        """By the name of each section that was left with edits: its options."""
        label = self.held.option.label.lower()
        self.borrow_button = menu_button(
            f"Use another section's {label}", f"Apply the {label} that you made there.", self._offer_sections
        )
        self.add(self.borrow_button)
        self.borrow_button.hide()
        self.changed.connect(self._show_borrowing)

    def connect_dock(self, dock: Any) -> None:
        self._dock = dock
        dock.follower.leaving.connect(self._on_leaving)
        dock.follower.changed.connect(self._show_borrowing)

    def show_settings(self, settings: Settings) -> None:
        self._earlier.clear()
        super().show_settings(settings)

    def take_options(self) -> dict[str, Any]:
        return super().take_options() | {"undo": tuple(self._earlier)}

    def put_options(self, options: Mapping[str, Any]) -> None:
        self._earlier = list(options["undo"])
        super().put_options(options)

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def edit(self, value: Any) -> None:
        self._earlier.append(self.held.value())
        self._apply(value)

    def undo(self) -> None:
        self._apply(self._earlier.pop())

    def _on_leaving(self) -> None:
        name = self._dock.follower.inputs.source.layer.name
        self._elsewhere.pop(name, None)
        if self.held.value():
            self._elsewhere[name] = self.settings()

    def _other_sections(self) -> list[str]:
        inputs = self._dock.follower.inputs
        return [name for name in self._elsewhere if inputs is not None and name != inputs.source.layer.name]

    def _show_borrowing(self) -> None:
        self.borrow_button.setVisible(
            bool(self._elsewhere and not self.held.value() and self._other_sections())
        )

    def _offer_sections(self, menu: QMenu) -> None:
        for name in self._other_sections():
            add_action(menu, name, partial(self._borrow, self._elsewhere[name]))

    def _borrow(self, settings: Settings) -> None:
        """With the other options too, since names fit best at the resolution at which they were given."""
        before = self.held.value()
        self.show_settings(settings)
        self._earlier.append(before)
        self._apply(self.held.value())

    def _apply(self, value: Any) -> None:
        self.held.show_value(value)
        self.changed.emit()
        self._dock.run(self, scope=self._dock.presenter.scope)
