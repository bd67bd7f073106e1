"""The parts of a SpatialData store or object, and the cells that each part holds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.graph.masks import find_regions

AXES = ("x", "y", "z")
KINDS_OF_CELLS = ("points", "shapes", "labels")
PIXEL_CENTRE = 0.5
"""In SpatialData, the first pixel reaches from 0 to 1."""


class Element(ABC):
    def __init__(self, name: str, kind: str) -> None:
        self.name = name
        self.kind = kind

    @cached_property
    def transforms(self) -> dict[str, Floats]:
        """By coordinate system: a 4 x 4 matrix on x, y, z, 1."""
        return self._read_transforms()

    @abstractmethod
    def _read_transforms(self) -> dict[str, Floats]: ...

    @abstractmethod
    def file(self) -> Path | None:
        """Where an image or labels are stored, if anywhere."""

    @abstractmethod
    def pixels(self) -> Any:
        """The finest level of labels."""

    @abstractmethod
    def shapes(self) -> pd.DataFrame:
        """By id: `geometry`, and the `radius` of circles."""

    @abstractmethod
    def points(self) -> pd.DataFrame:
        """By id: x, y and perhaps z."""


@dataclass(frozen=True)
class Dataset:
    name: str
    tables: Mapping[str, Callable[[], AnnData]]
    """Each gives a table that may be changed."""
    regions: Mapping[str, Element]
    """What a table can annotate."""
    images: Sequence[Element]


def moved(places: Floats, matrix: Floats) -> Floats:
    axes = places.shape[1]
    return np.asarray(places @ matrix[:axes, :axes].T + matrix[:axes, 3])


def cells_in(element: Element, system: str) -> pd.DataFrame:
    """By id: x, y and perhaps z, and the `outline` of a polygon or the `diameter` of a circle."""
    matrix = element.transforms[system]
    if element.kind == "labels":
        regions = find_regions(element.pixels())
        return _as_frame(moved(swap_axes(regions.centres) + PIXEL_CENTRE, matrix), regions.ids)
    if element.kind == "points":
        points = element.points()
        return _as_frame(moved(points.to_numpy(np.float64), matrix), points.index)
    table = element.shapes()
    table = table[shapely.get_num_coordinates(table["geometry"].to_numpy()) > 0]
    shapes = shapely.transform(table["geometry"].to_numpy(), partial(moved, matrix=matrix))
    found = _as_frame(shapely.get_coordinates(shapely.centroid(shapes)), table.index)
    if "radius" not in table or shapely.area(shapes).any():
        return found.assign(outline=shapes)
    zoom = np.sqrt(abs(np.linalg.det(matrix[:2, :2])))
    return found.assign(diameter=2 * zoom * table["radius"].to_numpy())


def _as_frame(places: Floats, ids: Any) -> pd.DataFrame:
    return pd.DataFrame(places, index=ids, columns=list(AXES[: places.shape[1]]))
