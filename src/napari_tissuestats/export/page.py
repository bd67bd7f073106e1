"""Panels on a page of an exact size, and that page as a file. Lengths are in inches.

matplotlib's own layouts either crop the page, which changes its size, or cannot choose its height, and they draw twice.
"""

import string
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.progress import report_again
from napari_tissuestats.export.figure_options import FIGURE_TYPES, FigureOptions, require_panel_count
from napari_tissuestats.export.figures import readable
from napari_tissuestats.export.panel import POINTS_PER_INCH, Draw, Panel, wrap_to
from napari_tissuestats.export.plain_text import PLAIN_TEXT

# Journals ask for one of the first two. Liberation Sans has Arial's widths, and matplotlib brings the last.
_FONTS = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")
_STYLE = {
    **PLAIN_TEXT,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "text.hinting": "no_hinting",  # so that text is as wide at every resolution
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.titlesize": "large",
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}
_EDGE = 0.04
_GAP = 0.12
_SMALLEST_AXES = 0.35
_SETTLED = 0.02
_PASSES = 8
_MOST_PIXELS = 100_000_000
_one_at_a_time = threading.RLock()


@contextmanager
def drawing(**style: Any) -> Iterator[None]:
    """matplotlib's settings are global, so figures are made one at a time."""
    installed = fontManager.get_font_names()
    fonts = {"font.family": [name for name in _FONTS if name in installed]}
    settings: Any = _STYLE | fonts | style
    with _one_at_a_time, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        yield


def compose(draws: Sequence[Draw], options: FigureOptions) -> Figure:
    """Several panels are lettered, row by row."""
    require_panel_count(len(draws))
    with drawing(**{"font.size": options.font_size}):
        return _Page(draws, options).fitted()


def pixels_of(figure: Figure, dpi: float) -> tuple[int, int]:
    width, height = (max(round(side * dpi), 1) for side in figure.get_size_inches())
    if width * height > _MOST_PIXELS:
        raise InputError(
            f"The figure would have {width:,} × {height:,} pixels, too many to draw. Lower the resolution."
        )
    return width, height


