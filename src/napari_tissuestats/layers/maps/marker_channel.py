"""One channel of the user's images, shown alone and in grey under a map. The user's own layers are not changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tissuestats.layers.drawing.section_scene import image_layer
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.sources.channels import is_mask, named_channels
from napari_tissuestats.layers.sources.section_layers import SECTION
from napari_tissuestats.layers.sources.source import MADE_BY_US, world_matrix


@dataclass(frozen=True, eq=False)
class Plane:
    name: str
    image: Image
    index: Any = ...
    """Picks it from each level of the image."""

    def new_layer(self) -> Image:
        image = self.image
        levels = [level[self.index] for level in (image.data if image.multiscale else [image.data])]
        data, style, _ = image_layer(levels, f"{self.name} in grey")
        style |= {"affine": world_matrix(image)[-3:, -3:], "units": image.units[-2:]}
        return Image(data, colormap="gray", metadata={MADE_BY_US: None}, **style)


def planes_with(cells: Layer, layers: Sequence[Layer]) -> list[Plane]:
    """The channels of every image that was read with these cells, or that belongs to no other section."""
    if cells.ndim != 2:
        return []
    sections = (None, cells.metadata.get(SECTION))
    images = [
        one
        for one in layers
        if isinstance(one, Image) and MADE_BY_US not in one.metadata and not is_mask(one)
        if one.metadata.get(SECTION) in sections
    ]
    return [plane for image in images for plane in _planes_of(image, cells)]


def _planes_of(image: Image, cells: Layer) -> list[Plane]:
    if image.ndim == 2 and not image.rgb:
        return [Plane(image.name, image)]
    if image.ndim == 2:
        colours = enumerate(("red", "green", "blue"))
        return [Plane(f"{image.name} {colour}", image, (..., number)) for number, colour in colours]
    count = image.level_shapes[0][0]
    names = list(named_channels(image, cells)) if is_mask(cells) else []
    if image.rgb or image.ndim != 3 or len(names) != count:
        return []
    return [Plane(name, image, number) for number, name in enumerate(names)]


def planes_of_marker(marker: str, planes: Sequence[Plane]) -> list[Plane]:
    """Those of that very name, or else the ones whose name ends in it, as each field's may."""
    wanted = marker.casefold()
    exact = [plane for plane in planes if plane.name.casefold() == wanted]
    return exact or [plane for plane in planes if plane.name.casefold().endswith(f" {wanted}")]


def channel_names(planes: Sequence[Plane]) -> list[str]:
    """For `planes_of_marker`. The same channel of several fields is listed once, by the word that it ends in."""
    ends = [plane.name.rpartition(" ")[2] for plane in planes]
    names = (end if ends.count(end) > 1 else plane.name for plane, end in zip(planes, ends, strict=True))
    return list(dict.fromkeys(names))


class MarkerChannel:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._stack = Stack(viewer)
        self.layers: list[Layer] = []

    def show(self, layers: Sequence[Layer], under: Layer) -> None:
        """Layers that `Plane.new_layer` made, right under a map's lowest one."""
        if list(layers) != self.layers:
            self.remove()
            self.layers = list(layers)
        listed = self._viewer.layers
        active = listed.selection.active
        for layer in self.layers:
            if layer not in self._stack:
                listed.insert(listed.index(under), layer)
            elif listed.index(layer) > listed.index(under):
                listed.move(listed.index(layer), listed.index(under))
        listed.selection.active = active

    def remove(self) -> None:
        self._stack.remove(self.layers)
