"""One way in for every format."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from anndata import AnnData

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.defaults import Orientation
from napari_tissuestats.base.errors import InputError, require_positive
from napari_tissuestats.base.feature_kinds import control_flags
from napari_tissuestats.base.files.mixed_table import read_grid
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.genes import GeneNames, unique_names
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.progress import report
from napari_tissuestats.io.combine import combine
from napari_tissuestats.io.formats.plain_table import with_positions
from napari_tissuestats.io.image_metadata import set_pixel_size
from napari_tissuestats.io.left_out import KEPT, kept_rows, off_tissue, only
from napari_tissuestats.io.other_features import with_other_features_apart
from napari_tissuestats.io.reading_notes import with_notes
from napari_tissuestats.io.recognition.declaration import Format
from napari_tissuestats.io.recognition.known_formats import FORMATS
from napari_tissuestats.io.recognition.lookup import (
    PathName,
    format_of,
    readable_formats,
    saved_in,
    section_name,
)
from napari_tissuestats.io.stores.moved_images import find_moved_images

__all__ = ["PathName", "read", "section_name"]


def read(
    path: PathName | Sequence[PathName],
    coordinates: PathName | None = None,
    *,
    position_columns: Sequence[str] | None = None,
    orientation: Orientation | None = None,
    roles: Mapping[str, str] | Sequence[str] | None = None,
    bin_size: int | None = None,
    table: str | None = None,
    coordinate_system: str | None = None,
    backed: bool = False,
    pixel_size: float | None = None,
    channel_names: PathName | Sequence[str] | None = None,
    split_labels: bool = False,
    keep_off_tissue: bool = False,
    drop_unplaced: bool = False,
) -> AnnData:
    """Read a tissue section, or several as one study.

    The format is told from the names of the files. The manual's page "Formats" lists what is read from each.

    Parameters
    ----------
    path
        A file, a store or an instrument's folder. A list of paths is one study, which keeps the genes that all
        have, and names each cell's section in ``obs["sample"]``.
    coordinates
        A table of positions, joined on ids or on grid columns.
    position_columns
        The columns of x, y and perhaps z. Needed only where they are not found, or several sets are.
    orientation
        Which way round a plain table is. Needed only where that is ambiguous.
    roles
        Overrules what the columns of a plain table are taken for, as in ``{"Area": "marker"}`` or
        ``["Area=marker"]``. The roles are marker, shape, id, position and annotation.
        ``uns["tissuestats_roles"]`` lists the role that each column got.
    bin_size
        Visium HD's bin size in micrometres. By default it is the size nearest to 8. For Stereo-seq it is in
        the table's own unit, and by default 50 where the places are many and small.
    table
        Which table of a SpatialData store. By default it is the one called "table", or Visium HD's bins of
        `bin_size`, or else the first.
    coordinate_system
        Which coordinate system of a SpatialData store. By default it is the one that holds most of the
        annotated elements, then one with an image, then "global".
    backed
        Leave the matrices of one h5ad file or AnnData zarr store on disk, to be read piece by piece.
    pixel_size
        How many micrometres one unit of the positions is, in place of what the file says. The positions stay as
        they are; `analyse`, the command and the window then take distances in micrometres.
    channel_names
        For images with masks, or steinbock's folder: a name for each channel, or a file of them, such as a panel.
    split_labels
        For images with masks: make each separate piece of a label a cell of its own.
    keep_off_tissue
        Keep the spots whose ``in_tissue`` is 0, which are otherwise left out.
    drop_unplaced
        Leave out the cells whose position is missing, which otherwise stop an analysis.

    Returns
    -------
    AnnData
        Cells by genes. ``obsm["spatial"]`` holds x, y and perhaps z, ``obsm["outlines"]`` the cells' outlines
        where there are any, and ``var["control"]`` flags control probes.

    Raises
    ------
    InputError
        If the path is in no known format, is damaged, or can be read in several ways.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import napari_tissuestats as ts
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "section.csv"
    ...     tissue = ts.simulate(300, 40)
    ...     counts = tissue.to_df()
    ...     counts[["x", "y"]] = tissue.obsm["spatial"]
    ...     counts.to_csv(path)
    ...     cells = ts.read(path)
    >>> cells.shape
    (300, 40)
    >>> cells.obsm["spatial"].shape
    (300, 2)
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise InputError("The list of files is empty. Give at least one.")
    if backed and (coordinates is not None or len(paths) > 1):
        raise InputError(
            "Cells that stay on disk cannot be joined to other files. Save them as one h5ad file first."
        )
    if pixel_size is not None:
        require_positive(named("pixel_size"), pixel_size)
    if coordinates is not None:
        coordinates = Path(coordinates).expanduser()
    options = {
        "coordinates": coordinates,
        "position_columns": position_columns,
        "orientation": orientation,
        "roles": roles,
        "bin_size": bin_size,
        "table": table,
        "coordinate_system": coordinate_system,
        "pixel_size": pixel_size,
        "channel_names": channel_names,
        "split_labels": split_labels,
        "backed": backed,
        "keep_off_tissue": keep_off_tissue,
        "drop_unplaced": drop_unplaced,
    }
    with collect_notices() as notices:
        cells = _read_study([Path(one).expanduser() for one in paths], options)
    if keep_off_tissue and off_tissue(cells)[1].any():
        cells.uns[KEPT] = True
    return with_notes(cells, notices)


