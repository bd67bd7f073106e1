"""A table of cells from a mask and its images."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.graph.masks import (
    Regions,
    Window,
    add_by_label,
    checked_mask,
    checked_pixel_size,
    find_regions,
    over_tiles,
    read_codes,
)
from napari_tissuestats.graph.pieces import split_pieces, tell_of_pieces
from napari_tissuestats.io.images.channel_names import ChannelNames, given_names


def measure(
    mask: ArrayLike,
    channels: Mapping[str, ArrayLike] | ArrayLike | None = None,
    pixel_size: float | Sequence[float] | Floats = 1.0,
    *,
    channel_names: ChannelNames | None = None,
    split_labels: bool = False,
) -> AnnData:
    """Measure each cell of a mask: its mean in every channel, its size and its shape.

    The values are not counts, so analyse them with ``model="normal"``.

    Parameters
    ----------
    mask
        A label image in two or three dimensions, where 0 is the background. Lazy arrays are read in tiles.
    channels
        Images of the mask's shape, by name; or one image, whose first or last axis holds its channels.
    pixel_size
        The size of a pixel: one number, or one for each axis of the mask.
    channel_names
        A name for each channel, or a file of them, such as a panel. Without it, an image's channels are numbered.
    split_labels
        Make each separate piece of a label a cell of its own, as is needed where a 16-bit mask's ids wrapped round.

    Returns
    -------
    AnnData
        A cell per label in ascending order, as in ``contiguity_graph(mask)``. The features are the channels,
        ``area`` (``volume`` in 3D), ``eccentricity`` and ``elongation``. ``obs["label"]`` holds the labels, and
        ``obsm["spatial"]`` the centres as x, y and perhaps z.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tissuestats as ts
    >>> mask = np.array([[1, 1, 0, 2], [1, 1, 0, 2]])
    >>> cells = ts.measure(mask, {"CD3": 10.0 * mask})
    >>> cells.to_df()[["CD3", "area"]]
        CD3  area
    1  10.0   4.0
    2  20.0   2.0
    """
    labels = checked_mask(mask)
    if split_labels:
        labels = split_pieces(labels)
    regions = find_regions(labels)
    if not split_labels:
        tell_of_pieces(labels, regions, "The mask", "To make each piece a cell, use split_labels=True.")
    sizes = checked_pixel_size(pixel_size, len(labels.shape))
    table = measurements(labels, regions, _by_name(channels, channel_names, labels.shape), sizes)
    obs = pd.DataFrame({"label": regions.ids}, index=regions.ids.astype(str))
    cells = AnnData(table.to_numpy(), obs, pd.DataFrame(index=table.columns))
    cells.obsm["spatial"] = swap_axes(regions.centres * sizes)
    return cells


def _by_name(channels: Any, names: ChannelNames | None, shape: tuple[int, ...]) -> Mapping[str, Any]:
    if channels is None:
        channels = {}
    if not isinstance(channels, Mapping):
        image = channels if hasattr(channels, "shape") else np.asarray(channels)
        planes = planes_of(image, channel_axis(image, shape, "The image"))
        channels = {f"channel {number}": plane for number, plane in enumerate(planes)}
    if names is None:
        return dict(channels)
    return renamed(channels, names, "The image")


def renamed(channels: Mapping[str, Any], names: ChannelNames, image: str) -> dict[str, Any]:
    own = unique_names(given_names(names, len(channels), image), "channel name")
    return dict(zip(own, channels.values(), strict=True))


def channel_axis(image: Any, mask_shape: tuple[int, ...], name: str) -> int | None:
    """0 or -1, or None for an image of one channel that has no axis for it."""
    shape = tuple(image.shape)
    for axis, rest in ((None, shape), (0, shape[1:]), (-1, shape[:-1])):
        if rest == tuple(mask_shape):
            return axis
    raise InputError(
        f"{name} has shape {shape} and its mask {tuple(mask_shape)}. Use the image that the mask was made from."
    )


def planes_of(image: Any, axis: int | None) -> list[Any]:
    if axis is None:
        return [image]
    if axis == 0:
        return [image[number] for number in range(image.shape[0])]
    return [image[..., number] for number in range(image.shape[-1])]


def measurements(
    mask: Any, regions: Regions, channels: Mapping[str, Any], pixel_size: Floats
) -> pd.DataFrame:
    for name, image in channels.items():
        if tuple(np.shape(image)) != tuple(mask.shape):
            raise InputError(
                f"{name} has shape {np.shape(image)} and the mask {mask.shape}. "
                "Give each channel by itself, at the mask's size."
            )

    def add_up(window: Window) -> tuple[Ints, Floats]:
        codes, ids = read_codes(mask, window)
        sums = [
            np.bincount(codes.ravel(), np.asarray(image[window], np.float64).ravel(), len(ids))
            for image in channels.values()
        ]
        return ids, np.column_stack(sums)

    means = np.empty((len(regions.ids), 0))
    if channels:
        means = (
            add_by_label(list(over_tiles(add_up, mask.shape, "Measuring the cells")))[1]
            / regions.sizes[:, None]
        )
    # Of the ellipse or ellipsoid with the cell's spread.
    variances = np.linalg.eigvalsh(regions.spread * np.outer(pixel_size, pixel_size))
    flatness = (variances[:, 0] / variances[:, -1]).clip(1e-12, 1)
    shape = np.column_stack(
        [regions.sizes * pixel_size.prod(), np.sqrt(1 - flatness).round(5), (flatness**-0.5).round(5)]
    )
    names = [*channels, "area" if len(mask.shape) == 2 else "volume", "eccentricity", "elongation"]
    return pd.DataFrame(np.hstack([means, shape]), columns=unique_names(names, "channel name"))
