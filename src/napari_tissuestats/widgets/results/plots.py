"""The plot beside the table."""

import html
import textwrap
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QFont, QFontMetrics, QResizeEvent

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.dot_plots import DotPlot
from napari_tissuestats.analysis.results.pictures import (
    DIVERGING,
    Bars,
    Curves,
    HeatMap,
    Histogram,
    Plot,
    Scatter,
)
from napari_tissuestats.analysis.results.subject_dots import SubjectDots
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.layers.maps.legend import shortened
from napari_tissuestats.widgets.common.controls import tooltip
from napari_tissuestats.widgets.common.plot_selection import MARK, BrushView
from napari_tissuestats.widgets.common.wording import worded, words_of
from napari_tissuestats.widgets.results.dot_plot import Dots, UprightAxis
from napari_tissuestats.widgets.results.subject_dots import SubjectMarks

_PIXELS_PER_NAME = 11
_PIXELS_PER_LETTER = 5.8
_FEWEST_LETTERS = 16
_HEIGHT_FOR_COLUMN_NAMES = 300
_NAMES_SHARE = 0.46
"""Of the plot's width."""
_BAR_WIDTH = 44
_TITLE_LINE = 14
_MOST_DOTS = 20_000
_DOTS_TIP = "Each dot is a subject, and each bar a mean. Click a dot to see its tissue."
_BRUSH_TIP = "Drag to pick cells out on the tissue; click to let them go."


