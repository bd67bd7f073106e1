"""One way in for every format."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from anndata import AnnData

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.mixed_table import read_grid
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.genes import control_flags, unique_names
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.base.progress import report
from napari_tissuestats.io.combine import combine
from napari_tissuestats.io.formats.backed import read_backed
from napari_tissuestats.io.formats.cosmx import is_cosmx, read_cosmx
from napari_tissuestats.io.formats.h5ad import is_h5ad, read_h5ad, with_positions_found
from napari_tissuestats.io.formats.merscope import is_merscope, read_merscope
from napari_tissuestats.io.formats.plain_table import (
    TABLE_NAME,
    is_table,
    read_plain,
    tables_in,
    with_positions,
)
from napari_tissuestats.io.formats.space_ranger import is_space_ranger, read_space_ranger
from napari_tissuestats.io.formats.spatialdata import is_zarr, read_zarr
from napari_tissuestats.io.formats.xenium import is_xenium, read_xenium
from napari_tissuestats.io.stores.results_file import RESULTS_FILE

PathName = str | os.PathLike[str]

# In order: how to recognize a format, its reader, and the options that it takes.
_FORMATS: tuple[tuple[Callable[[Path], bool], Callable[..., AnnData], tuple[str, ...]], ...] = (
    (is_h5ad, read_h5ad, ()),
    (is_zarr, read_zarr, ("table", "position_columns")),
    (is_xenium, read_xenium, ()),
    (is_space_ranger, read_space_ranger, ("bin_size",)),
    (is_cosmx, read_cosmx, ()),
    (is_merscope, read_merscope, ()),
    (
        lambda path: is_table(path) or bool(tables_in(path)),
        read_plain,
        ("coordinates", "orientation", "position_columns"),
    ),
)


def section_name(path: PathName) -> str:
    """The part of a path that tells this section from others."""
    path = Path(path).resolve()
    while path.name == "outs" or path.stem in (
        "filtered_feature_bc_matrix",
        "raw_feature_bc_matrix",
        "cell_feature_matrix",
        "experiment",
    ):
        path = path.parent
    if TABLE_NAME.fullmatch(path.name):
        return Path(path.name.removesuffix(".gz")).stem
    return path.name.removesuffix(".zarr") if path.is_dir() else path.stem


def can_read(path: PathName) -> bool:
    return any(recognizes(_saved_in(Path(path))) for recognizes, *_ in _FORMATS)


def read(
    path: PathName | Sequence[PathName],
    coordinates: PathName | None = None,
    *,
    position_columns: Sequence[str] | None = None,
    orientation: str | None = None,
    bin_size: int | None = None,
    table: str | None = None,
    backed: bool = False,
) -> AnnData:
    """Read h5ad, AnnData or SpatialData zarr, a Space Ranger, Xenium, CosMx or MERSCOPE folder, or a plain table.

    `obsm["spatial"]` holds x, y[, z], `obsm["outlines"]` the cells' outlines where there are any, and
    `var["control"]` flags control probes. A list of paths is one study, with each cell's section in `obs["sample"]`.

    `coordinates` is a table of positions, joined on ids or on grid columns. `position_columns` names x and y,
    and `orientation` is "cells-by-genes" or "genes-by-cells"; both are needed only where a table is ambiguous.
    `bin_size` is Visium HD's, in micrometres, and `table` picks one of a SpatialData store's. With `backed`, the
    matrices of one h5ad file or AnnData zarr store stay on disk, and are read piece by piece.
    """
    options: dict[str, Any] = {
        "position_columns": position_columns,
        "orientation": orientation,
        "bin_size": bin_size,
        "table": table,
    }
    if backed and (coordinates is not None or not (isinstance(path, str | os.PathLike) or len(path) == 1)):
        raise InputError(
            "Cells that stay on disk cannot be joined to other files. Save them as one h5ad file first."
        )
    if not isinstance(path, str | os.PathLike):
        if not path:
            raise InputError("The list of files is empty. Give at least one.")
        sections = {
            name: read(one, coordinates, backed=backed, **options)
            for name, one in zip(unique_names(map(section_name, path), "file name"), path, strict=True)
        }
        return _standardized(combine(sections)) if len(sections) > 1 else next(iter(sections.values()))
    path = _saved_in(Path(path).expanduser())
    options["coordinates"] = None if coordinates is None else Path(coordinates).expanduser()
    report(f"Reading {path.name}", 0.0)
    with reading(path, "a tissue section"):
        if backed:
            cells = cancellable(lambda: read_backed(path))
            return _standardized(with_positions_found(cells, path, position_columns))
        for recognizes, reader, taken in _FORMATS:
            if recognizes(path):
                cells = reader(path, **{name: options[name] for name in taken})
                if coordinates is not None and "coordinates" not in taken:
                    cells = with_positions(cells, read_grid(options["coordinates"]), position_columns)
                elif reader is read_h5ad:
                    cells = with_positions_found(cells, path, position_columns)
                return _standardized(cells)
    raise InputError(
        f"{path.name} is not in a known format. Give an h5ad file, a zarr store, a table, or the folder from "
        "Space Ranger, Xenium, CosMx or MERSCOPE."
    )


def _saved_in(path: Path) -> Path:
    """A folder of results stands for the analysis in it."""
    results = path / RESULTS_FILE
    with suppress(OSError):
        return results if results.is_file() and (path / "genes.csv").is_file() else path
    return path


def _standardized(cells: AnnData) -> AnnData:
    if not cells.n_obs:
        raise InputError("The file has no cells. Check that the right matrix was exported.")
    cells.var["control"] = control_flags(cells.var)
    if not cells.var_names.is_unique:
        cells.var_names = unique_names(cells.var_names)
    if not cells.obs_names.is_unique:
        cells.obs_names = unique_names(cells.obs_names, "cell name")
    return cells
