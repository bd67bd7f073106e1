"""A map as a figure for a paper: over its tissue, with a colour bar or legend and a scale bar."""

import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from scipy import sparse

from napari_tissuestats.analysis.results.pictures import DIVERGING, GREEN, UNTESTED, VERMILLION, Map
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.graph.graph import Graph

FIGURE_TYPES = ("png", "svg", "pdf")
BLUE_RED = LinearSegmentedColormap.from_list("blue-red", DIVERGING)
_WIDTH_INCHES, _DOTS_PER_INCH, _MOST_CLASSES = 4.6, 300, 20
_MOST_VECTOR_LINES = 50_000
# Text stays editable, and a name with $ in it is no formula.
_STYLE: Any = {"font.size": 8, "text.parse_math": False, "svg.fonttype": "none", "pdf.fonttype": 42}
_one_at_a_time = threading.RLock()


@dataclass(frozen=True, eq=False)
class Stage:
    """What a map is drawn on, in the world's x and y."""

    extent: tuple[float, float, float, float]
    """Left, right, bottom and top. y runs downward."""
    unit: str
    backdrop: Floats | None
    """An RGB image that fills the extent."""
    centres: Floats
    sizes: Floats
    fill: Callable[[Map], tuple[Any, Any]] | None = None
    """In place of discs: images of a map's values and classes that fill the extent."""
    outlines: tuple[tuple[str, str, Any], ...] = ()
    """Regions: the name, colour and geometry of each."""
    samples: tuple[tuple[str, float, float], ...] = ()
    """Where several lie side by side: the name of each, and the x and y of its top left corner."""


@contextmanager
def drawing() -> Iterator[None]:
    """matplotlib's settings are global, so figures are made one at a time."""
    with _one_at_a_time, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        yield


def save_figure(make: Callable[[], Figure], path: Path) -> None:
    if (kind := path.suffix[1:].lower()) not in FIGURE_TYPES:
        raise InputError(f"A figure cannot be saved as {path.name}. End the name in .png, .svg or .pdf.")
    with drawing(), replacing(path) as temporary:
        make().savefig(temporary, format=kind, dpi=_DOTS_PER_INCH, bbox_inches="tight")


def map_inches(stage: Stage) -> tuple[float, float]:
    """A good width and height for the tissue alone."""
    left, right, bottom, top = stage.extent
    aspect = (bottom - top) / (right - left)
    width = _WIDTH_INCHES / max(aspect / 1.2, 1)
    return width, width * aspect


def map_figure(stage: Stage, shown: Map) -> Figure:
    figure = Figure(map_inches(stage))
    draw_map(figure.add_axes((0, 0, 1, 1)), stage, shown)
    return figure


def draw_map(axes: Axes, stage: Stage, shown: Map, legend_columns: int = 1) -> None:
    scale = ScalarMappable(Normalize(*shown.limits), BLUE_RED if shown.signed else "viridis")
    _draw_stage(axes, stage)
    _draw_cells(axes, stage, shown, scale)
    keys = [
        Patch(facecolor=colour, edgecolor="#404040", linewidth=0.3, label=f"{readable(name, 44)} ({count:,})")
        for name, colour, count in shown.legend[: _MOST_CLASSES * legend_columns]
    ]
    for name, colour, geometry in stage.outlines:
        for line in shapely.get_parts(geometry.boundary if geometry.area else geometry):
            for ink, weight in (("#000000", 2), (colour, 1.2)):
                axes.plot(*shapely.get_coordinates(line).T, color=ink, linewidth=weight)
        keys.append(Patch(facecolor="none", edgecolor=colour, linewidth=1.5, label=readable(name, 44)))
    has_bar = shown.values is not None
    lines = [shown.title] if has_bar else [shown.title, shown.caption]
    axes.set_title("\n".join(readable(line, 60) for line in lines if line), loc="left")
    if has_bar:
        known, (low, high) = np.asarray(shown.values)[shown.codes < 0], shown.limits
        ends = ("neither", "min", "max", "both")[int((known < low).any() + 2 * (known > high).any())]
        width = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
        bar = axes.inset_axes((1 + 0.1 / width, 0.5, 0.13 / width, 0.5))
        axes.figure.colorbar(scale, bar, extend=ends, label=readable(shown.caption, 26))
    if keys:
        corner = (
            {"loc": "lower left", "bbox_to_anchor": (1, 0)}
            if has_bar
            else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        )
        labels = [f" {key.get_label()}" for key in keys]
        columns = min(legend_columns, math.ceil(len(keys) / _MOST_CLASSES))
        axes.legend(keys, labels, frameon=False, handlelength=1, ncols=columns, **corner)


