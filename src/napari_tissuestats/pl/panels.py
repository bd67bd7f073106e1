"""Several maps and plots as one figure for a paper."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.export.figure_options import (
    DOTS_PER_INCH,
    FONT_POINTS,
    ColumnWidth,
    FigureOptions,
    Unit,
)
from napari_tissuestats.export.page import compose, figure_type, save_figure


def figure(
    panels: Callable[..., object] | Iterable[Callable[..., object]],
    path: str | os.PathLike[str] | None = None,
    *,
    width: float | ColumnWidth | None = None,
    height: float | None = None,
    unit: Unit = "mm",
    dpi: float = DOTS_PER_INCH,
    title: str = "",
    columns: int | None = None,
    font_size: float = FONT_POINTS,
) -> Figure:
    """Lay out maps and plots as the lettered panels of a figure of an exact size, and save it.

    Parameters
    ----------
    panels
        A function for each panel, which is called with `ax=`, such as
        `functools.partial(ts.pl.map, result, "genes", "SLC2A1")`. There may be 26. One alone gets no letter.
    path
        A file to write, whose name ends in `.png`, `.pdf` or `.svg`. In the last two the text stays editable.
    width
        A length, or a journal's columns: "single" (89 mm), "one and a half" (120 mm) or "double" (183 mm). The
        default is "single" for one panel, and "double" for several.
    height
        A length. The default is what the panels need.
    unit
        Of the lengths: "mm" or "in".
    dpi
        The resolution of a PNG file, and of the images within a PDF or SVG file.
    title
        A line above all panels.
    columns
        The number of panels in a row. The default is as many as fit.
    font_size
        Of the labels, in points. Titles and letters are a little larger.

    Returns
    -------
    matplotlib.figure.Figure
        It is not a figure of pyplot, and so needs no closing.

    Examples
    --------
    >>> from functools import partial
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> panels = [partial(ts.pl.spatial, cells, gene) for gene in ("SLC2A1", "AQP4")]
    >>> ts.pl.figure(panels, width=6, height=3, unit="in").get_size_inches().tolist()
    [6.0, 3.0]
    """
    options = FigureOptions(
        width=width, height=height, unit=unit, dpi=dpi, title=str(title), columns=columns, font_size=font_size
    )
    functions = list(panels) if isinstance(panels, Iterable) else [panels]
    if not all(map(callable, functions)):
        raise InputError(
            "Each panel must be a function that takes ax, and not what it returns. Give "
            'functools.partial(ts.pl.map, result, "genes", "SLC2A1"), for example.'
        )
    file = None if path is None else Path(path).expanduser()
    if file is not None:
        figure_type(file)  # before the long part
    page = compose([partial(_draw, function) for function in functions], options)
    if file is not None:
        save_figure(page, file)
    return page


def _draw(function: Callable[..., object], axes: Axes) -> None:
    function(ax=axes)
