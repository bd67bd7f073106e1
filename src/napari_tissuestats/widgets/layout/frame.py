"""The dock's layout: the section and the analysis side by side, then the notes, then the results."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QSplitter, QVBoxLayout, QWidget

from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.layout.chooser import Chooser
from napari_tissuestats.widgets.layout.fitted_scroll import FittedScroll
from napari_tissuestats.widgets.layout.layer_docks import LayersButton
from napari_tissuestats.widgets.layout.notes import Notes
from napari_tissuestats.widgets.layout.run_bar import RunBar

WIDTH = 600
"""It leaves the tissue half of a window of 1366 x 768."""
_CONTROLS_HEIGHT = 290
_PANE_HEIGHT = 400


class DockFrame(QSplitter):
    def __init__(self, section: QWidget, chooser: Chooser) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.colour_by = QVBoxLayout()
        """For the box that colours the tissue. It never scrolls."""
        self.key = FittedScroll()
        """For the map's key."""
        self.run_bar = RunBar()
        self.layers_button = LayersButton()
        self.message = Text()
        self.notes = Notes()
        self.section = FittedScroll(section)
        left = QVBoxLayout()
        left.addWidget(self.section)
        left.addLayout(self.colour_by)
        left.addWidget(self.key)
        left.addStretch()
        buttons = QHBoxLayout()
        buttons.addWidget(self.run_bar, stretch=1)
        buttons.addWidget(self.layers_button)
        right = QVBoxLayout()
        chooser.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        right.addWidget(chooser)
        right.addLayout(buttons)
        right.addStretch()
        columns = QHBoxLayout()
        columns.setSpacing(12)
        for column in (left, right):
            column.setSpacing(4)
            columns.addLayout(column, stretch=1)
        controls = QWidget()
        layout = QVBoxLayout(controls)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(columns, stretch=1)
        layout.addWidget(self.message)
        layout.addWidget(self.notes)
        self.addWidget(controls)

    def add_pane(self, pane: QWidget) -> None:
        """Under the controls, in the dock's whole width. While it is hidden it takes no room."""
        self.addWidget(pane)
        self.setStretchFactor(self.count() - 1, 1)
        self.setSizes([_CONTROLS_HEIGHT] + [_PANE_HEIGHT] * (self.count() - 1))
