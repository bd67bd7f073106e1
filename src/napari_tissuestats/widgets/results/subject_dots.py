"""A dot for each subject by condition, in the window."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPointF

from napari_tissuestats.analysis.results.subject_dots import SubjectDots
from napari_tissuestats.layers.maps.legend import shortened

_SIZE = 9
_REACH = 14
"""How many pixels from a dot's centre the mouse still means it."""
_PIXELS_PER_LETTER = 6


class SubjectMarks:
    def __init__(self, item: Any, plot: SubjectDots, ink: str) -> None:
        self._item = item
        self._plot = plot
        self._places = plot.dots[["x", "value"]].to_numpy(float)
        self._ring = pg.ScatterPlotItem(size=_SIZE + 7, pen=pg.mkPen(ink, width=2), brush=None)
        dots = pg.ScatterPlotItem(*self._places.T, size=_SIZE, pen=None, brush=list(plot.dots["colour"]))
        item.addItem(pg.PlotCurveItem(*plot.pair_lines, pen=pg.mkPen("#888888"), connect="finite"))
        item.addItem(pg.PlotCurveItem(*plot.mean_lines, pen=pg.mkPen(ink, width=2), connect="finite"))
        item.addItem(dots)
        item.addItem(self._ring)
        item.getAxis("left").setTicks([plot.ticks] if plot.ticks else None)
        item.setRange(xRange=(-0.5, len(plot.conditions) - 0.5), yRange=plot.limits)
        item.hideButtons()

    def fit(self, width: float) -> None:
        """pyqtgraph leaves out a name that has no room."""
        letters = max(int(width / len(self._plot.conditions) / _PIXELS_PER_LETTER) - 4, 3)
        names = [f"{shortened(name, letters)} ({size})" for name, size in self._plot.labels]
        self._item.getAxis("bottom").setTicks([list(enumerate(names))])

    def ring(self, unit: tuple[str, str] | None) -> None:
        """The dot of this subject and condition."""
        names = self._plot.dots[["subject", "condition"]].itertuples(index=False, name=None)
        self._ring.setData(*self._places[np.array([one == unit for one in names], bool)].T)

    def dot_at(self, place: QPointF) -> int | None:
        view = self._item.vb
        if not len(self._places) or not view.sceneBoundingRect().contains(place):
            return None
        point = view.mapSceneToView(place)
        distances = np.hypot(*((self._places - (point.x(), point.y())) / view.viewPixelSize()).T)
        return int(distances.argmin()) if distances.min() <= _REACH else None
