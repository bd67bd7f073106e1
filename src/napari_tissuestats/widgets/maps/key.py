"""The key of the map on top. It is a widget, and not a part of the canvas, so that it never covers tissue."""

from functools import partial

from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from napari_tissuestats.analysis.results.map_colours import key_entries
from napari_tissuestats.layers.drawing.sample_names import shortened
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import Text, tooltip
from napari_tissuestats.widgets.maps.class_list import ClassList
from napari_tissuestats.widgets.maps.colour_bar import ColourBar
from napari_tissuestats.widgets.maps.colour_options import ColourOptions

_LONGEST_TITLE = 80
_GAP = 6


class MapKey(QWidget):
    """It follows its display by itself, and is hidden while no map is showing."""

    def __init__(self, display: MapDisplay, parent: QWidget | None = None, most_lines: int = 4) -> None:
        """With more than `most_lines` of classes, they scroll."""
        super().__init__(parent)
        self._display = display
        self.title = Text()
        self.caption = Text()
        self.options_button = QToolButton()
        self.options_button.setText("Colours ▾")
        self.options_button.setToolTip(
            tooltip("The map's colours and range, and how the image under it looks.")
        )
        self.options_button.setStyleSheet("QToolButton { background: transparent; border: none; padding: 0 }")
        self.bar = ColourBar()
        self.classes = ClassList(most_lines)
        self.options = ColourOptions(display, self)
        self.worker = Worker(self, "Drawing the map")
        self._lay_out()
        self.options_button.clicked.connect(self._open_options)
        self.classes.picked.connect(self._isolate)
        display.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        display = self._display
        shown = display.legend.top
        if shown is None or self.parent() is not None:
            self.setVisible(shown is not None)
        if shown is None:
            self.options.hide()
            return
        self.title.say(shortened(shown.title, _LONGEST_TITLE))
        self.caption.say(shown.caption)
        self._place_caption()
        self.bar.setVisible(shown.values is not None)
        if shown.values is not None:
            self.bar.show_map(shown, display.is_dark)
        source = display.top_source
        entries = key_entries(shown, display.is_dark, source is not None and source.has_unlisted)
        self.classes.show_entries(entries, shown.style.isolated)
        if self.options.isVisible():
            self.options.show_map(shown)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._place_caption()

    def _place_caption(self) -> None:
        """Beside the title where both fit on one line, and else under it."""
        self.title.ensurePolished()
        texts = sum(one.fontMetrics().horizontalAdvance(one.text()) for one in (self.title, self.caption))
        fits = texts + self.options_button.sizeHint().width() + 3 * _GAP <= self.width()
        if fits != (self._heading.indexOf(self.caption) >= 0):
            self._heading.removeWidget(self.caption)
            self._column.removeWidget(self.caption)
            (self._heading if fits else self._column).insertWidget(1, self.caption, stretch=int(fits))
            self._heading.setStretchFactor(self.title, int(not fits))
            self.title.setWordWrap(not fits)

    def _lay_out(self) -> None:
        self.setStyleSheet("#title { font-weight: bold }")
        self.title.setObjectName("title")
        self._heading = QHBoxLayout()
        self._heading.setSpacing(_GAP)
        self._heading.addWidget(self.title, stretch=1)
        self._heading.addWidget(self.options_button, alignment=Qt.AlignmentFlag.AlignRight)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(1)
        self._column.addLayout(self._heading)
        for part in (self.caption, self.bar, self.classes):
            self._column.addWidget(part)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)

    def _open_options(self) -> None:
        if (shown := self._display.legend.top) is None:
            return
        options = self.options
        options.show_map(shown)
        options.adjustSize()
        corner = self.mapToGlobal(QPoint(self.width() - options.width(), self.height()))
        if corner.y() + options.height() > self.screen().availableGeometry().bottom():
            corner.setY(corner.y() - self.height() - options.height())
        options.move(corner)
        options.show()

    def _isolate(self, code: int) -> None:
        shown = self._display.legend.top
        source = self._display.top_source
        if shown is not None and source is not None:
            changed = shown.with_style(isolated=None if shown.style.isolated == code else code)
            self.worker.start(partial(source.render, changed), partial(self._display.redraw, shown, changed))
