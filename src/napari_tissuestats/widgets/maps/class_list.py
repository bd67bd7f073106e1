"""A map's classes as swatches with names, which wrap and then scroll."""

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QKeyEvent, QPainter, QPixmap, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QFrame, QListView, QListWidget, QListWidgetItem, QSizePolicy

from napari_tissuestats.analysis.results.map_colours import KeyEntry
from napari_tissuestats.layers.drawing.sample_names import shortened
from napari_tissuestats.widgets.common.controls import tooltip

_SWATCH = 11
_PADDING = 16
_LONGEST = 60


class ClassList(QListWidget):
    picked = Signal(int)
    """The code of a class that was clicked."""

    def __init__(self, most_lines: int) -> None:
        super().__init__()
        self._most_lines = most_lines
        self.entries: list[KeyEntry] = []
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setIconSize(QSize(_SWATCH, _SWATCH))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setStyleSheet(
            "QListWidget { background: transparent } QListWidget::item { padding: 0; margin: 0 }"
        )
        self.itemClicked.connect(self._on_click)

    def show_entries(self, entries: list[KeyEntry], isolated: int | None) -> None:
        """The list stays where it was scrolled to, if its names are the same."""
        if [one.label for one in entries] != [one.label for one in self.entries]:
            self.clear()
            self.addItems([""] * len(entries))
        self.entries = entries
        for row, entry in enumerate(entries):
            item = self.item(row)
            size = "" if entry.count is None else f": {entry.count:,}"
            item.setText(shortened(entry.label, _LONGEST) + size)
            item.setIcon(_swatch(entry.colour))
            is_isolated = isolated is not None and entry.code == isolated
            font = self.font()
            font.setUnderline(is_isolated)
            item.setFont(font)
            hint = "Click to show all again." if is_isolated else "Click to show it alone."
            item.setToolTip(tooltip(f"{entry.label}{size}. {hint if entry.code is not None else ''}"))
        self.setVisible(bool(entries))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Space, Qt.Key.Key_Return) and self.currentItem() is not None:
            self._on_click(self.currentItem())
        else:
            super().keyPressEvent(event)

    def _on_click(self, item: QListWidgetItem) -> None:
        if (code := self.entries[self.row(item)].code) is not None:
            self.picked.emit(code)

    def _fit(self) -> None:
        """As tall as its lines. With too many, half of one more shows that it scrolls."""
        metrics = self.fontMetrics()
        line = metrics.height() + 1
        room = max(self.width() - self.verticalScrollBar().sizeHint().width() - _PADDING // 2, 1)
        lines = 1
        used = 0
        for item in map(self.item, range(self.count())):
            width = min(metrics.horizontalAdvance(item.text()) + _SWATCH + _PADDING, room)
            item.setSizeHint(QSize(width, line))
            if used + width > room:
                lines += 1
                used = 0
            used += width
        self.setFixedHeight(round(line * min(lines, self._most_lines + 0.5)) + 2 * self.frameWidth() + 2)


def _swatch(colour: str) -> QIcon:
    """With an edge, since a colour that recedes on the canvas does so here too."""
    square = QPixmap(_SWATCH, _SWATCH)
    square.fill(QColor(colour))
    painter = QPainter(square)
    painter.setPen(QColor("#808080"))
    painter.drawRect(0, 0, _SWATCH - 1, _SWATCH - 1)
    painter.end()
    return QIcon(square)
