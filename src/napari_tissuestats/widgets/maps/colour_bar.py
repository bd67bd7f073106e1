"""A colour bar, with a number and a word at each end."""

import numpy as np
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from napari_tissuestats.analysis.results.map_colours import scale_colours
from napari_tissuestats.analysis.results.maps import Map
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.widgets.common.controls import Text

_HEIGHT = 10


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.strip = QLabel()
        self.strip.setScaledContents(True)
        self.strip.setFixedHeight(_HEIGHT)
        self.strip.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.low = Text()
        self.middle = Text()
        self.high = Text()
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(1)
        grid.addWidget(self.strip, 0, 0, 1, 3)
        sides = (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight)
        for column, (label, side) in enumerate(zip((self.low, self.middle, self.high), sides, strict=True)):
            label.setAlignment(side | Qt.AlignmentFlag.AlignTop)
            label.setWordWrap(False)
            grid.addWidget(label, 1, column)
            if label is not self.middle:
                label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
                grid.setColumnStretch(column, 1)

    def show_map(self, shown: Map, dark: bool) -> None:
        low, high = shown.limits
        least, most = shown.extremes
        self.strip.setPixmap(gradient(scale_colours(shown, dark)))
        self.low.say(f"{'≤ ' * (least < low)}{as_number(low)}  {shown.ends[0]}")
        self.middle.say("0" * shown.signed)
        self.high.say(f"{shown.ends[1]}  {'≥ ' * (most > high)}{as_number(high)}")


def gradient(colours: Floats) -> QPixmap:
    """One pixel high."""
    pixels = np.round(colours * 255).astype(np.uint8).tobytes()
    image = QImage(pixels, len(colours), 1, QImage.Format.Format_RGBA8888)
    return QPixmap.fromImage(image.copy(QRect(0, 0, len(colours), 1)))


def as_number(value: float) -> str:
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
    return text.replace("-", "−")
