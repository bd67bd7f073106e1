"""Colour scales, safe for colour-blind readers."""

import numpy as np
from napari.utils.color import ColorArray
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap

from napari_tissuestats.analysis.results.pictures import DIVERGING, Map
from napari_tissuestats.base.arrays import Floats


def colour_scale(shown: Map) -> Colormap:
    colours = list(DIVERGING) if shown.signed else AVAILABLE_COLORMAPS["viridis"].colors
    name = "blue-red" if shown.signed else "viridis"
    return Colormap(colours, name=f"tissuestats {name}", display_name=name)


def class_colours(shown: Map) -> Floats:
    """RGBA per class."""
    return np.asarray(ColorArray([colour for _, colour in shown.classes]))
