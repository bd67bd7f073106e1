"""What was guessed or set aside, in a place of its own that no scrolling moves."""

from collections.abc import Iterable

from qtpy.QtCore import Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from napari_tissuestats.base.errors import counted
from napari_tissuestats.widgets.common.controls import Text, fold_button
from napari_tissuestats.widgets.layout.fitted_scroll import FittedScroll

_FOLDED_LINES = 2
_UNFOLDED_LINES = 9


class Notes(QWidget):
    """Its first lines always show. Where there are more, a button counts the notes and unfolds them."""

    def __init__(self) -> None:
        super().__init__()
        self._count = 0
        self.label = Text()
        self.area = FittedScroll(self.label)
        self.unfold = fold_button()
        self.unfold.setStyleSheet("QToolButton { background: #f0e442; color: black; padding: 1px 3px }")
        self.unfold.toggled.connect(self._fit)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.area, stretch=1)
        layout.addWidget(self.unfold, alignment=Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.hide()

    def text(self) -> str:
        return str(self.label.text())

    def list_notes(self, notes: Iterable[str]) -> None:
        lines = [f"• {note}" for note in dict.fromkeys(notes)]
        self._count = len(lines)
        self.label.say("\n".join(lines))
        self.setVisible(bool(lines))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        line = self.label.fontMetrics().lineSpacing()
        # A single line more takes no more room than the button would.
        too_long = self.label.heightForWidth(self.width()) > (_FOLDED_LINES + 1.5) * line
        self.unfold.setVisible(too_long)
        if too_long and not self.unfold.isChecked():
            self.unfold.setText(f"▸ {counted(self._count, 'note')}")
            self.area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.area.verticalScrollBar().setValue(0)
            self.area.setMaximumHeight(_FOLDED_LINES * line + 2)
        else:
            self.unfold.setText("▾ Less")
            self.area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
            self.area.setMaximumHeight(_UNFOLDED_LINES * line + 2)
