"""A SpatialData object in memory. Its package is imported only once such an object is in hand."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.graph.outlines import store_outlines
from napari_tissuestats.graph.samples import SAMPLE_KEY
from napari_tissuestats.io.formats.spatialdata import placed
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, state_scale
from napari_tissuestats.io.tables.cell_ids import as_text, find_rows

_PLANE = ("x", "y")


@runtime_checkable
class SpatialData(Protocol):
    """What tells a `spatialdata.SpatialData` from other objects."""

    @property
    def tables(self) -> Mapping[str, AnnData]: ...

    @property
    def coordinate_systems(self) -> list[str]: ...


def cells_of_spatialdata(sdata: Any, table: str | None = None) -> AnnData:
    """A copy of a table, with the positions of its labels or shapes in the coordinate system of their image.

    A table that annotates neither keeps its own `obsm["spatial"]`.
    """
    cells = sdata.tables[_table_name(sdata.tables, table)].copy()
    about = cells.uns.get("spatialdata_attrs")
    if not about:
        return cells
    regions = cells.obs.groupby(about["region_key"], observed=True).indices
    positions = []
    outlines = []
    systems = {}
    for name, rows in regions.items():
        if name not in sdata.labels and name not in sdata.shapes:
            continue
        systems[name] = _system_with_images(sdata, name)
        found = _element_cells(sdata, name, _matrix(sdata[name], systems[name]))
        matches = find_rows(as_text(cells.obs[about["instance_key"]].iloc[rows]), as_text(found.index))
        found = found.iloc[matches[matches >= 0]].set_axis(rows[matches >= 0])
        positions.append(found[list(_PLANE)])
        if "outline" in found:
            outlines.append(found["outline"].set_axis(cells.obs_names[found.index]))
        if "diameter" in found and "spatial" not in cells.uns:
            state_scale(cells, None, float(found["diameter"].median()))
    if not positions:
        return cells
    cells = placed(cells, pd.concat(positions).sort_index())
    if len(set(systems.values())) > 1:
        cells.uns[SAMPLE_KEY] = about["region_key"]
    if outlines:
        store_outlines(cells, pd.concat(outlines))
    _add_stored_images(cells, sdata, systems)
    return cells


def _table_name(tables: Mapping[str, AnnData], name: str | None) -> str:
    if not tables:
        raise InputError("The SpatialData object has no table. Add one with the cells' measurements.")
    if name is not None:
        require_choice("table", name, list(tables))
        return name
    chosen = "table" if "table" in tables else next(iter(tables))
    if len(tables) > 1:
        notify(f"The table {chosen} is used. Set table to choose among {listed(tables, 10)}.")
    return chosen


def _transforms(element: Any) -> dict[str, Any]:
    """By coordinate system."""
    from spatialdata.transformations import get_transformation

    return dict(get_transformation(element, get_all=True))


def _matrix(element: Any, system: str) -> Floats:
    """3 x 3, on x, y, 1."""
    return np.asarray(_transforms(element)[system].to_affine_matrix(_PLANE, _PLANE))


def _system_with_images(sdata: Any, name: str) -> str:
    shown = {system for image in sdata.images.values() for system in _transforms(image)}
    return max(_transforms(sdata[name]), key=lambda system: (system in shown, system == "global"))


def _element_cells(sdata: Any, name: str, matrix: Floats) -> pd.DataFrame:
    """By id: x and y, and the outline of a polygon or the diameter of a circle."""

    def moved(places: Floats) -> Floats:
        return np.asarray(places @ matrix[:2, :2].T + matrix[:2, 2])

    if name in sdata.labels:
        regions = find_regions(_finest_level(sdata.labels[name], name))
        return pd.DataFrame(moved(swap_axes(regions.centres)), regions.ids, list(_PLANE))
    element = sdata.shapes[name]
    element = element[~element.geometry.is_empty]
    shapes = shapely.transform(element.geometry.to_numpy(), moved)
    found = pd.DataFrame(shapely.get_coordinates(shapely.centroid(shapes)), element.index, list(_PLANE))
    if "radius" not in element:
        return found.assign(outline=shapes)
    zoom = np.sqrt(abs(np.linalg.det(matrix[:2, :2])))
    return found.assign(diameter=2 * zoom * element["radius"].to_numpy())


def _finest_level(labels: Any, name: str) -> Any:
    from spatialdata import get_pyramid_levels

    if hasattr(labels, "children"):
        labels = get_pyramid_levels(labels, n=0)
    if labels.ndim != len(_PLANE):
        raise InputError(
            f"The labels {name} are a volume. Write the object to a zarr store, and give its path."
        )
    return labels.data


def _add_stored_images(cells: AnnData, sdata: Any, systems: Mapping[str, str]) -> None:
    """Figures read images and masks from their files, so those that are only in memory are not shown."""
    if sdata.path is None:
        return
    about = cells.uns["spatialdata_attrs"]

    def add(kind: str, name: str, region: str, ids: str | None = None) -> None:
        path = Path(sdata.path) / kind / name
        if path.is_dir() and _is_stored_at(sdata[name], path):
            matrix = _matrix(sdata[name], systems[region])
            owner = (about["region_key"], str(region))
            add_backdrops(cells, [Backdrop.at(path, matrix[:2, :2], matrix[:2, 2], ids=ids, of=owner)])

    for region in systems:
        if region in sdata.labels:
            add("labels", region, region, about["instance_key"])
    for name, image in sdata.images.items():
        owners = [region for region, system in systems.items() if system in _transforms(image)]
        if owners:
            add("images", name, owners[0])


def _is_stored_at(element: Any, path: Path) -> bool:
    """An element may have been replaced in memory since the store was read."""
    from spatialdata import get_dask_backing_files

    return any(
        Path(file).resolve().is_relative_to(path.resolve()) for file in get_dask_backing_files(element)
    )
