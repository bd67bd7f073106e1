"""Placed images and pyramids, resampled to the pixels of one upright figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_tissuestats.base.arrays import Floats

_PIXELS = 1400


@dataclass(frozen=True, eq=False)
class Grid:
    """Pixels of a figure, as points in the world."""

    low: Floats
    high: Floats
    point: Sequence[float]
    """Where the sliders stand."""

    def sample(self, data: Any, to_world: Floats, order: int, missing: float) -> Any:
        """An image or pyramid, with its colours last if it has any."""
        levels, axes = list(data) if isinstance(data, Sequence) else [data], len(to_world) - 1
        step = (self.high - self.low).max() / _PIXELS
        counts = np.maximum(np.round((self.high - self.low) / step), 1).astype(int)
        along = [
            low + (np.arange(n) + 0.5) * (high - low) / n
            for low, high, n in zip(self.low, self.high, counts, strict=True)
        ]
        lead = np.pad(self.point[:-2], (axes, 0))[len(self.point[:-2]) + 2 :]
        world = np.stack(np.broadcast_arrays(*lead, along[0][:, None], along[1]), axis=-1)
        under = np.moveaxis(transformed(world, np.linalg.inv(to_world)), -1, 0)
        pixel = np.linalg.norm(to_world[:-1, axes - 1])
        shrinks = [np.divide(levels[0].shape[:axes], level.shape[:axes]) for level in levels]
        chosen = max([0, *(n for n, shrink in enumerate(shrinks) if shrink[-1] * pixel <= 1.5 * step)])
        level, under = levels[chosen], (under + 0.5) / shrinks[chosen][:, None, None] - 0.5
        sizes = np.array(level.shape[:axes])
        plane = np.round(under[:-2, 0, 0]).astype(int).clip(0, sizes[:-2] - 1).tolist()
        start = np.floor(under[-2:].min(axis=(1, 2))).astype(int).clip(0, sizes[-2:] - 1).tolist()
        stop = (np.ceil(under[-2:].max(axis=(1, 2))).astype(int).clip(0, sizes[-2:] - 1) + 1).tolist()
        window = np.asarray(level[(*plane, *map(slice, start, stop))])
        covered = ((under[-2:] >= -0.5) & (under[-2:] < sizes[-2:, None, None] - 0.5)).all(axis=0)
        places, kind = under[-2:] - np.reshape(start, (2, 1, 1)), np.float32 if order else window.dtype
        found = [
            np.where(covered, ndimage.map_coordinates(one, places, kind, order, "nearest"), missing)
            for one in np.moveaxis(np.atleast_3d(window.astype(kind, copy=False)), -1, 0)
        ]
        return np.stack(found, axis=-1) if window.ndim == 3 else found[0]


def transformed(points: Any, matrix: Any) -> Floats:
    return np.asarray(np.asarray(points, np.float64) @ matrix[:-1, :-1].T + matrix[:-1, -1])


def blended(images: list[Any], grid: Grid) -> Floats | None:
    """Each image is its data, its matrix to the world, its colouring, its opacity and whether it adds light."""
    picture: Any = None
    for data, to_world, colour, opacity, additive in images:
        own = colour(grid.sample(data, to_world, 1, np.nan))
        under = np.full(own.shape, np.nan) if picture is None else picture
        mixed = np.nan_to_num(under) * (1 if additive else 1 - opacity) + opacity * own
        picture = np.where(np.isnan(own), under, mixed)
    return None if picture is None or np.isnan(picture).all() else np.nan_to_num(picture, nan=1).clip(0, 1)
