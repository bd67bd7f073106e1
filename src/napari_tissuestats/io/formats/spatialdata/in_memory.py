"""A SpatialData object in memory. Its package is imported only once such an object is in hand."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.io.formats.spatialdata.elements import AXES, KINDS_OF_CELLS, Dataset, Element
from napari_tissuestats.io.formats.spatialdata.section import section_of


@runtime_checkable
class SpatialData(Protocol):
    """What tells a `spatialdata.SpatialData` from other objects."""

    @property
    def tables(self) -> Mapping[str, AnnData]: ...

    @property
    def coordinate_systems(self) -> list[str]: ...


def cells_of_spatialdata(sdata: Any, table: str | None = None, **options: Any) -> AnnData:
    """A copy of one table, as it would be read from the object's store. `options` are those of `section_of`."""
    dataset = Dataset(
        name="The SpatialData object",
        tables={name: sdata.tables[name].copy for name in sorted(sdata.tables)},
        regions={one.name: one for kind in KINDS_OF_CELLS for one in _elements(sdata, kind)},
        images=_elements(sdata, "images"),
    )
    return section_of(dataset, table=table, **options)


def _elements(sdata: Any, kind: str) -> list[Element]:
    return [_HeldElement(sdata, name, kind) for name in sorted(getattr(sdata, kind, ()))]


class _HeldElement(Element):
    def __init__(self, sdata: Any, name: str, kind: str) -> None:
        super().__init__(name, kind)
        self._store = sdata.path
        self._data = getattr(sdata, kind)[name]

    def _axes(self) -> tuple[str, ...]:
        from spatialdata.models import get_axes_names

        return tuple(axis for axis in AXES if axis in get_axes_names(self._data))

    def _read_transforms(self) -> dict[str, Floats]:
        from spatialdata.transformations import get_transformation

        axes = self._axes()
        own = [*range(len(axes)), 3]
        matrices = {}
        for system, transform in get_transformation(self._data, get_all=True).items():
            matrices[system] = np.eye(4)
            matrices[system][np.ix_(own, own)] = transform.to_affine_matrix(axes, axes)
        return matrices

    def file(self) -> Path | None:
        """None too for an element that was replaced in memory since the store was read."""
        from spatialdata import get_dask_backing_files

        if self._store is None:
            return None
        path = (Path(self._store) / self.kind / self.name).resolve()
        if any(Path(file).resolve().is_relative_to(path) for file in get_dask_backing_files(self._data)):
            return path
        return None

    def pixels(self) -> Any:
        from spatialdata import get_pyramid_levels

        if hasattr(self._data, "children"):
            return get_pyramid_levels(self._data, n=0).data
        return self._data.data

    def shapes(self) -> pd.DataFrame:
        columns = {name: self._data[name].to_numpy() for name in ("geometry", "radius") if name in self._data}
        return pd.DataFrame(columns, index=self._data.index)

    def points(self) -> pd.DataFrame:
        return pd.DataFrame(self._data[list(self._axes())].compute())