class PlotView(pg.PlotWidget):
    square_clicked = Signal(object, object)
    group_clicked = Signal(str)
    """A name under a dot plot."""
    subject_clicked = Signal(str, str)
    """A subject's dot, and its condition."""
    brushed = Signal(object)
    """A bool per cell, or None."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False, viewBox=BrushView(), axisItems={"bottom": UprightAxis()})
        self._dots: Dots | None = None
        self._subjects: SubjectMarks | None = None
        self._ringed: tuple[str, str] | None = None
        self._chosen: Bools | None = None
        self._chosen_item: Any = None
        self._legend = self.plotItem.addLegend(offset=(-1, 1), labelTextSize="7pt", verSpacing=-8)
        self.shown: Plot | None = None
        self._ink = "#f0f1f2"
        self._bar = pg.ColorBarItem(
            colorMap=pg.ColorMap(None, list(DIVERGING)), interactive=False, width=9, colorMapMenu=False
        )
        self._bar.setImageItem([], insert_in=self.plotItem)
        self._mark = pg.PlotDataItem(pen=pg.mkPen("#000000", width=2), connect="finite")
        self._small = QFont(self.font())
        self._small.setPointSize(7)
        for axis in self._axes():
            axis.setTickFont(self._small)
        self._bar.axis.setWidth(28)
        for item in (self.plotItem, self._bar):  # their menus have no parent, and would outlive the window
            item.getMenu().setParent(self, Qt.WindowType.Popup)
        self.plotItem.setContentsMargins(2, 0, 2, 2)
        self.setMinimumSize(200, 120)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.scene().sigMouseMoved.connect(self._on_hover)
        self.plotItem.vb.sigYRangeChanged.connect(self._label_rows)
        self.plotItem.vb.brushed.connect(self._on_brush)
        self.plotItem.vb.sigResized.connect(self._label_rows)

    def use_colours(self, background: str, ink: str) -> None:
        self._ink = ink
        self.setBackground(background)
        self._legend.setLabelTextColor(ink)
        for axis in self._axes():
            axis.setPen(ink)
            axis.setTextPen(ink)
        self._draw(self.shown)

    def show_plot(self, plot: Plot | None) -> None:
        if plot is not self.shown:
            self._draw(plot)
        self.setVisible(plot is not None)

    def highlight(self, chosen: Bools | None) -> None:
        """These cells, in any plot that has a point or a count for each."""
        self._chosen, plot = chosen, self.shown
        if self._chosen_item is not None:
            self.plotItem.removeItem(self._chosen_item)
            self._chosen_item = None
        if chosen is None or not isinstance(plot, Scatter | Histogram) or len(plot.x) != len(chosen):
            return
        if isinstance(plot, Scatter):
            self._chosen_item = _dots(plot.x[chosen], plot.y[chosen], MARK)
        else:
            self._chosen_item = _counts(plot, np.histogram(plot.x[chosen], plot.edges)[0], brush=MARK)
        self.plotItem.addItem(self._chosen_item, ignoreBounds=True)

    def ring_subject(self, unit: tuple[str, str] | None) -> None:
        """The subject, and its condition, that is in view. It stays ringed from one row to the next."""
        self._ringed = unit
        if self._subjects is not None:
            self._subjects.ring(unit)

    def mark_square(self, row: object, column: object) -> None:
        corners: Any = [], []
        if isinstance(self.shown, HeatMap) and row in self.shown.matrix.index and column in self.shown.matrix:
            y, x = self.shown.matrix.index.get_loc(row), self.shown.matrix.columns.get_loc(column)
            corners = x + np.array([0, 1, 1, 0, 0]), y + np.array([0, 0, 1, 1, 0])
        self._mark.setData(*corners)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if event is not None:  # pyqtgraph also calls it, with none, while the plot is being made
            self._fit_texts()
        super().resizeEvent(event)

    def _axes(self) -> list[Any]:
        return [self.plotItem.getAxis("left"), self.plotItem.getAxis("bottom"), self._bar.axis]

    def _draw(self, plot: Plot | None) -> None:
        self.shown = plot
        item, heat = self.plotItem, isinstance(plot, HeatMap)
        item.clear()
        self._legend.clear()
        item.vb.box.hide()
        item.vb.axes = {Histogram: 1, Scatter: 2}.get(type(plot), 0)
        self._chosen_item = None
        self.setToolTip(worded(self, _BRUSH_TIP if item.vb.axes else "", "tip"))
        self._dots = None
        self._subjects = None
        item.vb.setDefaultPadding(0 if heat else 0.02)
        has_bar = heat and not isinstance(plot, DotPlot)
        self._bar.setVisible(has_bar)
        self._bar.setMaximumWidth(_BAR_WIDTH * has_bar)
        item.getAxis("bottom").showLabel(False)
        item.getAxis("bottom").name_columns([])
        item.invertY(heat or isinstance(plot, Bars))
        for side in ("left", "bottom"):
            item.getAxis(side).setTicks(None)
        item.getAxis("left").setWidth(None)
        item.showAxis("bottom")
        if plot is None:
            return
        if isinstance(plot, DotPlot):
            self._draw_dot_plot(plot)
        elif isinstance(plot, HeatMap):
            self._draw_heat_map(plot)
        elif isinstance(plot, Histogram):
            self._draw_histogram(plot)
        elif isinstance(plot, Scatter):
            self._draw_scatter(plot)
        elif isinstance(plot, Bars):
            self._draw_bars(plot)
        elif isinstance(plot, SubjectDots):
            self._subjects = SubjectMarks(item, plot, self._ink)
            self._subjects.ring(self._ringed)
        else:
            self._draw_curves(plot)
        self._fit_texts()
        self.highlight(self._chosen)
        if self._subjects is None:
            item.enableAutoRange()
            item.showButtons()

    def _draw_heat_map(self, plot: HeatMap) -> None:
        image = pg.ImageItem(plot.matrix.to_numpy(np.float64), axisOrder="row-major")
        self.plotItem.addItem(image)
        self._bar.setImageItem(image)
        self._bar.setLevels((-plot.top, plot.top))
        self._mark.setData([], [], pen=pg.mkPen("#000000", width=2))
        self.plotItem.addItem(self._mark)
        start = 0
        for number, (name, size) in enumerate(plot.blocks):
            colour, corners = (
                pictures.category_colour(number),
                start + size * np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]]),
            )
            self.plotItem.plot(*corners, pen=pg.mkPen("#000000", width=2))
            label = pg.TextItem(
                name, "#000000" if colour == pictures.YELLOW else "#ffffff", anchor=(1, 0), fill=colour
            )
            label.setFont(self._small)
            label.setPos(start + size, start)
            self.plotItem.addItem(label, ignoreBounds=True)
            start += size
        # A matrix of pairs has its rows' names along the columns too.
        self.plotItem.showAxis("bottom", plot.columns != ("a", "b"))
        if plot.marked is not None:
            rows, columns = np.nonzero(plot.marked)
            rim = pg.mkPen("#ffffff", width=0.5)
            self.plotItem.addItem(
                pg.ScatterPlotItem(columns + 0.5, rows + 0.5, size=4, pen=rim, brush="#000000")
            )

    def _draw_dot_plot(self, plot: DotPlot) -> None:
        self._dots = Dots(plot)
        self.plotItem.addItem(self._dots)
        self._mark.setData([], [], pen=pg.mkPen(self._ink))
        self.plotItem.addItem(self._mark)
        self.plotItem.getAxis("bottom").name_columns(_axis_names(plot, _FEWEST_LETTERS)[1])

    @property
    def _longest_name(self) -> int:
        return max(int(_NAMES_SHARE * self.width() / _PIXELS_PER_LETTER), _FEWEST_LETTERS)

    def _fit_texts(self) -> None:
        """The names and the title take the room that the plot's width gives them."""
        if (plot := self.shown) is None:
            return
        left = self.plotItem.getAxis("left")
        names = []
        if isinstance(plot, HeatMap):
            names = _axis_names(plot, self._longest_name)[0]
            if plot.marked is not None:
                has_room = self.height() >= _HEIGHT_FOR_COLUMN_NAMES
                self.plotItem.getAxis("bottom").name_columns(_axis_names(plot, _FEWEST_LETTERS)[1] * has_room)
                self.plotItem.showAxis("bottom", has_room)
                self.plotItem.getAxis("bottom").fit(self.height())
        elif isinstance(plot, Bars):
            names = [shortened(name, self._longest_name) for name in plot.lengths.index]
            left.setTicks([list(enumerate(names))])
        taken = _BAR_WIDTH
        if names:
            taken = 14 + max(map(QFontMetrics(self._small).horizontalAdvance, names))
            left.setWidth(taken)
        room = self.width() - taken - self._bar.maximumWidth() - 16
        if self._subjects is not None:
            self._subjects.fit(room)
        letters = max(int(room / _PIXELS_PER_LETTER), 8)
        lines = textwrap.wrap(words_of(self).say(plot.title), letters, max_lines=2, placeholder="…")
        self.plotItem.setTitle("<br>".join(map(html.escape, lines)), color=self._ink, size="8pt")
        height = _TITLE_LINE * max(len(lines), 1) + 4
        self.plotItem.titleLabel.setMaximumHeight(height)
        self.plotItem.layout.setRowFixedHeight(0, height)
        self._label_rows()

    def _label_rows(self) -> None:
        """As many names as fit; zooming in shows the rest."""
        if self._dots is not None:
            self.plotItem.getAxis("bottom").fit(self.height())
            self._dots.fit()
        if isinstance(self.shown, HeatMap):
            low, high = self.plotItem.vb.viewRange()[1]
            step = max(int(np.ceil((high - low) * _PIXELS_PER_NAME / max(self.plotItem.vb.height(), 1))), 1)
            for side, names, every in zip(
                ("left", "bottom"),
                _axis_names(self.shown, self._longest_name),
                (step, 1 + self.shown.matrix.shape[1] // 15),
                strict=True,
            ):
                self.plotItem.getAxis(side).setTicks(
                    [[(place + 0.5, name) for place, name in enumerate(names)][::every]]
                )

    def _draw_histogram(self, plot: Histogram) -> None:
        # On a log scale, or the many cells near 0 would flatten the few active ones.
        marks = 10 ** np.arange(int(np.log10(int(plot.counts.max()) or 1)) + 1)
        self.plotItem.getAxis("left").setTicks([[(np.log10(1 + mark), f"{mark:,}") for mark in marks]])
        self.plotItem.addItem(_counts(plot, plot.counts, brushes=plot.colours))
        if plot.threshold is not None and np.isfinite(plot.threshold):
            self._add_guide(plot.threshold, 90)

    def _draw_scatter(self, plot: Scatter) -> None:
        if plot.fit is not None:
            self.plotItem.addItem(
                _dots(plot.x, plot.y, pictures.SKY + ("d0" if len(plot.x) < 1000 else "60"))
            )
            self._add_guide(plot.fit[0], 90)
            self._add_guide(plot.fit[0], 0)
            self.plotItem.plot(*plot.fit[1:], pen=pg.mkPen(pictures.VERMILLION, width=2))

    def _draw_curves(self, plot: Curves) -> None:
        x = plot.curves.index.to_numpy(np.float64)
        self.plotItem.getAxis("bottom").setLabel(
            html.escape(plot.axes[0]), **{"font-size": "7pt", "color": self._ink}
        )
        self._add_guide(0, 0)
        for name, colour in plot.colours.items():
            dots = (
                {"symbol": "o", "symbolSize": 4, "symbolPen": None, "symbolBrush": colour} if colour else {}
            )
            pen = pg.mkPen(colour, width=2) if colour else pg.mkPen("#88888860")
            curve = self.plotItem.plot(x, plot.curves[name].to_numpy(), pen=pen, **dots)
            if plot.chosen is None:
                self._legend.addItem(curve, html.escape(shortened(name, self._longest_name)))
        if plot.chosen is not None:
            self.plotItem.getAxis("bottom").setTicks([[(step, f"{step:g}") for step in x]])
        elif x.min() < 0:
            self._add_guide(0, 90)

    def _draw_bars(self, plot: Bars) -> None:
        count, sides = plot.lengths.shape
        for side, (name, lengths) in enumerate(plot.lengths.fillna(0).items()):
            places = np.arange(count) + (side - (sides - 1) / 2) * 0.8 / sides
            style = {"height": 0.8 / sides, "pen": pg.mkPen(None), "brushes": plot.colours(side)}
            if count:
                self.plotItem.addItem(pg.BarGraphItem(x0=0, x1=lengths.to_numpy(), y=places, **style))
            if count and sides > 1:
                self._legend.addItem(
                    pg.ScatterPlotItem(symbol="s", pen=None, brush=plot.colours(side)[0]), name
                )

    def _add_guide(self, place: float, angle: int) -> None:
        self.plotItem.addItem(pg.InfiniteLine(place, angle, pg.mkPen(self._ink, style=Qt.PenStyle.DashLine)))

    def _square_at(self, place: QPointF) -> tuple[str, str] | None:
        if isinstance(self.shown, HeatMap) and self.plotItem.vb.sceneBoundingRect().contains(place):
            point, matrix = self.plotItem.vb.mapSceneToView(place), self.shown.matrix
            if 0 <= point.y() < matrix.shape[0] and 0 <= point.x() < matrix.shape[1]:
                return matrix.index[int(point.y())], matrix.columns[int(point.x())]
        return None

    def _on_click(self, event: Any) -> None:
        if square := self._square_at(event.scenePos()):
            self.square_clicked.emit(*square)
        elif isinstance(self.shown, DotPlot):
            self._on_name(self.shown, self.plotItem.vb.mapSceneToView(event.scenePos()))
        elif isinstance(self.shown, SubjectDots) and (dot := self._dot_at(event.scenePos())) is not None:
            subject, condition = self.shown.dots.loc[dot, ["subject", "condition"]]
            self.ring_subject((subject, condition))
            self.subject_clicked.emit(subject, condition)

    def _dot_at(self, place: QPointF) -> int | None:
        return None if self._subjects is None else self._subjects.dot_at(place)

    def _on_name(self, plot: DotPlot, point: QPointF) -> None:
        """A click beside the dots: on a feature's name at the left, or on a group's below."""
        n_rows, n_columns = plot.matrix.shape
        if 0 <= point.y() < n_rows:
            highest = plot.levels[int(point.y())].argmax()
            self.square_clicked.emit(plot.matrix.index[int(point.y())], plot.matrix.columns[highest])
        elif point.y() > 0 and 0 <= point.x() < n_columns:
            self.group_clicked.emit(plot.matrix.columns[int(point.x())])

    def _on_hover(self, place: QPointF) -> None:
        square = self._square_at(place)
        if square and isinstance(self.shown, DotPlot):
            self.setToolTip(tooltip(self.shown.describe(*square)))
        elif square and isinstance(self.shown, HeatMap):
            self.setToolTip(tooltip(f"{square[0]}, {square[1]}: {self.shown.matrix.at[square]:.3g}"))
        elif isinstance(self.shown, HeatMap):
            self.setToolTip("")
        elif isinstance(self.shown, SubjectDots):
            dot = self._dot_at(place)
            self.setToolTip(_DOTS_TIP if dot is None else tooltip(self.shown.describe(dot)))

    def _on_brush(self, area: QRectF | None) -> None:
        plot, chosen = self.shown, None
        if area is not None and isinstance(plot, Scatter | Histogram):
            chosen = (plot.x >= area.left()) & (plot.x <= area.right())
            if isinstance(plot, Scatter):
                chosen &= (plot.y >= area.top()) & (plot.y <= area.bottom())
        self.brushed.emit(chosen)


def _dots(x: Floats, y: Floats, colour: str) -> Any:
    """Of very many, one is drawn for each small square that has any, so that no outlier is lost."""
    points = np.column_stack([x, y])[np.isfinite(x) & np.isfinite(y)]
    if len(points) > _MOST_DOTS:
        squares = ((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300) * 199).astype(
            np.int64
        )
        kept = np.full(200 * 200, -1)
        kept[squares @ [200, 1]] = np.arange(len(points))
        points = points[kept[kept >= 0]]
    return pg.ScatterPlotItem(*points.T, size=3, pen=None, brush=colour)


def _counts(plot: Histogram, counts: Any, **fill: Any) -> Any:
    return pg.BarGraphItem(
        x0=plot.edges[:-1], x1=plot.edges[1:], height=np.log10(1 + counts), pen=pg.mkPen(None), **fill
    )


def _axis_names(plot: HeatMap, longest: int) -> tuple[list[str], list[str]]:
    """Columns have no room for names, so where they repeat the rows' they go by number."""
    rows, columns = ([shortened(name, longest) for name in names] for names in plot.matrix.axes)
    if rows != columns or plot.columns == ("a", "b"):
        return rows, columns
    numbers = [str(number) for number in range(1, len(rows) + 1)]
    return [f"{name} {number}" for name, number in zip(rows, numbers, strict=True)], numbers
