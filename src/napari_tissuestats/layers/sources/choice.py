"""Which layers hold cells, and the source that reads each kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.layers.drawing.point_pyramids import MOST_POINTS, Dots
from napari_tissuestats.layers.drawing.section_scene import ROWS_AS_LABELS
from napari_tissuestats.layers.sources.channels import is_mask
from napari_tissuestats.layers.sources.filled_shapes import FilledSource
from napari_tissuestats.layers.sources.labels import LabelsSource
from napari_tissuestats.layers.sources.points import PointsSource
from napari_tissuestats.layers.sources.raster_maps import RasterMaps
from napari_tissuestats.layers.sources.source import FOR_REGIONS, MADE_BY_US, Source, has_table, world_matrix


@dataclass(frozen=True, kw_only=True)
class LayerReading:
    """What the user says of a layer that none of our readers made."""

    pixel_size: float | None = None
    channel_names: str = ""
    split_labels: bool = False


def holds_cells(layer: Layer) -> bool:
    if isinstance(layer, Shapes):
        return has_table(layer)
    ours = MADE_BY_US in layer.metadata or FOR_REGIONS in layer.metadata
    return not ours and (is_mask(layer) or isinstance(layer, Points))


def source_of(
    layer: Layer,
    channels: Mapping[str, Any] | None = None,
    framed: bool | None = None,
    reading: LayerReading | None = None,
) -> Source:
    reading = reading or LayerReading()
    source = _of_its_kind(layer, channels or {}, framed, reading)
    source.pixel_size = reading.pixel_size
    return source


def _of_its_kind(
    layer: Layer, channels: Mapping[str, Any], framed: bool | None, reading: LayerReading
) -> Source:
    if isinstance(layer, Points | Shapes):
        return (DotsSource if layer.ndim == 2 and len(layer.data) > MOST_POINTS else PointsSource)(layer)
    if ROWS_AS_LABELS in layer.metadata:
        return FilledSource(layer, {})
    return LabelsSource(
        layer, channels, framed, channel_names=reading.channel_names, split_labels=reading.split_labels
    )


class DotsSource(RasterMaps, PointsSource):
    """Points whose maps are pyramids."""

    @cached_property
    def _dots(self) -> Dots:
        return Dots(self.centres, np.asarray(self.sizes, np.float64))

    def _fill(self, per_cell: Any, background: float, unlisted: float) -> Any:
        return self._dots.pyramid(per_cell)

    @property
    def pixels_to_world(self) -> Floats:
        (row, column), pixel = self._dots.corner, self._dots.pixel
        return self.to_world @ [[pixel, 0, row], [0, pixel, column], [0, 0, 1]]

    def map_placement(self) -> dict[str, Any]:
        grid = {"scale": np.full(2, self._dots.pixel), "translate": self._dots.corner}
        return grid | {"affine": world_matrix(self.layer), "units": self.layer.units}
