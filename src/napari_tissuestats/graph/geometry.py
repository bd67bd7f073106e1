"""Cells against drawn geometry: which lie inside it, and where they lie along a line or from a border."""

from typing import Any

import numpy as np
import shapely
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.parallel import for_each, kernel, slices
from napari_tissuestats.graph.positions import positions_of


def cells_inside(cells: AnnData | ArrayLike, outline: shapely.Geometry | str | ArrayLike) -> Bools:
    """Find the cells whose centre lies within an outline, or on it.

    In 3D, only x and y count.

    Parameters
    ----------
    cells
        Cells with x, y and perhaps z in `obsm["spatial"]`, or an array of such positions.
    outline
        A shapely polygon, its WKT text, or its vertices as x, y, in the unit of the positions. Where it
        crosses itself, each loop counts.

    Returns
    -------
    numpy.ndarray
        A bool per cell.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> square = [[0, 0], [10, 0], [10, 10], [0, 10]]
    >>> ts.cells_inside([[5, 5], [10, 5], [15, 5]], square).tolist()
    [True, True, False]
    """
    try:
        if not isinstance(outline, shapely.Geometry):
            outline = shapely.from_wkt(outline) if isinstance(outline, str) else shapely.Polygon(outline)
    except (shapely.errors.ShapelyError, TypeError, ValueError) as error:
        raise InputError("The outline is no polygon. Give three or more vertices as x, y.") from error
    return covered(positions_of(cells), enclosed(outline))


def enclosed(outline: Any) -> Any:
    """The valid polygons that any outline encloses, by the even-odd rule."""
    if not np.isfinite(shapely.get_coordinates(outline)).all():
        raise InputError("The outline has a vertex that is not a number. Draw it again.")
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(outline)))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def covered(positions: Floats, area: Any) -> Bools:
    inside = np.zeros(len(positions), bool)
    if not area.is_empty:
        (left, top, right, bottom), x, y = area.bounds, positions[:, 0], positions[:, 1]
        near = np.flatnonzero((x >= left) & (x <= right) & (y >= top) & (y <= bottom))

        def test(part: slice) -> None:
            own = shapely.from_wkb(area.wkb)  # a prepared geometry must not be shared between threads
            inside[near[part]] = shapely.intersects_xy(own, x[near[part]], y[near[part]])

        for_each(test, slices(len(near), 50_000))
    return inside


def project(positions: Floats, lines: Any) -> tuple[Floats, Floats]:
    """Each cell's distance to the nearest point of `lines`, and how far along them that point lies.

    shapely would need an object per cell, which is ten times slower.
    """
    paths = [shapely.get_coordinates(line) for line in shapely.get_parts(lines)]
    starts = np.concatenate([path[:-1] for path in paths])
    steps = np.concatenate([np.diff(path, axis=0) for path in paths])
    found = np.empty((2, len(positions)))

    def nearest(part: slice) -> None:
        x, y = np.ascontiguousarray(positions[part, :2].T)
        found[:, part] = _nearest_on_segments(x, y, starts, steps)

    for_each(nearest, slices(len(positions), 8192))
    return np.sqrt(found[0]), found[1]


@kernel
def _nearest_on_segments(x: Floats, y: Floats, starts: Floats, steps: Floats) -> tuple[Floats, Floats]:
    least, along, before = np.full(len(x), np.inf), np.zeros(len(x)), 0.0
    for segment in range(len(starts)):
        (x0, y0), (dx, dy) = starts[segment], steps[segment]
        length = np.hypot(dx, dy)
        inverse = 1 / length**2 if length > 0 else 0.0
        for cell in range(len(x)):
            share = min(max(((x[cell] - x0) * dx + (y[cell] - y0) * dy) * inverse, 0.0), 1.0)
            square = (x[cell] - x0 - share * dx) ** 2 + (y[cell] - y0 - share * dy) ** 2
            along[cell] = before + share * length if square < least[cell] else along[cell]
            least[cell] = min(square, least[cell])
        before += length
    return least, along
