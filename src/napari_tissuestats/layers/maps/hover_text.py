"""A line on the canvas with the id, type, value and class of the cell under the mouse, or of the selected label."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Shapes

from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.sources.labels import LabelsSource
from napari_tissuestats.layers.sources.source import Source

NAME = "tissuestats_readout"


class Readout:
    def __init__(self, viewer: ViewerModel, display: MapDisplay) -> None:
        self._viewer, self._display = viewer, display
        self.cells: Source | None = None
        """Read already. It serves while there is no map."""
        self._has_moved = False
        """Until the mouse has been on the canvas, napari's cursor stands at a place that nobody chose."""
        self.cell_noun = "cell"
        self.type_column: Callable[[], str | None] = lambda: None
        self.columns_of: Callable[[Source], Tissue] = Source.tissue

    def attach(self) -> None:
        self._viewer.cursor.events.position.connect(self._on_move)
        self._viewer.layers.events.connect(self._on_layers)

    def detach(self) -> None:
        self._viewer.cursor.events.position.disconnect(self._on_move)
        self._viewer.layers.events.disconnect(self._on_layers)
        self._show(None)

    @property
    def source(self) -> Source | None:
        return self._display.source if self.map_is_live else self.cells

    @property
    def map_is_live(self) -> bool:
        return self._display.is_on_top

    def cell_at(self, position: Any) -> int | None:
        source = self.source
        if source is None or self._viewer.dims.ndisplay != 2 or len(position) < source.layer.ndim:
            return None
        return source.cell_at(position)

    def describe(self, source: Source, cell: int) -> str:
        obs, column, shown = self.columns_of(source).obs, self.type_column(), self._display.shown
        has_type = column in obs and pd.notna(obs[column].iloc[cell])
        kind = f" ({obs[column].iloc[cell]})" if has_type else ""
        return f"{self.cell_noun.capitalize()} {obs.index[cell]}{kind}" + (
            f": {shown.describe(cell)}" if shown and self.map_is_live else ""
        )

    def refresh(self) -> None:
        # While a shape is edited the line would only distract, and laying it out slows every frame.
        active = self._viewer.layers.selection.active
        editing = isinstance(active, Shapes) and active.mode != "pan_zoom" and bool(active.selected_data)
        is_pointing = self._has_moved and not editing
        self._show(self.cell_at(self._viewer.cursor.position) if is_pointing else None)

    def _on_move(self) -> None:
        self._has_moved = True
        self.refresh()

    def _on_layers(self, event: Any) -> None:
        source = self.source
        if (
            event.type == "selected_label"
            and isinstance(source, LabelsSource)
            and source.lies_on(event.sources[0])
        ):
            frame = round(source.layer.world_to_data(self._viewer.dims.point)[0])
            self._show(source.cell_of(source.layer.selected_label, frame))
        elif event.type in ("removed", "name"):
            self._show(None)

    def _show(self, cell: int | None) -> None:
        source, overlays = self.source, self._viewer.canvas.overlays
        if cell is None or source is None:
            if NAME in overlays:
                overlays[NAME].visible = False
            return
        if NAME not in overlays:
            overlays[NAME] = TextOverlay(
                position="bottom_left", font_size=8, color="white", box_color="#000000c0"
            )
        overlays[NAME].text, overlays[NAME].visible = self.describe(source, cell), True
