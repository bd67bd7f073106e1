"""The choice of an analysis, with the options of the chosen one under it."""

from collections.abc import Sequence

from qtpy.QtCore import QModelIndex, QSize, Qt, Signal
from qtpy.QtGui import QFont, QPainter, QPalette
from qtpy.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QListView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QVBoxLayout,
    QWidget,
)

from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.common.wording import words_of
from napari_tissuestats.widgets.forms.tab import Tab
from napari_tissuestats.widgets.layout.fitted_scroll import FittedScroll

QUESTION_ROLE = Qt.ItemDataRole.UserRole
_PADDING = 3


class _TitleAndQuestion(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        metrics = option.fontMetrics
        width = metrics.horizontalAdvance(index.data(QUESTION_ROLE))
        return QSize(width + 6 * _PADDING, 2 * metrics.height() + 2 * _PADDING)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        ink = option.palette.color(QPalette.ColorRole.Text)
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setOpacity(0.2)
            painter.fillRect(option.rect, ink)
            painter.setOpacity(1)
        box = option.rect.adjusted(2 * _PADDING, _PADDING, 0, -_PADDING)
        painter.setPen(ink)
        painter.drawText(box, Qt.AlignmentFlag.AlignBottom, index.data(QUESTION_ROLE))
        bold = QFont(option.font)
        bold.setBold(True)
        painter.setFont(bold)
        painter.drawText(box, Qt.AlignmentFlag.AlignTop, index.data())
        painter.restore()


class _ChoiceBox(QComboBox):
    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 2 * self.view().frameWidth())
        super().showPopup()


class Chooser(QWidget):
    """It is driven as a `QTabWidget` is."""

    currentChanged = Signal(int)

    def __init__(self, tabs: Sequence[Tab], first: Tab) -> None:
        super().__init__()
        self.pages = tuple(tabs)
        self.box = _ChoiceBox(maxVisibleItems=len(tabs))
        self.box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.box.setStyleSheet(
            "QComboBox { combobox-popup: 0 }"
        )  # under the box, so that no entry is off the screen
        self.box.setView(QListView())
        self.box.setItemDelegate(_TitleAndQuestion(self.box))
        self.question = Text()
        self.options = FittedScroll()
        for tab in tabs:
            self.box.addItem(tab.title, tab.analysis.question)
            self.options.add(tab)
        line = QHBoxLayout()
        line.addWidget(QLabel("Analysis"))
        line.addWidget(self.box, stretch=1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(line)
        layout.addWidget(self.question)
        layout.addWidget(self.options)
        self.setCurrentWidget(first)
        self._show_choice()
        self.box.currentIndexChanged.connect(self._show_choice)

    def currentWidget(self) -> Tab:
        return self.pages[self.box.currentIndex()]

    def setCurrentWidget(self, tab: Tab) -> None:
        self.box.setCurrentIndex(self.pages.index(tab))

    def reword(self) -> None:
        say = words_of(self).say
        for place, tab in enumerate(self.pages):
            self.box.setItemText(place, say(tab.title))
            self.box.setItemData(place, say(tab.analysis.question), QUESTION_ROLE)

    def _show_choice(self) -> None:
        for tab in self.pages:
            tab.setVisible(tab is self.currentWidget())
        self.question.say(self.currentWidget().analysis.question)
        self.currentChanged.emit(self.box.currentIndex())
