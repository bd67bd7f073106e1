"""A map as a figure for a paper: over its tissue, with a colour bar or legend and a scale bar."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, blended_transform_factory
from scipy import sparse

from napari_tissuestats.analysis.results.map_colours import (
    ImageLook,
    KeyEntry,
    as_hex,
    colours_of,
    is_dark,
    key_entries,
    scale_colours,
)
from napari_tissuestats.analysis.results.pictures import DIVERGING, GREEN, VERMILLION, Map
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.export.raster import add_raster, as_bytes
from napari_tissuestats.graph.graph import Graph

BLUE_RED = LinearSegmentedColormap.from_list("blue-red", DIVERGING)
_WIDTH_INCHES = 4.6
_MOST_CLASSES = 20
_MOST_VECTOR_LINES = 50_000
_FADED_INK = 0.25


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
    name_room: float = math.inf
    """The height above a sample that its name may take."""
    image_look: ImageLook = "faded"

    @cached_property
    def drawn_backdrop(self) -> Any:
        """As bytes, and kept, since all the maps of a figure or a report lie on it."""
        backdrop = _backdrop(self)
        return None if backdrop is None else as_bytes(backdrop)


def map_inches(stage: Stage) -> tuple[float, float]:
    """A good width and height for the tissue alone."""
    left, right, bottom, top = stage.extent
    aspect = (bottom - top) / (right - left)
    width = _WIDTH_INCHES / max(aspect / 1.2, 1)
    return width, width * aspect


def draw_map(axes: Axes, stage: Stage, shown: Map, legend_columns: int = 1) -> None:
    _draw_stage(axes, stage)
    dark = stage.drawn_backdrop is not None and is_dark(stage.drawn_backdrop[::8, ::8, :3] / 255)
    has_unlisted = _draw_cells(axes, stage, shown, dark)
    keys = _class_keys(shown, dark, has_unlisted, _MOST_CLASSES * legend_columns)
    for name, colour, geometry in stage.outlines:
        for line in shapely.get_parts(geometry.boundary if geometry.area else geometry):
            for ink, weight in (("#000000", 2), (colour, 1.2)):
                axes.plot(*shapely.get_coordinates(line).T, color=ink, linewidth=weight)
        keys.append(Patch(facecolor="none", edgecolor=colour, linewidth=1.5, label=readable(name, 44)))
    has_bar = shown.values is not None
    lines = [shown.title] if has_bar else [shown.title, shown.caption]
    axes.set_title(
        "\n".join(readable(line, 60) for line in lines if line), loc="left", pad=12 if stage.samples else None
    )
    if has_bar:
        _draw_colour_bar(axes, shown, dark)
    if keys:
        corner = (
            {"loc": "lower left", "bbox_to_anchor": (1, 0)}
            if has_bar
            else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        )
        labels = [f" {key.get_label()}" for key in keys]
        columns = min(legend_columns, math.ceil(len(keys) / _MOST_CLASSES))
        axes.legend(keys, labels, frameon=False, handlelength=1, ncols=columns, **corner)


def _class_keys(shown: Map, dark: bool, has_unlisted: bool, most: int) -> list[Patch]:
    entries = key_entries(shown, dark, has_unlisted)
    if shown.style.isolated is not None and not shown.blended:
        chosen = [one for one in entries if one.code == shown.style.isolated]
        others = len(shown.codes) - sum(one.count or 0 for one in chosen)
        entries = [*chosen, KeyEntry("all others", as_hex(scale_colours(shown, dark)[0]), None, others)]
    keys = []
    for entry in entries[:most]:
        size = "" if entry.count is None else f" ({entry.count:,})"
        label = readable(entry.label, 44) + size
        keys.append(Patch(facecolor=entry.colour, edgecolor="#404040", linewidth=0.3, label=label))
    if len(entries) > most:
        keys[-1] = Patch(facecolor="none", label=f"and {len(entries) - most + 1} more")
    return keys


def _draw_colour_bar(axes: Any, shown: Map, dark: bool) -> None:
    """With a word at each end."""
    low, high = shown.limits
    least, most = shown.extremes
    ends = ("neither", "min", "max", "both")[(least < low) + 2 * (most > high)]
    scale = ScalarMappable(Normalize(low, high), ListedColormap(scale_colours(shown, dark)))
    inches_beside = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, axes.transAxes)
    place = blended_transform_factory(inches_beside, axes.transAxes)
    bar = axes.inset_axes((0.08, 0.52, 0.1, 0.42), transform=place)
    axes.figure.colorbar(scale, bar, extend=ends, label=readable(shown.caption, 26))
    bar.text(0, -0.08, shown.ends[0], va="top", fontsize="small", transform=bar.transAxes)
    bar.text(0, 1.08, shown.ends[1], va="bottom", fontsize="small", transform=bar.transAxes)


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
    if stage.drawn_backdrop is not None:
        add_raster(axes, stage.drawn_backdrop, stage.extent)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    _add_sample_names(axes, stage)
    _add_scale_bar(axes, stage)


def _backdrop(stage: Stage) -> Floats | None:
    """Faded into a white page. Fluorescence fades as its negative, or the page would turn grey."""
    image = stage.backdrop
    if image is None or stage.image_look == "original":
        return image
    grey = np.broadcast_to(image.mean(axis=-1, keepdims=True), image.shape)
    if stage.image_look == "grey":
        return grey
    covered = grey[..., 0] < 1
    if covered.any() and is_dark(image[covered][::50]):
        return np.where(grey < 1, 1 - _FADED_INK * grey, 1)
    # Half of its colour goes too, or haematoxylin would pass for a low value's blue.
    return 1 - _FADED_INK * (1 - (image + grey) / 2)


def _add_sample_names(axes: Any, stage: Stage) -> None:
    left, right, bottom, top = stage.extent
    width, height = axes.get_position().size * axes.figure.bbox.size * 72 / axes.figure.dpi
    points_per_unit = min(width / (right - left), height / (bottom - top))
    size = min(0.8 * stage.name_room * points_per_unit, matplotlib.rcParams["font.size"])
    paper = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0}
    for name, x, y in stage.samples:
        if left <= x < right and top <= y < bottom:
            axes.text(x, y, readable(name, 30), va="bottom", fontsize=max(size, 1), color="black", bbox=paper)


def readable(text: object, width: int) -> str:
    """Wrapped, and without the control characters that SVG cannot hold."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return "\n".join(textwrap.wrap(printable, width, max_lines=3, placeholder="..."))


def _draw_cells(axes: Any, stage: Stage, shown: Map, dark: bool) -> bool:
    """It returns whether there are labels without a row."""
    if stage.fill is not None:
        values, codes = stage.fill(shown)
        add_raster(axes, as_bytes(colours_of(shown, dark, values, codes)), stage.extent)
        return bool((codes == shown.unlisted_code).any())
    discs = EllipseCollection(
        stage.sizes,
        stage.sizes,
        0,
        units="xy",
        offsets=stage.centres,
        offset_transform=axes.transData,
        facecolors=colours_of(shown, dark),
        linewidths=0,
    )
    axes.add_collection(discs)
    return False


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
