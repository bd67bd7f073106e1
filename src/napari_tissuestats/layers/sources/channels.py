"""The Image layers that can be measured under a mask, as arrays on the mask's own grid."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.graph.masks import Window
from napari_tissuestats.io.images.channel_names import stated_in
from napari_tissuestats.layers.sources.source import MADE_BY_US

_MASK_NAME = re.compile(r"mask|label|segment", re.IGNORECASE)


def is_mask(layer: Layer) -> bool:
    """napari opens 16-bit and float masks as images, so those are known by their name."""
    named = isinstance(layer, Image) and not layer.rgb and bool(_MASK_NAME.search(layer.name))
    return (isinstance(layer, Labels) or named) and layer.ndim <= 3 and MADE_BY_US not in layer.metadata


def finest(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def measurable(mask: Layer, layers: Iterable[Layer]) -> list[Layer]:
    images = [
        one
        for one in layers
        if isinstance(one, Image) and MADE_BY_US not in one.metadata and not is_mask(one)
    ]
    return [image for image in images if channels_of(image, mask)]


def belongs_to(image: Layer, mask: Layer, masks: list[Layer]) -> bool:
    """With several masks open, an image goes with those whose name starts most like its own."""

    def likeness(other: Layer) -> int:
        return sum(takewhile(bool, map(str.__eq__, image.name, other.name)))

    return likeness(mask) == max(map(likeness, [mask, *masks]))


def channels_of(image: Image, mask: Layer) -> dict[str, "Channel"]:
    """Empty if the image is turned against the mask, or does not cover it."""
    data, shape, axes = finest(image), tuple(finest(mask).shape), mask.ndim
    extra = len(data.shape) - axes
    if extra not in (0, 1) or (image.rgb and not extra):
        return {}
    # Without `rgb`, napari lines a last axis of channels up with the mask's columns; the user means otherwise.
    trailing = bool(extra) and not image.rgb and tuple(data.shape[:-1]) == shape != tuple(data.shape[1:])
    axis = None if not extra else axes if image.rgb or trailing else 0
    start, step = (np.zeros(axes), np.eye(axes)) if trailing else _grid(image, mask)
    sizes = np.delete(data.shape, axis) if axis is not None else np.array(data.shape)
    ends = np.array([start, start + step.diagonal() * (np.array(shape) - 1)])
    slack = 1 + sizes / 100
    if (
        not np.allclose(step, np.diag(step.diagonal()), atol=1e-9)
        or (ends < -slack).any()
        or (ends > sizes + slack).any()
    ):
        return {}
    if axis is None:
        return {image.name: Channel(data, shape, start, step.diagonal(), None)}
    names = ["red", "green", "blue"] if image.rgb else list(image.metadata.get("channel_names", ()))
    names = names if image.rgb or len(names) == data.shape[axis] else list(map(str, range(data.shape[axis])))
    return {
        f"{image.name} {name}": Channel(data, shape, start, step.diagonal(), (axis, number))
        for number, name in enumerate(names)
    }


def named_channels(image: Image, mask: Layer) -> dict[str, "Channel"]:
    """Under the names that the image's file gives them, if it does. napari's own reader drops those."""
    channels = channels_of(image, mask)
    if image.source.path and len(channels) > 1 and "channel_names" not in image.metadata:
        with suppress(InputError):
            names = stated_in(Path(image.source.path)).names
            if len(set(names)) == len(names) == len(channels):
                return dict(zip(names, channels.values(), strict=True))
    return channels


def channels_of_all(images: Iterable[Image], mask: Layer) -> dict[str, "Channel"]:
    """Two images may both have a channel called DAPI."""
    found: dict[str, Channel] = {}
    for image in images:
        for name, channel in named_channels(image, mask).items():
            found[f"{image.name} {name}" if name in found else name] = channel
    return found


def _grid(image: Image, mask: Layer) -> tuple[Floats, Floats]:
    """The image's pixel under the mask's first, and how that moves with a step along each of the mask's axes."""
    corners = [np.zeros(mask.ndim), *np.eye(mask.ndim)]
    world = [np.pad(mask.data_to_world(corner), (image.ndim - mask.ndim, 0)) for corner in corners]
    under = np.array([image.world_to_data(place) for place in world])[:, -mask.ndim :]
    return under[0], under[1:] - under[0]


class Channel:
    """One channel, sampled at the nearest pixel to each of the mask's, a tile at a time."""

    def __init__(
        self, data: Any, shape: tuple[int, ...], start: Floats, step: Floats, channel: tuple[int, int] | None
    ) -> None:
        self.shape = shape
        self._data, self._start, self._step, self._channel = data, start, step, channel

    def __getitem__(self, window: Window) -> Any:
        sizes = self._data.shape if self._channel is None else np.delete(self._data.shape, self._channel[0])
        pixels = [
            np.floor(start + step * np.arange(*part.indices(length)) + 0.5).astype(np.int64).clip(0, size - 1)
            for part, length, start, step, size in zip(
                window, self.shape, self._start, self._step, sizes, strict=True
            )
        ]
        wanted: list[Any] = [slice(int(along.min()), int(along.max()) + 1) for along in pixels]
        if self._channel is not None:
            wanted.insert(*self._channel)
        tile = np.asarray(self._data[tuple(wanted)])
        for axis, along in enumerate(pixels):
            if (np.diff(along) != 1).any():
                tile = tile.take(along - along.min(), axis)
        return tile
