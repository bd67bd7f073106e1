"""Placed images and pyramids, resampled to the pixels of one upright figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from napari_tissuestats.base.arrays import Floats, Ints

_PIXELS = 1400


@dataclass(frozen=True, eq=False)
class Grid:
    """Pixels of a figure, as points in the world."""

    low: Floats
    high: Floats
    point: Sequence[float]
    """Where the sliders stand."""
    pixels: int | None = None
    """Along the longer side."""

    def sample(self, data: Any, to_world: Floats, order: int, missing: float) -> Any:
        """An image or pyramid, with its colours last if it has any."""
        levels = list(data) if isinstance(data, Sequence) else [data]
        axes = len(to_world) - 1
        step = (self.high - self.low).max() / (self.pixels or _PIXELS)
        counts = np.maximum(np.round((self.high - self.low) / step), 1).astype(int)
        pixel = np.linalg.norm(to_world[:-1, axes - 1])
        shrinks = [np.divide(levels[0].shape[:axes], level.shape[:axes]) for level in levels]
        chosen = max([0, *(n for n, shrink in enumerate(shrinks) if shrink[-1] * pixel <= 1.5 * step)])
        level = levels[chosen]
        first, down, across = (self._first_pixels(counts, to_world) + 0.5) / shrinks[chosen] - 0.5
        steps = np.column_stack([down - first, across - first])[-2:]
        corners = first[-2:] + ([[0, 0], [0, 1], [1, 0], [1, 1]] * (counts - 1)) @ steps.T
        sizes = np.array(level.shape[:axes])
        plane = np.round(first[:-2]).astype(int).clip(0, sizes[:-2] - 1).tolist()
        start = np.floor(corners.min(axis=0)).astype(int).clip(0, sizes[-2:] - 1).tolist()
        stop = (np.ceil(corners.max(axis=0)).astype(int).clip(0, sizes[-2:] - 1) + 1).tolist()
        window = np.asarray(level[(*plane, *map(slice, start, stop))])
        covered = np.ones(counts, bool)
        for origin, (per_row, per_column), size in zip(first[-2:], steps, sizes[-2:], strict=True):
            places = np.add.outer(origin + per_row * np.arange(counts[0]), per_column * np.arange(counts[1]))
            covered &= (places >= -0.5) & (places < size - 0.5)
        kind = np.float32 if order else window.dtype
        resampled = partial(
            ndimage.affine_transform,
            matrix=steps,
            offset=first[-2:] - start,
            output_shape=tuple(counts),
            order=order,
            mode="nearest",
        )
        found = [
            np.where(covered, resampled(one), missing)
            for one in np.moveaxis(np.atleast_3d(window.astype(kind, copy=False)), -1, 0)
        ]
        return np.stack(found, axis=-1) if window.ndim == 3 else found[0]

    def _first_pixels(self, counts: Ints, to_world: Floats) -> Floats:
        """Where in an image the figure's first pixel lies, the one below it and the one beside it."""
        axes = len(to_world) - 1
        lead = np.pad(self.point[:-2], (axes, 0))[len(self.point[:-2]) + 2 :]
        centres = self.low + np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]]) * (self.high - self.low) / counts
        return transformed(np.column_stack([np.tile(lead, (3, 1)), centres]), np.linalg.inv(to_world))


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
