"""Fading or greying the images under a map. What is changed in a user's layer is noted there, and undone exactly."""

from collections.abc import Sequence
from typing import Any

import dask.array
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.colormaps import Colormap

from napari_tissuestats.analysis.results.map_colours import ImageLook, is_dark
from napari_tissuestats.layers.maps.layer_list import Stack
from napari_tissuestats.layers.sources.channels import is_mask
from napari_tissuestats.layers.sources.source import MADE_BY_US, placement

_CHANGED = "tissuestats_changed"
"""The metadata key of the look that an image was given, and of each changed property's own and present value."""
_FADED_OPACITY = 0.2
_NEGATIVE = Colormap([(0, 0, 0, 0), (0, 0, 0, 0.8)], name="tissuestats negative", display_name="negative")


class ImageFading:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._stack = Stack(viewer)
        self._grey_copies: dict[Any, Layer] = {}
        self.images: list[Image] = []
        """The visible ones under the map."""

    def apply(self, look: ImageLook, over: Layer | None, mask: Layer | None = None) -> None:
        """To the images that lie under this layer of a map. Every other gets its own look back.

        `mask` is made transparent, since its own colours would show through the labels that have no row.
        """
        theirs = [one for one in self._viewer.layers if MADE_BY_US not in one.metadata]
        images = [one for one in theirs if isinstance(one, Image) and one.visible and not is_mask(one)]
        self.images = [one for one in images if over is not None and _overlap(one, over)]
        wanted: dict[Any, str] = {one.unique_id: look for one in self.images if look != "original"}
        if look == "faded" and not has_dark_canvas(self._viewer):
            wanted = dict.fromkeys(wanted, "faded to white")
        if mask is not None:
            wanted[mask.unique_id] = "transparent"
        for layer in theirs:
            if (own := wanted.get(layer.unique_id)) != layer.metadata.get(_CHANGED, (None,))[0]:
                self.restore(layer)
                if own is not None:
                    self._change(layer, own)

    def restore(self, image: Layer) -> None:
        """A property that the user has set since then stays as it is."""
        _, changes = image.metadata.pop(_CHANGED, (None, {}))
        for name, (own, given) in changes.items():
            if getattr(image, name) == given:
                setattr(image, name, own)
        if (copy := self._grey_copies.pop(image.unique_id, None)) is not None:
            self._stack.remove([copy])

    @property
    def is_dark(self) -> bool:
        """Whether what the map lies on is dark."""
        # napari draws its lowest layer on black if that adds light, whatever the theme.
        if self.images and self.images[0].blending == "additive":
            return True
        opaque = [one for one in self.images if one.opacity > 0.5 and one.blending != "additive"]
        if opaque:
            return _looks_dark(opaque[-1])
        return has_dark_canvas(self._viewer)

    def _change(self, image: Layer, look: str) -> None:
        wanted: dict[str, Any] = {}
        faded = image.opacity * _FADED_OPACITY
        if look == "transparent":
            wanted = {"opacity": 0.0}
        elif look == "grey" and image.rgb:
            self._cover_with_grey(image)
        elif look == "grey":
            wanted = {"colormap": "gray"}
        elif (
            look == "faded to white"
            and not image.rgb
            and (image.blending == "additive" or _looks_dark(image))
        ):
            # Fluorescence cannot fade into white but as its negative.
            wanted = {"colormap": _NEGATIVE, "blending": "translucent_no_depth", "opacity": faded}
        else:
            wanted = {"opacity": faded}
        changes = {}
        for name, value in wanted.items():
            own = getattr(image, name)
            setattr(image, name, value)
            changes[name] = own, getattr(image, name)
        image.metadata[_CHANGED] = look, changes

    def _cover_with_grey(self, image: Image) -> None:
        """napari has no colour map for a photograph, so a grey copy lies on it, computed as it is viewed."""
        levels = [_grey(level) for level in (image.data if image.multiscale else [image.data])]
        copy = Image(
            levels if image.multiscale else levels[0],
            name=f"{image.name} in grey",
            rgb=False,
            multiscale=image.multiscale,
            contrast_limits=image.contrast_limits,
            opacity=image.opacity,
            interpolation2d="linear",
            metadata={MADE_BY_US: None},
            **placement(image),
        )
        self._grey_copies[image.unique_id] = copy
        self._stack.add_above(copy, image)


def has_dark_canvas(viewer: ViewerModel) -> bool:
    return bool(np.mean(viewer.canvas.background_color[:3]) < 0.5)


def own_value(image: Layer, name: str) -> Any:
    """Of a property, as the user has it."""
    present = getattr(image, name)
    _, changes = image.metadata.get(_CHANGED, (None, {}))
    own, given = changes.get(name, (present, present))
    return own if present == given else present


def _overlap(image: Layer, other: Layer) -> bool:
    corners: Sequence[Any] = [layer.extent.world[:, -2:] for layer in (image, other)]
    return bool((np.maximum(corners[0][0], corners[1][0]) <= np.minimum(corners[0][1], corners[1][1])).all())


def _looks_dark(image: Image) -> bool:
    """From its thumbnail, which is padded with black along one of its axes."""
    pixels = image.thumbnail[..., :3] / 255 / max(image.opacity, 0.01)
    middle = slice(len(pixels) // 2 - 2, len(pixels) // 2 + 2)
    return is_dark(pixels[middle]) and is_dark(pixels[:, middle])


def _grey(level: Any) -> Any:
    lazy = level if hasattr(level, "dask") else dask.array.from_array(level, name=False)
    return lazy[..., :3].mean(axis=-1, dtype=np.float32)
