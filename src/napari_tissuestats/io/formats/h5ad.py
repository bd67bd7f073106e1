"""AnnData files."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import by_place, set_to
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.mixed_table import read_grid
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.io.formats.plain_table import with_positions
from napari_tissuestats.io.stores.opening import require_fits_in_memory
from napari_tissuestats.io.stores.results_file import require_known_results
from napari_tissuestats.io.tables.position_columns import choose_positions, how_to_give_positions

_OBSM_KEYS = ("spatial", "xspatial", "spatialcoords", "coords", "coordinates", "xy", "global")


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
        return cancellable(lambda: anndata.read_h5ad(path))


def with_positions_found(cells: AnnData, path: Path, stated: Sequence[str] | None) -> AnnData:
    """With `obsm["spatial"]` as an array, from wherever the file keeps its positions."""
    keys = {heading(key): key for key in cells.obsm if cells.obsm[key].shape[1:] in ((2,), (3,))}
    found = ["spatial"] if "spatial" in cells.obsm else [keys[name] for name in _OBSM_KEYS if name in keys]
    if found and not stated:
        cells.obsm["spatial"], origin = _as_array(cells.obsm[found[0]], path), f"obsm[{found[0]!r}]"
    elif columns := choose_positions(list(map(str, cells.obs.columns)), stated, path.name, cells.obs.head()):
        cells.obsm["spatial"], origin = (
            cells.obs[list(columns)].to_numpy(np.float64),
            f"the columns {listed(columns)}",
        )
    else:
        raise InputError(
            f'{path.name} has no positions. Put x and y in obsm["spatial"], or {how_to_give_positions()}.'
        )
    if stated or found != ["spatial"]:
        notify(f"Positions are taken from {origin}.")
    return cells


def _as_array(positions: Any, path: Path) -> Any:
    named = isinstance(positions, pd.DataFrame) and choose_positions(
        list(map(str, positions.columns)), None, path.name
    )
    return np.asarray(positions[list(named)] if named else positions)
