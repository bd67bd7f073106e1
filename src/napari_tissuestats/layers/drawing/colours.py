"""Giving a map's layers their colours. It is quick, and needs nothing but the layer and the map."""

from typing import Any
from zlib import crc32

from napari.layers import Labels, Layer, Points
from napari.utils.colormaps import Colormap, DirectLabelColormap

from napari_tissuestats.analysis.results.map_colours import (
    class_colours,
    colour_map_names,
    colours_of,
    scale_colours,
)
from napari_tissuestats.analysis.results.maps import Map

_COLOURED_AS = "tissuestats_colours"


def colour_layer(layer: Layer, shown: Map, dark: bool) -> None:
    if isinstance(layer, Points):
        if len(layer.data) == len(shown.codes):  # the user may have deleted some
            layer.face_color = layer.border_color = colours_of(shown, dark)
    elif isinstance(layer, Labels):
        table = class_colours(shown, dark)
        if layer.metadata.get(_COLOURED_AS) != (mark := crc32(table.tobytes())):
            layer.metadata[_COLOURED_AS] = mark
            colours: dict[Any, Any] = dict(enumerate(table[1:], start=1))
            layer.colormap = DirectLabelColormap(color_dict={**colours, None: "transparent"})
    elif shown.values is not None:
        if layer.colormap.name != (scale := _colour_scale(shown, dark)).name:
            layer.colormap = scale
        ends = (*shown.limits, *shown.extremes)
        layer.contrast_limits_range = min(ends), max(ends)
        layer.contrast_limits = shown.limits


def _colour_scale(shown: Map, dark: bool) -> Colormap:
    """napari knows a colour map by its name, so the name holds a checksum of the colours."""
    colours = scale_colours(shown, dark)
    chosen = shown.style.colour_map or colour_map_names(shown)[0]
    label = chosen if isinstance(chosen, str) else "chosen"
    return Colormap(colours, name=f"tissuestats {crc32(colours.tobytes()):x}", display_name=label)
