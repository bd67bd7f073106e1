"""Cells picked out on the tissue: those of a region, or one cell and its neighbours."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points

from napari_tissuestats.analysis.results.pictures import GREEN, YELLOW
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, placement

_MOST_WEIGHTS_WRITTEN = 40


class Marks:
    def __init__(self, viewer: ViewerModel) -> None:
        self._stack = Stack(viewer)
        self._source: Source | None = None
        self.layers: list[Layer] = []

    def clear(self) -> None:
        self._stack.remove(self.layers)

    def show_cells(self, source: Source, rendered: Any, name: str, colour: str) -> None:
        if source is not self._source or not all(layer in self._stack for layer in self.layers):
            self.clear()
        self._source = source
        self._show(source.mark(self.layers[0] if self.layers else None, rendered, colour), name)

    def show_neighbours(self, source: Source, cell: int, neighbours: Ints, weights: Floats) -> None:
        """A heavier neighbour has a thicker ring."""
        self.clear()
        rows = np.append(neighbours, cell)
        written = [f"{weight:.2g}" if len(weights) <= _MOST_WEIGHTS_WRITTEN else "" for weight in weights]
        layer = Points(
            source.centres[rows],
            size=1.15 * source.sizes_of(rows),
            face_color=["#000000a0"] * len(neighbours) + ["transparent"],
            border_color=[YELLOW] * len(neighbours) + [GREEN],
            border_width=np.append(0.08 + 0.12 * weights / weights.max(initial=1e-300), 0.3),
            features={"weight": np.append(weights, np.nan)},
            text={"string": [*written, ""], "size": 7, "color": "white", "blending": "translucent_no_depth"},
            canvas_size_limits=(6, 10000),
            blending="translucent_no_depth",
            **placement(source.layer),
        )
        self._show(layer, "Inspected cell")

    def _show(self, layer: Layer, name: str) -> None:
        layer.metadata[MADE_BY_US], layer.name = None, name
        if not self.layers:
            self.layers = [layer]
            self._stack.add(layer, on_top=True)
