"""Outlines from a file, which does not say whose pixels its coordinates count, as shapes in the world."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from napari.layers import Image, Labels, Layer

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.graph.geometry import covered
from napari_tissuestats.layers.drawing.resampling import transformed
from napari_tissuestats.layers.drawing.section_scene import ROWS_AS_LABELS
from napari_tissuestats.layers.sources.source import FOR_REGIONS, MADE_BY_US, Source, world_matrix

_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])
_PROBES = 20_000


def pixel_grids(source: Source, layers: Iterable[Layer], outlines: Iterable[Any]) -> dict[str, Floats]:
    """By description, each matrix from x, y to the world under which the outlines hold cells.

    The finest comes first, since QuPath works at full resolution.
    """
    corners = {"in the unit of the cells' positions": source.places_to_world(_CORNERS)}
    for layer in layers:
        if isinstance(layer, Image | Labels) and not {MADE_BY_US, FOR_REGIONS, ROWS_AS_LABELS} & set(
            layer.metadata
        ):
            # The file's 0, 0 is the first pixel's corner, and napari's is its centre.
            pixels = np.pad(swap_axes(_CORNERS) - 0.5, ((0, 0), (layer.ndim - 2, 0)))
            corners[f"pixels of {layer.name}"] = transformed(pixels, world_matrix(layer))[:, -2:]
    centres = transformed(source.centres[:: 1 + len(source.centres) // _PROBES], source.to_world)[:, -2:]
    area, grids = shapely.union_all(list(outlines)), dict[str, Floats]()
    for name, (origin, *ends) in reversed(corners.items()):
        matrix = np.vstack([np.column_stack([*(ends - origin), origin]), [0, 0, 1]])
        known = any(
            np.allclose(np.linalg.solve(one, matrix), np.eye(3), atol=[1e-6, 1e-6, 1])
            for one in grids.values()
        )
        if not known and covered(transformed(centres, np.linalg.inv(matrix)), area).any():
            grids[name] = matrix
    if not grids:
        raise InputError(
            "The file's regions hold no cell. Open the image that they were drawn on, and try again."
        )
    return dict(sorted(grids.items(), key=lambda item: abs(np.linalg.det(item[1]))))


def as_shapes(outline: Any, to_world: Floats) -> list[tuple[str, Floats]]:
    return [("polygon", transformed(_one_ring(part), to_world)) for part in shapely.get_parts(outline)]


def _one_ring(polygon: Any) -> Floats:
    """napari's way to have holes: the path goes to each, and comes back to its first vertex."""
    outer, *holes = map(shapely.get_coordinates, shapely.get_rings(shapely.normalize(polygon)))
    return np.vstack([outer, *(part for hole in holes for part in (hole, outer[:1]))])[:-1]
