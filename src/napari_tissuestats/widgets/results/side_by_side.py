"""Maps pinned in panes beside napari's canvas, all with its camera."""

from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.qt import QtViewer
from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QPushButton, QSizePolicy, QVBoxLayout, QWidget

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source
from napari_tissuestats.widgets.common.controls import main_window
from napari_tissuestats.widgets.maps.key import MapKey

_MOST_PANES = 3


class Pane(QWidget):
    def __init__(self, main: ViewerModel, source: Source, shown: Map, rendered: Any) -> None:
        super().__init__()
        self.viewer = ViewerModel()
        self.viewer.theme = main.theme
        self.canvas, self.close_button = QtViewer(self.viewer), QPushButton("Close this map")
        self.display = MapDisplay(self.viewer)
        for layer in main.layers:
            if isinstance(layer, Image) and layer.visible and MADE_BY_US not in layer.metadata:
                self.viewer.add_layer(Layer.create(*layer.as_layer_data_tuple()))
        self.display.show(source, shown, rendered)
        self.key = MapKey(self.display, self, most_lines=2)
        main.events.theme.connect(self.follow_theme)
        self.close_button.setParent(self.canvas.widget(0))
        self.close_button.adjustSize()
        self.close_button.move(6, 6)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.canvas, stretch=1)
        layout.addWidget(self.key)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def follow_theme(self, event: Any) -> None:
        self.viewer.theme = event.value


class SideBySide(QObject):
    def __init__(self, viewer: ViewerModel, dock: QWidget) -> None:
        super().__init__(dock)
        self._viewer, self._dock = viewer, dock
        self.panes: list[Pane] = []
        self._syncing = False

    def add(self, source: Source, shown: Map, rendered: Any) -> None:
        if (window := main_window(self._dock)) is None:
            raise InputError("This panel is outside napari's window. Open it from the Plugins menu.")
        if len(self.panes) == _MOST_PANES:
            raise InputError(f"There is room for {_MOST_PANES} maps beside the canvas. Close one first.")
        pane, row = Pane(self._viewer, source, shown, rendered), window.centralWidget().layout()
        pane.close_button.clicked.connect(partial(self.remove, pane), Qt.ConnectionType.QueuedConnection)
        row.addWidget(pane)
        for place in range(row.count()):
            row.setStretch(place, 1)
        for viewer in (pane.viewer, *([] if self.panes else [self._viewer])):
            viewer.scene.camera.events.connect(self._follow)
            viewer.dims.events.connect(self._follow)
        self.panes.append(pane)
        self._copy_view(self._viewer)

    def remove(self, pane: Pane, *_: Any) -> None:
        self.panes.remove(pane)
        for viewer in (pane.viewer, *([] if self.panes else [self._viewer])):
            viewer.scene.camera.events.disconnect(self._follow)
            viewer.dims.events.disconnect(self._follow)
        self._viewer.events.theme.disconnect(pane.follow_theme)
        pane.viewer.layers.clear()
        pane.canvas.close()
        pane.hide()
        pane.deleteLater()

    def clear(self) -> None:
        for pane in list(self.panes):
            self.remove(pane)

    def _follow(self, event: Any) -> None:
        if event.type in ("center", "zoom", "angles", "point", "ndisplay") and not self._syncing:
            # The main viewer is behind a proxy, so it is known only by not being a pane's.
            own = (pane.viewer for pane in self.panes)
            led = (one for one in own if event.source is one.scene.camera or event.source is one.dims)
            self._copy_view(next(led, self._viewer))

    def _copy_view(self, lead: ViewerModel) -> None:
        self._syncing = True
        try:
            for viewer in (self._viewer, *(pane.viewer for pane in self.panes)):
                if viewer is not lead:
                    if viewer.dims.ndim == lead.dims.ndim:
                        viewer.dims.ndisplay, viewer.dims.point = lead.dims.ndisplay, lead.dims.point
                    for name in ("center", "zoom", "angles"):
                        setattr(viewer.scene.camera, name, getattr(lead.scene.camera, name))
        finally:
            self._syncing = False
