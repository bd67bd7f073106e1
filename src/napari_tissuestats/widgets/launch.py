"""A new napari window with the dock in it."""

import napari
from anndata import AnnData
from napari.layers import Layer

from napari_tissuestats.io.origin import Origin
from napari_tissuestats.layers.sources.section_layers import layers_of
from napari_tissuestats.widgets.dock import TissueStats

_ROOMY, _TITLE_BAR = (1500, 950), 30


def open_viewer(
    cells: AnnData | None, name: str, run_at_once: bool = False, origin: Origin | None = None
) -> TissueStats:
    layers = [] if cells is None else layers_of(cells, name, origin=origin)
    viewer = napari.Viewer(title="TissueStats")
    for data, style, kind in layers:
        viewer.add_layer(Layer.create(data, style, kind))
    dock: TissueStats = viewer.window.add_plugin_dock_widget("napari-tissuestats", "TissueStats")[1]
    # napari's first size leaves the tissue little room between three docks.
    screen, window = dock.screen().availableGeometry(), dock.window()
    width, height = min(_ROOMY[0], screen.width()), min(_ROOMY[1], screen.height() - _TITLE_BAR)
    if window.width() < width or window.height() < height:
        viewer.window.set_geometry(
            screen.x(), screen.y() + _TITLE_BAR, max(width, window.width()), max(height, window.height())
        )
    if run_at_once:
        dock.run(*(tab for tab in dock.analyses if tab.analysis.always))
    return dock
