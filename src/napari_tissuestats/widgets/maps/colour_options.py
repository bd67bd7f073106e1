"""The choice of a map's colours and range, and of how the image under it looks."""

from qtpy.QtCore import QLocale, QSignalBlocker, QSize, Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)
from superqt import QDoubleRangeSlider

from napari_tissuestats.analysis.results.map_colours import colour_map_names, scale_colours
from napari_tissuestats.analysis.results.maps import Map
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.widgets.common.controls import Text, tooltip
from napari_tissuestats.widgets.maps.colour_bar import gradient

_LOOKS = {"faded": "faded", "grey": "in grey", "original": "as it is"}
_ICON = QSize(64, 10)


class ColourOptions(QFrame):
    """It pops up from the key, and takes no room otherwise."""

    def __init__(self, display: MapDisplay, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self._display = display
        self.colour_map = QComboBox()
        self.colour_map.setIconSize(_ICON)
        self.slider = QDoubleRangeSlider(Qt.Orientation.Horizontal)
        self.low = QLineEdit()
        self.high = QLineEdit()
        self.automatic = QPushButton("Automatic")
        self.automatic.setToolTip(tooltip("The range in which the most extreme 1% of the values saturate."))
        self.keep_range = QCheckBox("Use this range for the next maps")
        self.image = QComboBox()
        self.image.setToolTip(tooltip("The image gets its own look back when no map is showing."))
        for look, text in _LOOKS.items():
            self.image.addItem(text, look)
        self.problem = Text()
        self._lay_out()
        self.colour_map.textActivated.connect(display.set_colour_map)
        self.slider.valueChanged.connect(self._on_slider)
        self.low.editingFinished.connect(self._on_typed)
        self.high.editingFinished.connect(self._on_typed)
        self.automatic.clicked.connect(self._on_automatic)
        self.keep_range.clicked.connect(display.keep_limits)
        self.image.activated.connect(self._on_image)

    def show_map(self, shown: Map) -> None:
        has_scale = shown.values is not None
        for control in (self.colour_map, self.slider, self.low, self.high, self.automatic, self.keep_range):
            control.setEnabled(has_scale)
        self.image.setEnabled(self._display.has_image)
        self.image.setCurrentIndex(self.image.findData(self._display.image_look))
        self.keep_range.setChecked(self._display.keeps_limits)
        self.problem.say("")
        if has_scale:
            self._list_colour_maps(shown)
            self._show_range(shown)

    def _lay_out(self) -> None:
        self.setStyleSheet("ColourOptions { border: 1px solid #808080 }")
        self.setFixedWidth(300)
        ends = QHBoxLayout()
        for part in (self.low, Text("to"), self.high, self.automatic):
            ends.addWidget(part)
        form = QFormLayout(self)
        form.addRow("Colours", self.colour_map)
        form.addRow("Range", self.slider)
        form.addRow(ends)
        form.addRow(self.problem)
        form.addRow(self.keep_range)
        form.addRow("Image", self.image)

    def _list_colour_maps(self, shown: Map) -> None:
        self.colour_map.clear()
        for name in colour_map_names(shown):
            colours = scale_colours(shown.with_style(colour_map=name, isolated=None), self._display.is_dark)
            self.colour_map.addItem(QIcon(gradient(colours).scaled(_ICON)), name)
        chosen = shown.style.colour_map or colour_map_names(shown)[0]
        self.colour_map.setCurrentIndex(self.colour_map.findText(str(chosen)))

    def _show_range(self, shown: Map) -> None:
        low, high = shown.limits
        least = min(shown.extremes[0], low)
        most = max(shown.extremes[1], high)
        if shown.signed:
            most = max(most, -least)
            least = -most
        with QSignalBlocker(self.slider):
            self.slider.setRange(least, most)
            self.slider.setSingleStep((most - least) / 200)
            self.slider.setValue((low, high))
        self.low.setText(f"{low:.4g}")
        self.high.setText(f"{high:.4g}")

    def _on_slider(self, ends: tuple[float, float]) -> None:
        self._set_range(*ends)

    def _on_typed(self) -> None:
        if self.low.isModified() or self.high.isModified():
            ends = [_number(box.text()) for box in (self.low, self.high)]
            if ends[0] is None or ends[1] is None:
                self.problem.say("Type a number for each end of the range.", True)
            else:
                self._set_range(ends[0], ends[1])

    def _set_range(self, low: float, high: float) -> None:
        if (shown := self._display.legend.top) is None:
            return
        if shown.signed:  # the end that was moved takes the other with it
            end = shown.limits[1]
            high = max(high, -low, key=lambda one: abs(one - end))
            low = -high
        try:
            self._display.set_limits((low, high))
        except InputError as error:
            self.problem.say(str(error), True)

    def _on_automatic(self) -> None:
        self._display.set_limits(None)

    def _on_image(self) -> None:
        self._display.set_image_look(self.image.currentData())


def _number(text: str) -> float | None:
    """With a decimal point, or as the user's language writes it."""
    for locale in (QLocale.c(), QLocale()):
        locale.setNumberOptions(QLocale.NumberOption.RejectGroupSeparator)
        value, is_number = locale.toDouble(text.strip().replace("−", "-"))
        if is_number:
            return float(value)
    return None
