"""An embedding as an image of dots, which is as quick for a million cells as for a thousand, with a lasso."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt, Signal

from napari_tissuestats.analysis.looking.dots import Dots
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.plot_selection import MARK


class _LassoView(pg.ViewBox):
    lassoed = Signal(object)
    """The path, as x, y."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False, lockAspect=True)
        self._path: list[tuple[float, float]] = []
        self._line = pg.PlotCurveItem(pen=pg.mkPen(MARK, width=2))
        self._line.setZValue(10)
        self.addItem(self._line, ignoreBounds=True)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        start = self.mapToView(event.buttonDownPos() if event.isStart() else event.lastPos())
        place = self.mapToView(event.pos())
        if event.button() != Qt.MouseButton.LeftButton:
            self.translateBy(start - place)
            return
        if event.isStart():
            self._path = [(start.x(), start.y())]
        self._path.append((place.x(), place.y()))
        self._line.setData(*np.transpose([*self._path, self._path[0]]))
        if event.isFinish():
            self._line.clear()
            self.lassoed.emit(np.array(self._path))


class EmbeddingPlot(pg.GraphicsView):
    def __init__(self) -> None:
        super().__init__()
        self.view = _LassoView()
        self.setCentralItem(self.view)
        self.setMinimumSize(120, 110)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.view.addItem(self.image, ignoreBounds=True)
        self.worker = Worker(self, "Drawing the embedding")
        self.dots: Dots | None = None
        self.view.sigRangeChanged.connect(self._draw)

    def show_dots(self, dots: Dots | None) -> None:
        """The view stays where it is, unless the points are others."""
        is_new = dots is not None and (self.dots is None or dots.points is not self.dots.points)
        self.dots = dots
        if is_new:
            self.fit()
        self._draw()

    def fit(self) -> None:
        if self.dots is not None:
            low, high = self.dots.bounds
            self.view.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]), padding=0.04)

    def _draw(self, *_: Any) -> None:
        if self.dots is None:
            self.worker.cancel()
            self.image.clear()
            return
        window = np.transpose(self.view.viewRange())
        shape = max(round(self.view.height()), 1), max(round(self.view.width()), 1)
        work = partial(self.dots.image, window, shape)
        self.worker.start(work, partial(self._on_drawn, window), interrupt=False)

    def _on_drawn(self, window: Floats, pixels: Any) -> None:
        self.image.setImage(pixels, autoLevels=False, levels=None)
        self.image.setRect(QRectF(*window[0], *(window[1] - window[0])))
