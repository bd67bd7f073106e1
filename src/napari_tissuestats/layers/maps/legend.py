"""The title, legend and colour bar of the map on top, drawn on the canvas so that screenshots have them."""

import textwrap
from itertools import count, takewhile

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Labels, Points
from napari.utils.color import ColorValue

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.layers.sources.source import MADE_BY_US

_MOST_CLASSES = 12
_TITLE_BOX = "#000000c0"
_LINE = "tissuestats_legend_{}"


class Legend:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.top: Map | None = None
        viewer.layers.events.connect(self._on_change)

    def _on_change(self, event: object) -> None:
        if getattr(event, "type", "") in ("inserted", "removed", "reordered", "visible"):
            self.refresh()

    def refresh(self) -> None:
        ours = [layer for layer in self._viewer.layers if layer.metadata.get(MADE_BY_US)]
        self.top = top = next((layer.metadata[MADE_BY_US] for layer in reversed(ours) if layer.visible), None)
        for layer in ours:
            if not isinstance(layer, Labels):
                bar = layer.face_colorbar if isinstance(layer, Points) else layer.colorbar
                bar.size, bar.font_size = (14, 170), 8
                bar.visible = top is not None and layer.metadata[MADE_BY_US] is top and top.values is not None
        lines = [] if top is None else legend_lines(top)
        overlays = self._viewer.canvas.overlays
        for number, (text, background) in enumerate(lines):
            if (name := _LINE.format(number)) not in overlays:
                overlays[name] = TextOverlay(position="top_left", font_size=8)
            overlay = overlays[name]
            overlay.text, overlay.box_color, overlay.color = text, background, _legible_on(background)
            overlay.visible = True
        # Lines outlive the dock that made them, so the viewer is asked which there are.
        for name in takewhile(lambda name: name in overlays, map(_LINE.format, count(len(lines)))):
            overlays[name].visible = False
        if top is not None:
            self._viewer.canvas.overlay_tiling.padding = (4, 6)


def legend_lines(shown: Map) -> list[tuple[str, str]]:
    """Text and its background: the title, then each class in its own colour."""
    classes = [(f"{shortened(name, 60)}: {size:,}", colour) for name, colour, size in shown.legend]
    if len(classes) > _MOST_CLASSES:
        classes[_MOST_CLASSES - 1 :] = [(f"and {len(classes) - _MOST_CLASSES + 1} more", _TITLE_BOX)]
    return [("\n".join([*textwrap.wrap(shown.title, 36, max_lines=2), shown.caption]), _TITLE_BOX), *classes]


def shortened(name: object, longest: int) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def _legible_on(background: str) -> str:
    return "black" if ColorValue(background)[:3] @ [0.299, 0.587, 0.114] > 0.5 else "white"
