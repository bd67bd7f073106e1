"""What napari-spatialdata's layers of shapes and points say of their cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.stores.spatialdata_link import link_of
from napari_tissuestats.io.tables.cell_ids import as_text, find_rows


def ids_of(metadata: Mapping[str, Any], count: int) -> pd.Index | None:
    """The id of each of a layer's shapes or points, if it lists them all."""
    ids = metadata.get("indices")
    if ids is None or np.shape(ids) != (count,):
        return None
    return as_text(ids)


def tell_of_hidden_points(metadata: Mapping[str, Any], count: int, layer: str) -> None:
    """Of very many points, napari-spatialdata draws a random part."""
    element = getattr(metadata.get("sdata"), "points", {}).get(metadata.get("name"))
    if element is not None and count < (total := len(element)):
        notify(
            f"{layer} shows {count:,} of {total:,} points, and only those are analysed. "
            "To analyse all, open the store with TissueStats."
        )


def joined_on_ids(ids: pd.Index, cells: AnnData, layer: str, noun: str) -> tuple[Ints, Ints] | None:
    """Positions in the layer and in the table of the cells that both have. None if the table has no such ids."""
    link = link_of(cells)
    if link is None:
        return None
    instances = as_text(cells.obs[link.instance_key])
    if not instances.is_unique:
        raise InputError(
            f"The table of {layer} has several rows for the ids {listed(instances[instances.duplicated()].unique())}. "
            "Keep one for each."
        )
    rows = find_rows(ids, instances)
    places = np.flatnonzero((rows >= 0) & ~ids.duplicated())
    if not len(places):
        raise InputError(
            f"No {noun} of {layer} ({listed(ids, 3)}) is in its table ({listed(instances, 3)}). "
            "Use the table that annotates this layer."
        )
    if len(places) < len(ids):
        notify(f"Left out {counted(len(ids) - len(places), noun)} of {layer} without a row in its table.")
    if len(places) < cells.n_obs:
        notify(f"Left out {counted(cells.n_obs - len(places), 'row')} without a {noun} in {layer}.")
    return places, rows[places]


def true_polygons(metadata: Mapping[str, Any], ids: pd.Index, drawn: list[Floats]) -> Any:
    """Each drawn shape's polygon in the SpatialData object, as row, column; None for one that was added or edited.

    The layer has only the outer ring of a cell's largest part, and with many cells only some of its vertices.
    """
    polygons = np.full(len(drawn), None, object)
    element = getattr(metadata.get("sdata"), "shapes", {}).get(metadata.get("name"))
    if element is None or not drawn:
        return polygons
    rows = find_rows(ids, as_text(element.index))
    polygons[rows >= 0] = shapely.transform(element.geometry.to_numpy()[rows[rows >= 0]], swap_axes)
    vertices = np.concatenate(drawn)[:, -2:].astype(np.float64)
    owners = np.repeat(np.arange(len(drawn)), [len(shape) for shape in drawn])
    gaps = shapely.distance(shapely.points(vertices), shapely.boundary(polygons)[owners])
    rounding = 4 * np.finfo(np.float32).eps * np.abs(vertices).max()  # napari keeps 32 bits
    polygons[owners[~(gaps <= rounding)]] = None
    return polygons
