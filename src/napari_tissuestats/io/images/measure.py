"""A table of cells from a mask and its images."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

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


def measure(mask: Any, channels: Mapping[str, Any] | None = None, pixel_size: Any = 1.0) -> AnnData:
    """Each label's mean in every channel, its area (volume in 3D), eccentricity and elongation.

    Cells are in ascending order of label, as in `contiguity_graph(mask)`. `channels` maps names to images of
    the mask's shape. Lazy arrays are read in tiles. The values are not counts, so use `model="normal"`.
    """
    mask = checked_mask(mask)
    regions, sizes = find_regions(mask), checked_pixel_size(pixel_size, len(mask.shape))
    table = measurements(mask, regions, channels or {}, sizes)
    obs = pd.DataFrame({"label": regions.ids}, index=regions.ids.astype(str))
    cells = AnnData(table.to_numpy(), obs, pd.DataFrame(index=table.columns))
    cells.obsm["spatial"] = swap_axes(regions.centres * sizes)
    return cells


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
