"""An AnnData as layers: its images, and its cells as filled shapes or as points."""

from typing import Any
from uuid import uuid4

import numpy as np
from anndata import AnnData
from napari.utils.transforms import Affine

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.image_metadata import microns_per_unit
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.stores.results_file import KEY, has_results
from napari_tissuestats.layers.drawing.point_pyramids import MOST_POINTS, Dots
from napari_tissuestats.layers.drawing.section_scene import LayerData, scene_of
from napari_tissuestats.layers.sources.saved_layer import as_recorded, recorded_name
from napari_tissuestats.layers.sources.source import MADE_BY_US

OVERVIEW = "tissuestats_overview"
"""The metadata key of a mark shared by a hidden Points layer of very many cells and the picture of them."""
ORIGIN = "tissuestats_origin"
"""The metadata key of how the cells were read, for a script that does so again."""
SECTION = "tissuestats_section"
"""The metadata key of a mark shared by the layers that were read together."""


def layers_of(
    cells: AnnData, name: str, notices: list[str] | None = None, origin: Origin | None = None
) -> list[LayerData]:
    ground = cells.uns[KEY].get("view", {}).get("ground") if has_results(cells) else None
    name = recorded_name(ground) if ground else name
    with collect_notices() as more:
        layers, _ = scene_of(cells, name, microns_per_unit(cells))
        *layers, (data, style, kind) = as_recorded(layers, ground) if ground else layers
    section = uuid4().hex
    for own in (style, *(one[1] for one in layers)):
        own.setdefault("metadata", {})[SECTION] = section
    style["metadata"] |= {"notices": [*(notices or []), *more], ORIGIN: origin}
    if kind == "points" and data.shape[1] == 2 and len(data) > MOST_POINTS:
        style["metadata"][OVERVIEW] = uuid4().hex
        return [*layers, _overview(data, style), (data, style | {"visible": False}, kind)]
    return [*layers, (data, style, kind)]


def _overview(centres: Floats, style: dict[str, Any]) -> LayerData:
    dots = Dots(centres, np.broadcast_to(np.asarray(style["size"], np.float64), len(centres)))
    own = {name: style[name] for name in ("scale", "translate", "rotate", "shear") if name in style}
    picture = {
        "name": f"{style['name']} cells",
        "multiscale": True,
        "colormap": {1: "#b0b0b0", None: "transparent"},
        "scale": np.full(2, dots.pixel),
        "translate": dots.corner,
        "affine": np.asarray(style.get("affine", np.eye(3))) @ Affine(**own, ndim=2).affine_matrix,
        "units": style.get("units"),
        "metadata": {MADE_BY_US: None} | {key: style["metadata"][key] for key in (OVERVIEW, SECTION)},
    }
    return dots.pyramid(np.ones(len(centres), np.uint8)), picture, "labels"