def draw_graph(axes: Axes, stage: Stage, graph: Graph) -> None:
    _draw_stage(axes, stage)
    pairs = np.column_stack(sparse.triu(graph.weights + graph.weights.T).nonzero())
    weight = min(30 / np.sqrt(len(stage.centres)), 1.0)
    many = len(pairs) > _MOST_VECTOR_LINES
    axes.add_collection(
        LineCollection(stage.centres[pairs], colors=GREEN, linewidths=weight, rasterized=many)
    )
    axes.set_title("Neighbours", loc="left")
    if graph.isolated.any():
        label = f"no neighbours ({graph.isolated.sum():,})"
        axes.plot(
            *stage.centres[graph.isolated].T,
            "x",
            color=VERMILLION,
            markersize=5 * weight,
            label=label,
            mew=weight,
        )
        axes.legend(frameon=False, markerscale=1 / weight, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_stage(axes: Axes, stage: Stage) -> None:
    """The image, the samples' names and the scale bar."""
    left, right, bottom, top = stage.extent
    axes.set(frame_on=False, xticks=[], yticks=[])
    if stage.backdrop is not None:
        axes.imshow(stage.backdrop, extent=stage.extent, interpolation="none")
    for name, x, y in stage.samples:
        paper = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.text(x, y, readable(name, 30), va="top", fontsize="small", color="black", bbox=paper)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    _add_scale_bar(axes, stage)


def readable(text: object, width: int) -> str:
    """Wrapped, and without the control characters that SVG cannot hold."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return "\n".join(textwrap.wrap(printable, width, max_lines=3, placeholder="..."))


def _draw_cells(axes: Any, stage: Stage, shown: Map, scale: ScalarMappable) -> None:
    classes = to_rgba_array(["none", *(colour for _, colour in shown.classes), UNTESTED[1]])
    if stage.fill is not None:
        values, codes = stage.fill(shown)
    else:
        values, codes = np.zeros(len(shown.codes)) if shown.values is None else shown.values, shown.codes + 1
    colours = np.where((codes > 0)[..., None], classes[codes], scale.to_rgba(values))
    if stage.fill is not None:
        if stage.backdrop is None and shown.signed:  # or cells near 0 would vanish into the paper
            axes.imshow([[(0.82, 0.82, 0.82)]], extent=stage.extent)
        axes.imshow(colours, extent=stage.extent, interpolation="none")
        return
    discs = EllipseCollection(
        stage.sizes,
        stage.sizes,
        0,
        units="xy",
        offsets=stage.centres,
        offset_transform=axes.transData,
        facecolors=colours,
        edgecolors="#404040",
        linewidths=min(8 / np.sqrt(len(colours)), 0.35),
    )
    axes.add_collection(discs)


def _add_scale_bar(axes: Any, stage: Stage) -> None:
    """Below the tissue, where it is legible whatever the image."""
    span = stage.extent[1] - stage.extent[0]
    decade = 10 ** np.floor(np.log10(span / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= span / 4)
    label = (
        f"{length / 1000:g} mm"
        if stage.unit == "µm" and length >= 1000
        else f"{length:,.10g} {stage.unit or 'px'}"
    )
    below = axes.transAxes + ScaledTranslation(0, -0.12, axes.figure.dpi_scale_trans)
    line = {
        "color": "black",
        "linewidth": 2.5,
        "solid_capstyle": "butt",
        "clip_on": False,
        "gid": "scale-bar",
    }
    axes.plot([0, length / span], [0, 0], transform=below, **line)
    axes.text(length / span + 0.015, 0, label, va="center", transform=below)
