"""Shows one section at a time, as the user left it."""

from typing import Any
from weakref import WeakKeyDictionary

from napari.components import ViewerModel
from napari.layers import Layer

from napari_tissuestats.layers.maps.display import frame
from napari_tissuestats.layers.sections.membership import Membership, Section
from napari_tissuestats.layers.sources.source import FOR_REGIONS


class SectionView:
    def __init__(self, viewer: ViewerModel, membership: Membership) -> None:
        self._viewer = viewer
        self._membership = membership
        self._hidden: set[Any] = set()
        """The ids of the layers that are hidden only because their section is not the current one."""
        self._cameras: WeakKeyDictionary[Section, dict[str, Any]] = WeakKeyDictionary()

    def enter(self, cells: Layer) -> None:
        """Make the section of this layer the current one."""
        before = self._membership.current
        section = self._membership.section_of(cells)
        section.cells = cells.unique_id
        self._membership.current = section
        self.show_current()
        if section is not before:
            camera = self._viewer.scene.camera
            self._cameras[before] = {"center": camera.center, "zoom": camera.zoom, "angles": camera.angles}
            self._raise_regions()
            if section in self._cameras:
                camera.update(self._cameras[section])
            else:
                frame(self._viewer, cells)

    def show_current(self) -> None:
        own = self._membership.layers()
        own_ids = {layer.unique_id for layer in own}
        others = [layer for layer in self._viewer.layers if layer.unique_id not in own_ids]
        self._hidden |= {layer.unique_id for layer in others if layer.visible}
        # From the top, since hiding a map brings back the picture of the cells under it.
        for layer in reversed(others):
            if layer.visible:
                layer.visible = False
        for layer in own:
            if layer.unique_id in self._hidden:
                layer.visible = True
        self._hidden -= own_ids

    def _raise_regions(self) -> None:
        """New maps go under the regions only if those are on top."""
        layers = self._viewer.layers
        places = [layers.index(layer) for layer in self._membership.layers() if FOR_REGIONS in layer.metadata]
        if places and places[0] < len(layers) - len(places):
            layers.move_multiple(places, len(layers))
