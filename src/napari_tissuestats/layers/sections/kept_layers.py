"""From the layers of pinned maps to what is saved of them, and back."""

from collections.abc import Iterable
from typing import Any

from napari.layers import Layer

from napari_tissuestats.analysis.stored.kept_maps import KeptMap
from napari_tissuestats.layers.maps.display import KEPT_OF, MapDisplay
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source


def kept_maps(layers: Iterable[Layer], cells: Layer) -> list[KeptMap]:
    """A map of filled cells has two layers, of values and of classes."""
    by_map: dict[int, list[Layer]] = {}
    for layer in layers:
        if layer.metadata.get(KEPT_OF) == cells.unique_id:
            by_map.setdefault(id(layer.metadata[MADE_BY_US]), []).append(layer)
    return [
        KeptMap(
            shown=own[0].metadata[MADE_BY_US],
            name=own[0].name,
            visible=any(layer.visible for layer in own),
            opacity=float(own[0].opacity),
        )
        for own in by_map.values()
    ]


def show_kept_map(display: MapDisplay, source: Source, kept: KeptMap, rendered: Any) -> None:
    display.show(source, kept.shown, rendered)
    layers = list(display.layers)
    display.keep()
    layers[0].name = kept.name
    for layer in layers:
        layer.opacity = kept.opacity
        if not kept.visible:
            layer.visible = False
