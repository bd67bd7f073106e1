"""The public functions of `ts.pl`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import numpy.typing as npt
import pandas as pd
from matplotlib.axes import Axes

from napari_tissuestats.analysis.prose.data_words import words_of_runs
from napari_tissuestats.analysis.results.pictures import Map, Picture
from napari_tissuestats.api.inputs import Cells, input_of
from napari_tissuestats.api.record import Drawable
from napari_tissuestats.api.results import Results, SavedAnalysis, record_of
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.export.figure_options import MOST_MAP_PIXELS
from napari_tissuestats.export.figures import Stage, draw_graph, draw_map, map_inches
from napari_tissuestats.export.plain_text import plain_text
from napari_tissuestats.export.plot_figures import draw_plot, plot_inches
from napari_tissuestats.export.wording import reword
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.layers.drawing.section_stage import SectionStage
from napari_tissuestats.pl.cell_values import map_of
from napari_tissuestats.pl.choosing import Row, find_row, find_table, find_view, region_name, view_names

_LEGEND_COLUMNS = 3
_KEY_INCHES = 2.0
_MOST_ZOOM = 2.5
_USUAL_PIXELS = 1400


def spatial(
    cells: Cells,
    values: str | Sequence[float | str | bool] | npt.NDArray[np.generic] | pd.Series | pd.Categorical,
    ax: Axes | None = None,
    *,
    layer: str | None = None,
    sample: str | None = None,
    image: bool = True,
) -> Axes:
    """Colour the cells by a gene, a column or an array, over the section's image and with a scale bar.

    Numbers get a colour bar, which is centred on 0 if some are negative; the most extreme 1% saturate.
    Categories and bools get a legend. As in the window, y runs downward, cells with outlines or a mask are
    filled, and samples that share their coordinates lie side by side.

    Parameters
    ----------
    cells
        An AnnData with positions in `obsm["spatial"]`, or anything else that `analyse` takes.
    values
        The name of a gene, the name of an obs column, or a value per cell. A gene's counts are log-normalized.
        A list of two or three genes or numeric columns is blended.
        A Series with the cells' names is matched by name. Colours in `uns["<column>_colors"]` are used.
    ax
        The Axes to draw on. The default is that of a new pyplot figure.
    layer
        The matrix that a gene is read from: "X", "raw" or the name of a layer. The default is the counts.
    sample
        The obs column that names the samples. The default is found from the data.
    image
        Whether to draw the section's image, if it has one.

    Returns
    -------
    matplotlib.axes.Axes
        In micrometres where the file gives a scale, and else in the unit of the positions.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> from matplotlib.figure import Figure
    >>> cells = ts.simulate(300, 40)
    >>> left, right = Figure((10, 4), layout="constrained").subplots(1, 2)
    >>> ts.pl.spatial(cells, "SLC2A1", ax=left).get_title("left")
    'SLC2A1'
    >>> ts.pl.spatial(cells, "cell_type", ax=right) is right
    True
    """
    _require_axes(ax)
    tissue = input_of(cells).tissue
    if sample is not None and sample not in tissue.cells.obs:
        raise InputError(
            f"There is no column {sample!r} in obs. Set sample to the one that names the samples."
        )
    shown = map_of(tissue, values, layer)
    return _draw_map(
        ax, SectionStage.of(tissue, sample or tissue.sample, _more_pixels(ax)).plain, shown, image
    )


def map(
    result: Results | SavedAnalysis,
    table: str,
    row: Row | None = None,
    view: str | None = None,
    ax: Axes | None = None,
    *,
    level: float | None = None,
    region: str | None = None,
    image: bool = True,
) -> Axes:
    """Draw the map that the window shows when a row of a table is clicked.

    Parameters
    ----------
    result
        What `analyse`, `describe_region` or `open_analysis` returned.
    table
        The name of a table, such as "genes" or "metabolites".
    row
        What the row is about: a gene, a metabolite, the number of a module, or a tuple such as the two of a
        pair. A mapping from columns to values serves too, and so does a row of the DataFrame. Of several rows
        that fit, the best is drawn. The default is the table's top row.
    view
        Which of the row's maps, as `views` lists them. The default is the first, as in the window.
    ax
        The Axes to draw on. The default is that of a new pyplot figure.
    level
        The value of the window's slider, for the views that follow it: the threshold of active cells in SD, or
        the FDR of hot spots. The default is that of the settings.
    region
        The name of a region, to draw from its run in a saved analysis. The default is the whole tissue's run.
    image
        Whether to draw the section's image, if it has one.

    Returns
    -------
    matplotlib.axes.Axes
        With the map, its colour bar or legend, a scale bar, and the outline of its region if it has one.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> from matplotlib.figure import Figure
    >>> result = ts.analyse(ts.simulate(300, 40), {"genes": {}})
    >>> ax = ts.pl.map(result, "genes", "SLC2A1", view="Expression", ax=Figure().subplots())
    >>> ax.get_title("left")
    'SLC2A1'
    """
    _require_axes(ax)
    record = record_of(result)
    record.require_same_cells()
    drawable = find_table(record, table, region)
    shown = _picture(drawable, row, view, level).map
    pixels = _more_pixels(ax)
    stage = record.stage if pixels is None else record.stage_with(pixels)
    ax = _draw_map(ax, stage.with_regions(drawable.regions), shown, image)
    reword(ax, words_of_runs(record.study, record.runs))
    return ax


def plot(
    result: Results | SavedAnalysis,
    table: str,
    row: Row | None = None,
    view: str | None = None,
    ax: Axes | None = None,
    *,
    level: float | None = None,
    region: str | None = None,
) -> Axes:
    """Draw the plot that the window shows beside a table, such as a heat map, curves or a dot per subject.

    Parameters
    ----------
    result
        What `analyse`, `describe_region` or `open_analysis` returned.
    table
        The name of a table, such as "metabolite_pairs" or "region_profile".
    row
        The row whose plot to draw, as for `map`. The default is the plot of the whole table, or else that of its
        top row. A row without a plot of its own gives the table's.
    view
        The view of the row that the plot belongs to, as for `map`.
    ax
        The Axes to draw on. The default is that of a new pyplot figure.
    level
        The value of the window's slider, as for `map`.
    region
        The name of a region, to draw from its run in a saved analysis.

    Returns
    -------
    matplotlib.axes.Axes
        With the plot.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> from matplotlib.figure import Figure
    >>> result = ts.analyse(ts.simulate(300, 40), {"metabolites": {}})
    >>> ts.pl.plot(result, "metabolites", ax=Figure().subplots()).get_xlabel()
    'Score'
    """
    _require_axes(ax)
    record = record_of(result)
    record.require_same_values()
    drawable = find_table(record, table, region)
    shown = drawable.table.plot
    if shown is None or row is not None or view is not None:
        shown = _picture(drawable, row, view, level).named_plot or shown
    if shown is None:
        raise InputError(f"{table} has no plot for this row and view. Draw its map with ts.pl.map.")
    ax = ax or _new_axes(*plot_inches(shown))
    with plain_text(ax):
        draw_plot(ax, shown)
    reword(ax, words_of_runs(record.study, record.runs))
    return ax


def neighbours(cells: Cells, graph: Graph, ax: Axes | None = None, *, image: bool = True) -> Axes:
    """Draw a graph over its tissue: a line between neighbours, and a cross on each cell that has none.

    Parameters
    ----------
    cells
        An AnnData with positions in `obsm["spatial"]`, or anything else that `analyse` takes.
    graph
        A graph of these cells, such as `knn_graph` makes.
    ax
        The Axes to draw on. The default is that of a new pyplot figure.
    image
        Whether to draw the section's image, if it has one.

    Returns
    -------
    matplotlib.axes.Axes
        With the graph and a scale bar.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> from matplotlib.figure import Figure
    >>> cells = ts.simulate(300, 40)
    >>> ts.pl.neighbours(cells, ts.knn_graph(cells), ax=Figure().subplots()).get_title("left")
    'Neighbours'
    """
    _require_axes(ax)
    tissue = input_of(cells).tissue
    if not isinstance(graph, Graph) or graph.weights.shape[0] != tissue.cells.n_obs:
        raise InputError(
            f"graph must be a graph of these {counted(tissue.cells.n_obs, 'cell')}. Make one with knn_graph(cells)."
        )
    stage = SectionStage.of(tissue, tissue.sample, _more_pixels(ax)).plain
    if not image:
        stage = replace(stage, backdrop=None)
    ax = ax or _new_map_axes(stage)
    with plain_text(ax):
        draw_graph(ax, stage, graph)
    return ax


def views(result: Results | SavedAnalysis) -> pd.DataFrame:
    """List the maps that a result has.

    Parameters
    ----------
    result
        What `analyse`, `describe_region` or `open_analysis` returned.

    Returns
    -------
    pandas.DataFrame
        A row per view of each table that has rows, with the `table`, `view` and `region` to give to `map` or
        `plot`. The region is None for the whole tissue. A table's first view is its default.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> found = ts.pl.views(ts.analyse(ts.simulate(300, 40), {"genes": {}}))
    >>> found.query("table == 'genes'")["view"].tolist()
    ['Score', 'Expression']
    """
    rows = [
        (key, name, region_name(one))
        for key, one in record_of(result).drawables()
        if len(one.table.frame)
        for name in view_names(one.table)
    ]
    return pd.DataFrame(rows, columns=["table", "view", "region"], dtype=object)


def _picture(drawable: Drawable, row: Row | None, view: str | None, level: float | None) -> Picture:
    found = find_row(drawable.table, row)
    chosen = find_view(drawable.table, view)
    if level is None:
        return chosen.draw(found, drawable.level)
    if not isinstance(level, int | float | np.number) or not np.isfinite(level):
        raise InputError(f"level must be a number, not {level!r}.")
    picture = chosen.draw(found, float(level))
    if not chosen.follows_level:
        notify(f"The map {chosen.name!r} does not follow level.")
    return picture


def _draw_map(ax: Axes | None, stage: Stage, shown: Map, image: bool) -> Axes:
    if not image:
        stage = replace(stage, backdrop=None)
    ax = ax or _new_map_axes(stage)
    with plain_text(ax):
        draw_map(ax, stage, shown, _LEGEND_COLUMNS)
    return ax


def _more_pixels(ax: Axes | None) -> int | None:
    """For the image under a map, where the axes can show more of it than usual."""
    pixels = 0 if ax is None else round(max(ax.bbox.size))
    return min(pixels, MOST_MAP_PIXELS) if pixels > _USUAL_PIXELS else None


def _require_axes(ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}. Of several, pick one.")


def _new_map_axes(stage: Stage) -> Axes:
    """Several samples get more room than one."""
    width, height = map_inches(stage)
    zoom = min(math.sqrt(len(stage.samples) or 1), _MOST_ZOOM)
    return _new_axes(width * zoom, height * zoom)


def _new_axes(width: float, height: float) -> Axes:
    """pyplot is imported only here, since it chooses a backend and keeps every figure."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width + _KEY_INCHES, height + 1), layout="compressed").add_subplot()
