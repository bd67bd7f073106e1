"""A region: named cells, with the outline or line that chose them if there is one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.sparse.csgraph import breadth_first_order

from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Bools, Ints
from napari_tissuestats.base.errors import counted
from napari_tissuestats.graph.geometry import covered, enclosed
from napari_tissuestats.graph.graph import Graph

_BAND_IN_SPACINGS = 6


@dataclass(frozen=True, eq=False)
class Region:
    """Geometry is in the unit of the tissue's positions, and `area` in the square of its world unit."""

    name: str
    inside: Bools
    colour: str = "#f0e442"
    area: float | None = None
    outline: Any = None
    line: Any = None
    """With a line, the outline is the band along it."""
    notices: tuple[str, ...] = ()

    @classmethod
    def drawn(cls, tissue: Tissue, name: str, geometry: Any, width: float | None = None) -> "Region":
        """The cells within a polygon, or in a band of `width` (in the world unit) along a line."""
        line = geometry if isinstance(geometry, shapely.LineString) else None
        reach = (width / tissue.scale if width else _BAND_IN_SPACINGS * tissue.spacing) / 2
        outline = enclosed(geometry if line is None else line.buffer(reach, cap_style="flat"))
        area = outline.area * tissue.scale**2
        return cls(name, covered(tissue.places, outline), area=area, outline=outline, line=line)

    def within(self, cells: Bools) -> "Region":
        return replace(self, inside=self.inside & cells)

    def describe(self, unit: str) -> str:
        count = int(np.count_nonzero(self.inside))
        parts = [f"{counted(count, 'cell')} ({count / len(self.inside):.1%})"]
        if self.area:
            area, name = (self.area / 1e6, "mm²") if unit == "µm" else (self.area, f"{unit}²")
            parts += [f"{_rounded(area)} {name}", f"{_rounded(count / area)} per {name}"]
        return ", ".join(parts)


def patch_around(cell: int, graph: Graph, classes: Ints) -> Bools:
    """The cells of one cell's class that can be reached from it without leaving the class."""
    alike = np.flatnonzero(classes == classes[cell])
    start, patch = int(np.searchsorted(alike, cell)), np.zeros(len(classes), bool)
    patch[alike[breadth_first_order(graph.weights[alike][:, alike], start, directed=False)[0]]] = True
    return patch


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.3g}"
