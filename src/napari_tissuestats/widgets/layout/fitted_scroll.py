"""A column of widgets that scrolls only when it must."""

from qtpy.QtCore import QEvent, QObject, QSize
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

_LEAST_HEIGHT = 54


class FittedScroll(QScrollArea):
    """As tall as what it holds, where there is room. Qt's own asks for a height that never changes."""

    def __init__(self, *parts: QWidget) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self._content = QWidget()
        self._column = QVBoxLayout(self._content)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)
        self._column.addStretch()
        self.setWidget(self._content)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        for part in parts:
            self.add(part)

    def add(self, part: QWidget) -> None:
        self._column.insertWidget(self._column.count() - 1, part)

    def sizeHint(self) -> QSize:
        border = 2 * self.frameWidth()
        if self._column.hasHeightForWidth():
            return QSize(0, self._column.heightForWidth(self.viewport().width()) + border)
        return QSize(0, self._column.sizeHint().height() + border)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, min(self.sizeHint().height(), _LEAST_HEIGHT))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Qt makes a scroll area the filter of its content's events."""
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return bool(super().eventFilter(watched, event))
