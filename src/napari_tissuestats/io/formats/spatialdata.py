"""SpatialData stores, early and current, and plain AnnData zarr. The spatialdata package is not needed."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.base.advice import by_place, named
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError, counted, listed, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.graph.outlines import store_outlines
from napari_tissuestats.graph.samples import SAMPLE_KEY
from napari_tissuestats.io.formats.h5ad import with_positions_found
from napari_tissuestats.io.formats.vendor_folders import optional
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, state_scale
from napari_tissuestats.io.images.measure import measure
from napari_tissuestats.io.images.pyramids import multiscales_of, open_pyramid
from napari_tissuestats.io.stores.opening import open_group
from napari_tissuestats.io.tables.cell_ids import as_text, find_rows
from napari_tissuestats.io.tables.geoparquet import read_geoparquet


def read_anndata_zarr(path: Path, position_columns: Sequence[str] | None = None) -> AnnData:
    return with_positions_found(_read_table(path), path, position_columns)


def read_spatialdata(
    path: Path, table: str | None = None, position_columns: Sequence[str] | None = None
) -> AnnData:
    cells = _chosen_table(path, table)
    about = cells.uns.get("spatialdata_attrs")
    if not about:
        return with_positions_found(cells, path, position_columns)
    regions = cells.obs.groupby(about["region_key"], observed=True).indices
    elements = {
        name: found
        for name in regions
        for kind in ("labels", "shapes")
        if (found := path / kind / str(name)).is_dir()
    }
    if not elements:
        return with_positions_found(cells, path, position_columns)
    positions, outlines, systems = [], [], {}
    for name, element in elements.items():
        transforms = _transforms(element)
        systems[name] = _system_with_images(transforms, path)
        ids, places, shapes = _cells_of(element, transforms[systems[name]], cells)
        rows = find_rows(as_text(cells.obs[about["instance_key"]].iloc[regions[name]]), ids)
        positions.append(pd.DataFrame(places[rows[rows >= 0]], regions[name][rows >= 0]))
        outlines += (
            []
            if shapes is None
            else [pd.Series(shapes[rows[rows >= 0]], cells.obs_names[positions[-1].index])]
        )
        if element.parent.name == "labels" and places.shape[1] == 2:
            _add_backdrop(
                cells,
                element,
                transforms[systems[name]],
                ids=about["instance_key"],
                of=(about["region_key"], str(name)),
            )
    cells = placed(cells, pd.concat(positions).sort_index())
    if len(set(systems.values())) > 1:
        cells.uns[SAMPLE_KEY] = about["region_key"]
    if outlines:
        store_outlines(cells, pd.concat(outlines))
    for image in _children(path / "images"):
        with optional(f"the image {image.name}"):
            transforms = _transforms(image)
            if owners := [name for name, system in systems.items() if system in transforms]:
                _add_backdrop(
                    cells, image, transforms[systems[owners[0]]], of=(about["region_key"], str(owners[0]))
                )
    return cells


def _children(folder: Path) -> list[Path]:
    return sorted(child for child in folder.iterdir() if child.is_dir()) if folder.is_dir() else []


def _read_table(path: Path) -> AnnData:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # old layouts are read all the same
        cells = cancellable(lambda: anndata.read_zarr(open_group(path)))
    stated = dict(open_group(path).attrs) | dict(cells.uns.get("spatialdata_attrs") or {})
    if stated.get("region_key") and stated.get("instance_key"):
        keys = {key: str(stated[key]) for key in ("region_key", "instance_key")}
        cells.uns["spatialdata_attrs"] = keys | {
            "region": np.array(np.atleast_1d(stated["region"]).tolist(), object)
        }
    return cells


def _chosen_table(path: Path, name: str | None) -> AnnData:
    tables = {table.name: table for folder in ("tables", "table") for table in _children(path / folder)}
    if tables:
        chosen = name or ("table" if "table" in tables else next(iter(tables)))
        require_choice(named("table"), chosen, tables)
        if name is None and len(tables) > 1:
            choose = f"Set {named('table')} to choose among {listed(tables, 10)}."
            in_window = f"The tissuestats command and Python can choose among {listed(tables, 10)}."
            notify(f"The table {chosen} is read. {by_place(python=choose, command=choose, window=in_window)}")
        return _read_table(tables[chosen])
    if not (masks := _children(path / "labels")):
        raise InputError(f"{path.name} has neither a table nor labels, so it has no cells to analyse.")
    notify(f"There is no table, so the shapes of {masks[0].name} are measured.")
    cells = measure(open_pyramid(masks[0]))
    cells.obs["region"] = pd.Categorical([masks[0].name] * cells.n_obs)
    cells.uns["spatialdata_attrs"] = {
        "region": masks[0].name,
        "region_key": "region",
        "instance_key": "label",
    }
    return cells


def _system_with_images(transforms: dict[str, Floats], store: Path) -> str:
    shown = set()
    for image in _children(store / "images"):
        with optional(f"the image {image.name}"):
            shown |= set(_transforms(image))
    return max(transforms, key=lambda system: (system in shown, system == "global"))


def _transforms(element: Path) -> dict[str, Floats]:
    """By coordinate system: a 4 x 4 matrix on x, y, z, 1."""
    try:
        group = open_group(element)
        stated = (dict(group.attrs) if element.parent.name == "shapes" else multiscales_of(group)).get(
            "coordinateTransformations"
        )
        return (
            {one["output"]["name"]: _matrix(one, "") for one in stated} if stated else {"global": np.eye(4)}
        )
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise InputError(
            f"The transform of {element.name} cannot be read ({error}). Save it as an affine one."
        ) from error


def _matrix(transform: dict[str, Any], inherited: Any) -> Floats:
    before, after = (
        [axis["name"] for axis in transform[side]["axes"]] if side in transform else inherited
        for side in ("input", "output")
    )
    kind, size = transform["type"], len(before)
    if kind == "sequence":
        return np.asarray(
            np.linalg.multi_dot(
                [np.eye(4), *(_matrix(step, before) for step in reversed(transform["transformations"]))]
            )
        )
    if kind == "identity":
        return np.eye(4)
    if kind == "affine":
        own = np.array(transform["affine"], np.float64)
    elif kind == "mapAxis":
        own = np.array(
            [[transform["mapAxis"][out] == axis for axis in [*before, ""]] for out in after], np.float64
        )
    elif kind == "scale":
        own, after = np.column_stack([np.diag(transform["scale"]), np.zeros(size)]), before
    elif kind == "translation":
        own, after = np.column_stack([np.eye(size), transform["translation"]]), before
    else:
        raise ValueError(f"its type is {kind}")
    matrix = np.eye(4)
    for row, out in enumerate(after):
        if out in "xyz":
            matrix["xyz".index(out)] = [
                *(own[row, before.index(axis)] if axis in before else 0 for axis in "xyz"),
                own[row, -1],
            ]
    return matrix


def _moved(places: Floats, matrix: Floats) -> Floats:
    axes = places.shape[1]
    return np.asarray(places @ matrix[:axes, :axes].T + matrix[:axes, 3])


def _cells_of(element: Path, matrix: Floats, cells: AnnData) -> tuple[pd.Index, Floats, Any]:
    """Ids, positions, and polygons where the element has them."""
    if element.parent.name == "labels":
        regions = find_regions(open_pyramid(element)[0])
        return as_text(regions.ids), _moved(swap_axes(regions.centres), matrix), None
    if (element / "shapes.parquet").exists():
        table, shapes = read_geoparquet(element / "shapes.parquet")
        ids, radius = table.index, table.get("radius")
    else:
        group = open_group(element)
        offsets = tuple(group[name][:].ravel() for name in sorted(group) if name.startswith("offset"))
        kind = shapely.GeometryType(group.attrs["spatialdata_attrs"]["geos"]["type"])
        ids, shapes = group["Index"][:], shapely.from_ragged_array(kind, group["coords"][:], offsets or None)
        radius = group["radius"][:] if "radius" in group else None
    shapes = shapely.transform(shapes, lambda places: _moved(places, matrix))
    if radius is not None:
        state_scale(
            cells, None, 2 * float(np.nanmedian(radius)) * float(np.sqrt(abs(np.linalg.det(matrix[:2, :2]))))
        )
    ids, shapes = as_text(ids)[~shapely.is_empty(shapes)], shapes[~shapely.is_empty(shapes)]
    return ids, shapely.get_coordinates(shapely.centroid(shapes)), shapes if radius is None else None


def placed(cells: AnnData, positions: pd.DataFrame) -> AnnData:
    if positions.empty:
        raise InputError(
            "No row of the table has a label or shape with its id. Check the table's instance key."
        )
    if len(positions) < cells.n_obs:
        lost = cells.obs_names.delete(positions.index)
        notify(f"Left out {counted(len(lost), 'row')} without a label or shape: {listed(lost)}.")
        cells = cells[positions.index.to_numpy()].copy()
    found, stored = positions.to_numpy(), np.asarray(cells.obsm.get("spatial", ()))
    # The table's own positions stay where they are these same ones, so that results match other tools'.
    if stored.shape != found.shape or np.median(np.abs(stored - found)) > 1.5:
        if stored.size:
            cells.obsm["spatial_in_table"] = stored
        cells.obsm["spatial"] = found
    return cells


def _add_backdrop(cells: AnnData, element: Path, matrix: Floats, **about: Any) -> None:
    add_backdrops(cells, [Backdrop.at(element, matrix[:2, :2], matrix[:2, 3], **about)])
