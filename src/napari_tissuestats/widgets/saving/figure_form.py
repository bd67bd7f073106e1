"""The controls of a figure's size, resolution and title."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from napari_tissuestats.export.figure_options import (
    COLUMN_WIDTHS_MM,
    DOTS_PER_INCH,
    FONT_POINTS,
    LONGEST_INCHES,
    MOST_PANELS,
    PER_INCH,
    FigureOptions,
    Unit,
)

MAPS = "Maps"
PLOTS = "Plots"
BOTH = "Maps and plots"
_PRESETS = {"single": "1 column", "one and a half": "1.5 columns", "double": "2 columns"}
_OWN_WIDTH = "own"


class FigureForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._unit: Unit = "mm"
        self.content = QComboBox()
        self.content.addItems([MAPS, PLOTS, BOTH])
        self.title = QLineEdit(placeholderText="none")
        self.preset = QComboBox(toolTip="The widths of a usual journal's columns.")
        self.preset.addItem("Automatic", None)
        for key, millimetres in COLUMN_WIDTHS_MM.items():
            self.preset.addItem(f"{_PRESETS[key]} ({millimetres:g} mm)", key)
        self.preset.addItem("As typed", _OWN_WIDTH)
        self.width_box = QDoubleSpinBox()
        self.height_box = QDoubleSpinBox(specialValueText="as needed")
        self.height_box.setToolTip("Type 0 for the height that the panels need.")
        self.unit = QComboBox()
        self.unit.addItem("millimetres", "mm")
        self.unit.addItem("inches", "in")
        self.dpi = QSpinBox(minimum=50, maximum=1200, singleStep=50, value=DOTS_PER_INCH, suffix=" dpi")
        self.dpi.setToolTip("Of a PNG file, and of the images within a PDF or SVG file.")
        self.font_size = QDoubleSpinBox(minimum=4, maximum=36, decimals=1, value=FONT_POINTS, suffix=" pt")
        self.columns = QSpinBox(maximum=MOST_PANELS, specialValueText="automatic")
        self._show_lengths(1, 0)
        self._lay_out()
        for box in (self.width_box, self.height_box, self.dpi, self.font_size, self.columns):
            box.setKeyboardTracking(False)
        self.width_box.valueChanged.connect(self._on_width)
        self.unit.currentIndexChanged.connect(self._on_unit)
        for signal in (
            self.content.currentIndexChanged,
            self.title.textChanged,
            self.preset.currentIndexChanged,
            self.height_box.valueChanged,
            self.dpi.valueChanged,
            self.font_size.valueChanged,
            self.columns.valueChanged,
        ):
            signal.connect(self._on_change)

    def options(self) -> FigureOptions:
        preset = self.preset.currentData()
        return FigureOptions(
            width=self.width_box.value() if preset == _OWN_WIDTH else preset,
            height=self.height_box.value() or None,
            unit=self._unit,
            dpi=self.dpi.value(),
            title=self.title.text(),
            columns=self.columns.value() or None,
            font_size=self.font_size.value(),
        )

    def show_width(self, inches: float) -> None:
        """What a preset came to. A width that is being typed is left alone."""
        if self.preset.currentData() != _OWN_WIDTH and not self.width_box.hasFocus():
            self.width_box.blockSignals(True)
            self.width_box.setValue(inches * PER_INCH[self._unit])
            self.width_box.blockSignals(False)

    def _lay_out(self) -> None:
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for label, control in (
            ("Show", self.content),
            ("Title", self.title),
            ("Size", self.preset),
            ("Width", self.width_box),
            ("Height", self.height_box),
            ("Unit", self.unit),
            ("Resolution", self.dpi),
            ("Text size", self.font_size),
            ("Panels in a row", self.columns),
        ):
            layout.addRow(label, control)

    def _show_lengths(self, width: float, height: float) -> None:
        """Given in inches."""
        scale = PER_INCH[self._unit]
        for box, inches, least in ((self.width_box, width, 0.5), (self.height_box, height, 0)):
            box.blockSignals(True)
            box.setDecimals(1 if self._unit == "mm" else 2)
            box.setSingleStep(5 if self._unit == "mm" else 0.25)
            box.setRange(least * scale, LONGEST_INCHES * scale)
            box.setSuffix(f" {self._unit}")
            box.setValue(inches * scale)
            box.blockSignals(False)

    def _on_width(self) -> None:
        self.preset.setCurrentIndex(self.preset.findData(_OWN_WIDTH))
        self.changed.emit()

    def _on_unit(self) -> None:
        scale = PER_INCH[self._unit]
        self._unit = self.unit.currentData()
        self._show_lengths(self.width_box.value() / scale, self.height_box.value() / scale)
        self.changed.emit()

    def _on_change(self) -> None:
        self.changed.emit()
