"""Cells as dots in an image, in the colours of their map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_tissuestats.analysis.results.map_colours import colours_of, rgba
from napari_tissuestats.analysis.results.maps import NEUTRAL, Map
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Floats, Ints

_UNCOLOURED = "#8a8a8a"
_LARGEST_RADIUS = 3
_RADIUS_IN_SPACINGS = 0.25


@dataclass(frozen=True, eq=False)
class Dots:
    points: Floats
    bounds: Floats
    """The lowest x, y and the highest."""
    shown: Map | None = None
    dark: bool = True
    region: Region | None = None
    """Its cells lie on top, on a rim in its colour."""

    @classmethod
    def of(cls, points: Floats) -> "Dots":
        placed = points[np.isfinite(points).all(axis=1)]
        if not len(placed):
            placed = np.zeros((1, 2))
        return cls(points, np.array([placed.min(axis=0), placed.max(axis=0)]))

    def image(self, window: Floats, shape: tuple[int, int]) -> Any:
        """RGBA bytes, transparent between the dots. The arguments are those of `top_dots`."""
        cells, points = self._in_drawing_order
        radius = self._radius(window, shape)
        pixels = np.zeros((*shape, 4), np.uint8)
        self._paint(pixels, cells, top_dots(points, window, shape, radius))
        if self.region is not None:
            inside = self.region.inside[cells]
            rim = top_dots(points[inside], window, shape, radius + 1) >= 0
            pixels[rim] = np.round(255 * rgba(self.region.colour))
            self._paint(pixels, cells[inside], top_dots(points[inside], window, shape, radius))
        return pixels

    @cached_property
    def _in_drawing_order(self) -> tuple[Ints, Floats]:
        """Shuffled, so that no sample or type covers the others for coming last in the file.

        High values are not put on top, since in a dense embedding a few of them would colour a whole cluster.
        """
        cells = np.random.default_rng(0).permutation(len(self.points))
        if (shown := self.shown) is not None:
            isolated = shown.style.isolated
            ranks = [(one not in NEUTRAL) + 2 * (code == isolated) for code, one in enumerate(shown.classes)]
            cells = cells[np.argsort(np.array([*ranks, 1], np.uint8)[shown.codes[cells]], kind="stable")]
        return cells, self.points[cells]

    def _radius(self, window: Floats, shape: tuple[int, int]) -> int:
        """Larger where there is room, as after zooming in."""
        extent = np.ptp(self.bounds, axis=0) / np.ptp(window, axis=0) * shape[::-1]
        spacing = np.sqrt(extent.prod() / len(self.points))
        return int(min(_RADIUS_IN_SPACINGS * spacing + 0.7, _LARGEST_RADIUS))

    def _paint(self, pixels: Any, cells: Ints, top: Ints) -> None:
        covered = top >= 0
        colours = rgba(_UNCOLOURED)
        if (shown := self.shown) is not None:
            own = cells[top[covered]]
            values = None if shown.values is None else shown.values[own]
            colours = colours_of(shown, self.dark, values, shown.drawn_codes[own])
        pixels[covered] = np.round(255 * colours)


def top_dots(points: Floats, window: Floats, shape: tuple[int, int], radius: int) -> Ints:
    """For each pixel, the last of the points whose dot covers it, or -1.

    `window` has the lowest x, y and the highest; `shape` is the image's rows (along y) and columns.
    """
    height, width = shape
    x = (points[:, 0] - window[0, 0]) * (width / (window[1, 0] - window[0, 0]))
    y = (points[:, 1] - window[0, 1]) * (height / (window[1, 1] - window[0, 1]))
    seen = np.flatnonzero((x >= 0) & (x < width) & (y >= 0) & (y < height))
    centres = np.full((height + 2 * radius, width + 2 * radius), -1, np.int32)
    pixels = (y[seen].astype(np.int64) + radius) * centres.shape[1] + x[seen].astype(np.int64) + radius
    np.maximum.at(centres.reshape(-1), pixels, seen.astype(np.int32))
    top = np.full(shape, -1, np.int32)
    for row, column in np.ndindex(2 * radius + 1, 2 * radius + 1):
        if np.hypot(row - radius, column - radius) <= radius + 0.3:
            np.maximum(top, centres[row : row + height, column : column + width], out=top)
    return top
