"""The reference as a choice among the conditions, and the covariates as ticks."""

from collections.abc import Collection, Sequence

from magicgui.widgets import ComboBox
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from napari_tissuestats.layers.maps.legend import shortened
from napari_tissuestats.widgets.common.controls import menu_text, tooltip
from napari_tissuestats.widgets.forms.option_boxes import choice

_ACROSS = 2
_LONGEST_NAME = 11


def reference_box() -> ComboBox:
    return choice("Reference", [("automatic", None)], "The condition that each other one is compared with.")


class CovariateTicks(QWidget):
    """It takes no room while there is none to offer."""

    ticked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QCheckBox] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        self._grid.addWidget(QLabel("Covariates"), 0, 0, Qt.AlignmentFlag.AlignLeft)
        self.hide()

    @property
    def chosen(self) -> tuple[str, ...]:
        return tuple(name for name, box in self.boxes.items() if box.isChecked())

    def offer(self, names: Sequence[str], chosen: Collection[str]) -> None:
        """Tells no one."""
        names = list(dict.fromkeys([*names, *chosen]))
        if names != list(self.boxes):
            for box in self.boxes.values():
                self._grid.removeWidget(box)
                box.hide()
                box.deleteLater()
            self.boxes = {name: self._add(name, place) for place, name in enumerate(names)}
        for name, box in self.boxes.items():
            box.setChecked(name in chosen)
        self.setVisible(bool(names))

    def _add(self, name: str, place: int) -> QCheckBox:
        box = QCheckBox(menu_text(shortened(name, _LONGEST_NAME)), toolTip=tooltip(f"Allow for “{name}”."))
        box.clicked.connect(self.ticked)
        self._grid.addWidget(box, place // _ACROSS, 1 + place % _ACROSS)
        return box
