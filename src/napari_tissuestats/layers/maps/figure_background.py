"""What the viewer shows under a map, resampled to one upright picture for a figure."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import shapely
from napari.layers import Image, Layer

from napari_tissuestats.analysis.results.map_colours import ImageLook
from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.export.figures import Stage
from napari_tissuestats.layers.drawing.resampling import Grid, blended, transformed
from napari_tissuestats.layers.maps.image_fading import own_value
from napari_tissuestats.layers.maps.sample_labels import NAME_ROOM
from napari_tissuestats.layers.sources.channels import is_mask
from napari_tissuestats.layers.sources.raster_maps import RasterMaps
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, world_matrix


def stage_maker(
    source: Source,
    layers: Sequence[Layer],
    point: Sequence[float] = (),
    seen: Floats | None = None,
    image_look: ImageLook = "faded",
) -> Callable[[Sequence[Region], int], Stage]:
    """Notes how the layers look now. What it returns is slow, and safe off the window's thread.

    `seen` has the corners of the part of the world to show, if not all.
    """
    names, room = _sample_names(layers)
    images = [
        (
            layer.data,
            world_matrix(layer),
            _colouring(layer),
            own_value(layer, "opacity"),
            layer.blending == "additive",
        )
        for layer in layers
        if isinstance(layer, Image)
        and layer.visible
        and MADE_BY_US not in layer.metadata
        and not is_mask(layer)
    ]

    def make(regions: Sequence[Region], pixels: int) -> Stage:
        source.tissue()  # which finds the centres
        world = transformed(source.centres, source.to_world)
        sizes = source.sizes_of(np.arange(len(world))) * np.linalg.norm(source.steps[-1])
        margin = max(np.ptp(world[:, -2:], axis=0).max() / 30, sizes.max())
        low, high = world[:, -2:].min(axis=0) - margin, world[:, -2:].max(axis=0) + margin
        if seen is not None and (np.minimum(high, seen[1]) > np.maximum(low, seen[0])).all():
            low, high = np.maximum(low, seen[0]), np.minimum(high, seen[1])
        grid = Grid(low, high, point, pixels)
        outlines = [
            (
                one.name,
                one.colour,
                shapely.transform(geometry, lambda xy: swap_axes(source.places_to_world(xy))),
            )
            for one in regions
            if (geometry := one.outline if one.line is None else one.line) is not None
            and not geometry.is_empty
        ]
        fill = partial(_fill, source, grid) if isinstance(source, RasterMaps) else None
        extent = low[1], high[1], high[0], low[0]
        return Stage(
            extent,
            source.unit,
            blended(images, grid),
            swap_axes(world[:, -2:]),
            sizes,
            fill,
            tuple(outlines),
            samples=names,
            name_room=room,
            image_look=image_look,
        )

    return make


def _sample_names(layers: Sequence[Layer]) -> tuple[tuple[tuple[str, float, float], ...], float]:
    for layer in layers:
        if NAME_ROOM in layer.metadata and layer.visible:
            corners = zip(layer.features["sample"], swap_axes(layer.data), strict=True)
            return tuple((name, x, y) for name, (x, y) in corners), layer.metadata[NAME_ROOM]
    return (), np.inf


def _colouring(layer: Image) -> Callable[[Any], Floats]:
    low, high = layer.contrast_limits
    gamma = layer.gamma
    colours = None if layer.rgb else own_value(layer, "colormap")

    def colour(pixels: Any) -> Floats:
        scaled = ((pixels - low) / (high - low)).clip(0, 1) ** gamma
        if colours is None:
            return np.asarray(scaled[..., :3])
        mapped = colours.map(np.nan_to_num(scaled).ravel()).reshape(*scaled.shape, 4)
        return np.where(np.isnan(scaled)[..., None], np.nan, mapped[..., :3])

    return colour


def _fill(source: RasterMaps, grid: Grid, shown: Map) -> tuple[Any, Any]:
    values, classes = source.render(shown)
    return grid.sample(values, source.pixels_to_world, 0, np.nan), grid.sample(
        classes, source.pixels_to_world, 0, 0
    )
