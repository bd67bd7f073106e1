"""Regions as the window knows them: shapes, painted labels or lists of cells, each able to find its cells."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.graph.geometry import enclosed
from napari_tissuestats.layers.drawing.resampling import transformed
from napari_tissuestats.layers.sources.source import Source

LINES = ("line", "path")
_TURN = np.linspace(0, 2 * np.pi, 720, endpoint=False)


@dataclass(frozen=True, eq=False)
class Sketch:
    name: str
    colour: str
    _found: dict[tuple[Source, float | None], Region] = field(default_factory=dict, init=False, repr=False)

    @property
    def content(self) -> Any:
        """The same object for as long as only the name or colour changes."""
        raise NotImplementedError

    def region(self, source: Source, width: float | None) -> Region:
        """Slow the first time, and safe off the window's thread."""
        if (source, width) not in self._found:
            region = replace(self._find(source, width), name=self.name, colour=self.colour)
            self._found.clear()
            self._found[source, width] = region
            return region
        return self._found[source, width]

    def _find(self, source: Source, width: float | None) -> Region:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class CellSketch(Sketch):
    cells: Region
    layer_id: Any

    names: pd.Index
    """Of all the layer's cells, which may later be edited."""

    @property
    def content(self) -> Any:
        return self.cells

    def _find(self, source: Source, width: float | None) -> Region:
        names = source.tissue().cells.obs_names
        return (
            self.cells
            if names.equals(self.names)
            else Region(self.name, names.isin(self.names[self.cells.inside]))
        )


@dataclass(frozen=True, eq=False)
class ShapeSketch(Sketch):
    shapes: tuple[tuple[str, Floats], ...]
    """napari's type of each, and its vertices in the world."""

    @property
    def content(self) -> Any:
        return self.shapes

    @property
    def is_line(self) -> bool:
        return self.shapes[0][0] in LINES

    def _find(self, source: Source, width: float | None) -> Region:
        rings = [source.world_to_places(_vertices(*shape))[:, :2] for shape in self.shapes]
        crossing = False
        if self.is_line:
            geometry = shapely.LineString(rings[0] if len(rings[0]) > 1 else [])
        else:
            areas = [ring for ring, (kind, _) in zip(rings, self.shapes, strict=True) if kind not in LINES]
            geometry = shapely.union_all([enclosed(shapely.Polygon(ring)) for ring in areas if len(ring) > 2])
            crossing = any(map(_crosses_itself, areas))
        region = Region.drawn(source.tissue(), self.name, geometry, width)
        if crossing:
            notice = (
                f"The outline of {self.name} crosses itself. Each loop counts, but no part circled twice."
            )
            region = replace(region, notices=(notice,))
        return region.within(source.on_frame_of(self.shapes[0][1][0]))


@dataclass(frozen=True, eq=False)
class PaintSketch(Sketch):
    pixels: Any
    label: int
    to_world: Floats

    @property
    def content(self) -> Any:
        return self.pixels

    def _find(self, source: Source, width: float | None) -> Region:
        axes = len(self.to_world) - 1
        world = transformed(source.centres, source.to_world)
        world = np.pad(world, ((0, 0), (max(axes - world.shape[1], 0), 0)))[:, -axes:]
        under = np.floor(transformed(world, np.linalg.inv(self.to_world)) + 0.5).astype(np.int64)
        inside: Bools = ((under >= 0) & (under < self.pixels.shape)).all(axis=1)
        painted = np.asarray(self.pixels) == self.label
        inside[inside] = painted[tuple(under[inside].T)]
        pixel = abs(np.linalg.det(self.to_world)) * source.stretch**2
        area = float(np.count_nonzero(painted) * pixel) if axes == 2 else None
        return Region(self.name, inside, area=area)


def _vertices(kind: str, corners: Floats) -> Floats:
    if kind != "ellipse":
        return corners
    across, down = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return np.asarray(corners.mean(axis=0) + np.outer(np.cos(_TURN), across) + np.outer(np.sin(_TURN), down))


def _crosses_itself(ring: Floats) -> bool:
    ring = ring[np.any(ring != np.roll(ring, 1, axis=0), axis=1)]
    has_holes = len(ring) > 3 and (ring[1:] == ring[0]).all(axis=1).any()
    return len(ring) > 3 and not has_holes and not shapely.LinearRing(ring).is_simple