def rendered(figure: Figure) -> Image.Image:
    with drawing(), _in_whole_pixels(figure):
        canvas: Any = FigureCanvasAgg(figure)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def figure_type(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in FIGURE_TYPES:
        raise InputError(f"A figure cannot be saved as {path.name}. End the name in .png, .svg or .pdf.")
    return kind


def save_figure(figure: Figure, path: Path) -> None:
    kind = figure_type(path)
    pixels_of(figure, figure.dpi)
    with drawing(), replacing(path) as temporary:
        if kind == "png":
            rendered(figure).save(temporary, "png", dpi=(figure.dpi, figure.dpi), compress_level=3)
        else:
            figure.savefig(temporary, format=kind, dpi=figure.dpi)


@contextmanager
def _in_whole_pixels(figure: Figure) -> Iterator[None]:
    """matplotlib would round down."""
    inches = figure.get_size_inches()
    width, height = ((side + 1e-6) / figure.dpi for side in pixels_of(figure, figure.dpi))
    figure.set_size_inches(width, height)
    try:
        yield
    finally:
        figure.set_size_inches(*inches)


class _Page:
    def __init__(self, draws: Sequence[Draw], options: FigureOptions) -> None:
        self._options = options
        self._columns = options.columns_for(len(draws))
        self._rows = np.arange(len(draws)) // self._columns
        self._width = options.width_inches(len(draws))
        self._room = (self._width - 2 * _EDGE + _GAP) / self._columns - _GAP
        if self._room < _SMALLEST_AXES:
            raise self._no_room()
        # Some panels size their dots and names by the room that they are drawn in.
        height = (options.height_inches or np.inf) / (self._rows[-1] + 1)
        self._figure = Figure((self._width, min(height, self._room)), dpi=options.dpi, facecolor="white")
        self._renderer = RendererAgg(1, 1, options.dpi)  # it only measures text
        self._top = _EDGE + self._add_title()
        self._panels = []
        for draw in draws:
            report_again()
            self._panels.append(Panel(self._figure, draw, self._renderer, self._room))

    def fitted(self) -> Figure:
        """Labels change with the size of their axes, so the margins grow until nothing reaches beyond them."""
        is_lettered = len(self._panels) > 1
        letter = 1.5 * self._options.font_size / POINTS_PER_INCH * is_lettered
        margins = np.tile([letter, 0, letter, 0], (len(self._panels), 1))
        tops = self._place(margins)
        for _ in range(_PASSES):
            report_again()
            needed = np.array(
                [panel.margins(self._room - own[0]) for panel, own in zip(self._panels, margins, strict=True)]
            )
            if (needed <= margins + _SETTLED).all():
                break
            margins = self._aligned(np.where(needed > margins, needed + _SETTLED, margins))
            tops = self._place(margins)
        else:
            raise self._no_room()
        if is_lettered:
            for number, row in enumerate(self._rows):
                self._write(string.ascii_lowercase[number], self._left(number), tops[row], "panel-letter")
        return self._figure

    def _aligned(self, margins: Floats) -> Floats:
        """The panels of a row start at one height, and all maps have the same room, so that they share a scale."""
        for row in np.unique(self._rows):
            margins[self._rows == row, 2] = margins[self._rows == row, 2].max()
        maps = np.array([panel.is_map for panel in self._panels])
        if maps.any():
            shared = slice(2 if self._options.height is None else 4)
            margins[maps, shared] = margins[maps, shared].max(axis=0)
        return margins

    def _place(self, margins: Floats) -> Floats:
        """Gives the top of each row."""
        widths = self._room - margins[:, 0] - margins[:, 1]
        around = margins[:, 2] + margins[:, 3]
        heights = np.array(
            [panel.height_for(width, self._room) for panel, width in zip(self._panels, widths, strict=True)]
        )
        rest = self._top + _EDGE + _GAP * self._rows[-1]
        if (asked := self._options.height_inches) is not None:
            heights = (asked - rest) / (self._rows[-1] + 1) - around
        if min(widths.min(), heights.min() if asked else np.inf) < _SMALLEST_AXES:
            raise self._no_room()
        rows = np.array([(heights + around)[self._rows == row].max() for row in np.unique(self._rows)])
        self._figure.set_size_inches(self._width, asked or rest + rows.sum())
        tops = self._top + np.cumsum(rows + _GAP) - rows - _GAP
        for number, panel in enumerate(self._panels):
            left = self._left(number) + margins[number, 0]
            top = tops[self._rows[number]] + margins[number, 2]
            panel.place(left, top, widths[number], heights[number])
        return np.asarray(tops)

    def _left(self, number: int) -> float:
        return _EDGE + number % self._columns * (self._room + _GAP)

    def _add_title(self) -> float:
        """Gives the height that it takes."""
        if not self._options.title.strip():
            return 0.0
        title = self._write(readable(self._options.title, 1000), _EDGE, _EDGE, "figure-title")
        wrap_to(title, self._width - 2 * _EDGE, self._renderer)
        return float(title.get_window_extent(self._renderer).height / self._figure.dpi + _GAP)

    def _write(self, text: str, left: float, top: float, name: str) -> Any:
        figure = self._figure
        place = figure.transFigure + ScaledTranslation(left, -top, figure.dpi_scale_trans)
        size = self._options.font_size * 1.3
        return figure.text(0, 1, text, transform=place, va="top", weight="bold", size=size, gid=name)

    def _no_room(self) -> InputError:
        options = self._options
        size = f"a width of {options.describe(self._width)}"
        if options.height_inches is not None:
            size = f"{options.describe(self._width)} × {options.describe(options.height_inches)}"
        return InputError(
            f"There is no room for {counted(len(self._rows), 'panel')} with labels and keys in {size} "
            f"{options.unit}. Make the figure larger or the text smaller, or change the number of panels in a row."
        )
