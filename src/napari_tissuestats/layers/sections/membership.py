"""Which section each of a viewer's layers belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_tissuestats.layers.sources.channels import belongs_to, finest, is_mask
from napari_tissuestats.layers.sources.choice import holds_cells
from napari_tissuestats.layers.sources.section_layers import SECTION
from napari_tissuestats.layers.sources.source import FOR_REGIONS, MADE_BY_US, has_table


@dataclass(eq=False)
class Section:
    """One piece of tissue. It may have several layers of cells, such as masks of nuclei and of whole cells."""

    cells: Any = None
    """The id of the layer of cells that was last analysed."""


class Membership:
    """Layers that were read together are a section. Any other joins the current one, unless it is plainly new data."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.current = Section()
        self._homes: dict[Any, Section] = {}
        """By layer id, in the order of their coming."""
        self._marks: WeakValueDictionary[str, Section] = WeakValueDictionary()

    def section_of(self, layer: Layer) -> Section:
        if layer.unique_id not in self._homes:
            self.place_new_layers()
        return self._homes.get(layer.unique_id, self.current)

    def layers(self, section: Section | None = None) -> list[Layer]:
        """Of the current section, unless another is given. They are in the viewer's order."""
        section = section or self.current
        return [layer for layer in self._viewer.layers if self.section_of(layer) is section]

    def move(self, layers: Iterable[Layer], section: Section) -> None:
        for layer in layers:
            self._homes[layer.unique_id] = section

    def forget(self, layer: Layer) -> None:
        self._homes.pop(layer.unique_id, None)
        if self.current not in self._homes.values():
            self.current = Section()

    def place_new_layers(self) -> None:
        present = {layer.unique_id: layer for layer in self._viewer.layers}
        section = self.current
        for key, layer in present.items():
            if key not in self._homes:
                fellows = [
                    present[one] for one, home in self._homes.items() if home is section and one in present
                ]
                section = self._place(layer, section, fellows)

    def _place(self, layer: Layer, here: Section, fellows: list[Layer]) -> Section:
        """`fellows` are the layers of `here`."""
        mark = layer.metadata.get(SECTION)
        section = here
        if mark is not None:
            if any(_is_ours(one) or _has_cells(one) for one in fellows):
                section = Section()
            section = self._marks.setdefault(mark, section)
        elif new_data := _new_data(layer, fellows):
            section = Section()
            self.move(new_data, section)
        self.move([layer], section)
        return section


def _new_data(layer: Layer, fellows: list[Layer]) -> list[Layer]:
    """The layers that this one makes a section with, if it completes a dataset that the user is opening by hand."""
    first = next((place for place, one in enumerate(fellows) if _has_cells(one)), None)
    if first is None or _is_ours(layer):
        return []
    later = [one for one in (*fellows[first + 1 :], layer) if not _is_ours(one)]
    images = [one for one in later if isinstance(one, Image) and not is_mask(one)]
    if _has_cells(layer) and has_table(layer):
        if any(_share_a_table(layer, one) for one in fellows):
            return []
        return [*images, layer]
    masks = list(filter(is_mask, [*fellows, layer]))
    for mask in filter(is_mask, later):
        own = [image for image in images if _is_only_mask_of(image, mask, masks)]
        if own and any(one.unique_id == layer.unique_id for one in (mask, *own)):
            return [*own, mask]
    return []


def _is_only_mask_of(image: Layer, mask: Layer, masks: list[Layer]) -> bool:
    fitting = [one for one in masks if _have_one_grid(image, one)]
    return [one.unique_id for one in fitting if belongs_to(image, one, fitting)] == [mask.unique_id]


def _have_one_grid(image: Layer, mask: Layer) -> bool:
    """The channels may come first or last."""
    shape = tuple(finest(image).shape)
    return tuple(finest(mask).shape) in (shape, shape[1:], shape[:-1])


def _share_a_table(layer: Layer, other: Layer) -> bool:
    """Or a SpatialData store."""
    return any(
        layer.metadata.get(key) is not None and layer.metadata.get(key) is other.metadata.get(key)
        for key in ("adata", "sdata")
    )


def _has_cells(layer: Layer) -> bool:
    return holds_cells(layer) and len(layer.data) > 0


def _is_ours(layer: Layer) -> bool:
    return any(key in layer.metadata for key in (SECTION, MADE_BY_US, FOR_REGIONS))
