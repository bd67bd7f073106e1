"""One panel of a figure: its axes, and the room that their title, labels and key take. Lengths are in inches."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.export.figure_options import TALLEST_MAP
from napari_tissuestats.export.figures import readable
from napari_tissuestats.export.plain_text import plain_text

Draw = Callable[[Axes], object]
POINTS_PER_INCH = 72
_PLOT_ASPECT = 0.7
_WIDEST_SIDE_LEGEND = 0.3
_SMALLEST_POINTS = 4
_NAME_PITCH = 0.15
_BAR_GAP = 0.08
_BAR_WIDTH = 0.1


class Panel:
    def __init__(self, figure: Figure, draw: Draw, renderer: Any, width: float) -> None:
        """`width` is the room for the axes and all that is around them."""
        self._figure = figure
        self._renderer = renderer
        self.axes: Any = figure.add_axes((0, 0, width / figure.get_figwidth(), 1))
        before = set(figure.axes)
        with plain_text(self.axes):
            draw(self.axes)
        self._bars: list[Any] = [one for one in figure.axes if one not in before]
        for bar in self._bars:
            bar.set_box_aspect(None)
            bar.set_axes_locator(self._beside)
        title = self.axes.get_title("left")
        texts = [one for one in self.axes.get_children() if isinstance(one, Text)]
        self._titles = {one: title for one in texts if title and one.get_text() == title}
        self._names = {
            axis: (list(axis.get_majorticklocs()), [label.get_text() for label in axis.get_ticklabels()])
            for axis in (self.axes.xaxis, self.axes.yaxis)
            if isinstance(axis.get_major_locator(), FixedLocator) and len(axis.get_majorticklocs()) > 1
        }
        for axis in self._names:
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)  # or every name is measured again, to place an empty label
        legend = self.axes.get_legend()
        self._legend_below = legend is not None and self._box(legend).width > _WIDEST_SIDE_LEGEND * width

    @property
    def is_map(self) -> bool:
        return bool(self.axes.get_aspect() != "auto")

    def height_for(self, width: float, room: float) -> float:
        """Of axes this wide, in a panel that is `room` wide."""
        if self.is_map:
            return float(min(width * self.axes.get_data_ratio(), room * TALLEST_MAP))
        if self.axes.images:
            return width
        rows = len(self._names.get(self.axes.yaxis, [[]])[0])
        return max(width * _PLOT_ASPECT, min(rows * _NAME_PITCH, room * TALLEST_MAP))

    def place(self, left: float, top: float, width: float, height: float) -> None:
        """From the figure's top left corner. A map keeps its shape, and so may leave room below or beside it."""
        whole_width, whole_height = self._figure.get_size_inches()
        bottom = whole_height - top - height
        box = Bbox.from_bounds(
            left / whole_width, bottom / whole_height, width / whole_width, height / whole_height
        )
        self.axes.set_anchor("NW")
        self.axes.set_position(box)
        self.axes.apply_aspect()

    def margins(self, title_width: float) -> Floats:
        """Left, right, top and bottom: how far its parts reach beyond the room that the axes were given."""
        self._wrap_title(title_width)
        self._thin_names()
        if self._legend_below:
            self._put_legend_below()
        parts = [one.get_tightbbox(self._renderer, for_layout_only=True) for one in (self.axes, *self._bars)]
        outer = Bbox.union(parts)
        inner = self.axes.get_position(original=True).transformed(self._figure.transFigure)
        reach = [inner.x0 - outer.x0, outer.x1 - inner.x1, outer.y1 - inner.y1, inner.y0 - outer.y0]
        return np.maximum(reach, 0) / self._figure.dpi

    def _box(self, artist: Any) -> Bbox:
        box: Bbox = artist.get_window_extent(self._renderer)
        return box.transformed(self._figure.dpi_scale_trans.inverted())

    def _beside(self, _bar: Axes, _renderer: Any) -> Bbox:
        """The place of a colour bar, which matplotlib would take from the axes' own room."""
        box = self.axes.get_position()
        inch = 1 / self._figure.get_figwidth()
        left = box.x1 + _BAR_GAP * inch
        return Bbox.from_bounds(left, box.y0 + box.height / 4, _BAR_WIDTH * inch, box.height / 2)

    def _wrap_title(self, width: float) -> None:
        for text, whole in self._titles.items():
            text.set_text(whole)
            wrap_to(text, width, self._renderer)

    def _thin_names(self) -> None:
        """Names along an axis get smaller until they fit, and then only every few is written."""
        box = self._box(self.axes)
        for axis, (places, names) in self._names.items():
            length = box.width if axis is self.axes.xaxis else box.height
            pitch = length * POINTS_PER_INCH / len(names) / 1.1
            size = float(axis.majorTicks[0].label1.get_fontsize())
            if pitch < size:
                size = max(pitch, min(size, _SMALLEST_POINTS))
            step = math.ceil(size / pitch)
            axis.set_ticks(places[::step], names[::step], fontsize=size)

    def _put_legend_below(self) -> None:
        """Beside a narrow panel, it would leave little of it."""
        legend = self.axes.get_legend()
        legend.set_in_layout(False)
        rest = self.axes.get_tightbbox(self._renderer, for_layout_only=True)
        legend.set_in_layout(True)
        drop = (rest.y0 - self.axes.bbox.y0) / self._figure.dpi
        below = self.axes.transAxes + ScaledTranslation(0, drop, self._figure.dpi_scale_trans)
        legend.set_loc("upper left")
        legend.borderaxespad = 0.1
        legend.set_bbox_to_anchor((0, 0), below)


def wrap_to(text: Any, inches: float, renderer: Any) -> None:
    """Break a text's lines until it is at most this wide."""
    lines = text.get_text().splitlines()
    letters = max(map(len, lines), default=0)
    while letters > 4 and (excess := text.get_window_extent(renderer).width / renderer.dpi / inches) > 1:
        letters = max(min(int(letters / excess), letters - 1), 4)
        text.set_text("\n".join(readable(line, letters) for line in lines))
