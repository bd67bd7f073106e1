"""Which map is on top, and so the one that the key explains."""

from napari.components import ViewerModel
from napari.layers import Layer

from napari_tissuestats.analysis.results.maps import Map
from napari_tissuestats.layers.drawing.sample_names import shortened as shortened
from napari_tissuestats.layers.sources.source import MADE_BY_US


class Legend:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer

    @property
    def top(self) -> Map | None:
        """With the user's choices in its style."""
        maps = (layer.metadata.get(MADE_BY_US) for layer in reversed(self._viewer.layers) if layer.visible)
        return next(filter(None, maps), None)

    @property
    def layers(self) -> list[Layer]:
        """Those of that map."""
        top = self.top
        return [layer for layer in self._viewer.layers if top and layer.metadata.get(MADE_BY_US) is top]
