"""One measure's histogram, with a lower and an upper limit that can be dragged or typed."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QFont, QKeyEvent
from qtpy.QtWidgets import QHBoxLayout, QLabel, QLineEdit, QPushButton, QVBoxLayout, QWidget

from napari_tissuestats.analysis.quality.binning import Axis, Bins
from napari_tissuestats.analysis.results.pictures import ORANGE, SKY
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.widgets.common.controls import tooltip

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_PIXELS_PER_DIGIT = 7
_SHADE = "#808080a0"


class _LimitBox(QLineEdit):
    def __init__(self) -> None:
        super().__init__(placeholderText="no limit")
        self.setFixedWidth(58)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        super().keyPressEvent(event)
        event.accept()  # or napari takes Enter for a shortcut


class LimitHistogram(QWidget):
    dragged = Signal(str, object)
    """A limit's name and value, while its line moves."""
    limited = Signal(str, object)
    """The same, once it is let go or typed. None is no limit."""
    refused = Signal(str)

    def __init__(self, title: str, limits: Iterable[str], *, in_percent: bool = False) -> None:
        """The names of the `limits` start with min or max."""
        super().__init__()
        self._factor = 100 if in_percent else 1
        self._unit = "%" if in_percent else ""
        self.bins = Bins.of(np.zeros(1))
        self.map_button = QPushButton(title, checkable=True)
        self.plot = pg.PlotWidget(enableMenu=False)
        self.plot.setMouseEnabled(x=False, y=False)
        self.plot.hideButtons()
        self.plot.setMinimumSize(120, 70)
        self.plot.setToolTip(
            "Drag a line to leave out the cells beyond it, and back to the end to keep them."
        )
        self.plot.plotItem.getMenu().setParent(self, Qt.WindowType.Popup)  # or it outlives the window
        self._bars = pg.BarGraphItem(x0=[0], x1=[1], height=[0], brush=SKY, pen=None)
        self.plot.addItem(self._bars)
        self.lines: dict[str, Any] = {}
        self.boxes: dict[str, QLineEdit] = {}
        self._shades: dict[str, Any] = {}
        top = QHBoxLayout()
        top.addWidget(self.map_button)
        top.addStretch()
        for name in limits:
            self._add_limit(name)
            top.addWidget(QLabel("from" if name.startswith("min") else "to"))
            top.addWidget(self.boxes[name])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(top)
        layout.addWidget(self.plot, stretch=1)

    def use_colours(self, background: str, ink: str) -> None:
        self.plot.setBackground(background)
        small = QFont(self.font())
        small.setPointSize(7)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setTickFont(small)

    def show_bins(self, bins: Bins, caption: str) -> None:
        self.bins = bins
        self.map_button.setToolTip(tooltip(f"Show it on the tissue: {caption}."))
        edges = bins.x.place(bins.edges)
        heights = bins.y.place(bins.counts)
        self._bars.setOpts(x0=edges[:-1], x1=edges[1:], height=heights)
        self.plot.setXRange(edges[0], edges[-1], padding=0.04)
        self.plot.setYRange(0, 1.05 * heights.max(), padding=0)
        self._label("bottom", bins.x, (bins.edges[0], bins.edges[-1]), self._factor, self._unit)
        self._label("left", bins.y, (0, bins.counts.max()))
        # Left to itself, the axis drops the labels that are wider than the last ones were.
        self.plot.getAxis("left").setWidth(10 + _PIXELS_PER_DIGIT * len(f"{bins.counts.max():,}"))
        for line in self.lines.values():
            line.blockSignals(True)
            line.setBounds((edges[0], edges[-1]))
            line.blockSignals(False)

    def show_limits(self, limits: Mapping[str, float]) -> None:
        for name, line in self.lines.items():
            limit = limits.get(name)
            line.blockSignals(True)
            line.setValue(self._end(name) if limit is None else self.bins.x.place(limit))
            line.blockSignals(False)
            self._show_limit(name, limit)

    def _add_limit(self, name: str) -> None:
        line = pg.InfiniteLine(
            movable=True, pen=pg.mkPen(ORANGE, width=3), hoverPen=pg.mkPen(ORANGE, width=5)
        )
        line.addMarker("<|>", position=0.5, size=9)
        line.setCursor(Qt.CursorShape.SizeHorCursor)
        line.sigDragged.connect(partial(self._on_dragged, name))
        line.sigPositionChangeFinished.connect(partial(self._on_dropped, name))
        self.lines[name] = line
        self._shades[name] = pg.LinearRegionItem(movable=False, brush=_SHADE, pen=pg.mkPen(None))
        self.boxes[name] = _LimitBox()
        self.boxes[name].editingFinished.connect(partial(self._on_typed, name))
        for item in (self._shades[name], line):
            self.plot.addItem(item, ignoreBounds=True)

    def _end(self, name: str) -> float:
        return float(self.bins.x.place(self.bins.edges[0 if name.startswith("min") else -1]))

    def _show_limit(self, name: str, limit: float | None) -> None:
        self._shades[name].setRegion((self._end(name), self.lines[name].value()))
        self.boxes[name].setText("" if limit is None else f"{limit * self._factor:.10g}{self._unit}")

    def _limit_at(self, name: str) -> float | None:
        place = self.lines[name].value()
        if np.isclose(place, self._end(name)):
            return None
        limit = self.bins.rounded(self.bins.x.value(place))
        return max(limit, 0.0) if self.bins.edges[0] >= -0.5 and self.bins.whole else limit

    def _on_dragged(self, name: str, _line: Any) -> None:
        limit = self._limit_at(name)
        self._show_limit(name, limit)
        self.dragged.emit(name, limit)

    def _on_dropped(self, name: str, _line: Any) -> None:
        self.limited.emit(name, self._limit_at(name))

    def _on_typed(self, name: str) -> None:
        box = self.boxes[name]
        if not box.isModified():
            return
        box.setModified(False)
        try:
            number = _number_in(box.text())
        except InputError as error:
            self.refused.emit(str(error))
            return
        self.limited.emit(name, None if number is None else float(f"{number / self._factor:.12g}"))

    def _label(
        self, side: str, axis: Axis, ends: tuple[float, float], factor: int = 1, unit: str = ""
    ) -> None:
        low, high = ends
        if axis.logarithmic:
            steps = (1,) if high > 300 * max(low, 1) else (1, 3)
            values = [0, *(step * 10**power for power in range(12) for step in steps)]
        else:
            spacing = _round_step((high - low) / 6)
            values = list(spacing * np.arange(math.ceil(low / spacing), high // spacing + 1))
        ticks = [(axis.place(one), f"{one * factor:,.10g}{unit}") for one in values if low <= one <= high]
        self.plot.getAxis(side).setTicks([ticks])


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)


def _number_in(text: str) -> float | None:
    plain = "".join(text.split()).removesuffix("%")
    if not plain:
        return None
    plain = plain.replace(",", "" if _THOUSANDS.fullmatch(plain) else ".")
    try:
        return float(plain)
    except ValueError:
        raise InputError(f"“{text}” is no number. Type one such as 500, or nothing for no limit.") from None
