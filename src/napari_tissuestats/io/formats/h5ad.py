"""AnnData files."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import by_place, named, set_to
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.mixed_table import read_grid
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.io.formats.plain_table import with_positions
from napari_tissuestats.io.stores.opening import require_fits_in_memory
from napari_tissuestats.io.stores.results_file import require_known_results
from napari_tissuestats.io.stores.spatialdata_link import renew_link
from napari_tissuestats.io.tables.position_columns import (
    as_positions,
    candidate_positions,
    choose_positions,
    how_to_give_positions,
    how_to_name_positions,
)

_OBSM_KEYS = ("spatial", "xspatial", "spatialcoords", "coords", "coordinates", "xy", "global")
_LIKE_POSITIONS = re.compile(r"spat|coord|centroid|position|loc(s|ation)|xy", re.IGNORECASE)
_EMBEDDING = re.compile(r"umap|t.?sne|pca|diffmap|draw_graph|harmony|scvi", re.IGNORECASE)


def read_h5ad_section(
    path: Path, coordinates: Path | None = None, position_columns: Sequence[str] | None = None
) -> AnnData:
    cells = read_h5ad(path)
    if coordinates is None:
        return with_positions_found(cells, path, position_columns)
    return with_positions(cells, read_grid(coordinates), position_columns)


def read_h5ad(path: Path) -> AnnData:
    with reading(path, "an h5ad file"), warnings.catch_warnings():
        # Repeated names get a notice of their own, and old layouts are read all the same.
        warnings.simplefilter("ignore")
        require_known_results(path)
        option = f"Leave it on disk with {set_to('backed', True)}, or save a part of it."
        in_window = (
            "Save a part of it, or analyse it with the tissuestats command, which can leave it on disk."
        )
        require_fits_in_memory(path, by_place(python=option, command=option, window=in_window))
        cells = cancellable(lambda: anndata.read_h5ad(path))
    renew_link(cells)
    return cells


def with_positions_found(cells: AnnData, path: Path, stated: Sequence[str] | None) -> AnnData:
    """With `obsm["spatial"]` as an array, from wherever the file keeps its positions."""
    keys = {heading(key): key for key in cells.obsm if cells.obsm[key].shape[1:] in ((2,), (3,))}
    found = ["spatial"] if "spatial" in cells.obsm else [keys[name] for name in _OBSM_KEYS if name in keys]
    if found and not stated:
        return _from_obsm(cells, found[0], path)
    if stated and len(stated) == 1 and stated[0] in keys.values():
        return _from_obsm(cells, stated[0], path)
    obs = cells.obs.rename(columns=str)
    if columns := choose_positions(list(obs.columns), stated, path.name, obs.head()):
        cells.obsm["spatial"] = as_positions(obs[list(columns)].to_numpy(np.float64))
        notify(f"Positions are taken from the columns {listed(columns)}.")
        return cells
    likely = [key for key in cells.obsm if _holds_positions(key, cells.obsm[key])]
    if len(likely) == 1:
        return _from_obsm(cells, likely[0], path)
    advice = how_to_name_positions(obs.select_dtypes("number").head(500))
    if others := likely or [key for key in keys.values() if not _EMBEDDING.search(key)]:
        advice = f"Set {named('position_columns')} to the entry of obsm that has them ({listed(others)})"
    raise InputError(
        f'{path.name} has no positions in obsm["spatial"]. {advice}, or {how_to_give_positions()}.'
    )


def _from_obsm(cells: AnnData, key: str, path: Path) -> AnnData:
    cells.obsm["spatial"] = _as_array(cells.obsm[key], path)
    if key != "spatial":
        notify(f"Positions are taken from obsm[{key!r}].")
    return cells


def _holds_positions(key: str, values: Any) -> bool:
    if _EMBEDDING.search(key):
        return False
    if isinstance(values, pd.DataFrame) and candidate_positions(list(map(str, values.columns))):
        return True
    return values.shape[1:] in ((2,), (3,)) and bool(_LIKE_POSITIONS.search(key))


def _as_array(positions: Any, path: Path) -> Any:
    columns = isinstance(positions, pd.DataFrame) and choose_positions(
        list(map(str, positions.columns)), None, path.name
    )
    if columns:
        return as_positions(positions[list(columns)].to_numpy())
    return np.asarray(positions)
