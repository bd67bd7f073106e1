"""The plot beside a table, as a figure for a paper."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.dot_plots import DotPlot
from napari_tissuestats.analysis.results.pictures import Bars, Curves, HeatMap, Histogram, Plot, Scatter
from napari_tissuestats.analysis.results.subject_dots import SubjectDots
from napari_tissuestats.export.dot_plot_figure import dot_plot_inches, draw_dot_plot
from napari_tissuestats.export.figures import BLUE_RED, readable
from napari_tissuestats.export.subject_dots_figure import draw_subject_dots

_MOST_NAMES = 60
_GUIDE = {"color": "#404040", "linewidth": 0.6, "linestyle": "--"}


def plot_inches(plot: Plot) -> tuple[float, float]:
    if isinstance(plot, DotPlot):
        return dot_plot_inches(plot)
    return (5.2, 4.4) if isinstance(plot, HeatMap) else (4, 2.8)


def draw_plot(axes: Axes, plot: Plot) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(readable(plot.title, 60), loc="left")
    draw: Any = {
        DotPlot: draw_dot_plot,
        HeatMap: _heat_map,
        Histogram: _histogram,
        Scatter: _scatter,
        Curves: _curves,
        Bars: _bars,
        SubjectDots: draw_subject_dots,
    }
    draw[type(plot)](axes, plot)


def _heat_map(axes: Any, plot: HeatMap) -> None:
    image = axes.imshow(
        plot.matrix.to_numpy(np.float64),
        cmap=BLUE_RED.with_extremes(bad=pictures.QUIET),
        vmin=-plot.top,
        vmax=plot.top,
        aspect="auto",
        interpolation="none",
    )
    axes.figure.colorbar(image, ax=axes, shrink=0.5, extend="both")
    for set_ticks, names, turn in (
        (axes.set_yticks, plot.matrix.index, 0),
        (axes.set_xticks, plot.matrix.columns, 90),
    ):
        step = 1 + len(names) // _MOST_NAMES
        size = "medium" if len(names) <= 25 else 4.5
        labels = [readable(name, 40) for name in names[::step]]
        set_ticks(
            range(0, len(names), step),
            labels,
            fontsize=size,
            rotation=turn if max(map(len, labels)) > 3 else 0,
        )
    if plot.marked is not None:
        rows, columns = np.nonzero(plot.marked)
        axes.plot(
            columns, rows, "o", color="black", markersize=2.5, markeredgecolor="white", markeredgewidth=0.4
        )
    start = -0.5
    for _, count in plot.blocks:
        axes.add_patch(Rectangle((start, start), count, count, fill=False, linewidth=1))
        start += count


def _histogram(axes: Any, plot: Histogram) -> None:
    axes.bar(
        plot.edges[:-1],
        plot.counts,
        np.diff(plot.edges),
        align="edge",
        color=plot.colours,
        log=plot.counts.any(),
    )
    axes.set(xlabel="Score", ylabel="Cells")
    if plot.threshold is not None:
        axes.axvline(plot.threshold, **_GUIDE)


def _scatter(axes: Any, plot: Scatter) -> None:
    many = len(plot.x) > 2000
    axes.plot(
        plot.x,
        plot.y,
        ".",
        color=pictures.BLUE,
        markersize=3,
        markeredgewidth=0,
        alpha=0.3 if many else 0.8,
        rasterized=many,
    )
    axes.set(xlabel="Own value", ylabel="Neighbours' mean")
    if (fit := plot.fit) is not None:
        axes.axvline(fit[0], **_GUIDE)
        axes.axhline(fit[0], **_GUIDE)
        axes.plot(*fit[1:], color=pictures.VERMILLION)


def _curves(axes: Any, plot: Curves) -> None:
    named = []
    for name, colour in plot.colours.items():
        style = {
            "color": colour or "#b0b0b0",
            "linewidth": 1.5 if colour else 0.5,
            "zorder": 2 + bool(colour),
        }
        (line,) = axes.plot(plot.curves.index, plot.curves[name], marker="." if colour else "", **style)
        named += [(line, f" {readable(name, 30)}")] if colour else []
    axes.legend(*zip(*named, strict=True), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel=plot.axes[0], ylabel=plot.axes[1])
    if plot.curves.index.min() < 0:
        axes.axvline(0, **_GUIDE)
    if plot.curves.min().min() < 0:
        axes.axhline(0, **_GUIDE)


def _bars(axes: Any, plot: Bars) -> None:
    count, sides = plot.lengths.shape
    for side, (name, lengths) in enumerate(plot.lengths.items()):
        places = np.arange(count) + (side - (sides - 1) / 2) * 0.8 / sides
        axes.barh(places, lengths, 0.8 / sides, color=plot.colours(side), label=name)
    axes.set_yticks(range(count), [readable(name, 30) for name in plot.lengths.index])
    axes.invert_yaxis()
    if sides > 1:
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