def _read_study(paths: Sequence[Path], options: dict[str, Any]) -> AnnData:
    if len(paths) == 1:
        return _read_path(paths[0], options)
    names = unique_names(map(section_name, paths), "file name")
    sections = {name: _read_path(path, options) for name, path in zip(names, paths, strict=True)}
    return _standardized(combine(sections))


def _read_path(path: Path, options: dict[str, Any]) -> AnnData:
    path = saved_in(path)
    report(f"Reading {path.name}", 0.0)
    with reading(path, "a tissue section"):
        found = format_of(path)
        if found is None:
            raise InputError(
                f"{path.name} is not in a known format. Give one of these: {readable_formats()}."
            )
        if options["backed"]:
            cells = _read_backed(found, path, options)
        elif sections := found.sections(path):
            return _read_study(sections, options)
        else:
            cells = _read_whole(found, path, options)
        find_moved_images(cells, path)
        if options["pixel_size"] is not None:
            set_pixel_size(cells, options["pixel_size"])
        for name in ("channel_names", "split_labels"):
            if options[name] and name not in found.options:
                notify(
                    f"{named(name)} was not used. It is used only for a folder of images with their masks."
                )
        return _on_tissue(cells, options)


def _read_whole(found: Format, path: Path, options: dict[str, Any]) -> AnnData:
    if options["roles"] and "roles" not in found.options:
        notify(f"{path.name} says itself which numbers are genes, so {named('roles')} is not used.")
    reader = resolve_name(found.reader)
    cells = reader(path, **{name: options[name] for name in found.options})
    if options["coordinates"] is None or "coordinates" in found.options:
        return cells
    return with_positions(cells, read_grid(options["coordinates"]), options["position_columns"])


def _read_backed(found: Format, path: Path, options: dict[str, Any]) -> AnnData:
    if not found.backed_reader:
        able = " and ".join(one.name for one in FORMATS if one.backed_reader)
        raise InputError(f"{path.name} cannot stay on disk. Only {able} can; read it whole.")
    reader = resolve_name(found.backed_reader)
    return reader(path, position_columns=options["position_columns"])


def _on_tissue(cells: AnnData, options: dict[str, Any]) -> AnnData:
    cells = _standardized(cells)
    return only(cells, kept_rows(cells, options["keep_off_tissue"], options["drop_unplaced"]))


def _standardized(cells: AnnData) -> AnnData:
    if not cells.n_obs:
        raise InputError("The file has no cells. Check that the right matrix was exported.")
    cells.var["control"] = control_flags(cells.var)
    if not cells.obs_names.is_unique:
        cells.obs_names = unique_names(cells.obs_names, "cell name")
    cells = with_other_features_apart(cells)
    if not cells.var_names.is_unique:
        cells.var_names = GeneNames(cells.var).names
    return cells
