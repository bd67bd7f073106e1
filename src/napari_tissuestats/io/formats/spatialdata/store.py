"""SpatialData stores, early and current, and plain AnnData zarr. The spatialdata package is not needed."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
import pyarrow.parquet
import shapely
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.io.formats.h5ad import with_positions_found
from napari_tissuestats.io.formats.spatialdata.elements import AXES, KINDS_OF_CELLS, Dataset, Element
from napari_tissuestats.io.formats.spatialdata.section import section_of
from napari_tissuestats.io.formats.spatialdata.transforms import matrix_of
from napari_tissuestats.io.images.pyramids import multiscales_of, open_pyramid
from napari_tissuestats.io.stores.opening import open_group
from napari_tissuestats.io.stores.spatialdata_link import LINK, Link, renew_link
from napari_tissuestats.io.tables.geoparquet import read_geoparquet


def read_anndata_zarr(path: Path, position_columns: Sequence[str] | None = None) -> AnnData:
    return with_positions_found(_read_table(path), path, position_columns)


def read_spatialdata(
    path: Path,
    table: str | None = None,
    bin_size: int | None = None,
    coordinate_system: str | None = None,
    position_columns: Sequence[str] | None = None,
) -> AnnData:
    tables = [*_children(path / "tables"), *_children(path / "table")]
    regions = [folder for kind in KINDS_OF_CELLS for folder in _children(path / kind)]
    dataset = Dataset(
        name=path.name,
        tables={folder.name: partial(_read_table, folder) for folder in tables},
        regions={folder.name: _StoredElement(folder) for folder in regions},
        images=[_StoredElement(folder) for folder in _children(path / "images")],
    )
    return section_of(
        dataset,
        table=table,
        bin_size=bin_size,
        coordinate_system=coordinate_system,
        position_columns=position_columns,
    )


def _children(folder: Path) -> list[Path]:
    if not folder.is_dir():
        return []
    return sorted(child for child in folder.iterdir() if child.is_dir() and not child.name.startswith("."))


def _read_table(path: Path) -> AnnData:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # old layouts are read all the same
        cells = cancellable(lambda: anndata.read_zarr(open_group(path)))
    stated = dict(open_group(path).attrs) | dict(cells.uns.get(LINK) or {})
    if all(stated.get(key) for key in Link._fields):
        cells.uns[LINK] = {key: stated[key] for key in Link._fields}
        renew_link(cells)
    return cells


class _StoredElement(Element):
    def __init__(self, path: Path) -> None:
        super().__init__(path.name, path.parent.name)
        self._path = path

    def _read_transforms(self) -> dict[str, Floats]:
        try:
            group = open_group(self._path)
            about = dict(group.attrs)
            if self.kind in ("images", "labels"):
                about = multiscales_of(group)
            stated = about.get("coordinateTransformations") or ()
            return {one["output"]["name"]: matrix_of(one) for one in stated} or {"global": np.eye(4)}
        except (KeyError, ValueError, TypeError, OSError) as error:
            raise InputError(
                f"The transform of {self.name} cannot be read ({error}). Save it as an affine one."
            ) from error

    def file(self) -> Path:
        return self._path

    def pixels(self) -> Any:
        return open_pyramid(self._path)[0]

    def shapes(self) -> pd.DataFrame:
        if (self._path / "shapes.parquet").exists():
            table, shapes = read_geoparquet(self._path / "shapes.parquet")
            return table.assign(geometry=shapes)
        group = open_group(self._path)
        offsets = tuple(group[name][:].ravel() for name in sorted(group) if name.startswith("offset"))
        kind = shapely.GeometryType(group.attrs[LINK]["geos"]["type"])
        shapes = shapely.from_ragged_array(kind, group["coords"][:], offsets or None)
        table = pd.DataFrame({"geometry": shapes}, index=group["Index"][:].tolist())
        if "radius" in group:
            table["radius"] = group["radius"][:]
        return table

    def points(self) -> pd.DataFrame:
        parts = pyarrow.parquet.ParquetDataset(self._path / "points.parquet")
        axes = [axis for axis in AXES if axis in parts.schema.names]
        return parts.read(columns=axes, use_pandas_metadata=True).to_pandas()[axes]
