"""A dot plot of markers, as a figure for a paper."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from napari_tissuestats.analysis.results.dot_plots import DOT_COLOURS, DotPlot
from napari_tissuestats.export.figures import readable

_COLOURS = LinearSegmentedColormap.from_list("dots", DOT_COLOURS)
_INCHES_PER_DOT = 0.15
_SHARES = (0.25, 0.5, 1.0)


def dot_plot_inches(plot: DotPlot) -> tuple[float, float]:
    rows, columns = plot.matrix.shape
    return max(2.2 + _INCHES_PER_DOT * columns, 3.6), max(1.2 + _INCHES_PER_DOT * rows, 2.8)


def draw_dot_plot(axes: Any, plot: DotPlot) -> None:
    n_rows, n_columns = plot.matrix.shape
    width, height = axes.get_position().size * axes.figure.bbox.size / axes.figure.dpi * 72
    square = min(0.8 * width / n_columns, height / n_rows, 72 * _INCHES_PER_DOT)
    area = (0.9 * square) ** 2
    rows, columns = np.indices(plot.matrix.shape).reshape(2, -1)
    shares = plot.detected.fillna(0).to_numpy(np.float64).ravel()
    dots = axes.scatter(
        columns, rows, area * shares, plot.levels.ravel(), cmap=_COLOURS, vmin=0, vmax=1, linewidths=0
    )
    size = float(np.clip(0.85 * square, 4, 7))
    groups = [readable(name, 30) for name in plot.matrix.columns]
    axes.set_xticks(range(n_columns), groups, fontsize=size, rotation=90 * (max(map(len, groups)) > 2))
    axes.set_yticks(range(n_rows), [readable(name, 30) for name in plot.matrix.index], fontsize=size)
    axes.set(xlim=(-0.7, n_columns - 0.3), ylim=(n_rows - 0.3, -0.7))
    bar = axes.figure.colorbar(dots, cax=axes.inset_axes((1.06, 0, 0.035, 0.3)), label="Mean")
    bar.set_ticks([0, 1], labels=["low", "highest"])
    examples = [axes.scatter([], [], area * share, "#404040", linewidths=0) for share in _SHARES]
    axes.legend(
        examples,
        [f"{share:.0%}" for share in _SHARES],
        title="Above 0",
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
