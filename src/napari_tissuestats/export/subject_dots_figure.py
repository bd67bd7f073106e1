"""A dot for each subject by condition, as a figure for a paper."""

from typing import Any

from napari_tissuestats.analysis.results.subject_dots import SubjectDots
from napari_tissuestats.export.figures import readable

_MOST_LEVEL_LETTERS = 48


def draw_subject_dots(axes: Any, plot: SubjectDots) -> None:
    dots = plot.dots
    axes.plot(*plot.pair_lines, color="#b0b0b0", linewidth=0.6)
    axes.plot(*plot.mean_lines, color="black", linewidth=1.2)
    axes.scatter(
        dots["x"], dots["value"], 18, list(dots["colour"]), edgecolors="white", linewidths=0.3, zorder=3
    )
    names = [f"{readable(name, 24)}\nn = {size}" for name, size in plot.labels]
    is_crowded = len(names) * max(len(name[:24]) for name in plot.conditions) > _MOST_LEVEL_LETTERS
    axes.set_xticks(range(len(names)), names, rotation=90 * is_crowded)
    if plot.ticks:
        axes.set_yticks(*zip(*plot.ticks, strict=True))
    axes.set(xlim=(-0.6, len(names) - 0.4), ylim=plot.limits, ylabel=plot.scale)
