"""What the viewer shows under a map, resampled to one upright picture for a figure."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from napari.layers import Image, Layer
from scipy import ndimage

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.export.figures import Stage
from napari_tissuestats.layers.sources.channels import is_mask
from napari_tissuestats.layers.sources.raster_maps import RasterMaps
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, transformed, world_matrix

_PIXELS = 1400


@dataclass(frozen=True, eq=False)
class _Grid:
    """Pixels of a figure, as points in the world."""

    low: Floats
    high: Floats
    point: Sequence[float]
    """Where the sliders stand."""

    def sample(self, data: Any, to_world: Floats, order: int, missing: float) -> Any:
        """An image or pyramid, with its colours last if it has any."""
        levels, axes = list(data) if isinstance(data, Sequence) else [data], len(to_world) - 1
        step = (self.high - self.low).max() / _PIXELS
        counts = np.maximum(np.round((self.high - self.low) / step), 1).astype(int)
        along = [
            low + (np.arange(n) + 0.5) * (high - low) / n
            for low, high, n in zip(self.low, self.high, counts, strict=True)
        ]
        lead = np.pad(self.point[:-2], (axes, 0))[len(self.point[:-2]) + 2 :]
        world = np.stack(np.broadcast_arrays(*lead, along[0][:, None], along[1]), axis=-1)
        under = np.moveaxis(transformed(world, np.linalg.inv(to_world)), -1, 0)
        pixel = np.linalg.norm(to_world[:-1, axes - 1])
        shrinks = [np.divide(levels[0].shape[:axes], level.shape[:axes]) for level in levels]
        chosen = max([0, *(n for n, shrink in enumerate(shrinks) if shrink[-1] * pixel <= 1.5 * step)])
        level, under = levels[chosen], (under + 0.5) / shrinks[chosen][:, None, None] - 0.5
        sizes = np.array(level.shape[:axes])
        plane = np.round(under[:-2, 0, 0]).astype(int).clip(0, sizes[:-2] - 1).tolist()
        start = np.floor(under[-2:].min(axis=(1, 2))).astype(int).clip(0, sizes[-2:] - 1).tolist()
        stop = (np.ceil(under[-2:].max(axis=(1, 2))).astype(int).clip(0, sizes[-2:] - 1) + 1).tolist()
        window = np.asarray(level[(*plane, *map(slice, start, stop))])
        covered = ((under[-2:] >= -0.5) & (under[-2:] < sizes[-2:, None, None] - 0.5)).all(axis=0)
        places, kind = under[-2:] - np.reshape(start, (2, 1, 1)), np.float32 if order else window.dtype
        found = [
            np.where(covered, ndimage.map_coordinates(one, places, kind, order, "nearest"), missing)
            for one in np.moveaxis(np.atleast_3d(window.astype(kind, copy=False)), -1, 0)
        ]
        return np.stack(found, axis=-1) if window.ndim == 3 else found[0]


def stage_maker(
    source: Source,
    layers: Iterable[Layer],
    point: Sequence[float] = (),
    seen: Floats | None = None,
    cells: pd.Index | None = None,
) -> Callable[[Sequence[Region]], Stage]:
    """Notes how the layers look now. What it returns is slow, and safe off the window's thread.

    `seen` has the corners of the part of the world to show, if not all. `cells` are those that the maps will be of,
    where the layer may lack some.
    """
    images = [
        (layer.data, world_matrix(layer), _colouring(layer), layer.opacity, layer.blending == "additive")
        for layer in layers
        if isinstance(layer, Image)
        and layer.visible
        and MADE_BY_US not in layer.metadata
        and not is_mask(layer)
    ]

    def make(regions: Sequence[Region]) -> Stage:
        own = source.tissue().cells.obs_names
        rows = None if cells is None or cells.equals(own) else cells.get_indexer(own)
        world = transformed(source.centres, source.to_world)
        sizes = source.sizes_of(np.arange(len(world))) * np.linalg.norm(source.steps[-1])
        margin = max(np.ptp(world[:, -2:], axis=0).max() / 30, sizes.max())
        low, high = world[:, -2:].min(axis=0) - margin, world[:, -2:].max(axis=0) + margin
        if seen is not None and (np.minimum(high, seen[1]) > np.maximum(low, seen[0])).all():
            low, high = np.maximum(low, seen[0]), np.minimum(high, seen[1])
        grid = _Grid(low, high, point)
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
        fill = partial(_fill, source, grid, rows) if isinstance(source, RasterMaps) else None
        extent = low[1], high[1], high[0], low[0]
        return Stage(
            extent,
            source.unit,
            _backdrop(images, grid),
            swap_axes(world[:, -2:]),
            sizes,
            fill,
            tuple(outlines),
        )

    return make


def _colouring(layer: Image) -> Callable[[Any], Floats]:
    (low, high), gamma, colours = layer.contrast_limits, layer.gamma, None if layer.rgb else layer.colormap

    def colour(pixels: Any) -> Floats:
        scaled = ((pixels - low) / (high - low)).clip(0, 1) ** gamma
        if colours is None:
            return np.asarray(scaled[..., :3])
        mapped = colours.map(np.nan_to_num(scaled).ravel()).reshape(*scaled.shape, 4)
        return np.where(np.isnan(scaled)[..., None], np.nan, mapped[..., :3])

    return colour


def _backdrop(images: list[Any], grid: _Grid) -> Floats | None:
    picture: Any = None
    for data, to_world, colour, opacity, additive in images:
        own = colour(grid.sample(data, to_world, 1, np.nan))
        under = np.full(own.shape, np.nan) if picture is None else picture
        mixed = np.nan_to_num(under) * (1 if additive else 1 - opacity) + opacity * own
        picture = np.where(np.isnan(own), under, mixed)
    return None if picture is None or np.isnan(picture).all() else np.nan_to_num(picture, nan=1).clip(0, 1)


def _fill(source: RasterMaps, grid: _Grid, rows: Any, shown: Map) -> tuple[Any, Any]:
    if rows is not None:
        shown = replace(
            shown, codes=shown.codes[rows], values=None if shown.values is None else shown.values[rows]
        )
    values, classes = source.render(shown)
    return grid.sample(values, source.pixels_to_world, 0, np.nan), grid.sample(
        classes, source.pixels_to_world, 0, 0
    )
