"""Maps as two images, of values and of classes, for sources that can fill each cell's pixels."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.layers.sources.source import Source


class RasterMaps(Source):
    @property
    def pixels_to_world(self) -> Floats:
        return self.to_world

    def _fill(self, per_cell: Any, background: float, unlisted: float) -> Any:
        """An image, or a list of them for a pyramid."""
        raise NotImplementedError

    def render(self, shown: Map) -> list[Any]:
        """Values, and `Map.drawn_codes`."""
        codes = shown.drawn_codes
        codes = codes.astype(np.min_scalar_type(max(codes.max(), shown.unlisted_code)))
        values = np.full(len(codes), np.nan) if shown.values is None else shown.values
        _ = shown.limits  # found here, off the window's thread
        return [
            self._fill(values.astype(np.float32), np.nan, np.nan),
            self._fill(codes, 0, shown.unlisted_code),
        ]

    def new_layers(self, rendered: Any) -> list[Layer]:
        values = Image(rendered[0], rgb=False, contrast_limits=(0, 1), **self._style(rendered[0]))
        return [values, self._labels_layer(rendered[1], 1)]

    def paint(self, layers: list[Layer], shown: Map, rendered: Any) -> None:
        classes = layers[1]
        # An empty layer costs as much to draw as a full one, and napari redraws whenever `visible` is set.
        wanted = (
            shown.values is not None,
            shown.values is None or self.has_unlisted or (shown.codes >= 0).any(),
        )
        for layer, data, visible in zip(layers, rendered, wanted, strict=True):
            if layer.visible and not visible:
                layer.visible = False
            if layer.data is not data:
                layer.data = data
            if visible and not layer.visible:
                layer.visible = True
        if classes.metadata.get("classes") != (shown.classes, bool(shown.blended)):
            classes.metadata["classes"] = shown.classes, bool(shown.blended)
            classes.features = _class_names(shown)

    def render_marks(self, chosen: Bools) -> Any:
        return self._fill(chosen.astype(np.uint8), 0, 0)

    def mark(self, layer: Layer | None, rendered: Any, colour: str) -> Layer:
        layer = self._labels_layer(rendered, 0.8) if layer is None else layer
        layer.data, layer.colormap = (
            rendered,
            DirectLabelColormap(color_dict={1: colour, None: "transparent"}),
        )
        return layer

    def _labels_layer(self, data: Any, opacity: float) -> Labels:
        layer = Labels(data, opacity=opacity, **self._style(data))
        layer.editable = False
        return layer

    def _style(self, data: Any) -> dict[str, Any]:
        return {
            "multiscale": isinstance(data, list),
            "blending": "translucent_no_depth",
            **self.map_placement(),
        }


def _class_names(shown: Map) -> pd.DataFrame:
    """For napari's status bar, which says "No Properties" of any code that has no row."""
    if shown.blended:
        return pd.DataFrame()
    names = [None, *(name for name, _ in shown.classes), "no row in the table"]
    return pd.DataFrame({"index": np.arange(len(names)), "class": pd.Series(names, dtype=object)})
