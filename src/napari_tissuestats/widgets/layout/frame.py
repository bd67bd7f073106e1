"""The dock's layout: the section and the analysis side by side, then the notes, then the results."""

import pyqtgraph as pg
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QSplitter, QVBoxLayout, QWidget

from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.forms.cells_panel import CellsPanel
from napari_tissuestats.widgets.layout.chooser import Chooser
from napari_tissuestats.widgets.layout.enlarging import EnlargedPlot
from napari_tissuestats.widgets.layout.fitted_scroll import FittedScroll
from napari_tissuestats.widgets.layout.layer_docks import LayersButton
from napari_tissuestats.widgets.layout.notes import Notes
from napari_tissuestats.widgets.layout.run_bar import RunBar

WIDTH = 600
"""It leaves the tissue half of a window of 1366 x 768."""
_LOWEST_COLUMNS = 130
_USUAL_COLUMNS = 245
"""Beyond this the lines about the section scroll, unless options need the room."""
_TALLEST_COLUMNS = 290
_SLACK = 50
"""The controls keep this much spare height, so that the table stands still while keys come and go."""


class DockFrame(QSplitter):
    def __init__(self, section: CellsPanel, chooser: Chooser) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.colour_by = QVBoxLayout()
        """For the box that colours the tissue. It never scrolls."""
        self.key = QVBoxLayout()
        """For the map's key. The section's options scroll before it does."""
        self.run_bar = RunBar()
        self.layers_button = LayersButton(WIDTH)
        self.message = Text()
        self.notes = Notes()
        self.enlarged = EnlargedPlot()
        self._dragged_to: int | None = None
        self._height = 0
        self._has_results = False
        self._showing: list[bool] = []
        self._folds = (section.cells.more_button, section.neighbours.more_button)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self.section = FittedScroll(section)
        left = QVBoxLayout()
        left.addWidget(self.section, stretch=1)  # so it is the first to give way
        left.addLayout(self.colour_by)
        left.addLayout(self.key)
        left.addStretch()
        buttons = QHBoxLayout()
        buttons.addWidget(self.run_bar, stretch=1)
        buttons.addWidget(self.layers_button)
        right = self._right = QVBoxLayout()
        chooser.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        right.addWidget(chooser)
        right.addLayout(buttons)
        right.addStretch()
        self._columns = QWidget()
        self._columns.setMinimumHeight(_LOWEST_COLUMNS)
        columns = QHBoxLayout(self._columns)
        columns.setContentsMargins(0, 0, 0, 0)
        columns.setSpacing(12)
        for column in (left, right):
            column.setSpacing(4)
            columns.addLayout(column, stretch=1)
        controls = QWidget()
        layout = QVBoxLayout(controls)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self._columns, stretch=1)
        layout.addWidget(self.enlarged, stretch=1)
        self._texts = (section.problem, self.message, self.notes)
        for text in self._texts:
            layout.addWidget(text)
        self.addWidget(controls)
        self.enlarged.toggled.connect(self._on_enlarged)
        chooser.currentChanged.connect(self._on_choice)
        self.splitterMoved.connect(self._on_drag)
        self._soon.timeout.connect(self._share_height)
        for part in (controls, self._columns):
            part.installEventFilter(self)

    def add_pane(self, pane: QWidget) -> None:
        """Under the controls, in the dock's whole width. While it is hidden it takes no room."""
        self.addWidget(pane)
        self.setStretchFactor(self.count() - 1, 1)
        pane.installEventFilter(self)

    def expect_results(self, has_results: bool) -> None:
        """An empty table leaves the controls all the height that they want."""
        if has_results != self._has_results:
            self._has_results = has_results
            self._height = 0
            self._soon.start()

    def offer_to_enlarge(self) -> None:
        """Every plot that is in the dock by now."""
        for plot in self.findChildren(pg.GraphicsView):
            self.enlarged.offer(plot)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.ShowToParent, QEvent.Type.HideToParent):
            self._soon.start()
        return False

    def _on_enlarged(self, enlarged: bool) -> None:
        self._columns.setVisible(not enlarged)
        self._share_height()

    def _on_choice(self) -> None:
        self.enlarged.put_back()
        self._height = 0
        self._soon.start()

    def _on_drag(self, position: int, handle: int) -> None:
        if handle == 1 and self.enlarged.plot is None:
            self._dragged_to = position

    def _share_height(self) -> None:
        """The controls take what they need, and the panes share the rest as they did."""
        height = self._dragged_to or self._controls_height()
        if self.enlarged.plot is not None:
            height = self.height()
        controls, *panes = self.sizes()
        room = max(controls + sum(panes) - height, 1)
        showing = [not self.widget(place).isHidden() for place in range(1, self.count())]
        if showing != self._showing:
            self._showing = showing
            panes = list(map(int, showing))
        elif controls == height:
            return
        if any(panes):
            self.setSizes([height, *(max(round(room * size / sum(panes)), 1) for size in panes)])

    def _columns_height(self) -> int:
        wanted: int = self._columns.sizeHint().height()
        if not self._has_results:
            return wanted
        if not any(fold.isChecked() for fold in self._folds):
            wanted = max(min(wanted, _USUAL_COLUMNS), self._right.sizeHint().height())
        return min(wanted, _TALLEST_COLUMNS)

    def _controls_height(self) -> int:
        needed = self._columns_height()
        for text in self._texts:
            if not text.isHidden():
                needed += max(text.heightForWidth(self.width()), 0) or text.sizeHint().height()
                needed += self.widget(0).layout().spacing()
        if not needed <= self._height <= needed + _SLACK:
            self._height = needed
        return self._height
